"""The few operations that differ between one environment and a batch.

Every formula of the model is written once, on ``Num`` values, and takes one of the two classes
below as ``ops``. One environment runs on Python floats, which are ten times faster than
one-element arrays. A batch runs on float64 arrays with one entry per environment. Formulas never
change in place a ``Num`` that they were given, so values can be shared freely.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import methodcaller
from typing import Any, TypeAlias

import numpy as np

Num: TypeAlias = Any
"""A float (or bool), or an array with one entry per environment."""


class Floats:
    """Operations for one environment."""

    batched = False
    sqrt = math.sqrt
    log = math.log
    tan = math.tan
    any = bool
    as_float = float

    @staticmethod
    def maximum(a: Num, b: Num) -> Num:
        return a if a > b else b

    @staticmethod
    def minimum(a: Num, b: Num) -> Num:
        return a if a < b else b

    @staticmethod
    def clip(x: Num, low: Num, high: Num) -> Num:
        return low if x < low else x if x < high else high

    @staticmethod
    def positive(x: Num) -> Num:
        return x if x > 0.0 else 0.0

    @staticmethod
    def where(condition: Num, a: Num, b: Num) -> Num:
        return a if condition else b

    @staticmethod
    def floor(x: Num) -> Num:
        return x // 1.0

    @staticmethod
    def ceil(x: Num) -> Num:
        return 0.0 - (-x // 1.0)

    @staticmethod
    def from_array(values: np.ndarray) -> Num:
        """Turn an array with one entry per environment into a ``Num``."""
        return values.item()

    @staticmethod
    def rows(table: np.ndarray) -> list[Num]:
        """Split a (periods, environments) array into one ``Num`` per period."""
        return table[:, 0].tolist()

    @staticmethod
    def each(function: Callable[..., float], *arguments: Num) -> Num:
        """Call a function of plain numbers, such as a user's, once per environment."""
        return function(*arguments)


@lru_cache(maxsize=16)
def _filled(shape: tuple[int, ...], value: float) -> np.ndarray:
    return np.full(shape, value)


def _like(x: Num, limit: Num) -> Num:
    """NumPy takes the larger of two arrays twice as fast as that of an array and a number."""
    fast = type(limit) is float and type(x) is np.ndarray and x.ndim == 1
    return _filled(x.shape, limit) if fast else limit


class Arrays:
    """Operations for a batch."""

    batched = True
    sqrt = np.sqrt
    log = np.log
    tan = np.tan
    # Several times faster than np.any, and faster still without its dispatch to other array types.
    any = staticmethod(getattr(np.count_nonzero, "__wrapped__", np.count_nonzero))
    maximum = np.fmax  # as with floats, a NaN from a gain then gives way to the other value
    minimum = np.minimum
    where = staticmethod(np.where)
    floor = np.floor
    ceil = np.ceil
    as_float = staticmethod(methodcaller("astype", np.float64))

    @staticmethod
    def positive(x: Num) -> Num:
        return np.maximum(x, _like(x, 0.0))

    @staticmethod
    def clip(x: Num, low: Num, high: Num) -> Num:
        return np.minimum(np.maximum(x, _like(x, low)), _like(x, high))

    @staticmethod
    def from_array(values: np.ndarray) -> Num:
        return values

    @staticmethod
    def rows(table: np.ndarray) -> list[Num]:
        return list(np.ascontiguousarray(table))

    @staticmethod
    def each(function: Callable[..., float], *arguments: Num) -> Num:
        columns = [column.tolist() for column in np.broadcast_arrays(*arguments)]
        return np.array([function(*row) for row in zip(*columns, strict=True)])


Ops: TypeAlias = Any
"""``Floats`` or ``Arrays``."""


def float32_at_least(value: Num) -> np.ndarray:
    """Round up to float32. A plain cast lowers half of all values."""
    exact = np.asarray(value, dtype=np.float64)
    near = exact.astype(np.float32)
    return np.where(near < exact, np.nextafter(near, np.float32(np.inf)), near)
