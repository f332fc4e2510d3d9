"""The promise about a share of an episode's periods."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound, Schedule
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.promise import RefusalWords, Verdict
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem

_EARLY_EVENTS = 2  # the paper's b*: what a rising bound allows at first, besides the lead time


class ShareOfPeriods(EventPromise):
    """At least ``level`` of the periods from ``counted_from`` to ``periods`` have no event."""

    def __init__(
        self,
        system: InventorySystem,
        ops: Ops,
        periods: int,
        level: float,
        bound: Bound,
        counted_from: int = 0,
    ) -> None:
        super().__init__(system, ops, counted_from)
        self.periods = checks.whole("periods", periods, 1)
        self.level = checks.share("service_level", level)
        if counted_from >= self.periods:
            raise ValueError(
                f"counted_from={counted_from} leaves none of the {self.periods} periods to count. "
                "Lower it, or run more periods."
            )
        counted = self.periods - counted_from
        self._schedule = Schedule(bound, self.level, counted, _EARLY_EVENTS + system.deadline)
        self.budget = self._schedule.budget
        self.start(())

    def start(self, worst_case: Iterable[Outcome], words: RefusalWords | None = None) -> None:
        self.period = 0
        self.events = self.ops.zero
        self.unavoidable = self._events_in(worst_case)
        self._release()
        self._last_allowance = self.allowance
        self._require_room(words)

    def record(self, outcome: Outcome) -> None:
        self.events = self.events + self._counted_event(outcome)
        self.period += 1
        self._last_allowance = self.allowance
        if not self._schedule.flat and self.period < self.periods:
            self._release()

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.events + self._events_in(worst_case) <= self.allowance

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.events + self._events_in(worst_case) <= self.budget

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        events = events[self.uncounted() :]
        count = self._count(events) if isinstance(events, list) else events.sum(axis=0)
        return self.events + count <= self.allowance

    def _spare(self, events: Sequence[Flag], most: int) -> Num:
        return self.allowance - self.events - self._count(events)

    def _counted_reach(self, span: int) -> int:
        return (self.budget + 1) * span  # an event after that has one in each span before it

    def is_met(self) -> Flag:
        return self.events <= self.budget

    def stop(self) -> str | None:
        counted = self.period - self.counted_from
        if self.period == self.periods:
            return None
        if counted <= 0:
            return self._nothing_counted()
        if self.ops.any((counted - self.events) / counted < self.level):
            return f"the episode ended after {self.period} periods, below the level"
        return None

    def left(self) -> dict[str, Num]:
        return {
            "budget_left": self._share_left(self.events),
            "time_left": 1 - self.period / self.periods,
        }

    def _events_in(self, worst_case: Iterable[Outcome]) -> Num:
        return self._count(outcome.event for outcome in islice(worst_case, self.uncounted(), None))

    def _release(self) -> None:
        """Set the error bound and the allowance of the coming period."""
        self.error_bound, allowed = self._schedule.at(max(self.period - self.counted_from, 0))
        if self._schedule.flat:
            self.allowance = float(allowed)  # NumPy is slower with an int
        else:
            self.allowance = self.ops.maximum(allowed, self.unavoidable)

    def _scope(self) -> str:
        return f"over {self.budget_periods()} periods"

    def _advice_to_lengthen(self, periods: int) -> str:
        return f"run at least {self.counted_from + periods} periods"

    def _tally(self) -> Sequence[Num]:
        return self.events, *self.own_terms()

    def _certificate(self, verdict: Verdict, tally: Sequence[float]) -> Certificate:
        events, planned_periods, budget = map(int, tally)
        return Certificate(
            events=events,
            budget=budget,
            periods=self.period,
            planned_periods=planned_periods,
            promised_level=self.level,
            bound_violations=verdict.bound_violations,
            reason=self._reason(verdict, events, budget),
            trusted_deliveries=verdict.trusted_deliveries,
            protected=verdict.protected,
            counted_from=self.counted_from,
            description_on_trust=verdict.description_on_trust,
        )
