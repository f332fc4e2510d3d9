"""The record that states what was promised and what happened."""

from dataclasses import dataclass, field

from certinv_gym.core import records


@dataclass(frozen=True, slots=True)
class Certificate:
    """The state of the service-level promise in one episode.

    The promise is about all ``planned_periods``. Until ``complete`` is true, ``holds`` says that it
    will be kept if demand stays within its bound, and ``service_level`` may be below the promise.

    Attributes:
        events: Events so far.
        budget: The events that the promise allows in ``planned_periods``.
        periods: Periods run so far.
        planned_periods: The length of the episode, T.
        promised_level: The service level that was asked for.
        bound_violations: How often demand passed one of its bounds, or an order its deadline.
        reason: Why the certificate does not hold; None while it does.
        trusted_deliveries: Deliveries taken on trust, as the reports would not have shown them
            to be short.
        protected: Whether the promise can still be kept from the present state, against anything
            that the premises allow.

    Example:
        >>> from certinv_gym import Certifier, InventorySystem
        >>> print(Certifier(InventorySystem(max_demand=9), periods=100).certificate)
        On course for 95% over 100 periods: 0 of 5 allowed events in the first 0.
    """

    events: int
    budget: int
    periods: int
    planned_periods: int
    promised_level: float
    bound_violations: int
    reason: str | None
    trusted_deliveries: int = field(default=0, compare=False)
    protected: bool = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.protected is None:  # older records do not say
            object.__setattr__(self, "protected", self.holds)

    @property
    def service_level(self) -> float:
        """The share of periods so far without an event."""
        return (self.periods - self.events) / self.periods if self.periods else 1.0

    @property
    def holds(self) -> bool:
        """Whether the premises were kept and the events are within the budget."""
        return self.reason is None

    @property
    def met(self) -> bool:
        """Whether the events so far are within the budget, whatever became of the premises."""
        return self.events <= self.budget

    @property
    def complete(self) -> bool:
        """Whether all planned periods have run."""
        return self.periods == self.planned_periods

    def __str__(self) -> str:
        count = self.trusted_deliveries
        trust = f" It takes {count} deliver{'y' if count == 1 else 'ies'} on trust."
        return self._verdict() + trust * bool(count)

    def _verdict(self) -> str:
        promise = f"{100 * self.promised_level:g}% over {self.planned_periods} periods"
        tally = f"{self.events} of {self.budget} allowed events"
        if not self.holds:
            return f"Not certified for {promise}: {self.reason} ({tally}). {records.outlook(self)}"
        if self.complete:
            return f"Certified for {promise}: {tally}, service level {self.service_level:.2%}."
        return f"On course for {promise}: {tally} in the first {self.periods}."

    def __repr__(self) -> str:
        return records.shown(self, "service_level", "holds", "met", "complete")


Certificate.__setstate__ = records.unpickle  # type: ignore[attr-defined]
