"""Find where another table begins below the first."""

import numpy as np
import pyarrow.compute as pc

from certinv_gym.reading import words
from certinv_gym.reading.kinds import Kind, kind_of_cell
from certinv_gym.reading.options import Options
from certinv_gym.reading.table import Table

_MOST_CANDIDATES = 2000
_TITLE_ROWS = 3  # may stand between an empty row and a header


def second_table(table: Table, options: Options) -> int | None:
    """The row in which the header of another table stands, if there is one.

    The same header again, as at the top of each printed page, continues the first table.
    """
    if table.header is None:
        return None
    for row in _candidates(table)[:_MOST_CANDIDATES].tolist():
        if _heads_figures(table, row) and _starts_anew(table, table.header, row, options):
            return row
    return None


def _candidates(table: Table) -> np.ndarray:
    """A quick choice of the rows that have words where the table has figures."""
    figures = table.of_kind(Kind.NUMBER) or table.columns
    rows = np.arange(2, len(table) - 1)
    if table.time_runs_across:  # its headings may be dates
        cells = figures[len(figures) // 2].cells
        is_heading = [kind_of_cell(text) in (Kind.DATE, Kind.TEXT) for text in cells.distinct]
        has_heading = np.array(is_heading)[cells.codes]
    else:
        has_heading = np.zeros(len(table), bool)
    for column in figures:
        starts_with_letter = pc.greater_equal(column.cells.arrow, "A")
        has_heading |= starts_with_letter.to_numpy(zero_copy_only=False)
    return rows[has_heading[rows]]


def _kinds(table: Table, row: int) -> np.ndarray:
    return np.array([kind_of_cell(text) for text in table.row(row)], object)


def _heads_figures(table: Table, row: int) -> bool:
    """Whether the row has only headings, with one above each cell of the next row."""
    kinds = _kinds(table, row)
    below = _kinds(table, row + 1)
    has_data = Kind.NUMBER in kinds or (Kind.DATE in kinds and not table.time_runs_across)
    has_heading = kinds != Kind.EMPTY
    has_several = int(np.count_nonzero(has_heading)) > 1
    covers_next_row = has_heading[1:][below[1:] != Kind.EMPTY].all()  # a corner may be empty
    is_over_figures = Kind.NUMBER in below[has_heading]
    return not has_data and has_several and covers_next_row and is_over_figures


def _starts_anew(table: Table, header: np.ndarray, row: int, options: Options) -> bool:
    cells = table.row(row)
    above = range(max(row - 1 - _TITLE_ROWS, 0), row)
    is_set_apart = any(not any(table.row(index)) for index in above)
    if table.time_runs_across:
        is_same_header = list(map(words.folded, cells)) == list(map(words.folded, header))
        if is_same_header:  # over the same items, it heads another measure of them
            return is_set_apart and not options.repeats and _has_first_labels(table, row + 1)
    elif list(map(words.parts, cells)) == list(map(words.parts, header)):
        return False  # perhaps with another year in it, as "Sales 2025" after "Sales 2024"

    known_headings = {words.folded(text) for text in header if text} | words.TIME
    shares_a_heading = any(words.folded(text) in known_headings for text in cells)
    has_other_columns = [bool(text) for text in cells] != [bool(text) for text in header]
    has_other_kinds = (_kinds(table, row + 1) != _kinds(table, 0)).any()
    if shares_a_heading:
        return is_set_apart or has_other_columns or has_other_kinds
    return is_set_apart and has_other_columns and has_other_kinds


def _has_first_labels(table: Table, row: int) -> bool:
    labels = table.of_kind(Kind.TEXT) or table.columns[:1]
    return all(column.cells[row] == column.cells[0] for column in labels)
