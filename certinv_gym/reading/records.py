"""Bring each layout to one form: a record, with a time and a value, for every cell of demand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from certinv_gym.reading import roles
from certinv_gym.reading.calendar import DAY, Calendar, distinct, over_new_year
from certinv_gym.reading.dates import NO_TIME
from certinv_gym.reading.numbers import decimal_mark, read_numbers
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.table import EMPTY, NO_FIGURES, NUMBER, TEXT, Column, Table
from certinv_gym.reading.texts import Texts
from certinv_gym.reading.timeline import find_timeline


@dataclass
class Records:
    """One record for each of ``columns`` in each of the table's ``rows``, row by row."""

    table: Table
    rows: np.ndarray
    columns: list[Column]  # none if rows are counted
    times: np.ndarray
    items: np.ndarray
    names: list[str]
    calendar: Calendar
    source: str
    keys: list[Column]  # that name the item
    transactions: bool = False  # rows add up, and an item without a row had no demand
    spare_keys: tuple[str, ...] = ()  # columns that might tell repeated rows apart

    def place(self, record: int) -> str:
        row, column = divmod(record, max(len(self.columns), 1))
        named = f", column {self.columns[column].name!r}" if self.columns else ""
        return self.table.place(self.rows[row]) + named

    def text(self, record: int) -> str:
        row, column = divmod(record, len(self.columns))
        return self.columns[column].cells[self.rows[row]]

    def values(
        self, separator: str | None, options: Options, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each record's value, NaN if there is none, and whether its cell is bad."""
        if not self.columns:
            return np.ones(len(self.rows)), np.zeros(len(self.rows), bool)
        joined, width = pa.concat_arrays([x.cells.arrow for x in self.columns]), len(self.columns)
        if width > 1 or len(self.rows) < len(joined):
            joined = joined.take((self.rows[:, None] + len(self.table) * np.arange(width)).ravel())
        texts = Texts(joined)

        def place(text: str) -> str:
            return self.place(texts.arrow.index(text).as_py())

        others = (x for x in self.table.columns if x.kind == NUMBER and x not in set(self.columns))
        elsewhere = (text for column in others for text in column.cells[:200])
        mark = options.decimal or decimal_mark(texts, elsewhere, separator, place, notes)
        return read_numbers(texts, mark)


def records_down(table: Table, options: Options, notes: list[str]) -> Records:
    """Time runs down the rows. Items are columns, or are named in a column."""
    timeline = find_timeline(table, options, notes)
    rows = np.flatnonzero(timeline.times != NO_TIME)
    times = timeline.times[rows]
    if not len(rows):
        raise ReadError(NO_FIGURES)
    calendar = Calendar.of(distinct(times)) if timeline.dated else Calendar("")
    days = times // DAY if timeline.dated else times if timeline.columns else 0 * times

    free = [column for column in table.columns if column not in timeline.columns]
    if not timeline.columns and not options.column:
        roles.refuse_one_row_each(free, options)
    keys = roles.named_item_columns(table, options)
    coded = [] if keys is not None else roles.numeric_keys(free, days, rows)
    free = [column for column in free if column not in (keys or coded)]
    columns = roles.demand_columns(table, free, options, notes)
    numbered = any(roles.numbers_transactions(x) for x in free if x not in columns)
    transactions = not columns or calendar is None or numbered or options.repeats == "sum"
    if keys is None:
        texts = [column for column in free if column.kind == TEXT]
        labels = [column for column in coded + texts if column not in columns]
        labels = [x for x in labels if timeline.columns or 2 * len(x.cells.coded[1]) <= len(rows)]
        keys = roles.item_columns(labels, days, rows, options, transactions)
        if not keys and timeline.columns and not transactions:
            keys = roles.series_identifier([x for x in free if x not in columns], times, rows)
    items, names = roles.item_names(keys, rows, notes)
    if not timeline.columns:  # each item's rows follow each other in time
        times = pd.Series(items).groupby(items).cumcount(options.oldest != "last").to_numpy() + 1
    elif not timeline.dated:
        times = over_new_year(times, items, notes)

    if not columns and not options.count:
        if not pd.Index(days * len(names) + items).has_duplicates or not timeline.columns:
            raise ReadError("No column holds the demand.", ("count", True, "each row is one unit"))
        notes.append("No column holds a quantity, so each row counts as one unit.")
    if calendar is None:
        notes.append("The times are irregular, so the rows are transactions, added up per day.")
    if len(columns) > 1 or not keys:
        titles = [column.name for column in columns] or ["rows"]
        names = [" / ".join(filter(None, (name, title))) for name in names for title in titles]
    if (width := len(columns)) > 1:
        times, items = np.repeat(times, width), (items[:, None] * width + np.arange(width)).ravel()
    source = f"column {columns[0].name!r}" if width == 1 else "each column" if width else "rows"
    spare = tuple(x.name for x in free if x.kind != EMPTY and x not in columns + keys)
    series = times, items, names, calendar or Calendar.named("day")
    return Records(table, rows, columns, *series, source, keys, transactions, spare)
