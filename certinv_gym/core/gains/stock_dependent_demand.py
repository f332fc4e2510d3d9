"""Stock-dependent demand, as when full shelves draw customers."""

from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.model.ops import Flag, Num, Ops

_TRIAL = 32  # periods, after which a series that has shown no such effect is left alone
_TEST_EVERY = 4  # periods
_FIRST_TEST = 2 * _TEST_EVERY
_EVIDENCE = 40.0  # the square of the t statistic that it takes


class StockDependentDemand:
    """Regresses the forecast's error on the stock with which the previous period opened.

    ``extra`` is the demand that this stock adds to the coming period. It is 0 unless the slope is
    clearly above 0.
    """

    def __init__(self, ops: Ops) -> None:
        self.extra = ops.zero
        self._ops = ops
        self._count = 0
        self._previous_stock: Num | None = None
        self._significant: Flag = False
        self._mean_stock = self._mean_error = ops.zero
        self._covariance = self._stock_variance = self._error_variance = ops.zero

    def observe(self, stock: Num, error: Num) -> bool:
        """Learn a period's opening stock and its error. Return whether to go on."""
        ops = self._ops
        stock = ops.positive(stock)
        previous_stock = self._previous_stock
        self._previous_stock = stock
        if previous_stock is None:
            return True
        self._count = min(self._count + 1, MEMORY)
        self._update_moments(previous_stock, error + self.extra)

        test_is_due = self._count % _TEST_EVERY == 0
        if self._count < _FIRST_TEST or not (test_is_due or ops.any(self._significant)):
            return True
        slope = ops.positive(self._covariance) / (self._stock_variance + TINY)
        significant = self._is_significant(slope)
        if not test_is_due or self._count > _TRIAL:  # the effect can then be lost, but not found
            significant = ops.logical_and(significant, self._significant)
        self._significant = significant
        self.extra = ops.where(significant, slope * (stock - self._mean_stock), 0.0)
        return self._count < _TRIAL or bool(ops.any(significant))

    def _update_moments(self, stock: Num, error: Num) -> None:
        weight = 1 / self._count
        kept = 1 - weight
        x = stock - self._mean_stock
        y = error - self._mean_error
        self._mean_stock = self._mean_stock + weight * x
        self._mean_error = self._mean_error + weight * y
        self._covariance = kept * (self._covariance + weight * x * y)
        self._stock_variance = kept * (self._stock_variance + weight * x * x)
        self._error_variance = kept * (self._error_variance + weight * y * y)

    def _is_significant(self, slope: Num) -> Flag:
        """The t test of the slope, written without a division."""
        explained = slope * self._covariance
        unexplained = self._error_variance - explained
        return explained * (self._count - 2) > _EVIDENCE * unexplained + TINY
