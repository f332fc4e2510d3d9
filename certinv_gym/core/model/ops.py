"""The few operations that differ between one environment and a batch.

Every formula of the model is written once, on ``Num`` values, and takes an ``Ops``. One environment
runs on Python floats, which are ten times faster than one-element arrays. A batch runs on float64
arrays. Formulas never change in place a ``Num`` that they were given, so values can be shared.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from certinv_gym.core import checks

Num: TypeAlias = float | np.ndarray
"""A number, or an array with one for each environment."""
Flag: TypeAlias = bool | np.ndarray
magnitude: Callable[[Num], Num] = abs  # type: ignore[assignment]
"""``abs``, typed for both kinds of value."""
_MOST_REPEATED = 2**14  # the largest array that ``_repeated`` keeps


class Ops(Protocol):
    """A back end. ``zero`` is 0 in the shape of its values, for ``size`` environments."""

    batched: bool
    size: int
    zero: Num

    def all(self, x: Flag, /) -> bool: ...
    def logical_and(self, a: Flag, b: Flag, /) -> Flag: ...
    def logical_or(self, a: Flag, b: Flag, /) -> Flag: ...
    def logical_not(self, x: Flag, /) -> Flag: ...
    def sqrt(self, x: Num, /) -> Num: ...
    def log(self, x: Num, /) -> Num: ...
    def tan(self, x: Num, /) -> Num: ...
    def floor(self, x: Num, /) -> Num: ...
    def ceil(self, x: Num, /) -> Num: ...
    def minimum(self, a: Num, b: Num, /) -> Num: ...
    def clip(self, x: Num, low: Num, high: Num, /) -> Num: ...
    def where(self, condition: Flag, a: Num, b: Num, /) -> Num: ...
    def maximum(self, a: Num, b: Num, /) -> Num:
        """A NaN in ``a``, such as a gain's, gives way to ``b``."""

    def positive(self, x: Num, /) -> Num:
        """The positive part, max(x, 0)."""

    def any(self, x: Num, /) -> int:
        """Whether it is true, or not 0, in some environment."""

    def as_float(self, x: Flag, /) -> Num:
        """1 where it is true and 0 elsewhere, for counting."""

    def whole(self, x: Num, /) -> Num:
        """A new value of integer type, as info holds counts."""

    def from_action(self, action: object, /) -> Num:
        """The finite number that an action holds for each environment."""

    def from_array(self, values: np.ndarray, /) -> Num:
        """Turn an array with one entry for each environment into a value."""

    def each(self, function: Callable[..., float], /, *arguments: Num) -> Num:
        """Call a function of plain numbers, such as a user's, once for each environment."""


class Floats:
    """One environment."""

    def __init__(self) -> None:
        self.batched = False
        self.size = 1
        self.zero: Num = 0.0
        # Built-in functions are called faster than methods.
        self.any = operator.truth
        self.all = operator.truth
        self.as_float = float
        self.whole = int
        self.sqrt = math.sqrt
        self.log = math.log
        self.tan = math.tan
        self.from_action = checks.order
        self.logical_and = operator.and_
        self.logical_or = operator.or_
        self.logical_not = operator.not_

    def floor(self, x: Num) -> Num:
        return x // 1.0

    def ceil(self, x: Num) -> Num:
        return 0.0 - (-x // 1.0)

    def positive(self, x: Num) -> Num:
        return x if x > 0.0 else 0.0

    def minimum(self, a: Num, b: Num) -> Num:
        return a if a < b else b

    def maximum(self, a: Num, b: Num) -> Num:
        return a if a > b else b

    def clip(self, x: Num, low: Num, high: Num) -> Num:
        if x < low:
            return low
        return x if x < high else high

    def where(self, condition: Flag, a: Num, b: Num) -> Num:
        return a if condition else b

    def from_array(self, values: np.ndarray) -> float:
        return values.item()

    def each(self, function: Callable[..., float], *arguments: Num) -> float:
        return function(*arguments)


class Arrays:
    """A batch of ``size`` environments, or without a size, arrays of any shape."""

    batched = True
    sqrt = np.sqrt
    log = np.log
    tan = np.tan
    floor = np.floor
    ceil = np.ceil
    minimum = np.minimum
    maximum = np.fmax
    logical_and = np.logical_and
    logical_or = np.logical_or
    logical_not = np.logical_not

    def __init__(self, size: int = 0) -> None:
        self.size = size
        self.zero: Num = np.zeros(size) if size else 0.0
        self.where: Callable[..., np.ndarray] = np.where
        # Counting is several times faster than np.any.
        self.any: Callable[..., int] = np.count_nonzero

    def all(self, x: Flag) -> bool:
        return bool(np.all(x))

    def positive(self, x: Num) -> np.ndarray:
        return np.maximum(x, self.zero)

    def clip(self, x: Num, low: Num, high: Num) -> np.ndarray:
        if type(low) is type(high) is float and type(x) is np.ndarray and x.size <= _MOST_REPEATED:
            low, high = _repeated(low, high, x.shape)
        return np.minimum(np.maximum(x, low), high)

    def as_float(self, x: Flag) -> np.ndarray:
        return np.asarray(x, np.float64)

    def whole(self, x: Num) -> np.ndarray:
        result = np.empty(self.size, np.int64)
        result[:] = x
        return result

    def from_action(self, action: object) -> np.ndarray:
        return checks.orders(action, self.size)

    def from_array(self, values: np.ndarray) -> np.ndarray:
        return values

    def each(self, function: Callable[..., float], *arguments: Num) -> np.ndarray:
        columns = [column.tolist() for column in np.broadcast_arrays(*arguments)]
        return np.array([function(*row) for row in zip(*columns, strict=True)])


@lru_cache(maxsize=16)
def _repeated(low: float, high: float, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """NumPy takes a minimum with an array three times as fast as with a number."""
    return np.full(shape, low), np.full(shape, high)


FLOATS: Ops = Floats()
ARRAYS: Ops = Arrays()
"""For values of any shape, outside an episode."""


def everywhere(ops: Ops, value: bool) -> Flag:
    """The same truth value for each environment."""
    return np.full(ops.size, value) if ops.batched else value


def rows(ops: Ops, table: np.ndarray) -> list[Num]:
    """Split a (periods, environments) array into one value for each period."""
    return list(np.ascontiguousarray(table)) if ops.batched else table[:, 0].tolist()


def stage_table(values: Sequence[Num]) -> np.ndarray:
    """One value for each stage of a chain as a new array, with the stages along its last axis."""
    table = np.array(values)
    return table if table.ndim == 1 else np.ascontiguousarray(table.T)


def stage_orders(ops: Ops, action: object, stages: int) -> list[Num]:
    """The reverse, for an action: the finite order of each stage."""
    if type(action) is np.ndarray and action.shape == (stages,) and not ops.batched:
        orders = action.tolist()  # the usual case, which is worth its own path
        if action.dtype.kind == "f" and math.isfinite(sum(orders)):
            return orders
    values = checks.chain_orders(action, (ops.size, stages) if ops.batched else (stages,))
    return list(np.ascontiguousarray(values.T)) if ops.batched else values.tolist()


def float32_at_least(value: Num, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Round up to float32, or another float type. A plain cast lowers half of all values."""
    exact = np.asarray(value, dtype=np.float64)
    near = exact.astype(dtype)
    return np.where(near < exact, np.nextafter(near, near.dtype.type(np.inf)), near)


def floats(values: tuple[Num, ...]) -> tuple[float, ...]:
    """The values of one environment, which is not a batch."""
    return tuple(map(float, values))


def environment_prefix(ops: Ops, index: int) -> str:
    """How an error begins that is about one environment of a batch."""
    return f"Environment {index}: " if ops.batched else ""
