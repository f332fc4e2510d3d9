"""The coverage promise for one environment or a batch: the paper's Theorem 2.

An interval that is not the whole range counts as an error from when it is issued until its window
proves it right. So errors never fall short of the misses, and the guard keeps errors within the
allowance by issuing the whole range, which cannot miss.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound, Schedule
from certinv_gym.core.intervals.paced import BlendedPredictor, PacedIntervalGain
from certinv_gym.core.intervals.predictors import (
    Autoregression,
    AutoregressivePredictor,
    Predictor,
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
from certinv_gym.core.model.ops import FLOATS, Num, Ops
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
        predictor: Any,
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
        self.ops, self.premises = ops, PremiseStatus(ops)
        self.level = checks.share("coverage", coverage)
        self.periods, self.horizon, self.max_cost = periods, horizon, max_cost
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
        self._open: deque[tuple[Num, Num, Num]] = deque()
        self._misses = self._errors = self._informative = self._width = self.ops.zero
        self.interval: tuple[Num, Num] = 0.0, self.max_cost
        self.premises.reset()

    def issue(self, observation: Any, sure: Num | None = None) -> tuple[Num, Num]:
        """Return the interval for the cost of the next ``horizon`` periods.

        ``sure`` is a cost that they cannot exceed. The whole range then ends there.
        """
        ops, period = self.ops, self.period
        top = self.max_cost if sure is None else ops.minimum(sure, self.max_cost)
        self._open.append((0.0, top, False))  # stands if the user's predictor or gain raises
        scored = period < self.windows.count  # later windows outlast the episode
        bound, allowance = self.schedule.at(period if scored else self.windows.count - 1)
        lower, upper = self._predictor.predict(observation)
        lower, upper = self._gain.interval(
            lower, upper, Tally(period, self._misses, self._errors, bound, top)
        )
        lower, upper = ops.positive(lower), ops.minimum(upper, top)

        # The guard. Written so that NaN, too, gives the whole range.
        informative = (self._errors < allowance) & ((lower > 0.0) | (upper < top))
        informative = informative & (lower < math.inf) & (upper > -math.inf)
        lower, upper = ops.where(informative, lower, 0.0), ops.where(informative, upper, top)
        if scored:
            self._errors = self._errors + informative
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
        lower, upper, informative = self._open.popleft()
        missed = 1.0 - ((lower <= total) & (total <= upper))
        self._misses = self._misses + missed
        self._errors = self._errors + missed - informative
        self._informative = self._informative + informative
        self._width = self._width + self.ops.positive(upper - lower)
        outside = (total < 0.0) | (total > self.max_cost) | (missed > informative)
        if self.ops.any(outside):
            self.premises.violate(
                outside,
                "the cost was outside [0, max_cost]",
                f"The {self.horizon} periods up to period {self.period - 1} cost "
                f"{np.extract(outside, total)[0]:g}, outside [0, max_cost], so the coverage "
                "guarantee does not apply to this episode. Raise max_cost to a true bound, or "
                "max_demand if max_cost is derived from it.",
            )
        self._predictor.resolve(total)
        self._gain.resolve(self.period - self.horizon, total)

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
        finished, reason = max(self.period - self.horizon + 1, 0), self.premises.withdrawn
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


def _predictor_factory(predictor: Any) -> Callable[[Windows], Predictor]:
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
