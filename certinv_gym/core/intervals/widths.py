"""Gains for cost intervals: they turn a nominal forecast into the interval that is wanted."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from certinv_gym.core import checks
from certinv_gym.core.forecasting.pacing import tangent
from certinv_gym.core.forecasting.quantiles import RunningQuantile
from certinv_gym.core.intervals.predictors import Windows
from certinv_gym.core.model.ops import Num


@dataclass(frozen=True, slots=True)
class IntervalStatus:
    """What a user's gain is told. It returns the amount q by which to move each end outward."""

    period: int
    windows: int
    errors: int
    bound: float
    lower: float
    upper: float


class Tally(NamedTuple):
    """Where the promise stands when the window that starts in ``period`` gets its interval."""

    period: int
    misses: Num
    errors: Num
    bound: float
    top: Num  # the upper end of the whole range


class IntervalGain:
    """The paper's nominal interval as it is, and the base of the gains that widen it.

    A point forecast gets the empirical quantiles of its earlier errors: eqs. (16) and (17).
    """

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        tail = (1 - windows.coverage) / 2
        capacity = windows.count + windows.horizon
        self._quantiles = [RunningQuantile(p, capacity, windows.ops.size) for p in (tail, 1 - tail)]
        self._open: deque[tuple[int, Num]] = deque()

    def interval(self, lower: Num, upper: Num, tally: Tally) -> tuple[Num, Num]:
        """The interval wanted: eq. (18), unclipped."""
        self._open.append((tally.period, lower))
        is_point = lower == upper
        below, above = (self.windows.ops.from_array(q.value()) * is_point for q in self._quantiles)
        lower, upper = lower + below, upper + above
        q = self.widening(lower, upper, tally.period, tally.errors, tally.bound)
        return lower - q, upper + q

    def widening(self, lower: Num, upper: Num, period: int, errors: Num, bound: float) -> Num:
        return 0.0

    def observe(self, cost: Num) -> None:
        """Learn the cost of the latest period."""

    def resolve(self, start: int, cost: Num) -> None:
        """Learn the cost of the window that started in period ``start``."""
        if self._open and self._open[0][0] == start:  # a predictor that raised leaves a gap
            error = cost - self._open.popleft()[1]
            for quantile in self._quantiles:
                quantile.add(error)


class TangentIntervalGain(IntervalGain):
    """Eq. (20)."""

    def widening(self, lower: Num, upper: Num, period: int, errors: Num, bound: float) -> Num:
        return tangent(self.windows.ops, errors, bound, two_sided=True)


class UsersIntervalGain(IntervalGain):
    """A function from an ``IntervalStatus`` to q."""

    def __init__(self, function: Callable[[IntervalStatus], float], windows: Windows) -> None:
        super().__init__(windows)
        self._function = function

    def widening(self, lower: Num, upper: Num, period: int, errors: Num, bound: float) -> Num:
        return self.windows.ops.each(partial(self._call, period), errors, bound, lower, upper)

    def _call(self, period: int, errors: float, *status: float) -> float:
        q = self._function(IntervalStatus(period, self.windows.count, int(errors), *status))
        return checks.returned("gain", q)
