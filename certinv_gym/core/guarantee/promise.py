"""A promise is told each outcome, and says whether a worst case still fits."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from certinv_gym.core.guarantee.certificate import AnyCertificate
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.premises import PremiseStatus

if TYPE_CHECKING:
    from certinv_gym.core.guarantee.fill_rate import FillRate

PartT = TypeVar("PartT")

FARTHEST_ADVICE = 3000
"""The most periods of a worst case that a refusal looks at."""
ENDLESS = 2**62
"""The ``periods`` of a promise without a horizon."""


class Verdict(NamedTuple):
    """What a certificate says besides the tally of its promise."""

    reason: str | None  # why it does not hold, whatever the tally is
    bound_violations: int
    trusted_deliveries: int
    protected: bool
    description_on_trust: bool


class Window(NamedTuple):
    """No ``length`` periods in a row may have more events than the ``budget``."""

    length: int
    budget: int


class RefusalWords(NamedTuple):
    """How a refusal names the keywords that the user can change.

    ``whole_worst_case`` gives the start's worst case beyond the promise's sight, to advise by.
    """

    lead_time: str
    initial_stock: str
    max_order: str
    whole_worst_case: Callable[[], Iterable[Outcome]] | None = None

    @classmethod
    def of_stocking_point(cls, system: InventorySystem) -> "RefusalWords":
        lead_time = f"lead_time={system.lead_time}"
        if system.max_delay:
            lead_time += f", max_delay={system.max_delay}"
        stock = "initial_stock or initial_pipeline" if system.deadline else "initial_stock"
        return cls(lead_time, stock, f"max_order (now {np.min(system.order_cap):g})")


class Promise:
    """The tally of one promise, and all that guards, gains and reports may ask of it.

    Attributes:
        record_name: The key of its certificate in the last step's info.
        info_keys: The keys that ``describe`` adds to every step's info.
        periods: Its horizon.
        window: Its rolling window, if it has one.
        counted_from: The first period that it counts.
        period: The coming period.
        events: The periods so far that fell short.
        error_bound: The paper's b(t), where the promise has one.
    """

    record_name: str
    info_keys: tuple[str, ...]
    periods = ENDLESS
    window: Window | None = None

    def __init__(self, system: InventorySystem, ops: Ops, counted_from: int = 0) -> None:
        self.system = system
        self.ops = ops
        self.counted_from = counted_from
        self.period = 0
        self.events: Num = ops.zero
        self.error_bound = 0.0

    def select(
        self,
        *,
        for_events: Callable[["EventPromise"], PartT],
        for_unmet_demand: Callable[["FillRate"], PartT],
    ) -> PartT:
        """Build the part, such as a guard or a gain, that is made for what this promise counts."""
        raise NotImplementedError

    def start(self, worst_case: Iterable[Outcome], words: RefusalWords | None = None) -> None:
        """Begin an episode, or refuse if not even the best orders' ``worst_case`` fits.

        Without ``words``, the refusal names the keywords of one stocking point.
        """
        raise NotImplementedError

    def record(self, outcome: Outcome) -> None:
        """Add a period to the tally."""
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

    def uncounted(self) -> int:
        """How many of the coming periods do not count."""
        return max(self.counted_from - self.period, 0)

    def is_met(self) -> Flag:
        """Whether the tally so far is within the promise."""
        raise NotImplementedError

    def stop(self) -> str | None:
        """Why the promise is broken if the episode ends here. It needs a horizon for that."""
        return None

    def advice_for_an_empty_start(self) -> str:
        """How the promise itself could be changed, where a start has too little stock for it."""
        return "Or lower the rate, or pass min_total_demand."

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
    ) -> Sequence[object]:
        """For each environment, the kind of record that its system has."""
        return self.point_certificates(premises, protected, cut_short)

    def point_certificates(
        self, premises: PremiseStatus, protected: Flag, cut_short: str | None
    ) -> list[AnyCertificate]:
        """One for each stocking point. Equal ones are the same object, as a batch can be large."""
        rows = zip(
            premises.reasons(self.period, self._own_reason(premises) or cut_short),
            self._for_each(premises.violations),
            self._for_each(protected),
            zip(*map(self._for_each, self._tally()), strict=True),
            strict=True,
        )
        made: dict[object, AnyCertificate] = {}
        certificates = []
        for row in rows:
            if row not in made:
                reason, violations, is_protected, tally = row
                verdict = Verdict(
                    reason,
                    int(violations),
                    premises.trusted,
                    bool(is_protected),
                    self._is_on_trust(premises),
                )
                made[row] = self._certificate(verdict, tally)
            certificates.append(made[row])
        return certificates

    def _is_on_trust(self, premises: PremiseStatus) -> bool:
        """Whether the environment has left out its own figure for what this promise counts."""
        return premises.description_on_trust

    def _own_reason(self, premises: PremiseStatus) -> str | None:
        """Why this promise is void, although another on the same books need not be."""
        return None

    def _for_each(self, value: Num) -> list[float]:
        """The value in each environment, as a plain number."""
        return np.broadcast_to(value, self.ops.size).tolist()

    def _tally(self) -> Sequence[Num]:
        """The numbers of a certificate that can differ between environments."""
        raise NotImplementedError

    def _certificate(self, verdict: Verdict, tally: Sequence[float]) -> AnyCertificate:
        """The record of one environment, given its part of ``_tally``."""
        raise NotImplementedError

    def _refusal(
        self, words: RefusalWords, item: int, claim: str, worst: str, fixes: list[str]
    ) -> ValueError:
        place = f"Environment {item}: " if self.ops.batched else ""
        advice = ", or ".join([f"start with more {words.initial_stock}", *fixes])
        return ValueError(
            f"{place}{claim}, but with {words.lead_time} and demand at max_demand "
            f"no order can prevent {worst}. To keep the promise, {advice}."
        )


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


def rounded_down(share: float) -> str:
    """A share to four decimals, and never above the true one."""
    return f"{math.floor(1e4 * share) / 1e4:g}"
