"""Prepare the sheets of an xlsx or xlsm workbook for Calamine."""

import re
from string import ascii_uppercase
from xml.etree import ElementTree

from certinv_gym.reading.options import NO_VALUE
from certinv_gym.reading.workbooks.markup import ATTRIBUTES, attribute
from certinv_gym.reading.workbooks.packing import Block, Packing, is_mostly_empty

_UNCALCULATED = re.compile(
    rb'<((?:\w+:)?)c (r="\w+")(?![^>]* t="str")[^>]*><\1f\b[^>]*(?:/>|>[^<]*</\1f>)'
    rb"(?:<\1v ?/>|<\1v></\1v>)?</\1c>"
)
_ERROR_TYPE = re.compile(rb' t="e"(?=[^<>]*>)')
_ROW_OR_CELL = re.compile(rb"<((?:\w+:)?)(row|c)(?=[\s/>])(" + ATTRIBUTES + rb")(/?)>")
_REFERENCE = attribute("r")
_CELL_NAME = re.compile(r"([A-Z]{1,7})([0-9]{1,10})")
_USUAL_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]{1,7})"')
_ANY_CELL = re.compile(rb"[<:]c[\s/>]")


def sheet_relations(workbook: bytes) -> list[str]:
    """The id of each sheet's part, in the order of the sheets."""
    sheets = ElementTree.fromstring(workbook.lstrip()).iterfind(".//{*}sheets/{*}sheet")
    return [
        next((value for name, value in sheet.items() if name.endswith("}id")), "")
        for sheet in sheets
    ]


def prepare_sheet(sheet: bytes) -> tuple[bytes, Packing | None]:
    """The sheet as Calamine should see it, and its packing if it needed one."""
    sheet = _spell_out_faults(sheet)
    if _is_plainly_compact(sheet):
        return sheet, None
    packed, packing = _pack(sheet)
    return (packed, packing) if packing.is_needed else (sheet, None)


def column_name(column: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(column, 26)
    prefix = column_name(before - 1) if before else ""
    return prefix + ascii_uppercase[last]


def _column_number(name: str) -> int:
    number = 0
    for letter in name:
        number = 26 * number + ascii_uppercase.index(letter) + 1
    return number - 1


def _spell_out_faults(sheet: bytes) -> bytes:
    """Calamine reads errors, and formulas without a stored value, as empty. Make them text."""
    as_text = rf'<\1c \2 t="str"><\1v>{NO_VALUE}</\1v></\1c>'.encode()
    return _ERROR_TYPE.sub(b' t="str"', _UNCALCULATED.sub(as_text, sheet))


def _is_plainly_compact(sheet: bytes) -> bool:
    """A quick test that spares most sheets the walk through their cells."""
    names = _USUAL_CELL.findall(sheet)
    if len(names) != len(_ANY_CELL.findall(sheet)):
        return False
    height = max((int(row) for _, row in names), default=0)
    columns = {column.decode() for column, _ in names}
    width = max(map(_column_number, columns), default=0) + 1
    return not is_mostly_empty(height, width, len(names))


def _pack(sheet: bytes) -> tuple[bytes, Packing]:
    packing = Packing()
    row = -1
    column = -1

    def move(tag: re.Match[bytes]) -> bytes:
        """A row or a cell that does not say where it is follows the one before."""
        nonlocal row, column
        prefix, kind, attributes, is_empty = tag.groups()
        reference = _REFERENCE.search(attributes)
        if kind == b"row":
            row = int(reference[1]) - 1 if reference else row + 1
            column = -1
            return tag[0]
        place = _place(reference[1].decode()) if reference else Block(row, column + 1)
        column = place.column
        if is_empty:
            return tag[0]
        new_row, new_column = packing.add(place)
        name = f"{column_name(new_column)}{new_row + 1}".encode()
        return b'<%bc r="%b"%b>' % (prefix, name, _REFERENCE.sub(b"", attributes))

    return _ROW_OR_CELL.sub(move, sheet), packing


def _place(name: str) -> Block:
    match = _CELL_NAME.fullmatch(name.upper())
    if not match or int(match[2]) == 0:
        raise ValueError(f"no cell is called {name[:20]!r}")
    return Block(int(match[2]) - 1, _column_number(match[1]))
