"""Plan backwards from the stores' needs, as material requirements planning does.

A *need* is a table of the further goods that must have arrived by each coming period, beyond all
that is in stock or under way. Here it is counted in lots, where the network has them.
"""

from dataclasses import dataclass

import numpy as np

from certinv_gym.core.model.tolerances import PLAN_TOLERANCE, SUM_TOLERANCE
from certinv_gym.core.network.graph import Graph, column, incidence, running
from certinv_gym.core.network.routes import Routes

_WIDEST_PLAN = 1e4  # times a link's load. A larger cap would add rounding, and help no plan


@dataclass(frozen=True)
class FirstOrders:
    """What a plan sends on each link, in items. Links that are no reserve have 0.

    Attributes:
        today: What must have left by the end of today's orders.
        overdue: What would have had to leave before today.
    """

    today: np.ndarray
    overdue: np.ndarray


class _Tier:
    """Nodes that are planned together, with their reserve links.

    The first tier is the stores, and each later one has the nodes that supply only earlier ones.
    """

    def __init__(self, graph: Graph, routes: Routes, nodes: list[int], horizon: int) -> None:
        lot = graph.system.lot_size
        self.nodes = np.array(nodes)
        self.links = np.array([routes.reserves[node] for node in nodes])
        self.sources = [graph.sources[link] for link in self.links]
        loads = column(routes.loads[node] for node in nodes)
        self.tolerance = PLAN_TOLERANCE * loads * np.arange(1, horizon + 1)[:, None, None]
        critical_levels = (graph.of_stores @ graph.store_rules.threshold)[self.nodes]
        caps = np.minimum(graph.order_caps[self.links], _WIDEST_PLAN * loads + critical_levels)
        if lot:
            caps = np.round(caps / lot)
        # Row j of a shifted table is for what leaves by period j - 1, and so arrives a lead later.
        periods = np.arange(horizon + 1)[:, None]
        arrival_rows = np.minimum(periods + graph.lead_times[self.links], horizon)
        self._shifted_rows = arrival_rows * len(nodes) + np.arange(len(nodes))
        self._largest_orders = periods[:, :, None] * caps

    def shipments(self, need: np.ndarray) -> np.ndarray:
        """What must have left by yesterday, by today and so on, if no order passes its cap."""
        by_period = np.zeros((len(need) + 1, *need.shape[1:]))
        by_period[1:] = need
        by_period = running(np.maximum, by_period)
        in_time = by_period.reshape(-1, need.shape[-1])[self._shifted_rows]
        beyond_caps = running(np.maximum, (in_time - self._largest_orders)[::-1])[::-1]
        return np.maximum(beyond_caps + self._largest_orders, in_time)


class Planner:
    """Plans ``horizon`` periods ahead. After those, the largest orders keep up with any need."""

    def __init__(self, graph: Graph, routes: Routes, horizon: int) -> None:
        self._lot = graph.system.lot_size
        self._links = len(graph.targets)
        self._tiers = [_Tier(graph, routes, nodes, horizon) for nodes in _tiers(graph, routes)]
        # For each tier: the earlier tiers that it supplies, with the matrix that adds them up.
        self._supplied: list[list[tuple[int, np.ndarray]]] = []
        for index, tier in enumerate(self._tiers):
            row_of = {node: row for row, node in enumerate(tier.nodes.tolist())}
            matrices = [
                incidence([row_of.get(source) for source in below.sources], len(row_of))
                for below in self._tiers[:index]
            ]
            self._supplied.append([(i, x) for i, x in enumerate(matrices) if x.any()])

    def first_orders(self, store_needs: np.ndarray, supply: np.ndarray) -> FirstOrders:
        """Plan for the needs of the stores, in items.

        ``supply`` is a table of each node's stock and all that arrives there up to each period.
        """
        lot = self._lot
        first = np.zeros((2, self._links, store_needs.shape[-1]))
        shipments: list[np.ndarray] = []
        for tier, supplied in zip(self._tiers, self._supplied, strict=True):
            if supplied:
                asked = sum(matrix @ shipments[below][1:] for below, matrix in supplied)
                need = self._supplier_need(tier, np.asarray(asked), supply[:, tier.nodes])
            else:
                need = store_needs if lot is None else np.ceil(store_needs / lot)
            shipments.append(tier.shipments(need))
            first[:, tier.links] = shipments[-1][:2]
        overdue, today = first if lot is None else first * lot
        return FirstOrders(today, overdue)

    def _supplier_need(self, tier: _Tier, asked: np.ndarray, supply: np.ndarray) -> np.ndarray:
        if self._lot:
            return asked - np.floor(supply / self._lot + SUM_TOLERANCE)
        return np.where(asked > 0.0, asked - supply + tier.tolerance, 0.0)


def _tiers(graph: Graph, routes: Routes) -> list[list[int]]:
    height = dict.fromkeys(routes.reserves, 0)
    for node in reversed(graph.top_down):
        if node in height and (source := graph.sources[routes.reserves[node]]) is not None:
            height[source] = max(height[source], height[node] + 1)
    tiers: list[list[int]] = [[] for _ in range(max(height.values()) + 1)]
    for node in sorted(height):
        tiers[height[node]].append(node)
    return tiers
