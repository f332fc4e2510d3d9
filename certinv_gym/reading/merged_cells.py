"""Fill in a label that stands only in the first row of its group, as merged cells leave it."""

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.codes import are_unique_pairs
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.table import Column, Table
from certinv_gym.reading.texts import Texts

_LABELLING = words.ITEM | words.PLACE | words.YEAR


def fill_merged_cells(table: Table, notes: list[str]) -> None:
    for index, column in enumerate(table.columns[:-1]):
        if not _has_gaps_below_labels(column):
            continue
        is_outer_level = _groups_next_column(column, table.columns[index + 1])
        if is_outer_level or _is_named_as_label(column):
            cells = np.where(table.filled_rows(), column.cells.filled_down(), "")
            table.columns[index] = Column(column.name, Texts(cells), column.kind)
            notes.append(f"Empty cells in {column.name!r} continue the one above.")


def _has_gaps_below_labels(column: Column) -> bool:
    if len(column.cells) < 3 or column.cells[1] or not column.cells[0]:
        return False
    labels = column.cells[np.flatnonzero(column.cells.filled)]
    return 2 * len(labels) <= len(column.cells) and not (labels[1:] == labels[:-1]).any()


def _is_named_as_label(column: Column) -> bool:
    if column.kind is Kind.TEXT:
        return column.says(_LABELLING)
    # Figures that are mostly blank are sparse demand, unless the name leaves no doubt.
    return column.is_called(_LABELLING - {"items"})


def _groups_next_column(outer: Column, inner: Column) -> bool:
    """Whether the next column's labels come again in each group, but only once within it."""
    if not {outer.kind, inner.kind} <= {Kind.TEXT, Kind.DATE}:
        return False
    rows = np.flatnonzero(inner.cells.filled)
    groups = np.cumsum(outer.cells.filled)[rows]
    labels = inner.cells.codes[rows]
    return 2 * len(np.unique(labels)) <= len(rows) and are_unique_pairs(groups, labels)
