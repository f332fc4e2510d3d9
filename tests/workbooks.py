"""Write small workbooks of each format, from the cells of each sheet by their row and column."""

import io
import struct
import zipfile

from openpyxl.utils import get_column_letter

RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def zipped(parts):
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return result.getvalue()


def excel_package(suffix, workbook, sheets):
    relations = "".join(
        f'<Relationship Id="id{i}" Type="{RELATIONS}/worksheet" Target="worksheets/s{i}.{suffix}"/>'
        for i in range(len(sheets))
    )
    root = f'<Relationship Id="a" Type="{RELATIONS}/officeDocument" Target="xl/workbook.{suffix}"/>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": f"<Relationships>{root}</Relationships>",
            f"xl/workbook.{suffix}": workbook,
            f"xl/_rels/workbook.{suffix}.rels": f"<Relationships>{relations}</Relationships>",
            **{f"xl/worksheets/s{i}.{suffix}": sheet for i, sheet in enumerate(sheets)},
        }
    )


def by_row(cells):
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    return rows


def xlsx(sheets, named_cells=True):
    def cell(row, column, value):
        name = f' r="{get_column_letter(column + 1)}{row + 1}"' if named_cells else ""
        kind = "str" if isinstance(value, str) else "n"
        return f'<c{name} t="{kind}"><v>{value}</v></c>'

    def sheet(cells):
        text = "<worksheet><sheetData>"
        for row, values in by_row(cells).items():
            text += f'<row r="{row + 1}">'
            for column in values if named_cells else range(max(values) + 1):
                text += cell(row, column, values[column]) if column in values else "<c/>"
            text += "</row>"
        return text + "</sheetData></worksheet>"

    listed = "".join(f'<sheet name="{name}" r:id="id{i}"/>' for i, name in enumerate(sheets))
    workbook = f'<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>'
    return excel_package("xml", workbook, [sheet(cells) for cells in sheets.values()])


def xlsx_without_cell_names(sheets):
    return xlsx(sheets, named_cells=False)


def xlsb(sheets):
    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def sheet(cells):
        content = record(129) + record(148, bytes(16)) + record(145)
        for row, values in by_row(cells).items():
            content += record(0, struct.pack("<I13x", row))
            for column, value in values.items():
                if isinstance(value, str):
                    content += record(6, struct.pack("<I4x", column) + text(value))
                else:
                    content += record(5, struct.pack("<I4xd", column, value))
        return content + record(146) + record(130)

    listed = [record(156, bytes(8) + text(f"id{i}") + text(name)) for i, name in enumerate(sheets)]
    workbook = record(131) + b"".join(listed) + record(144) + record(157, bytes(26)) + record(132)
    return excel_package("bin", workbook, [sheet(cells) for cells in sheets.values()])


def ods(sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    text = "<office:document-content><office:body><office:spreadsheet>"
    for name, cells in sheets.items():
        text += f'<table:table table:name="{name}">'
        next_row = 0
        for row, values in by_row(cells).items():
            if row > next_row:
                text += f'<table:table-row table:number-rows-repeated="{row - next_row}">'
                text += "<table:table-cell/></table:table-row>"
            text += "<table:table-row>"
            next_column = 0
            for column, value in values.items():
                if gap := column - next_column:
                    text += f'<table:table-cell table:number-columns-repeated="{gap}"/>'
                text += cell(value)
                next_column = column + 1
            text += "</table:table-row>"
            next_row = row + 1
        text += "</table:table>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": text + "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def xls(sheets):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def sheet(cells):
        height, width = (max(place) + 1 for place in zip(*cells, strict=True))
        content = begin(0x10) + record(0x200, struct.pack("<IIHH2x", 0, height, 0, width))
        for (row, column), value in sorted(cells.items()):
            if isinstance(value, str):
                start = struct.pack("<HH2xHB", row, column, len(value), 1)
                content += record(0x204, start + value.encode("utf-16-le"))
            else:  # a run of one whole number
                content += record(0xBD, struct.pack("<HH2xIH", row, column, 4 * value + 2, column))
        return content + record(0xA)

    def header(starts):
        listed = (
            record(0x85, struct.pack("<I2xBB", start, len(name), 1) + name.encode("utf-16-le"))
            for name, start in zip(sheets, starts, strict=True)
        )
        return begin(5) + b"".join(listed) + record(0xA)

    bodies = [sheet(cells) for cells in sheets.values()]
    first = len(header([0] * len(bodies)))
    starts = [first + sum(map(len, bodies[:i])) for i in range(len(bodies))]
    return compound_file(header(starts) + b"".join(bodies))


def compound_file(stream):
    """The table of sectors, the directory, and then the stream, which is at most 63 kB."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    count = max(len(stream) // 512 + 1, 8)

    def entry(name, kind, child, first, size):
        encoded = name.encode("utf-16-le")
        fields = encoded, len(encoded) + 2, kind, free, free, child, first, size
        return struct.pack("<64sHBx3I36xII4x", *fields)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10I", 0, 1, 1, 0, 4096, end, 0, end, 0, 0)
    table = struct.pack(f"<{count + 2}I", 0xFFFFFFFD, end, *range(3, count + 2), end)
    directory = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, 512 * count)
    sectors = header.ljust(512, b"\xff"), table.ljust(512, b"\xff"), directory.ljust(512, b"\0")
    return b"".join(sectors) + stream.ljust(512 * count, b"\0")
