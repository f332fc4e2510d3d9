"""Tell the rows of data from totals, repeated headers and remarks."""

import re

import numpy as np

from certinv_gym.core.model.tolerances import TOTAL_ROW_TOLERANCE
from certinv_gym.reading import words
from certinv_gym.reading.item_columns import is_named_as_key
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import is_missing, is_number, parse_number, read_numbers
from certinv_gym.reading.options import NO_VALUE
from certinv_gym.reading.spelling import month_of
from certinv_gym.reading.table import Column, Table

_MOST_ROWS_ADDED = 20_000  # to see whether the last row is their total


def is_remark(table: Table, row: int, label: str, figures: list[Column], at_foot: bool) -> bool:
    """Whether a row may be skipped that has ``label`` in place of a date."""
    cells = table.row(row)
    if table.header is not None and cells[: len(table.header)] == list(table.header):
        return True
    if any(words.is_total(text) or words.says(text, words.SUMMARY) for text in cells):
        return True
    if not _has_figure(figures, row):
        return bool(figures) or not _is_mistyped_date(label)
    if not at_foot or _is_mistyped_date(label):
        return False
    return not is_missing(label) or NO_VALUE in cells or _adds_up(figures, row)


def undated_rows_of_data(table: Table, notes: list[str]) -> np.ndarray:
    """Which rows are periods: all but empty ones, totals, and the remarks after the last figure."""
    figures = table.of_kind(Kind.NUMBER)
    skipped = np.zeros(len(table), bool)
    for column in table.of_kind(Kind.TEXT):
        is_total = np.array([words.is_total(text) for text in column.cells.distinct])
        skipped |= is_total[column.cells.codes]
    last = len(table) - 1
    while last > 0 and not _has_figure(figures, last):
        skipped[last] = not all(map(is_missing, table.row(last)))
        last -= 1
    is_one_column = len(table.columns) == 1
    if is_one_column and last > 0 and words.is_total(table.row(last - 1)[0]):
        skipped[last - 1 : last + 1] = True  # the word stands above its figure
    elif last < _MOST_ROWS_ADDED and _adds_up(figures, last):
        skipped[last] = True
    table.note_skipped(np.flatnonzero(skipped), "totals or remarks", notes)

    is_data = table.filled_rows()
    if is_one_column:  # an empty line there may be a period without a value
        is_data[: last + 1] = True
    return is_data & ~skipped


class GroupTotals:
    """Recognises totals at the foot by their figures, such as one for each unit or each shop."""

    def __init__(self, table: Table, figures: list[Column], data_rows: np.ndarray) -> None:
        self._labels = [
            column
            for column in table.columns
            if column.kind is Kind.TEXT or is_named_as_key(column)
        ]
        self._figures = figures
        self._data_rows = data_rows
        self._values: dict[tuple[Column, str], np.ndarray] = {}

    def holds_one(self, row: int) -> bool:
        """Whether some figure in the row is the sum of the rows of data that share its labels."""
        for column in self._figures:
            labels = [other for other in self._labels if other is not column]
            members = _rows_like(row, labels, self._data_rows)
            for mark in ".,":
                values = self._values_of(column, mark)
                parts = np.nan_to_num(values[members])
                adds_up = np.isclose(parts.sum(), values[row], rtol=TOTAL_ROW_TOLERANCE)
                if adds_up and np.count_nonzero(parts) > 1:
                    return True
        return False

    def _values_of(self, column: Column, mark: str) -> np.ndarray:
        if (column, mark) not in self._values:
            self._values[column, mark], _ = read_numbers(column.cells, mark)
        return self._values[column, mark]


def unnamed_totals(figures: list[Column], labels: list[Column], rows: list[int]) -> list[int]:
    """Where time runs across, the last ``rows`` that lack a name and sum up the rows above."""
    named = [row for row in rows if labels and labels[0].cells[row]]
    if len(named) < 2 or named[-1] == rows[-1]:
        return []
    above = np.array([row for row in rows if row <= named[-1]])
    foot = rows[len(above) :]
    totals: set[int] = set()
    for mark in ".,":
        values = np.transpose([read_numbers(column.cells, mark)[0] for column in figures])
        values = np.nan_to_num(values)
        for row in foot:
            members = _rows_like(row, labels, above)
            if values[row].any() and np.allclose(values[members].sum(axis=0), values[row]):
                totals.add(row)
    return sorted(totals)


def _rows_like(row: int, labels: list[Column], rows: np.ndarray) -> np.ndarray:
    """Those of the rows that share the labels of ``row``.

    A label that none of them has, such as some word for "total", narrows nothing down.
    """
    for label in labels:
        same = rows[label.cells.codes[rows] == label.cells.codes[row]]
        if label.cells[row] and len(same):
            rows = same
    return rows


def _has_figure(figures: list[Column], row: int) -> bool:
    return any(is_number(column.cells[row]) for column in figures)


def _is_mistyped_date(label: str) -> bool:
    first_word = re.split(r"[\s./-]", label)[0]
    return len(label) < 30 and (label[:1].isdigit() or month_of(first_word) > 0)


def _adds_up(figures: list[Column], row: int) -> bool:
    """Whether a row holds the sum of those above it, as a total without a label does."""
    for column in figures:
        for mark in ".,":
            values = [parse_number(text, mark) for text in column.cells[: row + 1]]
            *above, total = np.array(values, float)
            adds_up = np.isclose(np.nansum(above), total, rtol=TOTAL_ROW_TOLERANCE)
            if adds_up and np.count_nonzero(above) > 3:
                return True
    return False
