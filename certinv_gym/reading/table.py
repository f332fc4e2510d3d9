"""A table of text whose columns have names and kinds."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.kinds import Kind, kind_of_column
from certinv_gym.reading.options import ReadError
from certinv_gym.reading.texts import Texts

NO_FIGURES = "The file has no rows of figures. Export it again, with the demand in it."
_MOST_ROWS_SHOWN = 5


@dataclass(eq=False)
class Column:
    """The cells of one column, from the table's first row on."""

    name: str
    cells: Texts
    kind: Kind

    @classmethod
    def of(cls, name: str, cells: Texts) -> "Column":
        kind = kind_of_column(cells)
        is_code = kind is Kind.DATE and words.folded(name) in words.ITEM  # such as MAR-10
        return cls(name, cells, Kind.TEXT if is_code else kind)

    def says(self, vocabulary: Set[str]) -> bool:
        """Whether its name has one of these words in it."""
        return words.says(self.name, vocabulary)

    def is_called(self, names: Set[str]) -> bool:
        """Whether its whole name is one of these."""
        return words.folded(self.name) in names


@dataclass
class Table:
    """``first_row`` is the row of the file, counted from 0, at which the columns' cells begin."""

    columns: list[Column]
    first_row: int
    header: np.ndarray | None
    time_runs_across: bool  # the header holds the dates
    above_header: np.ndarray  # that row's cells, or empty ones
    is_grouped: bool = False  # each period had a row above those of its items
    wanted_rows: np.ndarray = field(init=False)  # which rows pass ``where``

    def __post_init__(self) -> None:
        self.wanted_rows = np.ones(len(self), bool)

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def row(self, index: int) -> list[str]:
        return [column.cells[index] for column in self.columns]

    def of_kind(self, kind: Kind) -> list[Column]:
        return [column for column in self.columns if column.kind is kind]

    def filled_rows(self) -> np.ndarray:
        """Which rows have anything in them."""
        return np.any([column.cells.filled for column in self.columns], axis=0)

    def place(self, index: int) -> str:
        """A row as a spreadsheet numbers it."""
        return f"Row {self.first_row + index + 1}"

    @property
    def header_place(self) -> str:
        return self.place(-1)

    def note_skipped(self, indices: Sequence[int] | np.ndarray, why: str, notes: list[str]) -> None:
        if not len(indices):
            return
        shown = ", ".join(str(self.first_row + index + 1) for index in indices[:_MOST_ROWS_SHOWN])
        if len(indices) > _MOST_ROWS_SHOWN:
            shown += ", ..."
        rows = f"row {shown}" if len(indices) == 1 else f"{len(indices):,} rows ({shown})"
        notes.append(f"Skipped {rows}: {why}.")

    def named(self, name: object) -> Column | None:
        """The column with this name. An exact match comes first."""
        for normalized in (str, words.folded):
            for column in self.columns:
                if normalized(column.name) == normalized(name):
                    return column
        return None

    def find(self, option: str, name: object) -> Column:
        """The column that the user has named in ``option``, or else a ``ReadError``."""
        if found := self.named(name):
            return found
        names = (column.name for column in self.columns if column.kind is not Kind.EMPTY)
        raise ReadError.among(f"There is no column {name!r}.", option, names)
