"""A chain as a ``Model``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from certinv_gym.core.model import chain
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.costs import largest_period_cost
from certinv_gym.core.model.ops import Num, Ops, stage_orders, stage_table
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.protocol import Entries, Model
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE


class Chain(Model[ChainState, Orders]):
    """An order has one part for each stage, the customer's first."""

    def __init__(self, system: SerialSystem, ops: Ops) -> None:
        self.ops = ops
        self.customer = system.customer
        self.echelons = system.echelons
        self._system = system
        self._holding_costs = system.holding_costs or ()
        self._transit_costs = system.transit_costs or ()
        self._highest_rate = max(*self._holding_costs, *self._transit_costs)

    @property
    def system(self) -> SerialSystem:
        return self._system

    def initial_state(self) -> ChainState:
        return chain.initial_chain(self._system, self.ops.zero)

    def stated_echelons(self) -> Sequence[InventorySystem]:
        if self._system.max_orders:
            return self.echelons
        return [replace(echelon, max_order=None) for echelon in self.echelons]

    def read_action(self, action: object) -> Orders:
        return tuple(stage_orders(self.ops, action, len(self.echelons)))

    def split(self, order: Orders) -> Sequence[Num]:
        return order

    def join(self, parts: Sequence[Num]) -> Orders:
        return tuple(parts)

    def permitted(self, order: Orders) -> Orders:
        return chain.permitted(self._system, self.ops, order)

    def filled_order(self, state: ChainState, order: Orders) -> Orders:
        sent, _ = chain.send_down(self.ops, state, order)
        return sent

    def open_orders(self, state: ChainState, order: Orders) -> tuple[Num, ...]:
        return (*state.stages[0].pipeline, self.filled_order(state, order)[0])

    def next_delivery(self, state: ChainState, order: Orders) -> Num:
        pipeline = state.stages[0].pipeline
        return pipeline[0] if pipeline else self.filled_order(state, order)[0]

    def run_period(
        self, state: ChainState, order: Orders, demand: Num, arrivals: tuple[Num, ...] | None = None
    ) -> ChainState:
        """No order of a chain is late, so ``arrivals`` say nothing new."""
        return chain.run_chain_period(self._system, self.ops, state, order, demand)

    def stock(self, state: ChainState) -> Num:
        return state.stages[0].stock

    def outcome(self, after: ChainState) -> Outcome:
        return cast(Outcome, after.stages[0])

    def last_order(self, after: ChainState) -> Orders:
        return after.orders

    def period_cost(self, before: ChainState, after: ChainState) -> Num:
        return chain.chain_cost(self._system, self.ops, after)

    def cost_by_rate(self, total: Num, of_customer: Mapping[str, Num]) -> Mapping[str, Num]:
        """All but the shortages is the holding of goods, at any stage or in transit."""
        return {**of_customer, "holding_cost": total - of_customer["shortage_cost"]}

    def field_names(self) -> tuple[str, ...]:
        names: list[str] = []
        for stage, lead_time in enumerate(self._system.lead_times, 1):
            prefix = "" if stage == 1 else f"stage_{stage}_"
            names.append(f"{prefix}stock")
            names += (f"{prefix}pipeline_{i + 1}" for i in range(lead_time))
        return tuple(names)

    def fields(self, state: ChainState) -> list[Num]:
        fields: list[Num] = []
        for stage in state.stages:
            fields += (stage.stock, *stage.pipeline)
        return fields

    def from_fields(self, values: Sequence[Num]) -> ChainState:
        stages = []
        for lead_time in self._system.lead_times:
            stock, *others = values
            stages.append(State(stock, tuple(others[:lead_time])))
            values = others[lead_time:]
        return ChainState(tuple(stages))

    def level_entries(self, state: ChainState) -> Entries:
        stocks = [stage.stock for stage in state.stages]
        positions = state.positions()
        return {
            "stock": stocks[0],
            "position": positions[0],
            "stocks": stage_table(stocks),
            "positions": stage_table(positions),
        }

    def order_entries(self, order: Orders) -> Entries:
        return {"order": order[0], "orders": stage_table(order)}

    def typical_cost(self, quantity: Num) -> Num:
        first, *others = self._system.lead_times
        customer = Outcome(quantity, (quantity,) * first, unmet=quantity / 10)
        upstream = (State(quantity, (quantity,) * lead_time) for lead_time in others)
        return chain.chain_cost(self._system, self.ops, ChainState((customer, *upstream)))

    def largest_period_cost(self, periods: int, *, trimmed: bool, punctual: bool) -> Num:
        system = self._system
        initial_stocks = system.initial_stocks or ()
        upstream = sum(initial_stocks[1:]) + periods * system.order_caps[-1]
        rate = max((*self._holding_costs[1:], *self._transit_costs))
        of_customer = largest_period_cost(self.customer, periods, trimmed=False)
        return of_customer + rate * upstream * (1 + SUM_TOLERANCE)

    def largest_window_cost(self, state: ChainState, overdue: Num, horizon: int) -> Num:
        """Every item is charged the highest rate, and the customer has the largest shortage too.

        Both grow evenly with time, so the middle period stands for all.
        """
        system = self._system
        middle = (horizon + 1) / 2
        backlog = self.ops.positive(0.0 - self.stock(state))
        items = state.positions()[-1] + backlog + middle * system.order_caps[-1]
        periods_unserved = middle if system.backorders else 1.0
        short = backlog + periods_unserved * system.max_demand
        cost = self._highest_rate * items + system.shortage_cost * short
        return horizon * cost * (1 + SUM_TOLERANCE)
