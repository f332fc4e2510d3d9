"""What the promises about events share: a budget, and the refusal of a start beyond it."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from certinv_gym.core.guarantee.promise import (
    FARTHEST_ADVICE,
    PartT,
    Promise,
    RefusalWords,
    Verdict,
    rounded_down,
)
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.tolerances import SUM_TOLERANCE

if TYPE_CHECKING:
    from certinv_gym.core.guarantee.fill_rate import FillRate


class EventPromise(Promise):
    """A limit on events.

    Attributes:
        level: The share of periods that must have no event.
        budget: The events that this allows in the horizon, or in each window.
        allowance: How many events there may have been in all after the coming period.
        unavoidable: The events that no order could prevent at the start.
    """

    record_name = "certificate"
    info_keys = ("events", "allowance")
    level: float
    budget: int
    allowance: Num
    unavoidable: Num
    _last_allowance: Num  # that of the period which has just ended

    def select(
        self,
        *,
        for_events: Callable[["EventPromise"], PartT],
        for_unmet_demand: Callable[["FillRate"], PartT],
    ) -> PartT:
        return for_events(self)

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        """``fits``, for a table or a list of events with a row for each coming period."""
        raise NotImplementedError

    def spare(self, events: Sequence[Flag], most: int) -> Num:
        """How many events in a row could follow these coming periods. Beyond ``most`` will do."""
        uncounted = self.uncounted()
        if not uncounted:
            return self._spare(events, most)
        free = max(uncounted - len(events), 0)
        return free + self._spare([*[False] * uncounted, *events[uncounted:]], most)

    def reach(self, span: int) -> int:
        """How far beyond the deadline the fast guard needs to look.

        A period without an event in the worst case is followed by another, ``span`` periods later.
        """
        return self.uncounted() + self._counted_reach(span)

    def _spare(self, events: Sequence[Flag], most: int) -> Num:
        """``spare``, where all periods after these count."""
        raise NotImplementedError

    def _counted_reach(self, span: int) -> int:
        raise NotImplementedError

    def _counted_event(self, outcome: Outcome) -> Num:
        """What the coming period adds to the events, if this is its outcome."""
        return 0.0 if self.period < self.counted_from else self.ops.as_float(outcome.event)

    def _nothing_counted(self) -> str | None:
        """Why an episode that ends here has kept no promise, if none of its periods counted."""
        if self.period > self.counted_from:
            return None
        return f"the episode ended after {self.period} periods, before any that counts"

    def events_allowed(self, periods: int) -> np.ndarray:
        """A table of the further events that may fall up to each coming period, or in its window.

        It has a single row if they are the same for all.
        """
        return np.asarray(self.allowance - self.events)[None]

    def advice_for_an_empty_start(self) -> str:
        if self.counted_from < self.system.deadline:
            return 'Or pass counted_from="first_delivery", or lower service_level.'
        return "Or lower service_level."

    def budget_periods(self) -> int:
        """The number of periods that the budget is for."""
        return self.window.length if self.window else self.periods - self.counted_from

    def own_terms(self) -> tuple[Num, Num]:
        """Each environment's horizon and budget."""
        return self.periods, self.budget

    def spent(self, ahead: int = 0) -> Num:
        """The events so far that still count against the budget ``ahead`` of the coming period."""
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

    def _count(self, events: Iterable[Flag]) -> Num:
        return sum(map(self.ops.as_float, events), self.ops.zero)

    def _share_left(self, spent: Num) -> Num:
        return self.ops.positive(self.budget - spent) / max(self.budget, 1)

    def _reason(self, verdict: Verdict, events: float, budget: int) -> str | None:
        """Why a certificate with this many events in its horizon or a window does not hold."""
        if verdict.reason is None and events > budget:
            return "the events exceed the budget"
        return verdict.reason

    def _require_room(self, words: RefusalWords | None) -> None:
        """Refuse if the unavoidable events exceed the budget."""
        if not self.ops.any(self.unavoidable > self.budget):
            return
        words = words or RefusalWords.of_stocking_point(self.system)
        periods = self.budget_periods()
        worst = int(np.max(self.unavoidable))
        fixes = []
        if self.counted_from < self.system.deadline:
            fixes.append('leave out the empty start with counted_from="first_delivery"')
        if worst > max(self.system.deadline - self.counted_from, 0):
            fixes.append(f"raise {words.max_order}")
        in_all = self._events_in_all(words)
        within_periods = min(max(worst, in_all or 0), periods)
        if within_periods < periods:
            fixes.append(f"lower service_level to {rounded_down(1 - within_periods / periods)}")
        if in_all is not None and self.level < 1:
            enough = math.ceil(max(worst, in_all) / (1 - self.level) - SUM_TOLERANCE)
            fixes.append(self._advice_to_lengthen(enough))
        claim = f"service_level={self.level:g} {self._scope()} allows {self.budget} event(s)"
        raise self._refusal(words, int(np.argmax(self.unavoidable)), claim, str(worst), fixes)

    def _events_in_all(self, words: RefusalWords) -> int | None:
        """The unavoidable events of a promise of any length, or None if they seem not to end."""
        if words.whole_worst_case is None:
            return int(np.max(self.unavoidable))
        events = [outcome.event for outcome in islice(words.whole_worst_case(), FARTHEST_ADVICE)]
        if len(events) == FARTHEST_ADVICE:
            return None
        return int(np.max(self._count(events[self.counted_from :])))

    def _scope(self) -> str:
        """The periods that the level is promised for, in words."""
        raise NotImplementedError

    def _advice_to_lengthen(self, periods: int) -> str:
        """How the user gets a budget for that many periods."""
        raise NotImplementedError
