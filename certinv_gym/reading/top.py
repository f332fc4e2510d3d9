"""The first rows of a file, by which its layout is judged."""

import numpy as np
import pyarrow as pa

from certinv_gym.reading.kinds import Kind, kind_of_cell
from certinv_gym.reading.texts import Texts


class Top:
    """Each array has an entry for each cell, from the file's first row that is not empty."""

    def __init__(self, cells: list[pa.Array], rows: int = 60) -> None:
        filled = np.any([Texts(column[:10_000]).filled for column in cells], axis=0)
        self.empty_rows = int(filled.argmax())
        """How many rows of the file come before it."""
        own_rows = slice(self.empty_rows, self.empty_rows + rows)
        self.texts = np.array([Texts(column)[own_rows] for column in cells]).T
        kinds = np.vectorize(kind_of_cell, otypes=[object])(self.texts)
        self.filled = kinds != Kind.EMPTY
        self.numbers = kinds == Kind.NUMBER
        self.dates = kinds == Kind.DATE
        self.words = kinds == Kind.TEXT
        self.filled_rows = np.flatnonzero(self.filled.any(axis=1))
