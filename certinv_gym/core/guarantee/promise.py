"""A promise is told each outcome, and says whether a worst case still fits."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.premises import PremiseStatus

ENDLESS = 2**62
"""The ``periods`` of a promise without a horizon."""


class Promise:
    """``period`` is the coming one. ``events`` counts the periods so far that fell short."""

    record_name = "certificate"
    periods = ENDLESS

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self.system, self.ops, self.period = system, ops, 0
        self.events: Num = ops.zero
        self.bound = 0.0  # the error bound b(t), where the promise has one

    def start(self, worst_case: Iterable[Outcome]) -> None:
        """Begin an episode, or refuse if not even the best orders' ``worst_case`` fits."""
        raise NotImplementedError

    def record(self, outcome: Outcome) -> None:
        raise NotImplementedError

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        """Whether the guard may accept an order that has this worst case."""
        raise NotImplementedError

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        """Whether the promise would be kept through it."""
        return self.is_met() & self.fits(worst_case)

    def sight(self) -> int:
        """The coming periods that matter."""
        return self.periods - self.period

    def is_met(self) -> Flag:
        raise NotImplementedError

    def stop(self) -> str | None:
        """Why the promise is broken if the episode ends here. It needs a horizon for that."""
        return None

    def expense(self) -> str | None:
        """What to tell the user, if the promise needs far more stock than it seems to."""
        return None

    def describe(self, info: dict[str, Any]) -> None:
        """Add the tally to a step's info."""
        raise NotImplementedError

    def left(self) -> dict[str, Num]:
        """What a learner observes of the tally, each from 0 to 1."""
        raise NotImplementedError

    def certificates(
        self, premises: PremiseStatus, protected: Flag, cut_short: str | None
    ) -> list[Any]:
        """One for each environment."""
        reasons = premises.reasons(self.period, cut_short)
        columns: Any = premises.violations, (self.ops.zero == 0) & protected, *self._tally()
        columns = (x.tolist() if self.ops.batched else [np.asarray(x).item()] for x in columns)
        rows = list(zip(reasons, *columns, strict=True))
        shared = {row: self._certificate(premises.trusted, *row) for row in set(rows)}
        return [shared[row] for row in rows]

    def _tally(self) -> Sequence[Num]:
        raise NotImplementedError

    def _certificate(self, trusted: int, *row: Any) -> Any:
        """The record for a reason, the violations, whether it is protected, and the tally."""
        raise NotImplementedError

    def _refusal(self, item: int, claim: str, worst: str, fixes: list[str]) -> ValueError:
        system = self.system
        start = "start with more initial_stock" + " or initial_pipeline" * bool(system.deadline)
        late = f", max_delay={system.max_delay}" * bool(system.max_delay)
        place = f"Environment {item}: " * self.ops.batched
        return ValueError(
            f"{place}{claim}, but with lead_time={system.lead_time}{late} and demand at max_demand "
            f"no order can prevent {worst}. To keep the promise, {', or '.join([start, *fixes])}."
        )


class EventPromise(Promise):
    """A limit on events. ``allowance`` is how many there may have been after the coming period."""

    budget: int
    level: float
    allowance: Num
    unavoidable: Num  # the events that no order could prevent at the start
    _last_allowance: Num

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        """``fits``, for a table or a list of events with a row for each coming period."""
        raise NotImplementedError

    def spare(self, events: Sequence[Flag], most: int) -> Num:
        """How many events in a row could follow these coming periods. Beyond ``most`` will do."""
        raise NotImplementedError

    def reach(self, cycle: int) -> int:
        """How far beyond the deadline the fast guard needs to look."""
        raise NotImplementedError

    def own_terms(self) -> Sequence[Num]:
        """Each environment's horizon and budget."""
        return self.periods, self.budget

    def spent(self) -> Num:
        """The events that count against ``bound`` in the coming period."""
        return self.events

    def describe(self, info: dict[str, Any]) -> None:
        info["events"] = self.ops.whole(self.events)
        info["allowance"] = self.ops.whole(self._last_allowance)

    def expense(self) -> str | None:
        system = self.system
        wait = system.deadline + system.review_period - 1
        if wait == 0 or self.budget > wait:
            return None
        return (
            f"This promise will be expensive: it allows {self.budget} event(s), and an order takes "
            f"up to {wait} period(s) to help. So the guard must soon hold stock for demand at "
            f"max_demand over {wait + 1} periods, whatever the agent does, which can add half to a "
            "good agent's cost, or more. To pay less, promise over more periods or a lower "
            "service_level, or bound the totals with max_total_demand. See docs/promises.md."
        )

    def _require_room(self, periods: int, within: str, lengthen: str) -> None:
        """Refuse if the unavoidable events exceed the budget of ``periods`` periods."""
        if not self.ops.any(self.unavoidable > self.budget):
            return
        level, worst, fixes = self.level, int(np.max(self.unavoidable)), []
        if worst > self.system.deadline:
            fixes.append(f"raise max_order (now {np.min(self.system.order_cap):g})")
        if worst < periods:
            fixes.append(f"lower service_level to {rounded_down(1 - worst / periods)}")
            if level < 1:
                fixes.append(lengthen.format(math.ceil(worst / (1 - level) - SUM_TOLERANCE)))
        claim = f"service_level={level:g} {within} {periods} periods allows {self.budget} event(s)"
        raise self._refusal(int(np.argmax(self.unavoidable)), claim, str(worst), fixes)


def rounded_down(share: float) -> str:
    return f"{math.floor(1e4 * share) / 1e4:g}"
