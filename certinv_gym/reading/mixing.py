"""Say where rows of different kinds have become one series, or a doubtful column made several."""

import numpy as np
import pandas as pd

from certinv_gym.reading import item_columns, words
from certinv_gym.reading.codes import are_unique_pairs, determines
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.options import Options, Spelling, listed
from certinv_gym.reading.records import Records
from certinv_gym.reading.table import Column

_MOST_KINDS_OF_RECEIPT = 50


def notes_on_mixing(
    records: Records, wanted: list[int], options: Options, spell: Spelling
) -> list[str]:
    """A note for each column of labels that varies within one of the ``wanted`` items."""
    labels = [
        column for column in records.labels if not item_columns.holds_times(column, records.rows)
    ]
    if not labels:
        return []
    is_wanted = np.isin(records.items, wanted).reshape(len(records.rows), -1).any(axis=1)
    first_records = np.flatnonzero(is_wanted) * max(len(records.columns), 1)
    rows = records.rows[is_wanted]
    items = records.items[first_records]
    varying = [column for column in labels if _mixes_kinds(column, rows, items)]
    if not varying:
        return []

    periods = records.calendar.period_at(records.times[first_records])
    verb = "strung together" if are_unique_pairs(periods, items) else "added up"
    keys = [key.name for key in records.keys]
    notes = []
    for column in varying:
        values = _values(column, rows)
        split = spell("item_column", [*keys, column.name] if keys else column.name)
        keep = spell("where", {**(options.where or {}), column.name: values[0]})
        notes.append(
            f"Rows were {verb} across {column.name!r} ({listed(values)}). Pass {split} to split by "
            f"it, or {keep} to keep one value."
        )
    return notes


def _mixes_kinds(column: Column, rows: np.ndarray, items: np.ndarray) -> bool:
    """Labels that hardly ever come again, and the numbers of receipts, are no kinds."""
    labels = column.cells.codes[rows]
    if determines(items, labels):
        return False
    count = len(column.cells.distinct)
    numbers_receipts = item_columns.numbers_transactions(column) and count > _MOST_KINDS_OF_RECEIPT
    return not numbers_receipts and count <= 0.9 * len(column.cells)


def notes_on_splitting(records: Records, options: Options, spell: Spelling) -> list[str]:
    """A note if the file was split, unasked, by a column that is not named like an item."""
    texts = [key for key in records.keys if key.kind is Kind.TEXT]
    doubtful = [key for key in texts if not item_columns.is_named_as_key(key)]
    if options.item_column or not doubtful or len(records.names) == 1:
        return []
    key = doubtful[-1]
    values = _values(key, records.rows)
    if len(records.keys) > 1:
        keep = spell("where", {**(options.where or {}), key.name: values[0]})
        return [
            f"Each value of {key.name!r} ({listed(values)}) makes an item of its own. Pass {keep} "
            "to keep one value."
        ]
    if options.item is not None or records.table.time_runs_across:
        return []
    return [
        f"{key.name!r} ({listed(values)}) is taken to name the item, as it tells the rows apart. "
        f"Pass {spell('item_column', 'none')} to read them as one."
    ]


def _values(column: Column, rows: np.ndarray) -> list[str]:
    """The column's values in these rows, the most frequent first."""
    counts = pd.Series(column.cells.codes[rows]).value_counts(sort=False)
    codes = counts.sort_values(ascending=False, kind="stable").index.to_numpy()
    return [words.tidy(text) for text in column.cells.distinct[codes]]
