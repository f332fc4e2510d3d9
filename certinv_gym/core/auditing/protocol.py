"""What a wrapper needs to follow somebody else's environment, of any kind of system."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.auditing.auditor import Auditor
from certinv_gym.core.auditing.precision import has_float32
from certinv_gym.core.auditing.readings import Reading, checked_reading
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.guarantee.demand_bounds import has_wider_premises
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import Model, OrderT, StateT, System
from certinv_gym.core.premises import PremiseStatus


class Audit(ABC, Generic[StateT, OrderT]):
    """Keeps the books of a described system from readings of it.

    Attributes:
        model: The description, fitted to the action space.
        guarded: The description as the guard should see it, with room for rounding.
        booked_state: The state, with every reading taken at its word.
        state: The state that the guard may count on.
    """

    keys: ClassVar[tuple[str, ...]]
    """Those that a reading may have."""

    def __init__(self, model: Model[StateT, OrderT], guarded: System) -> None:
        self.model = model
        self.guarded = guarded
        self.booked_state = model.initial_state()
        self.state = self.booked_state

    @abstractmethod
    def take_in(self, given: object) -> Reading:
        """Check the form of what ``read_state`` has returned."""

    @abstractmethod
    def start(self, reading: Reading, premises: PremiseStatus) -> None:
        """Begin an episode from the reading after a reset."""

    @abstractmethod
    def audit(self, order: OrderT, reading: Reading, premises: PremiseStatus) -> Outcome:
        """Go on from the reading after a step, and tell ``premises`` of any that failed."""


class OneCustomerAudit(Audit[StateT, OrderT]):
    """For a system in which one stocking point meets all demand. ``auditor`` follows that one."""

    def __init__(self, model: Model[StateT, OrderT], guarded: System, auditor: Auditor) -> None:
        super().__init__(model, guarded)
        self.auditor = auditor
        self._expects_float32 = auditor.precision.float32

    def take_in(self, given: object) -> Reading:
        """Check the form of a reading, and note the type of its numbers."""
        reading = checked_reading(given, self.keys)
        precision = self.auditor.precision
        if not precision.float32 and has_float32(list(reading.values())):
            self._require_room_for_float32()
            precision.float32 = True
        return reading

    @abstractmethod
    def _require_room_for_float32(self) -> None:
        """Refuse a cap that float32 makes too close to call."""

    def _report(self, order: float, reading: Reading, premises: PremiseStatus) -> Report:
        """What a reading says of the flows at the customer's stocking point."""
        demand = _quantity(reading, "demand")
        sales = _quantity(reading, "sales")
        if demand is not None and sales is not None:
            raise ValueError("read_state gives both 'demand' and 'sales'. Give only 'demand'.")
        if sales is not None and self.model.system.backorders:
            raise ValueError(
                "With backorders no demand is turned away. Give 'demand', not 'sales'."
            )
        served_or_not = sales if demand is None else demand
        if served_or_not is None:
            raise ValueError(
                "After a step, read_state must give the period's 'demand' too, or where the "
                "environment hides it, its 'sales'."
            )
        unmet = _quantity(reading, "unmet")
        premises.hear_signals(
            has_unmet=unmet is not None, has_event=reading.get("event") is not None
        )
        return Report(
            order,
            served_or_not,
            delivered=_quantity(reading, "delivered"),
            event=bool(reading.get("event")),
            unmet=unmet or 0.0,
            is_sales=sales is not None,
        )

    def _rounding_matters(self, fractional_bounds: bool) -> bool:
        """Whether the guard must keep clear of the rounding of readings."""
        precision = self.auditor.precision
        in_float32 = precision.float32 and (precision.fractional or fractional_bounds)
        is_news = in_float32 and not self._expects_float32
        if is_news and has_wider_premises(self.model.customer):
            raise ValueError(
                "read_state reports float32 although the observation is not, and with "
                "max_total_demand, max_delay or review_period the guard must allow for that from "
                "the start. Keep the environment's books in float64, or wrap it in "
                "gymnasium.wrappers.DtypeObservation(env, np.float32) first."
            )
        return in_float32 or precision.inexact


def _quantity(reading: Reading, key: str) -> float | None:
    value = reading.get(key)
    return None if value is None else checks.number(key, np.asarray(value).item())
