"""The paced method for cost intervals. docs/paced.md explains it."""

import math
from collections import deque
from typing import Any

from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.intervals.predictors import Predictor, Windows
from certinv_gym.core.intervals.widths import IntervalGain, Tally
from certinv_gym.core.model.ops import Num, magnitude
from certinv_gym.core.model.tolerances import ORDER_MARGIN

_ERROR_MEMORY, _RECENT = 80, 5  # periods
_GUESS, _GUESS_WINDOWS = 0.53, 5  # the scale supposed, over the root of mean cost, and its weight
_STEADY = 0.8  # in the end that guess is at most this many usual changes for each period
_UNREST = 1 / 3  # the power with which the scale follows recent changes of cost
_TAIL, _LOWER_END = 0.44, 1.6  # scales for each e-fold of the miss rate; the lower end's factor
_CAUTION, _MOST_CAUTION = 0.07, 60.0  # runs held back for each error that the whole range spans
_AHEAD = 0.5  # the widening for having missed as much ahead of the pace as is left
_CUSHION = 0.12  # of the cost of a window at max_demand, for surprises that no error has shown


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
    """Widens each end until misses come no faster than the budget can pay for.

    It works on square roots of costs, whose errors are less skewed and depend less on the level.
    """

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        self._forecasts: deque[tuple[int, Num, Num, Num]] = deque()
        self._run = (windows.horizon + 1) / 2  # windows overlap, so misses come in runs
        # Budget that is left over at the end is no reason for an interval that often misses.
        self._most = min(2 * (1 - windows.coverage) + TINY, 0.5)
        self._scored, self._seen = 0.0, 0
        self._squares = self._mean = self._recent = self._move = windows.ops.zero
        self._change = self._usual_change = windows.ops.zero

    def interval(self, lower: Num, upper: Num, tally: Tally) -> tuple[Num, Num]:
        windows, period = self.windows, tally.period
        ops, horizon = windows.ops, windows.horizon
        if not self._seen:
            return 0.0, tally.top
        low, high = ops.sqrt(ops.positive(lower)), ops.sqrt(ops.positive(upper))
        unrest = ((self._change + TINY) / (self._usual_change + TINY)) ** _UNREST
        self._forecasts.append((period, low, high, unrest))

        # The open windows need horizon - 1 of the allowance; the rest can pay for misses.
        usable, left = tally.bound - (horizon - 1), max(windows.count - period, 1)
        runs = ops.maximum((usable - tally.misses) / self._run, 1.0)
        scale = self._scale(period)
        price = _CAUTION * tally.top / (scale * ops.sqrt(horizon * self._mean) + TINY)
        share = runs / (runs + ops.minimum(price, _MOST_CAUTION))  # of the even pace
        rate = ops.minimum(share * runs * (self._run / left), self._most)
        ahead = ops.positive(tally.misses - usable * (1 - left / windows.count)) / (
            runs * self._run
        )
        margin = scale * unrest * ops.log(1 / rate) * (_TAIL + _TAIL * _AHEAD * ahead)

        low, high = ops.positive(low - _LOWER_END * margin), high + margin
        room = windows.shock * (_CUSHION * math.sqrt(left / windows.count)) / runs
        # Errors arrive a horizon late, so leave room for costs that are on the move now.
        room = room + self._run * self._move + ORDER_MARGIN * magnitude(upper)  # and for rounding
        return ops.minimum(low * low, lower - room), ops.maximum(high * high, upper + room)

    def observe(self, cost: Num) -> None:
        ops, seen, cost = self.windows.ops, self._seen, self.windows.ops.positive(cost)
        if seen:
            change = magnitude(ops.sqrt(cost) - ops.sqrt(self._recent))
            self._change = _faded(self._change, change, seen, _RECENT)
            self._usual_change = _faded(self._usual_change, change, seen, _ERROR_MEMORY)
        self._seen = seen + 1
        self._mean = _faded(self._mean, cost, seen + 1, MEMORY)
        self._recent = _faded(self._recent, cost, seen + 1, _RECENT)
        self._move = magnitude(cost - self._recent)

    def resolve(self, start: int, cost: Num) -> None:
        if not self._forecasts or self._forecasts[0][0] != start:
            return
        _, low, high, unrest = self._forecasts.popleft()
        ops, kept = self.windows.ops, 1 - 1 / _ERROR_MEMORY
        root = ops.sqrt(ops.positive(cost))
        error = (root - ops.clip(root, low, high)) / unrest
        self._squares = kept * self._squares + error * error
        self._scored = kept * self._scored + 1

    def _scale(self, period: int) -> Num:
        """The root mean square of the errors. They are few, so a guess weighs in."""
        ops, horizon = self.windows.ops, self.windows.horizon
        guess, weight = _GUESS * ops.sqrt(self._mean), _GUESS_WINDOWS * horizon
        guess = ops.minimum(
            guess, guess * (weight / 2 / period) + _STEADY * horizon * self._usual_change
        )
        return ops.sqrt((self._squares + weight * guess * guess) / (self._scored + weight))


def _faded(mean: Num, value: Num, count: int, memory: int) -> Num:
    """A plain mean of the first ``memory`` values, and from then on one that fades."""
    return mean + (value - mean) * (1 / (count if count < memory else memory))
