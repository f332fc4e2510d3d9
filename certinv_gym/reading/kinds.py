"""What a cell holds, and what a column mostly holds."""

from collections import Counter
from enum import StrEnum
from functools import lru_cache

import numpy as np

from certinv_gym.reading.numbers import is_missing, is_number
from certinv_gym.reading.spelling import is_date
from certinv_gym.reading.texts import Texts


class Kind(StrEnum):
    EMPTY = "empty"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


@lru_cache(maxsize=2**14)
def kind_of_cell(text: str) -> Kind:
    if is_missing(text):
        return Kind.EMPTY
    if is_number(text):
        return Kind.NUMBER
    return Kind.DATE if is_date(text) else Kind.TEXT


def kind_of_column(cells: Texts) -> Kind:
    """The kind of most cells in a sample."""
    counts = Counter(map(kind_of_cell, cells.sample(40)))
    if counts.total() - counts[Kind.EMPTY] < 10:  # the column is short or sparse
        filled = np.flatnonzero(cells.filled)
        counts = Counter(map(kind_of_cell, cells[filled[:: len(filled) // 200 + 1]]))
    # Titles and footers add text to a short column, so figures need not be the majority.
    kind = Kind.DATE if counts[Kind.DATE] > counts[Kind.NUMBER] else Kind.NUMBER
    if counts[kind] and 2 * counts[kind] >= counts[Kind.TEXT]:
        return kind
    return Kind.TEXT if counts[Kind.TEXT] else Kind.EMPTY
