"""Prepare an xls workbook for Calamine, which loads all its sheets at once.

The workbook is one stream of records. They are edited in place, so that no offset changes.
"""

import struct
from collections.abc import Iterator

from certinv_gym.reading.workbooks.compound_file import CompoundFile
from certinv_gym.reading.workbooks.packing import Block, Packing

_END = 0x000A
_PASSWORD = 0x002F
_SHEET = 0x0085
_DIMENSIONS = 0x0200
_RUN_OF_NUMBERS = 0x00BD  # row, first column, six bytes for each cell, last column
# Formula, RString, LabelSst, Number, Label, BoolErr and RK start with their row and column.
_SINGLE_CELLS = {0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_PAIR = struct.Struct("<HH")


def prepare(content: bytes) -> tuple[bytes, dict[int, Packing]]:
    """The file as Calamine should see it, and the packings by the number of their sheet."""
    container = CompoundFile(content)
    place = container.find(["Workbook", "Book"])
    stream = memoryview(bytearray(container.read(place)))
    workbook = list(_records(stream))
    if any(kind == _PASSWORD for kind, _ in workbook):
        return content, {}
    starts = [int.from_bytes(body[:4], "little") for kind, body in workbook if kind == _SHEET]
    packings = {}
    for index, start in enumerate(starts):
        if packing := _prepare_sheet(stream[start:]):
            packings[index] = packing
    return container.with_stream(place, bytes(stream)), packings


def _prepare_sheet(sheet: memoryview) -> Packing | None:
    packing = Packing()
    moves = []
    for kind, body in _records(sheet):
        if kind == _DIMENSIONS:  # Calamine would set memory aside for whatever this claims
            body[:] = bytes(len(body))
        elif kind in _SINGLE_CELLS or kind == _RUN_OF_NUMBERS:
            row, column = _PAIR.unpack_from(body)
            count = len(body) // 6 - 1 if kind == _RUN_OF_NUMBERS else 1
            new_place = packing.add(*(Block(row, column + i) for i in range(count)))
            moves.append((kind, body, new_place, count))
    if not packing.is_needed:
        return None
    for kind, body, (row, column), count in moves:
        _PAIR.pack_into(body, 0, row, column)
        if kind == _RUN_OF_NUMBERS:
            body[-2:] = struct.pack("<H", column + count - 1)
    return packing


def _records(stream: memoryview) -> Iterator[tuple[int, memoryview]]:
    """The kind and the body of each record, up to the end of the sheet or the workbook's header."""
    start = 0
    while start + _PAIR.size <= len(stream):
        kind, size = _PAIR.unpack_from(stream, start)
        if kind == _END:
            return
        start += _PAIR.size
        yield kind, stream[start : start + size]
        start += size
