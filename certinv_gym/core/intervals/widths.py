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
    """What a user's gain is told. It returns the amount q by which to move each end outward.

    Attributes:
        period: The first period of the window.
        windows: The windows that fit in the episode.
        errors: The misses so far, and the open intervals that may still miss.
        bound: The paper's error bound b(t) in this period.
        lower: The lower end of the nominal interval.
        upper: Its upper end.
    """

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
    error_bound: float
    ceiling: Num  # the upper end of the whole range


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
        ops = self.windows.ops
        is_point = lower == upper
        below, above = (ops.from_array(quantile.value()) for quantile in self._quantiles)
        lower = lower + ops.where(is_point, below, 0.0)
        upper = upper + ops.where(is_point, above, 0.0)
        widening = self.widening(lower, upper, tally)
        return lower - widening, upper + widening

    def widening(self, lower: Num, upper: Num, tally: Tally) -> Num:
        """The paper's q: how far to move each end outward."""
        return 0.0

    def observe(self, cost: Num) -> None:
        """Learn the cost of the latest period."""

    def resolve(self, start: int, cost: Num) -> None:
        """Learn the cost of the window that started in period ``start``."""
        if self._open and self._open[0][0] == start:  # a predictor that raised leaves a gap
            _, forecast = self._open.popleft()
            for quantile in self._quantiles:
                quantile.add(cost - forecast)


class TangentIntervalGain(IntervalGain):
    """Eq. (20)."""

    def widening(self, lower: Num, upper: Num, tally: Tally) -> Num:
        return tangent(self.windows.ops, tally.errors, tally.error_bound, two_sided=True)


class UsersIntervalGain(IntervalGain):
    """A function from an ``IntervalStatus`` to q."""

    def __init__(self, function: Callable[[IntervalStatus], float], windows: Windows) -> None:
        super().__init__(windows)
        self._function = function

    def widening(self, lower: Num, upper: Num, tally: Tally) -> Num:
        ask = partial(self._ask, tally.period)
        return self.windows.ops.each(ask, tally.errors, tally.error_bound, lower, upper)

    def _ask(self, period: int, errors: float, bound: float, lower: float, upper: float) -> float:
        status = IntervalStatus(period, self.windows.count, int(errors), bound, lower, upper)
        return checks.returned("gain", self._function(status))
