"""Move the cells of a mostly empty sheet together, and remember where each one stood.

Calamine sets memory aside for every place up to the farthest cell, and ends the process if there
is not enough. One stray cell can so cost gigabytes. The module of each format therefore packs such
a sheet before Calamine opens the workbook, and ``sheets`` puts the values back in their places.
"""

from typing import NamedTuple

PACKED_WIDTH = 256  # the columns of the narrowest format
_ALWAYS_AFFORDABLE = 100_000
_PLACES_PER_CELL = 10


class Block(NamedTuple):
    """The places that one stored cell fills, counted from 0. Only ods repeats a cell."""

    row: int
    column: int
    height: int = 1
    width: int = 1


def is_mostly_empty(height: int, width: int, cells: int) -> bool:
    return height * width > max(_ALWAYS_AFFORDABLE, _PLACES_PER_CELL * cells)


def extent(blocks: list[Block]) -> tuple[int, int]:
    """The rows and the columns from the sheet's corner to its farthest cells."""
    height = max((block.row + block.height for block in blocks), default=0)
    width = max((block.column + block.width for block in blocks), default=0)
    return height, width


class Packing:
    """``origins`` has, for each row and column of the packed sheet, where its cell came from."""

    def __init__(self) -> None:
        self.origins: dict[tuple[int, int], Block] = {}
        self._row = 0
        self._column = 0

    def add(self, *neighbours: Block) -> tuple[int, int]:
        """Place cells side by side, and return the new row and column of the first."""
        if self._column + len(neighbours) > PACKED_WIDTH:
            self._row += 1
            self._column = 0
        first = self._row, self._column
        for block in neighbours:
            self.origins[self._row, self._column] = block
            self._column += 1
        return first

    @property
    def is_needed(self) -> bool:
        return is_mostly_empty(*extent(list(self.origins.values())), len(self.origins))
