"""Prepare the sheets of an xlsb workbook for Calamine. Each part is a list of records."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from certinv_gym.reading.workbooks.packing import Block, Packing

_ROW = 0  # BrtRowHdr, which starts with the row of the cells that follow
_VALUES = range(2, 12)  # BrtCellRk to BrtFmlaError, which start with their column
_SHEET = 156  # BrtBundleSh
_NO_TEXT = 0xFFFFFFFF
_NUMBER = struct.Struct("<I")


class _Record(NamedTuple):
    kind: int
    header: bytes
    body: bytes

    @property
    def first_number(self) -> int:
        return _NUMBER.unpack_from(self.body)[0]

    def starting_with(self, number: int) -> bytes:
        return self.header + _NUMBER.pack(number) + self.body[_NUMBER.size :]


def sheet_relations(workbook: bytes) -> list[str]:
    """The id of each sheet's part, in the order of the sheets."""
    relations = []
    for record in _records(workbook):
        if record.kind == _SHEET:
            (length,) = _NUMBER.unpack_from(record.body, 8)
            if length != _NO_TEXT:
                relations.append(record.body[12 : 12 + 2 * length].decode("utf-16-le"))
    return relations


def prepare_sheet(sheet: bytes) -> tuple[bytes, Packing | None]:
    """The sheet as Calamine should see it, and its packing if it needed one."""
    packing = Packing()
    packed = bytearray()
    row = _Record(_ROW, bytes([_ROW, _NUMBER.size]), _NUMBER.pack(0))
    for record in _records(sheet):
        if record.kind == _ROW:
            row = record
        elif record.kind in _VALUES:
            new_row, new_column = packing.add(Block(row.first_number, record.first_number))
            packed += row.starting_with(new_row) + record.starting_with(new_column)
        else:
            packed += record.header + record.body
    return (bytes(packed), packing) if packing.is_needed else (sheet, None)


def _records(part: bytes) -> Iterator[_Record]:
    start = 0
    while start < len(part):
        kind, after_kind = _short_number(part, start, most_bytes=2)
        size, body_start = _short_number(part, after_kind, most_bytes=4)
        yield _Record(kind, part[start:body_start], part[body_start : body_start + size])
        start = body_start + size


def _short_number(part: bytes, start: int, most_bytes: int) -> tuple[int, int]:
    """The number, and where it ends. Each byte has seven bits of it, and says if more follow."""
    number = 0
    for index in range(most_bytes):
        byte = part[start + index]
        number |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            break
    return number, start + index + 1
