"""The paced method for cost intervals. docs/paced.md explains it."""

import math
from collections import deque

from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.forecasting.pacing import MEMORY, TINY, fading_mean
from certinv_gym.core.intervals.predictors import Observation, Predictor, Windows
from certinv_gym.core.intervals.widths import IntervalGain, Tally
from certinv_gym.core.model.ops import Num, magnitude
from certinv_gym.core.model.tolerances import ORDER_MARGIN

_ERROR_MEMORY = 80  # periods
_RECENT_MEMORY = 5  # periods
_GUESS = 0.53  # the scale of the errors that is supposed at first, over the root of mean cost
_GUESS_WINDOWS = 5  # the weight of that guess, in windows that do not overlap
_STEADY = 0.8  # in the end that guess is at most this many usual changes for each period
_UNREST = 1 / 3  # the power with which the scale follows recent changes of cost
_TAIL = 0.44  # the margin, in scales, for each e-fold of the miss rate
_LOWER_END = 1.6  # the lower end's margin over the upper end's
_CAUTION = 0.07  # runs of misses held back for each error that the whole range spans
_MOST_CAUTION = 60.0  # runs
_AHEAD = 0.5  # the widening for having missed as much ahead of the pace as is left
_CUSHION = 0.12  # of the cost of a window at max_demand, for surprises that no error has shown


class BlendedPredictor(Predictor):
    """The forecaster of the paced gain, run on single-period costs."""

    def __init__(self, windows: Windows) -> None:
        self._horizon = windows.horizon
        self._forecast = Forecast(windows.ops, windows.horizon, windows.seasons)

    def predict(self, observation: Observation) -> tuple[Num, Num]:
        per_period, _, self._working = self._forecast.predict()
        point = self._horizon * per_period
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
        self._seen = 0  # periods
        self._scored = 0.0  # the faded count of the errors
        zero = windows.ops.zero
        self._squares = zero  # their faded sum of squares
        self._mean = self._recent = zero  # the cost per period, in the long run and lately
        self._move = zero  # how far the latest cost was from the recent ones
        self._change = self._usual_change = zero  # the same between roots: lately, and usually

    def interval(self, lower: Num, upper: Num, tally: Tally) -> tuple[Num, Num]:
        if not self._seen:
            return 0.0, tally.ceiling
        windows = self.windows
        ops = windows.ops
        low_root = ops.sqrt(ops.positive(lower))
        high_root = ops.sqrt(ops.positive(upper))
        unrest = ((self._change + TINY) / (self._usual_change + TINY)) ** _UNREST
        self._forecasts.append((tally.period, low_root, high_root, unrest))

        # The open windows need horizon - 1 of the allowance; the rest can pay for misses.
        usable = tally.error_bound - (windows.horizon - 1)
        runs_left = ops.maximum((usable - tally.misses) / self._run, 1.0)
        windows_left = max(windows.count - tally.period, 1)
        share_left = windows_left / windows.count

        scale = self._scale(tally.period)
        usual_error = scale * ops.sqrt(windows.horizon * self._mean) + TINY
        held_back = ops.minimum(_CAUTION * tally.ceiling / usual_error, _MOST_CAUTION)
        pace = runs_left / (runs_left + held_back)  # as a share of the even pace
        miss_rate = ops.minimum(pace * runs_left * (self._run / windows_left), self._most)
        ahead = ops.positive(tally.misses - usable * (1 - share_left)) / (runs_left * self._run)
        margin = scale * unrest * ops.log(1 / miss_rate) * (_TAIL + _TAIL * _AHEAD * ahead)
        low_root = ops.positive(low_root - _LOWER_END * margin)
        high_root = high_root + margin

        for_surprises = windows.shock * (_CUSHION * math.sqrt(share_left)) / runs_left
        for_moves = self._run * self._move  # errors arrive a horizon late
        for_rounding = ORDER_MARGIN * magnitude(upper)
        least_room = for_surprises + for_moves + for_rounding
        return (
            ops.minimum(low_root * low_root, lower - least_room),
            ops.maximum(high_root * high_root, upper + least_room),
        )

    def observe(self, cost: Num) -> None:
        ops = self.windows.ops
        cost = ops.positive(cost)
        if self._seen:
            change = magnitude(ops.sqrt(cost) - ops.sqrt(self._recent))
            self._change = fading_mean(self._change, change, self._seen, _RECENT_MEMORY)
            self._usual_change = fading_mean(self._usual_change, change, self._seen, _ERROR_MEMORY)
        self._seen += 1
        self._mean = fading_mean(self._mean, cost, self._seen, MEMORY)
        self._recent = fading_mean(self._recent, cost, self._seen, _RECENT_MEMORY)
        self._move = magnitude(cost - self._recent)

    def resolve(self, start: int, cost: Num) -> None:
        if not self._forecasts or self._forecasts[0][0] != start:
            return  # the window got the whole range, without a forecast
        _, low_root, high_root, unrest = self._forecasts.popleft()
        ops = self.windows.ops
        root = ops.sqrt(ops.positive(cost))
        error = (root - ops.clip(root, low_root, high_root)) / unrest
        kept = 1 - 1 / _ERROR_MEMORY
        self._squares = kept * self._squares + error * error
        self._scored = kept * self._scored + 1

    def _scale(self, period: int) -> Num:
        """The root mean square of the errors. They are few, so a guess weighs in."""
        ops = self.windows.ops
        horizon = self.windows.horizon
        weight = _GUESS_WINDOWS * horizon
        from_level = _GUESS * ops.sqrt(self._mean)
        from_changes = from_level * (weight / 2 / period) + _STEADY * horizon * self._usual_change
        guess = ops.minimum(from_level, from_changes)
        return ops.sqrt((self._squares + weight * guess * guess) / (self._scored + weight))
