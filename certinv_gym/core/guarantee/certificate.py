"""The records that state what was promised and what happened."""

from dataclasses import dataclass, field
from typing import TypeAlias

from certinv_gym.core import records


@dataclass(frozen=True, slots=True)
class Certificate:
    """The state of the service-level promise in one episode.

    The promise is about all ``planned_periods``. Until ``complete`` is true, ``holds`` says that it
    will be kept if demand stays within its bound, and ``service_level`` may be below the promise. A
    promise about every ``window`` has no horizon, and is complete after each period.

    Attributes:
        events: Events so far.
        budget: The events that the promise allows in ``planned_periods``, or in each window.
        periods: Periods run so far.
        planned_periods: The length of the episode, T; None with a window.
        promised_level: The service level that was asked for.
        bound_violations: How often demand passed one of its bounds, or an order its deadline.
        reason: Why the certificate does not hold; None while it does.
        trusted_deliveries: Deliveries taken on trust, as the reports would not have shown them
            to be short.
        protected: Whether the promise can still be kept from the present state, against anything
            that the premises allow.
        window: The length of the rolling window, if the promise has one.
        worst_window: The most events that any window has had.
        counted_from: The first period that the promise counts. ``events``, ``budget`` and
            ``service_level`` leave out the earlier ones, and ``periods`` does not.
        description_on_trust: Whether somebody else's environment told of no shortages itself, so
            that a wrong description of it could go unnoticed.

    Examples:
        >>> from certinv_gym import Certifier, InventorySystem
        >>> print(Certifier(InventorySystem(max_demand=9), periods=100).certificate)
        On course for 95% over 100 periods: 0 of 5 allowed events in the first 0.
    """

    events: int
    budget: int
    periods: int
    planned_periods: int | None
    promised_level: float
    bound_violations: int
    reason: str | None
    trusted_deliveries: int = field(default=0, compare=False)
    protected: bool = None  # type: ignore[assignment]
    window: int | None = None
    worst_window: int | None = None
    counted_from: int = 0
    description_on_trust: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if self.protected is None:  # older records do not say
            object.__setattr__(self, "protected", self.holds)

    @property
    def service_level(self) -> float:
        """The share of the counted periods so far without an event."""
        counted = self.periods - self.counted_from
        return (counted - self.events) / counted if counted > 0 else 1.0

    @property
    def holds(self) -> bool:
        """Whether the premises were kept and the events are within the budget."""
        return self.reason is None

    @property
    def met(self) -> bool:
        """Whether the events so far are within the budget, whatever became of the premises."""
        return (self.events if self.worst_window is None else self.worst_window) <= self.budget

    @property
    def complete(self) -> bool:
        """Whether all planned periods have run."""
        return self.planned_periods in (None, self.periods)

    def __str__(self) -> str:
        level = f"{100 * self.promised_level:g}%"
        reached = f"service level {self.service_level:.2%}"
        promise = f"{level} over {self.planned_periods} periods"
        tally = f"{self.events} of {self.budget} allowed events"
        if self.window:
            promise = f"{level} in every {self.window} periods"
            tally = f"at most {self.worst_window} of {self.budget} allowed events in any window"
            if not self.met:
                tally = f"{self.worst_window} events in one window, with {self.budget} allowed"
            reached += f" over {self.periods} periods"
        if self.counted_from:
            promise += f", counted from period {self.counted_from}"
        if self.holds and self.protected and not self.complete:
            return f"On course for {promise}: {tally} in the first {self.periods}.{_trust(self)}"
        is_over = self.periods == self.planned_periods
        return _summary(self, promise, tally, reached, is_over=is_over)

    def __repr__(self) -> str:
        return records.shown(self, "service_level", "holds", "met", "complete")


Certificate.__setstate__ = records.unpickle  # type: ignore[attr-defined]


@dataclass(frozen=True, slots=True)
class FillRateCertificate:
    """The state of the fill-rate promise. It has no horizon, so it is complete after each period.

    Attributes:
        unmet: The demand so far that was not served on time.
        demand: All demand so far. Both leave out the periods before an order could have come.
        periods: Periods run so far.
        promised_fill_rate: The fill rate that was asked for.
        min_total_demand: Until demand reaches this, the promise counts as if it had.
        bound_violations: As in ``Certificate``, like ``reason``, ``protected`` and
            ``trusted_deliveries`` and ``description_on_trust``.
        met: Whether the promise was kept after every period, whatever became of the premises.
        counted_from: The first period that counts, which is the first that an order must reach.

    Examples:
        >>> from certinv_gym import Certifier, InventorySystem
        >>> shop = Certifier(InventorySystem(max_demand=9), None, None, fill_rate=0.98)
        >>> shop.fill_rate_certificate.holds
        True
    """

    unmet: float
    demand: float
    periods: int
    promised_fill_rate: float
    min_total_demand: float
    bound_violations: int
    reason: str | None
    met: bool
    protected: bool
    trusted_deliveries: int = field(default=0, compare=False)
    counted_from: int = 0
    description_on_trust: bool = field(default=False, compare=False)

    @property
    def fill_rate(self) -> float:
        """The share of that demand which was served on time."""
        return (self.demand - self.unmet) / self.demand if self.demand else 1.0

    @property
    def holds(self) -> bool:
        """Whether the premises were kept and the promise is met."""
        return self.reason is None

    @property
    def complete(self) -> bool:
        """Always true, as the promise has no horizon."""
        return True

    def __str__(self) -> str:
        promise = f"a fill rate of {100 * self.promised_fill_rate:g}%"
        if self.demand < self.min_total_demand:
            promise += f" of the first {self.min_total_demand:g} demanded"
        tally = f"{self.unmet:.7g} of {self.demand:.7g} unmet"
        if self.counted_from:
            tally += f" from period {self.counted_from} on"
        reached = f"fill rate {self.fill_rate:.2%} after {self.periods} periods"
        return _summary(self, promise, tally, reached, is_over=False)

    def __repr__(self) -> str:
        return records.shown(self, "fill_rate", "holds")


AnyCertificate: TypeAlias = Certificate | FillRateCertificate

_UNPROTECTED = "The promise is met so far, but the rest is no longer protected."


def _summary(
    record: AnyCertificate, promise: str, tally: str, reached: str, *, is_over: bool
) -> str:
    trust = _trust(record)
    if record.holds and record.protected:
        return f"Certified for {promise}: {tally}, {reached}.{trust}"
    if record.holds:
        return f"Certified so far for {promise}: {tally}, {reached}. {_UNPROTECTED}{trust}"
    if not record.met:
        outlook = "The promise is broken."
    elif is_over:
        outlook = "The promise was met all the same."
    elif record.protected:
        outlook = "The promise is met so far, and the rest is still protected."
    else:
        outlook = _UNPROTECTED
    return f"Not certified for {promise}: {record.reason} ({tally}). {outlook}{trust}"


def _trust(record: AnyCertificate) -> str:
    text = ""
    if count := record.trusted_deliveries:
        deliveries = "delivery" if count == 1 else "deliveries"
        text += f" It takes {count} {deliveries} on trust."
    if record.description_on_trust:
        text += " It takes the description on trust, as read_state gives no 'unmet'."
    return text
