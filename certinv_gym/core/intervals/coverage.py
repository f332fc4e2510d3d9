"""The coverage promise for one environment or a batch: the paper's Theorem 2.

An interval that is not the whole range counts as an error from when it is issued until its window
proves it right. So errors never fall short of the misses, and the guard keeps errors within the
allowance by issuing the whole range, which cannot miss.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound, Schedule
from certinv_gym.core.intervals.paced import BlendedPredictor, PacedIntervalGain
from certinv_gym.core.intervals.predictors import (
    Autoregression,
    AutoregressivePredictor,
    Observation,
    Predictor,
    PredictorChoice,
    UsersPredictor,
    Windows,
)
from certinv_gym.core.intervals.record import CoverageRecord
from certinv_gym.core.intervals.widths import (
    IntervalGain,
    IntervalStatus,
    Tally,
    TangentIntervalGain,
    UsersIntervalGain,
)
from certinv_gym.core.model.ops import FLOATS, Flag, Num, Ops
from certinv_gym.core.premises import PremiseStatus

GAINS: dict[str, Callable[[Windows], IntervalGain]] = {
    "paced": PacedIntervalGain,
    "tangent": TangentIntervalGain,
    "none": IntervalGain,
}
IntervalGainChoice: TypeAlias = str | Callable[[IntervalStatus], float]


class Coverage:
    """Issues intervals and scores them: ``reset`` and ``issue``, then ``record`` and ``issue``."""

    def __init__(
        self,
        periods: int,
        horizon: int,
        coverage: float,
        max_cost: Num,
        method: str,
        predictor: PredictorChoice,
        bound: Bound | None,
        gain: IntervalGainChoice | None,
        ops: Ops = FLOATS,
        seasons: tuple[int, ...] = (),
        shock: Num = 0.0,
    ) -> None:
        if horizon > periods:
            raise ValueError(
                f"horizon={horizon} is longer than the episode of {periods} periods, so no window "
                "could be checked. Shorten horizon or raise periods."
            )
        paced = checks.choice("method", method, ("paced", "paper")) == "paced"
        self.ops = ops
        self.premises = PremiseStatus(ops)
        self.level = checks.share("coverage", coverage)
        self.periods = periods
        self.horizon = horizon
        self.max_cost = max_cost
        count = periods - horizon + 1
        self.windows = Windows(horizon, count, self.level, max_cost, ops, seasons, shock)
        if bound is None:
            bound = "flat" if paced else "rising"
        if gain is None:
            gain = "paced" if paced else "tangent"
        if predictor is None and not paced:
            predictor = Autoregression()
        self.schedule = Schedule(bound, self.level, count, horizon)
        self._new_predictor = _predictor_factory(predictor)
        self._new_gain = _gain_factory(gain)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._predictor = self._new_predictor(self.windows)
        self._gain = self._new_gain(self.windows)
        self.period = 0
        self._costs: deque[Num] = deque(maxlen=self.horizon)
        self._open: deque[tuple[Num, Num, Flag]] = deque()  # ends, and whether it can miss
        self._misses = self.ops.zero
        self._errors = self.ops.zero  # the misses, and the open intervals that may still miss
        self._informative = self.ops.zero  # finished intervals that were not the whole range
        self._width = self.ops.zero  # the sum over the finished intervals
        self.interval: tuple[Num, Num] = 0.0, self.max_cost
        self.premises.reset()

    def issue(self, observation: Observation, largest_cost: Num | None = None) -> tuple[Num, Num]:
        """Return the interval for the cost of the next ``horizon`` periods.

        ``largest_cost`` is a cost that they cannot exceed. The whole range then ends there.
        """
        ops = self.ops
        ceiling = self.max_cost
        if largest_cost is not None:
            ceiling = ops.minimum(largest_cost, ceiling)
        self._open.append((0.0, ceiling, False))  # stands if the user's predictor or gain raises
        scored = self.period < self.windows.count  # later windows outlast the episode
        error_bound, allowance = self.schedule.at(self.period if scored else self.windows.count - 1)

        tally = Tally(self.period, self._misses, self._errors, error_bound, ceiling)
        lower, upper = self._predictor.predict(observation)
        lower, upper = self._gain.interval(lower, upper, tally)
        lower = ops.positive(lower)
        upper = ops.minimum(upper, ceiling)

        # The guard. Written so that NaN, too, gives the whole range.
        may_miss = self._errors < allowance
        narrower = ops.logical_or(lower > 0.0, upper < ceiling)
        well_formed = ops.logical_and(lower < math.inf, upper > -math.inf)
        informative = ops.logical_and(may_miss, ops.logical_and(narrower, well_formed))
        lower = ops.where(informative, lower, 0.0)
        upper = ops.where(informative, upper, ceiling)
        if scored:
            self._errors = self._errors + ops.as_float(informative)
            self._open[-1] = lower, upper, informative
        self.interval = lower, upper
        return lower, upper

    def record(self, cost: Num) -> None:
        """Learn a period's cost, and score the window that it finishes."""
        self.period += 1
        self._costs.append(cost)
        self._predictor.observe(cost)
        self._gain.observe(cost)
        if self.period < self.horizon:
            return
        total = sum(self._costs)  # afresh, as a running sum would drift
        self._score_oldest(total)
        self._predictor.resolve(total)
        self._gain.resolve(self.period - self.horizon, total)

    def _score_oldest(self, total: Num) -> None:
        """Close the oldest open interval, whose window has cost ``total``."""
        ops = self.ops
        lower, upper, informative = self._open.popleft()
        missed = ops.logical_not(ops.logical_and(lower <= total, total <= upper))
        new_misses = ops.as_float(missed)
        counted_at_issue = ops.as_float(informative)
        self._misses = self._misses + new_misses
        self._errors = self._errors + new_misses - counted_at_issue
        self._informative = self._informative + counted_at_issue
        self._width = self._width + ops.positive(upper - lower)

        out_of_range = ops.logical_or(total < 0.0, total > self.max_cost)
        whole_range_missed = ops.logical_and(missed, ops.logical_not(informative))
        outside = ops.logical_or(out_of_range, whole_range_missed)
        if ops.any(outside):
            self.premises.violate(
                outside,
                "the cost was outside [0, max_cost]",
                f"The {self.horizon} periods up to period {self.period - 1} cost "
                f"{np.extract(outside, total)[0]:g}, outside [0, max_cost], so the coverage "
                "guarantee does not apply to this episode. Raise max_cost to a true bound, or "
                "max_demand if max_cost is derived from it.",
            )

    def end_early(self) -> None:
        """Note that the episode stopped before the horizon that the budget was made for."""
        finished = self.period - self.horizon + 1
        if finished > 0 and self.ops.any((finished - self._misses) / finished < self.level):
            reason = f"the episode ended after {self.period} periods, below the coverage"
            self.premises.withdraw(reason, warn=False)

    def records(self) -> list[CoverageRecord]:
        """One record for each environment."""
        tallies = (self._misses, self._informative, self.premises.violations, self._width)
        columns = (np.atleast_1d(column).tolist() for column in tallies)
        return [self._record(*row) for row in zip(*columns, strict=True)]

    def _record(
        self, misses: float, informative: float, violations: float, width: float
    ) -> CoverageRecord:
        finished = max(self.period - self.horizon + 1, 0)
        reason = self.premises.withdrawn
        if violations:
            reason = f"the cost of {violations:.0f} windows was outside [0, max_cost]"
        elif misses > self.schedule.budget:
            reason = "the misses exceed the budget"
        return CoverageRecord(
            misses=int(misses),
            budget=self.schedule.budget,
            windows=finished,
            planned_windows=self.windows.count,
            promised_coverage=self.level,
            whole_range=finished - int(informative),
            mean_width=width / max(finished, 1),
            bound_violations=int(violations),
            reason=reason,
        )


def _predictor_factory(predictor: PredictorChoice) -> Callable[[Windows], Predictor]:
    if predictor is None:
        return BlendedPredictor
    if isinstance(predictor, Autoregression):
        return partial(AutoregressivePredictor, predictor)
    if isinstance(predictor, type) or not (callable(predictor) or hasattr(predictor, "predict")):
        raise TypeError(
            "predictor must be an Autoregression(...), a function of the observation, or an object "
            f"with predict(observation); got {predictor!r}."
        )
    return partial(UsersPredictor, predictor)


def _gain_factory(gain: IntervalGainChoice) -> Callable[[Windows], IntervalGain]:
    if callable(gain):
        return partial(UsersIntervalGain, gain)
    return GAINS[checks.choice("gain", gain, GAINS, "a function")]
