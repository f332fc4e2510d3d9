"""A network as a ``Model``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops, rows
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import Entries, Model
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.network import period
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.period import Dispatch, NetworkState
from certinv_gym.core.network.system import NetworkSystem


class Network(Model[NetworkState, np.ndarray]):
    """An order has one part for each link. ``customer`` is all the stores, seen as one."""

    orders_compete = True

    def __init__(self, system: NetworkSystem, ops: Ops) -> None:
        self.ops = ops
        self.graph = graph = Graph(system)
        self.echelons = graph.link_rules
        self.customer = InventorySystem(
            max_demand=system.max_demand,
            backorders=system.backorders,
            event=system.event,
            lot_size=system.lot_size,
            holding_cost=float(graph.holding_costs[graph.stores].mean()),
            shortage_cost=float(graph.shortage_costs[graph.stores].mean()),
        )
        self._environments = ops.size or 1
        links = len(graph.targets)
        self._action_shape = (ops.size, links) if ops.batched else (links,)
        cells = self._environments * links * graph.depth
        checks.whole("num_envs times the links and their lead time", cells, 0, checks.MOST_CELLS)
        slots = [(k, link) for link, lead in enumerate(graph.lead_times) for k in range(lead)]
        self._slots = np.array([k * links + link for k, link in slots], int)
        self._slot_names = tuple(f"link_{link}_pipeline_{k + 1}" for k, link in slots)

    @property
    def system(self) -> NetworkSystem:
        return self.graph.system

    def initial_state(self) -> NetworkState:
        return period.initial_state(self.graph, self._environments)

    def stated_echelons(self) -> Sequence[InventorySystem]:
        links = zip(self.echelons, self.system.checked_links, strict=True)
        return [replace(rules, max_order=link.max_order) for rules, link in links]

    def read_action(self, action: object) -> np.ndarray:
        orders = checks.chain_orders(action, self._action_shape, "link, in the order given")
        return np.ascontiguousarray(orders.T) if self.ops.batched else orders[:, None]

    def split(self, order: np.ndarray) -> Sequence[Num]:
        return rows(self.ops, order)

    def join(self, parts: Sequence[Num]) -> np.ndarray:
        return np.array(parts, float).reshape(len(parts), self._environments)

    def permitted(self, order: np.ndarray) -> np.ndarray:
        return self.graph.permitted(order)

    def dispatch(self, state: NetworkState, order: np.ndarray) -> Dispatch:
        return period.dispatch(self.graph, state.stocks, state.pipeline[0], order)

    def filled_order(self, state: NetworkState, order: np.ndarray) -> np.ndarray:
        return self.dispatch(state, order).orders

    def open_orders(self, state: NetworkState, order: np.ndarray) -> tuple[Num, ...]:
        return (self.dispatch(state, order).stocks[self.graph.stores] - self.stock(state),)

    def run_period(
        self,
        state: NetworkState,
        order: np.ndarray,
        demand: Num,
        arrivals: tuple[Num, ...] | None = None,
    ) -> NetworkState:
        """``demand`` has a row for each store. No order is late, so ``arrivals`` say nothing."""
        return period.run_network_period(self.graph, state, self.dispatch(state, order), demand)

    def stock(self, state: NetworkState) -> Num:
        return state.stores.stock

    def outcome(self, after: NetworkState) -> Outcome:
        return after.stores

    def last_order(self, after: NetworkState) -> np.ndarray:
        return after.orders

    def period_cost(self, before: NetworkState, after: NetworkState) -> Num:
        return self.ops.from_array(period.node_costs(self.graph, after).sum(axis=0))

    def field_names(self) -> tuple[str, ...]:
        return *(f"node_{name}_stock" for name in self.graph.names), *self._slot_names

    def field_nodes(self) -> tuple[str, ...]:
        """For each field, the node that has its goods or will get them."""
        links = self.system.checked_links
        return *self.graph.names, *(links[slot % len(links)].target for slot in self._slots)

    def fields(self, state: NetworkState) -> list[Num]:
        return rows(self.ops, np.concatenate(self.field_arrays(state)))

    def from_fields(self, values: Sequence[Num]) -> NetworkState:
        graph = self.graph
        table = np.array(values, float).reshape(len(values), -1)
        stocks = table[: len(graph.names)]
        pipeline = np.zeros((graph.depth, len(graph.targets), table.shape[1]))
        pipeline.reshape(-1, table.shape[1])[self._slots] = table[len(stocks) :]
        no_orders = np.zeros(pipeline.shape[1:])
        return NetworkState(stocks, pipeline, no_orders, Outcome(stocks[graph.stores]))

    def cost_by_rate(self, total: Num, of_customer: Mapping[str, Num]) -> Mapping[str, Num]:
        """Each node and link has rates of its own, so info splits the cost by node instead."""
        return {}

    def field_arrays(self, state: NetworkState) -> list[np.ndarray]:
        """The same, as arrays with a row for each field."""
        return [state.stocks, state.pipeline.reshape(-1, self._environments)[self._slots]]

    def level_entries(self, state: NetworkState) -> Entries:
        positions = period.positions(self.graph, state)
        return {"stocks": self.shown(state.stocks), "positions": self.shown(positions)}

    def order_entries(self, order: np.ndarray) -> Entries:
        return {"orders": self.shown(order)}

    def shown(self, array: np.ndarray) -> np.ndarray:
        """A copy for info, where a batch has a row for each environment."""
        return array.T.copy() if self.ops.batched else array.flatten()

    def typical_cost(self, quantity: Num) -> Num:
        """``quantity`` is that of the whole network, of which each node handles its share."""
        graph = self.graph
        of_links = graph.unit_costs + graph.lead_times[:, None] * graph.transit_costs
        rates = graph.holding_costs + graph.shortage_costs / 10 + graph.into @ of_links
        return quantity * float(self.demand_shares() @ rates[:, 0])

    def demand_shares(self) -> np.ndarray:
        """For each node, the share of all ``max_demand`` that its goods can get to.

        A node that reaches no store counts like one that reaches all.
        """
        graph = self.graph
        shares = graph.reaches @ graph.max_demands[:, 0] / self.system.max_demand
        return np.where(shares > 0.0, shares, 1.0)

    def largest_period_cost(self, periods: int, *, trimmed: bool, punctual: bool) -> Num:
        start = period.initial_state(self.graph, 1)
        return self._highest_cost(start, periods).item()

    def largest_window_cost(self, state: NetworkState, overdue: Num, horizon: int) -> Num:
        """The bound grows evenly with time, so the middle period stands for all."""
        return self.ops.from_array(horizon * self._highest_cost(state, (horizon + 1) / 2))

    def _highest_cost(self, state: NetworkState, periods: float) -> np.ndarray:
        """A bound for the last of the coming periods: every item pays the highest rate, every link
        has its largest order, and every store its largest shortage."""
        graph = self.graph
        from_outside = [source is None for source in graph.sources]
        items = np.maximum(state.stocks, 0.0).sum(axis=0) + state.pipeline.sum(axis=(0, 1))
        items += periods * graph.order_caps[from_outside].sum()
        rate = max(graph.holding_costs.max(), graph.transit_costs.max())
        short = graph.max_demands
        if self.system.backorders:
            short = periods * short + np.maximum(-state.stocks[graph.stores], 0.0)
        shortage = (graph.shortage_costs[graph.stores] * short).sum(axis=0)
        purchases = (graph.unit_costs * graph.order_caps).sum()
        return (rate * items + shortage + purchases) * (1 + SUM_TOLERANCE)
