"""The books of a network, whose stores each have a demand of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.kinds import AnyKind
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.protocol import Entries, no_order
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.period import NetworkState, node_costs, run_network_period
from certinv_gym.core.network.system import Link, NetworkSystem, Node
from certinv_gym.demand.base import Episode, Process
from certinv_gym.demand.plain import as_process
from certinv_gym.envs.network_rendering import NetworkScreen
from certinv_gym.envs.network_trace import network_columns
from certinv_gym.envs.observation import context_names
from certinv_gym.envs.simulator import Simulator, demand_bound, reset_needed
from certinv_gym.envs.store_demand import StoreDemand, StoreFeeds
from certinv_gym.envs.trace import Infos, Table

_OF_NODES = ("demand", *(field.name for field in fields(Node)))
_OF_LINKS = tuple(field.name for field in fields(Link))
_OF_NETWORK = (
    *(field.name for field in fields(NetworkSystem)),
    *("periods", "warmup", "demand_lags", "season", "record_in_info", "render_mode"),
)


class NetworkSimulator(Simulator[NetworkState, np.ndarray]):
    """It takes the keywords of ``NetworkSystem``, with a ``demand`` in each store's dict."""

    model: Network
    process: StoreDemand
    _feed: StoreFeeds

    def __init__(
        self, kind: AnyKind, ops: Ops, render_mode: str | None, /, **keywords: Any
    ) -> None:
        _check_keywords(keywords)
        processes: dict[str, Process] = {}
        if "nodes" in keywords:
            processes, keywords["nodes"] = _split_demand(keywords["nodes"])
        super().__init__(kind, ops, render_mode, demand=StoreDemand(processes), **keywords)
        nodes = {name: dict(node) for name, node in self.model.system.nodes.items()}
        for name, process in self.process.processes.items():
            nodes[name]["demand"] = process
        for settings in (self.settings, self.shown):
            settings["nodes"] = nodes
            del settings["demand"], settings["cost_function"], settings["delay"]

    def _describe(self, kind: AnyKind, max_demand: object, rules: dict[str, Any]) -> NetworkSystem:
        return NetworkSystem(**rules)

    def _new_screen(self, mode: str) -> NetworkScreen:
        return NetworkScreen(mode, self.model.graph, self._under_way)

    def _under_way(self) -> np.ndarray:
        return self.state.pipeline.sum(axis=0)

    def _field_names(self) -> tuple[str, ...]:
        stores = self.model.system.stores
        lags = (_lag_name(name, lag) for lag in range(self.demand_lags) for name in stores)
        context = context_names(self.seasons, self.process.feature_names)
        return *self.model.field_names(), *lags, *context

    def reset(self, rngs: Sequence[np.random.Generator]) -> Entries:
        model = self.model
        episode = Episode(rngs, self.ops, 0.0, self.warmup, self.periods)
        feed = StoreFeeds(self.process, episode, model.graph)
        history = feed.warm_up()
        self._feed = feed
        self.history = list(history)
        self.state = model.initial_state()
        self.period = 0
        self.started = True
        stores, environments = history.shape[1:]
        latest = np.concatenate([history[::-1], np.zeros((self.demand_lags, stores, environments))])
        self._latest_demands = latest[: self.demand_lags].reshape(-1, environments)

        info = model.level_entries(self.state)
        if not self.record_in_info:
            return info | self.idle_period()
        by_node = model.graph.of_stores @ history
        info["demand_history"] = by_node.transpose(2, 0, 1) if self.ops.batched else by_node[..., 0]
        return info

    def idle_period(self) -> Entries:
        model = self.model
        nothing = np.zeros(self.state.stocks.shape)
        entries = model.order_entries(no_order(model))
        entries |= {key: model.shown(nothing) for key in ("demands", "shortages", "costs")}
        entries["critical"] = model.shown(nothing > 0.0)
        entries["cost"] = self.ops.zero + 0.0
        return entries

    def step(self, action: object) -> Entries:
        model = self.model
        graph = model.graph
        before = self.state
        orders = self.prechecked_order
        if action is not orders:
            orders = model.permitted(model.read_action(action))
        if self.period == self.periods:
            raise reset_needed(self.period if self.started else 0)

        moved = model.dispatch(before, orders)
        demands = self._feed.draw(self.period, before.stores.stock, moved.stocks[graph.stores])
        after = run_network_period(graph, before, moved, demands)
        costs = node_costs(graph, after)

        self.state = after
        self.cost = self.ops.from_array(costs.sum(axis=0))
        self.period += 1
        if self.demand_lags:
            self._latest_demands = np.concatenate([demands, self._latest_demands[: -len(demands)]])
        info = model.level_entries(after)
        info["orders"] = model.shown(after.orders)
        info["demands"] = model.shown(graph.of_stores @ demands)
        info["shortages"] = model.shown(graph.of_stores @ after.stores.unmet)
        info["critical"] = model.shown(graph.is_store_of @ after.stores.event)
        info["costs"] = model.shown(costs)
        info["cost"] = self.cost
        return info

    def observe(self) -> np.ndarray:
        arrays = [*self.model.field_arrays(self.state), self._latest_demands]
        if self._has_context:
            context: list[Any] = []
            self._add_context(context)
            arrays.append(np.array([self.ops.zero + x for x in context]).reshape(len(context), -1))
        table = np.concatenate(arrays, dtype=np.float32)
        return np.ascontiguousarray(table.T) if self.ops.batched else table.ravel()

    def columns(self, infos: Infos, promises: Sequence[Promise]) -> Table:
        return network_columns(self.model.graph, infos, promises)

    def own_arrays(self, info: Entries) -> None:
        """They are all copies."""


def field_shares(model: Network, names: Sequence[str]) -> list[float]:
    """For each field, the share of all demand that its node handles. It is 1 for other fields."""
    of_nodes = dict(zip(model.graph.names, model.demand_shares().tolist(), strict=True))
    places = zip(model.field_names(), model.field_nodes(), strict=True)
    shares = {name: of_nodes[node] for name, node in places}
    stores = model.system.stores
    for lag in range(len(names) // len(stores)):
        shares |= {_lag_name(store, lag): of_nodes[store] for store in stores}
    return [shares.get(name, 1.0) for name in names]


def _lag_name(store: str, lag: int) -> str:
    return f"store_{store}_demand_lag_{lag + 1}"


def _check_keywords(keywords: Mapping[str, object]) -> None:
    for name in keywords:
        if name in _OF_NODES or name in _OF_LINKS:
            place = "a node's dict in nodes" if name in _OF_NODES else "a link's dict in links"
            raise TypeError(f"A network takes no {name} of its own. Put it into {place}.")
    checks.keywords("A network", keywords, _OF_NETWORK)


def _split_demand(nodes: Any) -> tuple[dict[str, Process], Any]:
    """The process of each store, and the nodes without it. ``NetworkSystem`` checks the rest."""
    if not isinstance(nodes, Mapping) or not all(isinstance(x, Mapping) for x in nodes.values()):
        return {}, nodes
    processes = {}
    described = {}
    for name, given in nodes.items():
        checks.keywords(f"Node {name!r}", given, _OF_NODES)
        described[name] = node = dict(given)
        demand = node.pop("demand", None)
        if demand is None and node.get("max_demand") is not None:
            raise TypeError(f"Node {name!r} has max_demand but no demand. Give it a 'demand'.")
        if demand is not None:
            try:
                processes[name] = as_process(demand)
                node["max_demand"] = demand_bound(processes[name], node.get("max_demand"))
            except (TypeError, ValueError) as error:
                raise type(error)(f"Node {name!r}: {error}") from None
    return processes, described
