"""Demand that follows the stock, as when full shelves draw customers."""

from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.model.ops import Flag, Num, Ops

_TRIAL = 32  # periods, after which a series that has shown no such effect is left alone
_LOOK_EVERY = 4  # periods
_EVIDENCE = 40.0  # the square of the t statistic that it takes


class Appeal:
    """Regresses the forecast's error on the stock with which the previous period opened.

    ``extra`` is the demand that this stock adds to the coming period.
    """

    def __init__(self, ops: Ops) -> None:
        self._ops, self._count = ops, 0
        self._shown: Num | None = None
        self._found: Flag = False
        self.extra = self._usual = self._stock = self._error = ops.zero
        self._fit = self._stock_squares = self._error_squares = ops.zero

    def observe(self, stock: Num, error: Num) -> bool:
        """Learn a period's opening stock and its error. Return whether to go on."""
        ops, shown = self._ops, self._shown
        self._shown = stock = ops.positive(stock)
        if shown is None:
            return True
        self._count += 1
        count = min(self._count, MEMORY)
        weight, kept = 1 / count, 1 - 1 / count
        x, y = shown - self._stock, error + self.extra - self._error
        self._stock, self._error = self._stock + weight * x, self._error + weight * y
        self._fit = kept * (self._fit + weight * x * y)
        self._stock_squares = kept * (self._stock_squares + weight * x * x)
        self._error_squares = kept * (self._error_squares + weight * y * y)
        if count < 2 * _LOOK_EVERY or (count % _LOOK_EVERY and not ops.any(self._found)):
            return True
        slope = ops.positive(self._fit) / (self._stock_squares + TINY)
        explained = slope * self._fit
        found = explained * (count - 2) > _EVIDENCE * (self._error_squares - explained) + TINY
        if count % _LOOK_EVERY or count > _TRIAL:  # it can then be lost, but not found
            found = found & self._found
        self._found = found
        self.extra = slope * found * (stock - self._stock)
        return count < _TRIAL or bool(ops.any(found))
