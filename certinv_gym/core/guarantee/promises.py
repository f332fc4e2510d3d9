"""A promise is told each outcome, and says whether a worst case still fits."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound, Schedule
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import NOISE
from certinv_gym.core.standing import Standing

_EARLY_EVENTS = 2  # the paper's b*: what a rising bound allows at first, besides the lead time


class ShareOfPeriods:
    """At least ``level`` of the ``periods`` periods have no event.

    ``bound`` and ``allowance`` are those of the coming ``period``.
    """

    def __init__(
        self, system: InventorySystem, ops: Ops, periods: int, level: float, bound: Bound
    ) -> None:
        self.system, self.ops = system, ops
        self.periods = checks.whole("periods", periods, 1)
        self.level = checks.share("service_level", level)
        self._schedule = Schedule(bound, self.level, self.periods, _EARLY_EVENTS + system.deadline)
        self.budget = self._schedule.budget
        self.start(())

    def start(self, worst_case: Iterable[Outcome]) -> None:
        """Begin an episode whose events no order can prevent are those of ``worst_case``."""
        self.period = 0
        self.events: Num = self.ops.zero
        self.unavoidable: Num = sum((outcome.event for outcome in worst_case), self.ops.zero)
        self.bound: float = self.budget
        self.allowance: Num = float(self.budget)  # NumPy is slower with an int
        self._release()
        self._last_allowance: Num = self.allowance
        if self.ops.any(self.unavoidable > self.budget):
            raise ValueError(self._refusal())

    def record(self, outcome: Outcome) -> None:
        self.period += 1
        self.events = self.events + outcome.event
        self._last_allowance = self.allowance
        if not self._schedule.flat and self.period < self.periods:
            self._release()

    def fits(self, worst_case: Iterable[Outcome], *, whole_budget: bool = False) -> Flag:
        events = sum((outcome.event for outcome in worst_case), self.events)
        return events <= (self.budget if whole_budget else self.allowance)

    def allows(self, events: np.ndarray) -> Flag:
        """``fits``, for a table of events with a row for each coming period."""
        return self.events + events.sum(axis=0) <= self.allowance

    def reach(self, cycle: int) -> int:
        """How far beyond the deadline a run of events, one in each order cycle, could still fit."""
        return (self.budget + 1) * cycle

    def spare(self, events: Sequence[Flag]) -> Num:
        """How many events in a row could still follow these coming periods."""
        spare = self.allowance - self.events
        for event in events:
            spare = spare - event
        return spare

    def is_met(self) -> Flag:
        """Whether the promise would be kept if the episode ended now."""
        return (self.period - self.events) / self.period >= self.level

    def describe(self, info: dict[str, Any]) -> None:
        """Add the tally to a step's info."""
        info["events"] = self.ops.whole(self.events)
        info["allowance"] = self.ops.whole(self._last_allowance)

    def left(self) -> dict[str, Num]:
        """What a learner observes: the shares of the budget and of the periods that are left."""
        budget = self.ops.positive(self.budget - self.events) / max(self.budget, 1)
        return {"budget_left": budget, "time_left": 1 - self.period / self.periods}

    def certificates(self, standing: Standing, protected: Callable[[], Flag]) -> list[Certificate]:
        """One certificate for each environment. ``protected`` is asked only if a premise failed."""
        reasons = standing.reasons(self.period)
        overdrawn = self.events > self.budget
        sure = protected() if any(reasons) or self.ops.any(overdrawn) else True
        columns = np.broadcast_arrays(np.atleast_1d(self.events), standing.violations, sure)
        tallies = list(zip(*(x.astype(int).tolist() for x in columns), reasons, strict=True))
        shared = {tally: self._certificate(standing.trusted, *tally) for tally in set(tallies)}
        return [shared[tally] for tally in tallies]

    def _certificate(
        self, trusted: int, events: int, violations: int, protected: int, reason: str | None
    ) -> Certificate:
        if reason is None and events > self.budget:
            reason = "the events exceed the budget"
        tally = events, self.budget, self.period, self.periods, self.level
        return Certificate(*tally, violations, reason, trusted, not reason or bool(protected))

    def _release(self) -> None:
        if not self._schedule.flat:
            self.bound, allowed = self._schedule.at(self.period)
            self.allowance = self.ops.maximum(allowed, self.unavoidable)

    def _refusal(self) -> str:
        system, level, periods = self.system, self.level, self.periods
        item, worst = int(np.argmax(self.unavoidable)), int(np.max(self.unavoidable))
        fixes = ["start with more initial_stock" + " or initial_pipeline" * bool(system.lead_time)]
        if worst > system.deadline:
            fixes.append(f"raise max_order (now {np.min(system.order_cap):g})")
        late = f", max_delay={system.max_delay}" * bool(system.max_delay)
        if worst < periods:
            fixes.append(
                f"lower service_level to {math.floor(1e4 * (1 - worst / periods)) / 1e4:g}"
            )
            if level < 1:
                fixes.append(f"run at least {math.ceil(worst / (1 - level) - NOISE)} periods")
        return (
            f"Environment {item}: "
            * self.ops.batched
            + f"service_level={level:g} over {periods} periods allows {self.budget} event(s), but "
            f"with lead_time={system.lead_time}{late} and demand at max_demand no order can "
            f"prevent {worst}. To keep the promise, {', or '.join(fixes)}."
        )
