"""A promise is told each outcome, and says whether a worst case still fits."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from certinv_gym.core.guarantee.certificate import AnyCertificate
from certinv_gym.core.model.ops import Flag, Num, Ops, environment_prefix
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.premises import PremiseStatus

if TYPE_CHECKING:
    from certinv_gym.core.guarantee.event_promise import EventPromise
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
        place = environment_prefix(self.ops, item)
        advice = ", or ".join([f"start with more {words.initial_stock}", *fixes])
        return ValueError(
            f"{place}{claim}, but with {words.lead_time} and demand at max_demand "
            f"no order can prevent {worst}. To keep the promise, {advice}."
        )


def rounded_down(share: float) -> str:
    """A share to four decimals, and never above the true one."""
    return f"{math.floor(1e4 * share) / 1e4:g}"
