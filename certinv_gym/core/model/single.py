"""One stocking point as a ``Model``."""

from collections.abc import Mapping, Sequence

from certinv_gym.core.model import costs
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.orders import cut_to_position, executed
from certinv_gym.core.model.period import Outcome, State, initial_state, run_period
from certinv_gym.core.model.protocol import Entries, Model
from certinv_gym.core.model.rules import PRICES, STARTING_STATE, unproved
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.totals import needs_buffer

_COST_BOUNDS_PROVED_FOR = frozenset(
    {*PRICES, *STARTING_STATE, "max_demand", "max_total_demand", "critical_level", "event"}
    | {"lead_time", "max_delay", "review_period", "backorders", "shelf_life", "issue"}
    | {"lot_size", "min_order", "max_order", "max_stock", "max_position"}
)


class SingleStage(Model[State, Num]):
    """An order is one number, and the state after a period is its ``Outcome``."""

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self.ops = ops
        self.customer = system
        self.echelons = (system,)

    @property
    def system(self) -> InventorySystem:
        return self.customer

    def initial_state(self) -> State:
        return initial_state(self.customer, self.ops.zero)

    def stated_echelons(self) -> Sequence[InventorySystem]:
        return self.echelons

    def read_action(self, action: object) -> Num:
        return self.ops.from_action(action)

    def split(self, order: Num) -> Sequence[Num]:
        return (order,)

    def join(self, parts: Sequence[Num]) -> Num:
        return parts[0]

    def permitted(self, order: Num) -> Num:
        return executed(self.customer, self.ops, order)

    def filled_order(self, state: State, order: Num) -> Num:
        if self.customer.max_position is None:
            return order
        return cut_to_position(self.customer, self.ops, state.position(), order)

    def open_orders(self, state: State, order: Num) -> tuple[Num, ...]:
        return (*state.pipeline, self.filled_order(state, order))

    def next_delivery(self, state: State, order: Num) -> Num:
        return state.pipeline[0] if state.pipeline else self.filled_order(state, order)

    def run_period(
        self, state: State, order: Num, demand: Num, arrivals: tuple[Num, ...] | None = None
    ) -> State:
        if self.customer.max_position is not None:
            order = self.filled_order(state, order)
        return run_period(self.customer, self.ops, state, order, demand, arrivals)

    def stock(self, state: State) -> Num:
        return state.stock

    def outcome(self, after: State) -> Outcome:
        return after  # type: ignore[return-value]  # a cast would slow every step

    def last_order(self, after: State) -> Num:
        return self.outcome(after).order

    def period_cost(self, before: State, after: State) -> Num:
        last = self.outcome(after)
        return costs.period_cost(
            self.customer, self.ops, before.stock, last.order, last.stock, last.unmet, last.waste
        )

    def cost_by_rate(self, total: Num, of_customer: Mapping[str, Num]) -> Mapping[str, Num]:
        return of_customer

    def field_names(self) -> tuple[str, ...]:
        pipeline = (f"pipeline_{i + 1}" for i in range(self.customer.deadline))
        ages = (f"age_{i}" for i in range(self.customer.shelf_life or 0))
        return "stock", *pipeline, *ages

    def fields(self, state: State) -> list[Num]:
        return [state.stock, *state.pipeline, *state.ages]

    def from_fields(self, values: Sequence[Num]) -> State:
        stock, *others = values
        deadline = self.customer.deadline
        return State(stock, tuple(others[:deadline]), tuple(others[deadline:]))

    def level_entries(self, state: State) -> Entries:
        return {"stock": state.stock, "position": state.position()}

    def order_entries(self, order: Num) -> Entries:
        return {"order": order}

    def step_entries(self, after: State, delivered: Num, cost: Num) -> Entries:
        """Written out, as that makes a bare step a fifth faster."""
        last = self.outcome(after)
        return {
            "order": last.order,
            "delivered": delivered,
            "demand": last.demand,
            "stock": last.stock,
            "position": last.position(),
            "unmet": last.unmet,
            "waste": last.waste,
            "cost": cost,
            "critical": last.event,
        }

    def proposal_entries(self, state: State, order: Num) -> Entries:
        return {"proposed_order": self.filled_order(state, order) + 0.0}

    def typical_cost(self, quantity: Num) -> Num:
        little = quantity / 10
        return costs.period_cost(
            self.customer, self.ops, quantity, quantity, quantity, little, little
        )

    def largest_period_cost(self, periods: int, *, trimmed: bool, punctual: bool) -> Num:
        for name in unproved(self.customer, _COST_BOUNDS_PROVED_FOR):
            raise ValueError(f"A bound on costs is not proved for {name}. Pass max_cost.")
        if needs_buffer(self.customer) or self.customer.max_stock is not None:
            trimmed = False  # the safe order then builds a buffer, or replaces what is turned away
        return costs.largest_period_cost(self.customer, periods, trimmed=trimmed, punctual=punctual)

    def largest_window_cost(self, state: State, overdue: Num, horizon: int) -> Num:
        backlog = self.ops.positive(0.0 - state.stock)
        supplied = state.position() + backlog + overdue
        return costs.largest_window_cost(self.customer, self.ops, supplied, backlog, horizon)
