"""The paced method for cost intervals. docs/paced.md explains it."""

import math
from collections import deque
from typing import Any

from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.intervals.predictors import Predictor, Windows
from certinv_gym.core.intervals.widths import IntervalGain, Tally
from certinv_gym.core.model.ops import Num, magnitude
from certinv_gym.core.model.tolerances import MARGIN

_ERROR_MEMORY, _RECENT = 80, 6  # periods
_GUESS, _GUESS_WINDOWS = 2 / 3, 5  # the scale supposed, over the root of mean cost, and its weight
_STEADY = 8.0  # in the end that guess is at most this many times the spread of single costs
_UNREST = 1 / 3  # the power with which the scale follows recent changes of cost
_TAIL, _LOWER_END = 0.4, 1.5  # scales for each e-fold of the miss rate; the lower end's factor
_CAUTION, _DEAREST = 0.4, 100.0  # times the whole range in mean windows, counted up to the second
_AHEAD = 1 / 3  # the widening for having missed as much ahead of the pace as is left
_CUSHION = 0.16  # of the cost of a window at max_demand, for surprises that no error has shown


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
        self._scored, self._seen = 0.0, 0
        self._squares = self._mean = self._recent = self._spread = windows.ops.zero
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
        price = _CAUTION * ops.minimum(tally.top / (horizon * self._mean + TINY), _DEAREST)
        rate = ops.minimum(runs * runs / (runs + price) * (self._run / left), 0.5)
        ahead = ops.positive(tally.misses - usable * (1 - left / windows.count)) / (
            runs * self._run
        )
        margin = self._scale(period) * unrest * ops.log(1 / rate) * (_TAIL + _TAIL * _AHEAD * ahead)

        low, high = ops.positive(low - _LOWER_END * margin), high + margin
        room = windows.shock * (_CUSHION * math.sqrt(left / windows.count)) / runs
        room = room + MARGIN * magnitude(upper)  # and for rounding, when costs never vary
        return ops.minimum(low * low, lower - room), ops.maximum(high * high, upper + room)

    def observe(self, cost: Num) -> None:
        ops, seen, cost = self.windows.ops, self._seen, self.windows.ops.positive(cost)
        if seen:
            root = ops.sqrt(cost)
            change, off = (
                magnitude(root - ops.sqrt(self._recent)),
                magnitude(root - ops.sqrt(self._mean)),
            )
            self._change = _faded(self._change, change, seen, _RECENT)
            self._usual_change = _faded(self._usual_change, change, seen, _ERROR_MEMORY)
            self._spread = _faded(self._spread, off, seen, MEMORY)
        self._seen = seen + 1
        self._mean = _faded(self._mean, cost, seen + 1, MEMORY)
        self._recent = _faded(self._recent, cost, seen + 1, _RECENT)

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
        ops, weight = self.windows.ops, _GUESS_WINDOWS * self.windows.horizon
        guess = _GUESS * ops.sqrt(self._mean)
        guess = ops.minimum(guess, guess * (weight / period) + _STEADY * self._spread)
        return ops.sqrt((self._squares + weight * guess * guess) / (self._scored + weight))


def _faded(mean: Num, value: Num, count: int, memory: int) -> Num:
    """A plain mean of the first ``memory`` values, and from then on one that fades."""
    return mean + (value - mean) * (1 / (count if count < memory else memory))
