"""What every kind of system offers, so that nobody has to ask which kind it is."""

from collections.abc import Mapping, Sequence
from dataclasses import Field
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem

StateT = TypeVar("StateT")
"""The books of a system between two periods."""
OrderT = TypeVar("OrderT")
"""All that is ordered in one period. It has one *part* for each number in an action."""
Entries: TypeAlias = dict[str, Num]
"""Entries for the info of a step or reset."""


class System(Protocol):
    """A description: a frozen dataclass with one field for each keyword."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def max_demand(self) -> Num: ...

    @property
    def lot_size(self) -> float | None: ...

    @property
    def backorders(self) -> bool: ...


class Model(Protocol[StateT, OrderT]):
    """The rules of a described system, for the environments of ``ops``. It holds no state."""

    orders_compete: ClassVar[bool] = False
    """Whether a larger part of an order can take goods from another. Then none is rounded up."""
    ops: Ops
    customer: InventorySystem
    """The stocking point that meets the demand, on its own."""
    echelons: Sequence[InventorySystem]
    """For each part of an order: its cap and lots, and its whole way to the customer."""

    @property
    def system(self) -> System: ...

    def initial_state(self) -> StateT: ...

    def stated_echelons(self) -> Sequence[InventorySystem]:
        """``echelons``, with a ``max_order`` only where the user has stated one."""

    # Orders

    def read_action(self, action: object) -> OrderT:
        """The order that an action asks for. Raises a ValueError if it is no action."""

    def split(self, order: OrderT) -> Sequence[Num]:
        """The parts of an order."""

    def join(self, parts: Sequence[Num]) -> OrderT:
        """The order with these parts."""

    def permitted(self, order: OrderT) -> OrderT:
        """The nearest order that the lots and the caps permit."""

    def filled_order(self, state: StateT, order: OrderT) -> OrderT:
        """What a permitted order comes to, once it is cut to what this state allows."""

    # One period

    def open_orders(self, state: StateT, order: OrderT) -> tuple[Num, ...]:
        """What is on its way to the customer's stocking point with this order, oldest first."""

    def next_delivery(self, state: StateT, order: OrderT) -> Num:
        """What reaches that stocking point in this period, if no order is late."""
        return self.open_orders(state, order)[0]

    def run_period(
        self, state: StateT, order: OrderT, demand: Num, arrivals: tuple[Num, ...] | None = None
    ) -> StateT:
        """The next state. ``arrivals`` are what comes of each open order, if some may be late."""

    def stock(self, state: StateT) -> Num:
        """The stock of the customer's stocking point."""

    def outcome(self, after: StateT) -> Outcome:
        """What happened to the customer in the period that led to this state."""

    def last_order(self, after: StateT) -> OrderT:
        """The order of that period, as it was filled."""

    def period_cost(self, before: StateT, after: StateT) -> Num: ...

    def cost_by_rate(self, total: Num, of_customer: Mapping[str, Num]) -> Mapping[str, Num]:
        """Split a total cost by rate, given the parts of the customer's stocking point."""

    # What an environment shows

    def field_names(self) -> tuple[str, ...]:
        """The names of the fields with which an observation starts."""

    def fields(self, state: StateT) -> list[Num]:
        """Their values, as a new list."""

    def from_fields(self, values: Sequence[Num]) -> StateT:
        """The state whose fields have these values."""

    def level_entries(self, state: StateT) -> Entries: ...

    def order_entries(self, order: OrderT) -> Entries: ...

    def step_entries(self, after: StateT, delivered: Num, cost: Num) -> Entries:
        """The whole info of the step that led to this state."""
        outcome = self.outcome(after)
        return {
            **self.order_entries(self.last_order(after)),
            "delivered": delivered,
            "demand": outcome.demand,
            **self.level_entries(after),
            "unmet": outcome.unmet,
            "waste": outcome.waste,
            "cost": cost,
            "critical": outcome.event,
        }

    def proposal_entries(self, state: StateT, order: OrderT) -> Entries:
        """What info says of a permitted order that an agent proposes. Arrays are copies."""
        entries = self.order_entries(self.filled_order(state, order))
        return {f"proposed_{key}": value + 0.0 for key, value in entries.items()}

    # The scale of costs

    def typical_cost(self, quantity: Num) -> Num:
        """The cost of a period with this much in every place, and a tenth of it unmet."""

    def largest_period_cost(self, periods: int, *, trimmed: bool, punctual: bool) -> Num:
        """A cost that no period exceeds, whatever is ordered, while demand is within its bounds."""

    def largest_window_cost(self, state: StateT, overdue: Num, horizon: int) -> Num:
        """The same for the total of the next ``horizon`` periods."""


AnyModel: TypeAlias = Model[Any, Any]
"""A model whose states and orders the holder only hands back to it."""


def no_order(model: Model[StateT, OrderT]) -> OrderT:
    return model.join([model.ops.zero + 0.0 for _ in model.echelons])
