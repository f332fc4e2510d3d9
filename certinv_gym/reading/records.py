"""The form that every layout is brought to: a record, with a time and an item, for each value."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from certinv_gym.reading.calendar import Calendar
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import decimal_mark, read_numbers
from certinv_gym.reading.options import Options
from certinv_gym.reading.table import Column, Table
from certinv_gym.reading.texts import Texts


@dataclass(kw_only=True)
class Records:
    """One record for each of ``columns`` in each of the table's ``rows``, row by row."""

    table: Table
    rows: np.ndarray
    columns: list[Column]  # that hold the demand; none if rows are counted
    times: np.ndarray  # of each record
    items: np.ndarray  # of each record, as a position in `names`
    names: list[str]
    calendar: Calendar
    counts_weeks: bool  # if the periods have no dates, they are named as weeks
    source: str  # where the values stand, in words
    keys: list[Column]  # that name the item
    labels: list[Column]  # the other columns that describe a row in words or codes
    transactions: bool = False  # the rows of one period add up
    spare_keys: tuple[str, ...] = ()  # columns that might tell repeated rows apart
    unwanted_times: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The times of the rows that ``where`` has left out."""

    @property
    def lists_only_sales(self) -> bool:
        """Whether an item had no demand in a period that has other rows, but none of its own."""
        return self.transactions or self.table.is_grouped

    def rows_of(self, records: np.ndarray) -> np.ndarray:
        """The row of the table in which each of these records stands."""
        return self.rows[records // max(len(self.columns), 1)]

    def row_place(self, record: int) -> str:
        return self.table.place(int(self.rows_of(np.array(record))))

    def place(self, record: int) -> str:
        if not self.columns:
            return self.row_place(record)
        column = self.columns[record % len(self.columns)]
        return f"{self.row_place(record)}, column {column.name!r}"

    def text(self, record: int) -> str:
        row, column = divmod(record, len(self.columns))
        return self.columns[column].cells[self.rows[row]]

    def values(
        self, separator: str | None, options: Options, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each record's value, NaN if there is none, and whether its cell is bad."""
        if not self.columns:
            return np.ones(len(self.rows)), np.zeros(len(self.rows), bool)
        texts = self._texts()

        def place(text: str) -> str:
            return self.place(texts.position_of(text))

        own = set(self.columns)
        others = [column for column in self.table.of_kind(Kind.NUMBER) if column not in own]
        elsewhere = (text for column in others for text in column.cells[:200])
        mark = options.decimal or decimal_mark(texts, elsewhere, separator, place, notes)
        return read_numbers(texts, mark)

    def _texts(self) -> Texts:
        stacked = pa.concat_arrays([column.cells.arrow for column in self.columns])
        if len(self.columns) == 1 and len(self.rows) == len(self.table):
            return Texts(stacked)
        column_starts = len(self.table) * np.arange(len(self.columns))
        return Texts(stacked.take((self.rows[:, None] + column_starts).ravel()))
