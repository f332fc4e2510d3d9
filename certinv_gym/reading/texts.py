"""A column of text. Every cell of every file is kept as text until its role is known."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


class Texts:
    """Indexed like an array of strings. A million of them cost no Python objects."""

    def __init__(self, values: Any) -> None:
        self.arrow = values if isinstance(values, pa.Array) else pa.array(values, pa.string())

    def __len__(self) -> int:
        return len(self.arrow)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, np.ndarray):
            return self.arrow.take(index).to_numpy(False)
        return self.arrow[index].to_numpy(False) if type(index) is slice else str(self.arrow[index])

    @cached_property
    def filled(self) -> np.ndarray:
        return pc.not_equal(self.arrow, "").to_numpy(False)

    @cached_property
    def coded(self) -> tuple[np.ndarray, np.ndarray]:
        """Codes and texts, so that a text is read once however often it stands."""
        coded = self.arrow.dictionary_encode()
        return coded.indices.to_numpy().astype(np.intp), coded.dictionary.to_numpy(False)

    def cast(self, kind: str) -> np.ndarray | None:
        """The values, NaN or NaT where empty, if Arrow can read every one of them as this type."""
        try:
            values = self.arrow if self.filled.all() else pc.if_else(self.filled, self.arrow, None)
            return values.cast(kind).to_numpy(False)
        except pa.ArrowInvalid:
            return None
