"""Tell the rows of data from totals, repeated headers and remarks."""

import re

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import is_missing, is_number, parse_number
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
            if np.count_nonzero(above) > 3 and np.isclose(np.nansum(above), total, rtol=1e-6):
                return True
    return False
