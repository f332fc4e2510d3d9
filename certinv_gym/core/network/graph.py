"""A described network as arrays, so that a period takes the same few steps at any size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from certinv_gym.core.model.ops import ARRAYS, Flag, Ops
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import ORDER_MARGIN
from certinv_gym.core.network.system import NetworkSystem

_WIDE_ROW = 200  # from this size on, a loop over the rows is several times as fast as accumulate
_SPARE_PERIODS = 2  # a default cap covers the longest route and this many periods more


def column(values: Iterable[float]) -> np.ndarray:
    """An array with these rows, the same for every environment."""
    return np.array(list(values), float).reshape(-1, 1)


def for_environments(ops: Ops, flags: np.ndarray | np.bool_) -> Flag:
    """A row of flags as the back end holds them."""
    return np.asarray(flags) if ops.batched else bool(flags)


def running(function: np.ufunc, table: np.ndarray) -> np.ndarray:
    """The running sum, maximum or the like of a table, over its periods."""
    if table[0].size < _WIDE_ROW:
        return function.accumulate(table)
    result = table.copy()
    for period in range(1, len(table)):
        function(result[period - 1], table[period], out=result[period])
    return result


def incidence(groups: Sequence[int | None], count: int) -> np.ndarray:
    """The matrix that adds up rows into ``count`` groups. A row of group None is left out."""
    matrix = np.zeros((count, len(groups)))
    for row, group in enumerate(groups):
        if group is not None:
            matrix[group, row] = 1.0
    return matrix


@dataclass(frozen=True)
class Round:
    """Links whose orders can be filled together, as none waits for the goods of another.

    Attributes:
        links: Their rows among all links.
        sources: The row of each one's source among the nodes.
        out_of: Adds up their orders for each source.
        at_once: Adds up, for each target, those that take no time. None if there are none.
    """

    links: np.ndarray
    sources: np.ndarray
    out_of: np.ndarray
    at_once: np.ndarray | None


@dataclass(frozen=True)
class LinkRules:
    """The rules for the orders of all links, as ``executed`` reads them."""

    lot_size: float | None
    order_cap: np.ndarray
    order_floor: float = 0.0


@dataclass(frozen=True)
class StoreRules:
    """The rules by which all stores serve their demand, as ``run_period`` reads them."""

    backorders: bool
    event: str
    threshold: np.ndarray
    max_stock: None = None
    issue: str = "fifo"
    cut_error: float = 0.0


class Graph:
    """Nodes, links and stores are numbered in the order given.

    Attributes:
        sources: For each link, its source's number, or None for an outside supplier.
        stores: The number of each store among the nodes.
        into: Adds up an array over links for each target.
        echelon: Adds up an array over nodes for each node and those whose first link comes from it.
        reaches: For each node, 1 for each store that its goods can get to.
        link_rules: For each link, the lots and the cap of its orders, with the demand below it.
        rounds: The links from nodes, in an order in which they can be filled.
    """

    def __init__(self, system: NetworkSystem) -> None:
        self.system = system
        nodes = system.checked_nodes
        links = system.checked_links
        self.names = tuple(nodes)
        number = {name: index for index, name in enumerate(nodes)}
        self.top_down = [number[name] for name in system.top_down]
        self.sources = [None if link.source is None else number[link.source] for link in links]
        self.targets = [number[link.target] for link in links]
        self.lead_times = np.array([link.lead_time for link in links])
        self.stores = np.array([number[name] for name in system.stores])
        self.incoming: list[list[int]] = [[] for _ in nodes]
        for link, target in enumerate(self.targets):
            self.incoming[target].append(link)

        self.into = incidence(self.targets, len(nodes))
        self.of_stores = incidence(self.stores.tolist(), len(nodes))
        self.is_store_of = self.of_stores > 0.0
        self.echelon = self.sum_below([self.sources[links[0]] for links in self.incoming])
        self.reaches = self._reach()
        self.link_rules = self._link_rules()
        self.order_caps = column(float(rules.order_cap) for rules in self.link_rules)
        self.from_outside_at_once = self._at_once(
            [link for link, source in enumerate(self.sources) if source is None], all_rows=True
        )
        self.rounds = self._rounds()
        self.depth = max(int(self.lead_times.max()), 1)  # of the pipeline
        self.delayed = np.flatnonzero(self.lead_times)
        self.last_slots = self.lead_times[self.delayed] - 1  # where their orders join the pipeline
        self._all_link_rules = LinkRules(system.lot_size, self.order_caps)

        stores = system.stores.values()
        self.max_demands = column(float(store.max_demand) for store in stores)
        thresholds = column(float(store.threshold) for store in stores)
        self.store_rules = StoreRules(system.backorders, system.event, thresholds)
        self.holding_costs = column(node.holding_cost for node in nodes.values())
        self.shortage_costs = column(node.shortage_cost for node in nodes.values())
        self.unit_costs = column(link.unit_cost for link in links)
        self.transit_costs = column(link.transit_cost for link in links)
        self.links_cost_money = bool(self.unit_costs.any() or self.transit_costs.any())

    def permitted(self, orders: np.ndarray) -> np.ndarray:
        """The nearest orders that the lots and the caps permit."""
        return cast(np.ndarray, executed(self._all_link_rules, ARRAYS, orders))

    def longest_routes(self) -> list[int]:
        """For each node, the most periods that goods take to it from an outside supplier."""
        routes = [0] * len(self.names)
        for node in self.top_down:
            for link in self.incoming[node]:
                source = self.sources[link]
                before = 0 if source is None else routes[source]
                routes[node] = max(routes[node], before + int(self.lead_times[link]))
        return routes

    def sum_below(self, suppliers: Sequence[int | None]) -> np.ndarray:
        """The matrix that adds up each node and all below it, where each has this one supplier."""
        matrix = np.eye(len(self.names))
        for node in reversed(self.top_down):
            if (supplier := suppliers[node]) is not None:
                matrix[supplier] += matrix[node]
        return matrix

    def _reach(self) -> np.ndarray:
        reaches = self.of_stores.copy()
        for node in reversed(self.top_down):
            for link in self.incoming[node]:
                if (source := self.sources[link]) is not None:
                    reaches[source] = np.maximum(reaches[source], reaches[node])
        return reaches

    def _link_rules(self) -> tuple[InventorySystem, ...]:
        """By default, a link can make up in one order for the largest demand of a whole route."""
        system = self.system
        stores = list(system.stores.values())
        routes = np.array(self.longest_routes())[self.stores]
        # The default cap with lost sales is just enough to clear one period.
        needs = np.array([replace(store, backorders=False).order_cap for store in stores])
        enough = self.reaches @ (needs * (routes + _SPARE_PERIODS) * (1 + ORDER_MARGIN))
        demand = self.reaches @ np.array([store.max_demand for store in stores])
        rules = []
        for link, target in zip(system.checked_links, self.targets, strict=True):
            default = enough[target] or system.max_demand  # a node without stores has no need
            if system.lot_size:
                default = round(default / system.lot_size) * system.lot_size or system.lot_size
            rules.append(
                InventorySystem(
                    max_demand=demand[target] or system.max_demand,
                    lead_time=link.lead_time,
                    lot_size=system.lot_size,
                    max_order=link.max_order or default,
                    backorders=system.backorders,
                    event=system.event,
                )
            )
        return tuple(rules)

    def _rounds(self) -> list[Round]:
        """A node sends in the round after the last one that brings it goods at once."""
        round_of = [0] * len(self.names)
        links_of_round: dict[int, list[int]] = {}
        for node in self.top_down:
            for link in self.incoming[node]:
                if (source := self.sources[link]) is not None:
                    links_of_round.setdefault(round_of[source], []).append(link)
                    if self.lead_times[link] == 0:
                        round_of[node] = max(round_of[node], round_of[source] + 1)
        rounds = []
        for _, links in sorted(links_of_round.items()):
            links.sort()
            sources = [self.sources[link] for link in links]
            out_of = incidence(sources, len(self.names))
            rounds.append(Round(np.array(links), np.array(sources), out_of, self._at_once(links)))
        return rounds

    def _at_once(self, links: list[int], all_rows: bool = False) -> np.ndarray | None:
        instant = {link for link in links if self.lead_times[link] == 0}
        if not instant:
            return None
        rows = range(len(self.targets)) if all_rows else links
        targets = [self.targets[link] if link in instant else None for link in rows]
        return incidence(targets, len(self.names))
