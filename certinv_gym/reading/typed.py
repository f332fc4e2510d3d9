"""A short cut for large, clean text files: let pandas parse numbers and ISO dates itself.

Making a Python string of every cell takes ten times as long. Whatever is in doubt returns None
here, and is then read the ordinary way.
"""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

_WHOLE = re.compile(r"0|[1-9]\d{0,14}")
_DECIMAL = re.compile(r"(0|[1-9]\d*)(\.\d+)?|")
_SURELY_DECIMAL = re.compile(r"\d+\.(\d\d?|\d{4,})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")


class Parsed:
    """A column of numbers or times that gives strings when it is indexed, as the others do."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        texts = np.asarray(self.values[index]).astype(str)
        return np.where(texts == "nan", "", texts).astype(object)[()]


def read_typed(source: Any, sample: np.ndarray, **reading: Any) -> list[Any] | None:
    """The columns of the table that starts with ``sample``, as ``Parsed`` or ``Categorical``."""
    types: dict[int, Any] = {}
    for index, texts in enumerate(sample.T):
        if all(map(_WHOLE.fullmatch, texts)):
            types[index] = np.int64
        elif all(map(_DECIMAL.fullmatch, texts)) and any(map(_SURELY_DECIMAL.fullmatch, texts)):
            types[index] = np.float64
        elif not all(map(_ISO.fullmatch, texts)):
            types[index] = "category"
    dated = [index for index in range(sample.shape[1]) if index not in types]
    try:
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                source,
                header=None,
                dtype=types,
                parse_dates=dated,
                keep_default_na=False,
                na_values={index: [""] for index, kind in types.items() if kind is np.float64},
                **reading,
            )
    except (ValueError, OverflowError, Warning):
        return None

    if table.shape[1] != sample.shape[1]:
        return None
    columns: list[Any] = []
    for index, column in table.items():
        if types.get(index) == "category":
            if column.isna().any():  # a row that is too short
                return None
            columns.append(column.array)
        elif index in types and column.dtype == types[index]:
            columns.append(Parsed(column.to_numpy()))
        elif column.dtype.kind == "M" and column.dt.tz is None and not column.isna().any():
            columns.append(Parsed(column.to_numpy().astype("datetime64[s]")))
        else:
            return None
    return columns
