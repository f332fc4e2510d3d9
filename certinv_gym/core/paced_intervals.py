"""The paced method for cost intervals. docs/paced.md explains it."""

import math
from collections import deque
from typing import Any

from certinv_gym.core.forecast import Forecast
from certinv_gym.core.interval_gains import IntervalGain
from certinv_gym.core.ops import Num
from certinv_gym.core.pacing import MEMORY, exponential_tail, paced_rate
from certinv_gym.core.predictors import Predictor, Windows

_PRIOR_SPREAD = 0.35  # of a window's cost, as a share of its mean, until errors have been seen
_PRIOR_WINDOWS = 3  # the weight of that guess at the start, in horizons
_LAST_RUN = 0.3  # the share of the last run of misses that is worth risking
_CUSHION = 0.09  # of the cost of a window at max_demand, for surprises that no error has shown
_SETTLED = 10  # horizons before the cheapest period so far is trusted as a floor


class BlendedPredictor(Predictor):
    """The forecaster of the paced gain, run on single-period costs."""

    def __init__(self, windows: Windows) -> None:
        self._horizon = windows.horizon
        self._forecast = Forecast(windows.ops, windows.horizon, windows.zero, windows.seasons)

    def predict(self, observation: Any) -> tuple[Num, Num]:
        point = self._horizon * self._forecast.predict()
        return point, point

    def observe(self, cost: Num) -> None:
        self._forecast.observe(cost)


class PacedIntervalGain(IntervalGain):
    """Widens each end until misses come no faster than the budget can pay for."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        self._forecasts: deque[tuple[int, Num, Num]] = deque()
        self._kept = 1 - 1 / (3 * windows.horizon + 40)
        self._run = max(windows.horizon / 2, 1.0)  # windows overlap, so misses come in runs
        self._scored, self._seen = 0.0, 0
        self._sums = (windows.zero,) * 4  # of the errors below and above, and of their squares
        self._mean = self._recent = self._latest = self._dearest = windows.zero
        self._cheapest = windows.zero + math.inf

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
        prior = abs(self._mean) * (_PRIOR_SPREAD * horizon)
        weight = _PRIOR_WINDOWS * horizon * (horizon / period if period > horizon else 1.0)
        under, under2, over, over2 = self._sums
        low = lower - self._margin(under, under2, prior, weight, rate)
        high = upper + self._margin(over, over2, prior, weight, rate)

        # An exponential tail overshoots what even the dearest period in a row would add up to.
        high = ops.minimum(high, (horizon + 1) * self._dearest)
        if period > _SETTLED * horizon:
            low = ops.maximum(low, (horizon - 1) * self._cheapest)
        # Errors arrive a horizon late, so leave room for costs that are on the move now.
        room = _CUSHION * windows.shock / runs + horizon * abs(self._latest - self._recent)
        room = room + 1e-6 * abs(upper)  # and for rounding, when costs never vary
        return ops.minimum(low, lower - room), ops.maximum(high, upper + room)

    def observe(self, cost: Num) -> None:
        ops = self.windows.ops
        self._seen = seen = self._seen + 1
        self._mean = self._mean + (cost - self._mean) / (seen if seen < MEMORY else MEMORY)
        self._recent = self._recent + (cost - self._recent) / (seen if seen < 5 else 5)
        self._latest = cost
        self._dearest = ops.maximum(self._dearest, cost)
        self._cheapest = ops.minimum(self._cheapest, cost)

    def resolve(self, start: int, cost: Num) -> None:
        if not self._forecasts or self._forecasts[0][0] != start:
            return
        _, lower, upper = self._forecasts.popleft()
        ops, kept = self.windows.ops, self._kept
        below, above = ops.positive(lower - cost), ops.positive(cost - upper)
        under, under2, over, over2 = self._sums
        self._sums = (
            kept * under + below,
            kept * under2 + below * below,
            kept * over + above,
            kept * over2 + above * above,
        )
        self._scored = kept * self._scored + 1

    def _margin(self, total: Num, squares: Num, prior: Num, weight: float, rate: Num) -> Num:
        ops = self.windows.ops
        scale, tail_rate = exponential_tail(ops, total, squares, self._scored, prior, weight, rate)
        return scale * ops.log(tail_rate / rate)
