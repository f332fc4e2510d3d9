"""The promise about a share of an episode's periods."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound, Schedule
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.promise import EventPromise
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem

_EARLY_EVENTS = 2  # the paper's b*: what a rising bound allows at first, besides the lead time


class ShareOfPeriods(EventPromise):
    """At least ``level`` of the ``periods`` periods have no event."""

    def __init__(
        self, system: InventorySystem, ops: Ops, periods: int, level: float, bound: Bound
    ) -> None:
        super().__init__(system, ops)
        self.periods = checks.whole("periods", periods, 1)
        self.level = checks.share("service_level", level)
        self._schedule = Schedule(bound, self.level, self.periods, _EARLY_EVENTS + system.deadline)
        self.budget = self._schedule.budget
        self.start(())

    def start(self, worst_case: Iterable[Outcome]) -> None:
        self.period, self.events = 0, self.ops.zero
        self.unavoidable = sum((outcome.event for outcome in worst_case), self.ops.zero)
        self.bound, self.allowance = self.budget, float(self.budget)  # NumPy is slower with an int
        self._release()
        self._last_allowance = self.allowance
        self._require_room(self.periods, "over", "run at least {} periods")

    def record(self, outcome: Outcome) -> None:
        self.period += 1
        self.events = self.events + outcome.event
        self._last_allowance = self.allowance
        if not self._schedule.flat and self.period < self.periods:
            self._release()

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        return sum((outcome.event for outcome in worst_case), self.events) <= self.allowance

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        return sum((outcome.event for outcome in worst_case), self.events) <= self.budget

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        count = sum(events) if isinstance(events, list) else events.sum(axis=0)
        return self.events + count <= self.allowance

    def spare(self, events: Sequence[Flag], most: int) -> Num:
        spare = self.allowance - self.events
        for event in events:
            spare = spare - event
        return spare

    def reach(self, cycle: int) -> int:
        return (self.budget + 1) * cycle  # an event after that has one in each cycle before it

    def is_met(self) -> Flag:
        return self.events <= self.budget

    def stop(self) -> str | None:
        level = (self.period - self.events) / self.period
        if self.period < self.periods and self.ops.any(level < self.level):
            return f"the episode ended after {self.period} periods, below the level"
        return None

    def left(self) -> dict[str, Num]:
        budget = self.ops.positive(self.budget - self.events) / max(self.budget, 1)
        return {"budget_left": budget, "time_left": 1 - self.period / self.periods}

    def _tally(self) -> Sequence[Num]:
        return [self.events]

    def _certificate(self, trusted: int, *row: Any) -> Certificate:
        return self._record(trusted, *row, self.periods, self.budget)

    def _record(self, trusted: int, *row: Any) -> Certificate:
        reason, violations, protected, events, periods, budget = row
        if reason is None and events > budget:
            reason = "the events exceed the budget"
        tally = int(events), budget, self.period, periods, self.level
        return Certificate(*tally, int(violations), reason, trusted, protected)

    def _release(self) -> None:
        if not self._schedule.flat:
            self.bound, allowed = self._schedule.at(self.period)
            self.allowance = self.ops.maximum(allowed, self.unavoidable)
