"""The bounds on the demand of all stores, and the watch over them."""

import numpy as np

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.demand_watch import report_excess
from certinv_gym.core.model.ops import Arrays, Num, Ops
from certinv_gym.core.network.graph import Graph, for_environments
from certinv_gym.core.premises import PremiseStatus


class StoreBounds:
    """The ``DemandBounds`` of each store, side by side. Only those with totals keep any books."""

    wait = 0  # every period is an order day

    def __init__(self, graph: Graph, environments: int) -> None:
        self._max_demands = graph.max_demands
        self._environments = environments
        self.with_totals = {
            row: DemandBounds(store, Arrays(environments))
            for row, store in enumerate(graph.system.stores.values())
            if store.max_total_demand
        }
        self.change = bool(self.with_totals)

    def reset(self) -> None:
        for bounds in self.with_totals.values():
            bounds.reset()

    def record(self, demand: Num) -> None:
        for row, bounds in self.with_totals.items():
            bounds.record(np.asarray(demand)[row])

    def at_peak(self, longest: int) -> np.ndarray:
        """A table of n times ``max_demand``, for each n from 0 to ``longest``."""
        return np.arange(longest + 1)[:, None, None] * self._max_demands

    def max_over_any(self, longest: int) -> np.ndarray:
        table = self.at_peak(longest) + np.zeros(self._environments)
        for row, bounds in self.with_totals.items():
            table[:, row] = bounds.max_over_any(longest)
        return table

    def max_over_next(self, longest: int) -> np.ndarray:
        table = self.at_peak(longest) + np.zeros(self._environments)
        for row, bounds in self.with_totals.items():
            table[:, row] = bounds.max_over_next(longest)
        return table


class StoreWatch:
    """Demand above a bound at any store voids the whole network, as stores share their supply."""

    def __init__(self, graph: Graph, ops: Ops) -> None:
        self._ops = ops
        self._names = list(graph.system.stores)
        self._max_demands = graph.max_demands
        self._bounds = StoreBounds(graph, ops.size)

    def reset(self) -> None:
        self._bounds.reset()

    def check(self, demand: Num, premises: PremiseStatus, period: int) -> None:
        demand = np.asarray(demand)
        over_one_period = demand > self._max_demands
        if np.count_nonzero(over_one_period):
            self._report(premises, period, over_one_period, demand, self._max_demands, "max_demand")
        if not self._bounds.change:
            return
        allowed = np.full(demand.shape, np.inf)
        tolerance = np.zeros(demand.shape)
        for row, bounds in self._bounds.with_totals.items():
            allowed[row], tolerance[row] = bounds.room()
        over_total = (demand > allowed + tolerance) & ~over_one_period.any(axis=0)
        if np.count_nonzero(over_total):
            self._report(premises, period, over_total, demand, allowed, "max_total_demand")
        self._bounds.record(demand)

    def _report(
        self,
        premises: PremiseStatus,
        period: int,
        above: np.ndarray,
        demand: np.ndarray,
        most: np.ndarray,
        bound: str,
    ) -> None:
        store, environment = np.argwhere(above)[0]
        shown = demand[store, environment]
        allowed = np.broadcast_to(most, demand.shape)[store, environment]
        in_environment = for_environments(self._ops, above.any(axis=0))
        place = f" at {self._names[store]!r}"
        report_excess(premises, period, in_environment, shown, allowed, bound, place)
