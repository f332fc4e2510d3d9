"""The records that state what was promised and what happened."""

from dataclasses import dataclass, field, fields
from typing import Any


class PremiseWarning(UserWarning):
    """A premise of a guarantee failed, so the guarantee no longer applies to this episode.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", PremiseWarning)  # stop instead of going on
    """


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
        bound_violations: Periods with demand above ``max_demand``.
        reason: Why the certificate does not hold; None while it does.
        trusted_deliveries: Deliveries taken on trust, as the reports would not have shown them
            to be short.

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

    @property
    def service_level(self) -> float:
        """The share of periods so far without an event."""
        return (self.periods - self.events) / self.periods if self.periods else 1.0

    @property
    def holds(self) -> bool:
        """Whether the premises were kept and the events are within the budget."""
        return self.reason is None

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
            return f"Not certified for {promise}: {self.reason} ({tally})."
        if self.complete:
            return f"Certified for {promise}: {tally}, service level {self.service_level:.2%}."
        return f"On course for {promise}: {tally} in the first {self.periods}."

    def __repr__(self) -> str:
        return _repr(self, "service_level", "holds", "complete")


def _unpickle(record: Any, values: list[Any]) -> None:
    """Fields that are newer than the pickle get their defaults."""
    for index, each in enumerate(fields(record)):
        object.__setattr__(
            record, each.name, values[index] if index < len(values) else each.default
        )


Certificate.__setstate__ = _unpickle  # type: ignore[attr-defined]


@dataclass(frozen=True, slots=True)
class CoverageRecord:
    """The state of the coverage promise in one episode.

    Attributes:
        misses: Finished windows whose cost lay outside their interval.
        budget: The misses that the promise allows in ``planned_windows``.
        windows: Windows finished so far.
        planned_windows: The windows that fit in the episode, T - H + 1.
        promised_coverage: The coverage that was asked for.
        whole_range: Finished windows whose interval was all of ``[0, max_cost]``.
        mean_width: The mean width of the finished windows' intervals.
        bound_violations: Finished windows whose cost lay outside ``[0, max_cost]``.
        reason: Why the promise does not hold; None while it does.

    Example:
        >>> import gymnasium as gym
        >>> from certinv_gym.wrappers import CostInterval
        >>> record = CostInterval(gym.make("CertInv/Periodic-v0"), horizon=10).coverage_record
        >>> record.planned_windows, record.budget
        (291, 14)
    """

    misses: int
    budget: int
    windows: int
    planned_windows: int
    promised_coverage: float
    whole_range: int
    mean_width: float
    bound_violations: int
    reason: str | None

    @property
    def coverage(self) -> float:
        """The share of finished windows whose cost lay inside their interval."""
        return (self.windows - self.misses) / self.windows if self.windows else 1.0

    @property
    def holds(self) -> bool:
        """Whether costs kept their bound and the misses are within the budget."""
        return self.reason is None

    @property
    def complete(self) -> bool:
        """Whether all planned windows have finished."""
        return self.windows == self.planned_windows

    def __repr__(self) -> str:
        return _repr(self, "coverage", "holds", "complete")


def _repr(record: Certificate | CoverageRecord, *derived: str) -> str:
    names = (*derived, *record.__dataclass_fields__)
    return f"{type(record).__name__}({', '.join(f'{n}={getattr(record, n)!r}' for n in names)})"
