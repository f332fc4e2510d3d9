"""Prepare an ods workbook for Calamine, which loads all its sheets at once."""

import re

from certinv_gym.reading.options import NO_VALUE
from certinv_gym.reading.workbooks.markup import ATTRIBUTES, attribute
from certinv_gym.reading.workbooks.packing import Block, Packing

_ERROR = re.compile(rb'string-value=""(?= calcext:value-type="error")')
_UNCALCULATED = re.compile(
    rb"<table:table-cell(?![^>]*office:value-type)(?=[^>]*table:formula[^>]*/>)"
)
_SHEET = re.compile(
    rb"(<table:table(?=[\s/>])" + ATTRIBUTES + rb")(?:/>|>(.*?)</table:table>)", re.DOTALL
)
_ROW_OR_CELL = re.compile(
    rb"<table:table-row(?=[\s/>])(?P<row>" + ATTRIBUTES + rb")"
    rb"|<(?P<tag>table:(?:covered-)?table-cell)(?P<cell>" + ATTRIBUTES + rb")"
    rb"(?:/>|>.*?</(?P=tag)>)",
    re.DOTALL,
)
_HAS_CONTENT = re.compile(rb"office:(?:\w+-)?value|table:formula")
_ROWS_REPEATED = attribute("table:number-rows-repeated")
_COLUMNS_REPEATED = attribute("table:number-columns-repeated")


def prepare(content: bytes) -> tuple[bytes, dict[int, Packing]]:
    """content.xml as Calamine should see it, and the packings by the number of their sheet."""
    content = _spell_out_faults(content)
    packings = {}
    pieces = []
    copied_to = 0
    for index, sheet in enumerate(_SHEET.finditer(content)):
        rows, packing = _pack(sheet[2] or b"")
        if packing.is_needed:
            packings[index] = packing
            pieces += [content[copied_to : sheet.start(2)], rows]
            copied_to = sheet.end(2)
    return b"".join([*pieces, content[copied_to:]]), packings


def _spell_out_faults(content: bytes) -> bytes:
    """Calamine reads errors, and formulas without a stored value, as empty. Make them text."""
    as_text = rf'\g<0> office:value-type="string" office:string-value="{NO_VALUE}"'.encode()
    return _UNCALCULATED.sub(as_text, _ERROR.sub(b'string-value="#ERROR"', content))


def _pack(sheet: bytes) -> tuple[bytes, Packing]:
    packing = Packing()
    packed_rows: dict[int, list[bytes]] = {}
    row = 0
    height = 0
    column = 0
    for element in _ROW_OR_CELL.finditer(sheet):
        if element["row"] is not None:
            row += height
            height = _repeats(_ROWS_REPEATED, element["row"])
            column = 0
            continue
        width = _repeats(_COLUMNS_REPEATED, element["cell"])
        if _HAS_CONTENT.search(element["cell"]):
            new_row, _ = packing.add(Block(row, column, height, width))
            cell = _COLUMNS_REPEATED.sub(b"", element[0], count=1) if width != 1 else element[0]
            packed_rows.setdefault(new_row, []).append(cell)
        column += width
    rows = (b"<table:table-row>%b</table:table-row>" % b"".join(x) for x in packed_rows.values())
    return b"".join(rows), packing


def _repeats(pattern: re.Pattern[bytes], attributes: bytes) -> int:
    found = pattern.search(attributes)
    return max(int(found[1]), 0) if found else 1
