"""The option ``where``, which keeps only the rows with certain values."""

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import parse_number
from certinv_gym.reading.options import Choice, Options, ReadError, listed
from certinv_gym.reading.table import Column, Table


def keep_wanted_rows(table: Table, options: Options, notes: list[str]) -> None:
    """Mark the rows that meet every condition in ``table.wanted_rows``."""
    if not options.conditions:
        return
    described = []
    for name, values in options.conditions.items():
        column = _column(table, name)
        has_value = np.any([_rows_with(column, value) for value in values], axis=0)
        table.wanted_rows &= has_value
        described.append(f"{column.name!r} is {' or '.join(map(repr, values))}")
    condition = " and ".join(described)
    kept = np.count_nonzero(table.wanted_rows & table.filled_rows())
    if not kept:
        raise ReadError(f"There is no row in which {condition}. Leave a condition out.")
    others = np.count_nonzero(~table.wanted_rows & table.filled_rows())
    notes.append(f"Kept the {kept:,} row(s) in which {condition}, and left out {others:,}.")


def _column(table: Table, name: str) -> Column:
    if found := table.named(name):
        return found
    names = [column.name for column in table.columns if column.kind is not Kind.EMPTY]
    raise ReadError(
        f"There is no column {name!r} to choose rows by. The columns are {listed(names, 12)}."
    )


def _rows_with(column: Column, value: str) -> np.ndarray:
    """Letter case and spacing do not matter. Nor, failing that, does how a number is written."""
    texts = column.cells.distinct
    wanted = words.folded(value)
    is_match = np.array([words.folded(text) == wanted for text in texts])
    if not is_match.any() and (number := parse_number(value, ".")) is not None:
        is_match = np.array([parse_number(text, ".") == number for text in texts])
    if not is_match.any():
        choices = (Choice("where", {column.name: text}) for text in texts if text)
        raise ReadError(f"No row has {value!r} in {column.name!r}.", *choices)
    return is_match[column.cells.codes]
