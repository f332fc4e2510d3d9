"""The paced method for cost intervals. docs/paced.md explains it."""

import math
from collections import deque
from typing import Any

from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.forecasting.pacing import MEMORY, exponential_tail, paced_rate
from certinv_gym.core.intervals.predictors import Predictor, Windows
from certinv_gym.core.intervals.widths import IntervalGain
from certinv_gym.core.model.ops import Num, magnitude
from certinv_gym.core.model.tolerances import MARGIN

_PRIOR_SPREAD = 0.35  # of a window's cost, as a share of its mean, until errors have been seen
_PRIOR_WINDOWS = 3  # the weight of that guess at the start, in horizons
_LAST_RUN = 0.3  # the share of the last run of misses that is worth risking
_CUSHION = 0.09  # of the cost of a window at max_demand, for surprises that no error has shown
_SETTLED = 10  # horizons before the cheapest period so far is trusted as a floor
_MEMORY_WINDOWS, _MEMORY_PERIODS = 3, 40  # errors fade over this many horizons and periods
_RECENT = 5  # the periods of a recent mean


class BlendedPredictor(Predictor):
    """The forecaster of the paced gain, run on single-period costs."""

    def __init__(self, windows: Windows) -> None:
        self._horizon = windows.horizon
        self._forecast = Forecast(windows.ops, windows.horizon, windows.seasons)

    def predict(self, observation: Any) -> tuple[Num, Num]:
        each, _, self._working = self._forecast.predict()
        point = self._horizon * each
        return point, point

    def observe(self, cost: Num) -> None:
        self._forecast.observe(cost, self._working)


class PacedIntervalGain(IntervalGain):
    """Widens each end until misses come no faster than the budget can pay for."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        self._forecasts: deque[tuple[int, Num, Num]] = deque()
        self._kept = 1 - 1 / (_MEMORY_WINDOWS * windows.horizon + _MEMORY_PERIODS)
        self._run = max(windows.horizon / 2, 1.0)  # windows overlap, so misses come in runs
        self._scored, self._seen = 0.0, 0
        zero = windows.ops.zero
        self._under = self._under_squares = self._over = self._over_squares = zero
        self._mean = self._recent = self._latest = self._dearest = zero
        self._cheapest = zero + math.inf

    def interval(
        self, lower: Num, upper: Num, period: int, misses: Num, errors: Num, bound: float
    ) -> tuple[Num, Num]:
        windows = self.windows
        ops, horizon = windows.ops, windows.horizon
        if not self._seen:
            return 0.0, windows.max_cost
        self._forecasts.append((period, lower, upper))

        # The open windows need horizon - 1 of the allowance; the rest can pay for misses.
        runs = ops.maximum((bound - (horizon - 1) - misses) / self._run, 1.0)
        chances = (windows.count - period if period < windows.count else 1) / self._run
        rate = paced_rate(ops, runs, chances, _LAST_RUN)
        prior = magnitude(self._mean) * (_PRIOR_SPREAD * horizon)
        weight = _PRIOR_WINDOWS * horizon * (horizon / period if period > horizon else 1.0)
        low = lower - self._margin(self._under, self._under_squares, prior, weight, rate)
        high = upper + self._margin(self._over, self._over_squares, prior, weight, rate)

        # An exponential tail overshoots what even the dearest period in a row would add up to.
        high = ops.minimum(high, (horizon + 1) * self._dearest)
        if period > _SETTLED * horizon:
            low = ops.maximum(low, (horizon - 1) * self._cheapest)
        # Errors arrive a horizon late, so leave room for costs that are on the move now.
        room = _CUSHION * windows.shock / runs + horizon * magnitude(self._latest - self._recent)
        room = room + MARGIN * magnitude(upper)  # and for rounding, when costs never vary
        return ops.minimum(low, lower - room), ops.maximum(high, upper + room)

    def observe(self, cost: Num) -> None:
        ops = self.windows.ops
        self._seen = seen = self._seen + 1
        self._mean = self._mean + (cost - self._mean) / (seen if seen < MEMORY else MEMORY)
        self._recent = self._recent + (cost - self._recent) / (seen if seen < _RECENT else _RECENT)
        self._latest = cost
        self._dearest = ops.maximum(self._dearest, cost)
        self._cheapest = ops.minimum(self._cheapest, cost)

    def resolve(self, start: int, cost: Num) -> None:
        if not self._forecasts or self._forecasts[0][0] != start:
            return
        _, lower, upper = self._forecasts.popleft()
        ops, kept = self.windows.ops, self._kept
        below, above = ops.positive(lower - cost), ops.positive(cost - upper)
        self._under, self._over = kept * self._under + below, kept * self._over + above
        self._under_squares = kept * self._under_squares + below * below
        self._over_squares = kept * self._over_squares + above * above
        self._scored = kept * self._scored + 1

    def _margin(self, total: Num, squares: Num, prior: Num, weight: float, rate: Num) -> Num:
        ops = self.windows.ops
        scale, tail_rate = exponential_tail(ops, total, squares, self._scored, prior, weight, rate)
        return scale * ops.log(tail_rate / rate)
