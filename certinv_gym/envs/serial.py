"""``CertInv/Serial-v0``: a chain of stocking points, single and batched."""

from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.model.chain import (
    ChainState,
    chain_cost,
    initial_chain,
    largest_chain_window,
    permitted,
    run_chain_period,
    send_down,
)
from certinv_gym.core.model.ops import Num, stage_orders, stage_table
from certinv_gym.core.model.serial import (
    SERIAL_KEYWORDS,
    SerialSystem,
    refuse_single_stage_keywords,
)
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.observation import books_fields
from certinv_gym.envs.simulator import KEYWORDS, Simulator, reset_needed
from certinv_gym.envs.vector import InventoryVectorEnv


class ChainSimulator(Simulator):
    """Demand, warm-up and context are those of a single stage."""

    described: SerialSystem
    state: ChainState

    def _check_keywords(self, named: dict[str, Any], rules: dict[str, Any]) -> None:
        given = (name for name, value in named.items() if value is not None)
        refuse_single_stage_keywords((*given, *rules), named)
        checks.keywords("The environment", rules, (*KEYWORDS, *SERIAL_KEYWORDS))
        if "lead_times" not in rules:
            raise TypeError(
                "lead_times is required: pass one for each stage, the customer's stage first, such "
                "as lead_times=[1, 2]."
            )

    def _systems(self, **rules: Any) -> tuple[SerialSystem, InventorySystem]:
        chain = SerialSystem(**rules)
        return chain, chain.customer

    def initial_state(self) -> ChainState:
        return initial_chain(self.described, self.ops.zero)

    def step(self, order: Any) -> dict[str, Any]:
        period, ops, state, demand_bounds = self.period, self.ops, self.state, self.demand_bounds
        if order is not self.permitted:
            order = permitted(self.described, ops, stage_orders(ops, order, len(state.stages)))
        if period == self.periods:
            raise reset_needed(period * self.started)
        customer = state.stages[0]
        delivered = (
            customer.pipeline[0] if customer.pipeline else send_down(ops, state, order)[0][0]
        )
        demand = self._feed.draw(period, customer.stock, delivered)
        if demand_bounds:
            demand = self.process.cut(ops, demand, *demand_bounds.room())
        self.state = state = run_chain_period(self.described, ops, state, order, demand)
        self.cost, self.period = chain_cost(self.described, ops, state), period + 1
        self._lags.appendleft(demand)
        if demand_bounds:
            demand_bounds.record(demand)
        outcome: Any = state.stages[0]
        return {
            "order": outcome.order,
            "delivered": delivered,
            "demand": demand,
            "unmet": outcome.unmet,
            "waste": outcome.waste,
            "cost": self.cost,
            "critical": outcome.event,
            "orders": stage_table(state.orders),
            **self._levels(),
        }

    def largest_window_cost(self, horizon: int) -> Num:
        return largest_chain_window(self.described, self.ops, self.state, horizon)

    def fields(self) -> list[Num]:
        fields = books_fields(self.state)
        fields += self._lags
        return self._with_context(fields) if self._has_context else fields

    def idle_period(self) -> dict[str, Any]:
        orders = stage_table([self.ops.zero for _ in self.state.stages])
        return {**super().idle_period(), "orders": orders}

    def _levels(self) -> dict[str, Any]:
        stocks, positions = [x.stock for x in self.state.stages], self.state.positions()
        return {
            "stock": stocks[0],
            "position": positions[0],
            "stocks": stage_table(stocks),
            "positions": stage_table(positions),
        }


class SerialEnv(InventoryEnv):
    """A chain of stages with one planner. docs/chains.md lists every keyword and field.

    The action has one order for each stage, the customer's stage first.

    Examples:
        >>> import gymnasium as gym
        >>> chain = {"lead_times": [0, 1], "initial_stocks": [0, 4]}
        >>> env = gym.make("CertInv/Serial-v0", demand=[3, 9], max_demand=10, **chain)
        >>> _ = env.reset(seed=0)
        >>> info = env.step([5.0, 6.0])[4]
        >>> info["orders"].tolist(), info["stocks"].tolist(), info["positions"].tolist()
        ([4.0, 6.0], [1.0, 0.0], [1.0, 7.0])
    """

    simulator_class = ChainSimulator


class SerialVectorEnv(InventoryVectorEnv):
    """Many chains in step. Actions and the arrays of info have a row for each."""

    simulator_class = ChainSimulator
