"""A column of text. Every cell of every file is kept as text until its role is known."""

from collections.abc import Sequence
from functools import cached_property
from typing import overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


class Texts:
    """Indexed like an array of strings. A million of them cost no Python objects."""

    def __init__(self, values: pa.Array | np.ndarray | Sequence[str]) -> None:
        self.arrow = values if isinstance(values, pa.Array) else pa.array(values, pa.string())

    def __len__(self) -> int:
        return len(self.arrow)

    @overload
    def __getitem__(self, index: int | np.integer) -> str: ...

    @overload
    def __getitem__(self, index: slice | np.ndarray) -> np.ndarray: ...

    def __getitem__(self, index: int | np.integer | slice | np.ndarray) -> str | np.ndarray:
        if isinstance(index, np.ndarray):
            return self.arrow.take(index).to_numpy(zero_copy_only=False)
        if isinstance(index, slice):
            return self.arrow[index].to_numpy(zero_copy_only=False)
        return str(self.arrow[index])

    def position_of(self, text: str) -> int:
        """Where the text first stands, or -1."""
        return self.arrow.index(text).as_py()

    def sample(self, size: int) -> np.ndarray:
        """At most ``size`` cells, evenly spaced."""
        return self[:: len(self) // size + 1]

    def filled_down(self) -> np.ndarray:
        """The cells, with each empty one taking the text above it."""
        own_rows = np.where(self.filled, np.arange(len(self)), 0)
        return self[np.maximum.accumulate(own_rows)]

    @cached_property
    def filled(self) -> np.ndarray:
        """Which cells are not empty."""
        return pc.not_equal(self.arrow, "").to_numpy(zero_copy_only=False)

    @cached_property
    def distinct(self) -> np.ndarray:
        """Each text once, so that it is read once however often it stands."""
        return self._encoded.dictionary.to_numpy(zero_copy_only=False)

    @cached_property
    def codes(self) -> np.ndarray:
        """For each cell, the position of its text in ``distinct``."""
        return self._encoded.indices.to_numpy().astype(np.intp)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self.arrow.dictionary_encode()

    def cast(self, arrow_type: str) -> np.ndarray | None:
        """The values, NaN or NaT where empty, if Arrow can read every one of them as this type."""
        try:
            values = self.arrow if self.filled.all() else pc.if_else(self.filled, self.arrow, None)
            return values.cast(arrow_type).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None
