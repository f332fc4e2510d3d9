"""One sheet of an xlsx, xlsm, xlsb, xls or ods workbook, as columns of text."""

import io
import re
import zipfile
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from certinv_gym.reading.options import MOST_CELLS, NO_VALUE, ReadError, chosen_part, limit

LARGEST_WORKBOOK = 200_000_000  # unpacked
# Calamine reads errors, and formulas without a stored value, as empty. These turn them into text.
_REWRITES = {
    r'<((?:\w+:)?)c (r="\w+")(?![^>]* t="str")[^>]*><\1f\b[^>]*(?:/>|>[^<]*</\1f>)'
    r"(?:<\1v ?/>|<\1v></\1v>)?</\1c>": rf'<\1c \2 t="str"><\1v>{NO_VALUE}</\1v></\1c>',
    r' t="e"(?=[^<>]*>)': ' t="str"',
    r'string-value=""(?= calcext:value-type="error")': 'string-value="#ERROR"',
    r"<table:table-cell(?![^>]*office:value-type)(?=[^>]*table:formula[^>]*/>)": r"\g<0> "
    f'office:value-type="string" office:string-value="{NO_VALUE}"',
}


def from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> list[Any]:
    book = CalamineWorkbook.from_filelike(_rewritten(content))
    sheets = {x.name: x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet}
    names = [name for name, x in sheets.items() if x.visible == SheetVisibleEnum.Visible]
    if len(names) > 1 and sheet is None:
        names = [x for x in names if _has_figures(book.get_sheet_by_name(x))] or names[:1]
    chosen = book.get_sheet_by_name(chosen_part("sheet", list(sheets), names, sheet, notes))
    if not chosen.end:
        raise ReadError(f"The sheet {chosen.name!r} is empty. Export it again.")
    limit("The sheet has", (chosen.end[0] + 1) * (chosen.end[1] + 1), MOST_CELLS // 4, "cells")
    rows = chosen.to_python(skip_empty_area=False)
    return [pa.array(map(_as_text, column), pa.string()) for column in zip(*rows, strict=True)]


def _rewritten(content: bytes) -> io.BytesIO:
    if not content.startswith(b"PK"):
        return io.BytesIO(content)
    source = zipfile.ZipFile(io.BytesIO(content))
    size = sum(part.file_size for part in source.infolist())
    limit("The workbook unpacks to", size, LARGEST_WORKBOOK, "bytes")
    with zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in dict.fromkeys(source.namelist()):
            part = source.read(name)
            for old, new in _REWRITES.items() if re.search(r"(sheet|content).*xml$", name) else ():
                part = re.sub(old.encode(), new.encode(), part)
            target.writestr(name, part)
    return io.BytesIO(result.getvalue())


def _has_figures(sheet: Any) -> bool:
    cells = (x for row in sheet.to_python(nrows=200) for x in row)
    return sum(bool(re.fullmatch(r"[\d\s.,:/-]+", str(x))) for x in cells) >= 5


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent marks a true number, so that 25.461 is not open to two readings.
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).removesuffix(" 00:00:00")
