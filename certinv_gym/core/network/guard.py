"""The guard of a network. docs/networks.md has the proof.

Orders *fit* if, after them, the plan for the stores' needs sends nothing more today. The plan's own
first orders always fit. So the guard raises the reserve links, and where one store would take what
another needs, it cuts what is above the plan.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.model.ops import Flag, environment_prefix
from certinv_gym.core.model.rules import PRICES, STARTING_STATE, require_proved
from certinv_gym.core.model.tolerances import PLAN_TOLERANCE
from certinv_gym.core.network.graph import Graph, for_environments, incidence
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.needs import Needs, Prospects
from certinv_gym.core.network.period import NetworkState, dispatch
from certinv_gym.core.network.plan import FirstOrders, Planner
from certinv_gym.core.network.promises import StorePromises
from certinv_gym.core.network.routes import Routes, rounded_up

_SPARE_WAIT = 3  # periods beyond the longest route at which a store's wait is normally cut off
_LONGEST_WAIT = 512  # and the most, where a start with tight caps needs longer
_ROUNDS_OF_ADVICE = 100  # of adding stock to a refused start
_HALVINGS = 12  # of a cut without lots: it may be a 4,000th of the excess more than it must


@dataclass(frozen=True)
class _Situation:
    """All that today's orders are judged by, for some of the environments."""

    stocks: np.ndarray
    arrivals: np.ndarray  # on each link today
    later: np.ndarray  # a table of what reaches each node after today, up to each period
    prospects: Prospects

    def of(self, environments: np.ndarray) -> "_Situation":
        return _Situation(
            self.stocks[:, environments],
            self.arrivals[:, environments],
            self.later[..., environments],
            self.prospects.of(environments),
        )


class NetworkGuard(Guard[NetworkState, np.ndarray]):
    """``needs_for`` makes the stores' needs, given the cut-off of their wait and the horizon."""

    proved_for: ClassVar[frozenset[str]] = frozenset(
        {"nodes", "links", "backorders", "event", "lot_size"}
        | {"max_demand", "max_total_demand", "critical_level"}
        | {"source", "target", "lead_time", "max_order", "reserve"}
    )
    promise: StorePromises[Any]
    trim = False

    def __init__(
        self,
        model: Network,
        routes: Routes,
        promise: StorePromises[Any],
        needs_for: Callable[[int, int], Needs],
    ) -> None:
        self.promise = promise
        self._ops = model.ops
        self._graph = graph = model.graph
        self._routes = routes
        self._needs_for = needs_for
        self._longest_route = max(routes.lead_times.values())
        counted_from = max(group.promise.counted_from for group in promise.groups)
        self._usual_cut_off = max(self._longest_route, counted_from) + _SPARE_WAIT
        self._from_outside = np.array([[source is None] for source in graph.sources])
        self._cut_groups = _cut_groups(graph)
        self._margins = np.zeros(graph.order_caps.shape)
        if graph.system.lot_size is None:  # so that a raised order still fits after rounding
            for node, link in routes.reserves.items():
                self._margins[link] = PLAN_TOLERANCE * routes.loads[node] / 4
        self._look_ahead(self._usual_cut_off)

    @classmethod
    def refuse_unproved_rules(cls, graph: Graph) -> None:
        system = graph.system
        refuse_unproved_rules(system, cls.proved_for, "The guard of a network")
        for part in (*system.checked_nodes.values(), *system.checked_links):
            require_proved(part, cls.proved_for | PRICES | STARTING_STATE, "The guard of a network")

    def start(self, state: NetworkState) -> None:
        self.promise.start()
        cut_off = self._usual_cut_off
        while True:
            self._look_ahead(cut_off)
            overdue = self._plan(self._situation(state)).overdue
            if not overdue.any():
                return
            if cut_off >= _LONGEST_WAIT:
                raise self._refusal(self._situation(state), int(overdue.any(axis=0).argmax()))
            cut_off *= 2

    def protects(self, state: NetworkState) -> Flag:
        in_time = ~self._plan(self._situation(state)).overdue.any(axis=0)
        return for_environments(self._ops, in_time & self.promise.is_met())

    def learn(self, state: NetworkState, as_described: bool) -> None:
        """It remembers nothing."""

    def forbid_ties(self) -> None:
        raise ValueError("The guard of a network is not proved for sales. Report demand.")

    def certify(self, state: NetworkState, proposed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """``wanted`` must be permitted orders, and no less than those proposed."""
        situation = self._situation(state)
        lacking = self._plan(situation, wanted).today
        if not np.count_nonzero(lacking):
            return wanted
        unfit = np.flatnonzero(lacking.any(axis=0))
        orders = wanted.copy()
        orders[:, unfit] = self._repaired(situation.of(unfit), wanted[:, unfit], lacking[:, unfit])
        return orders

    def _repaired(
        self, situation: _Situation, orders: np.ndarray, lacking: np.ndarray
    ) -> np.ndarray:
        """Add to each reserve link what it lacks. Where that does not fit, cut."""
        raised = self._permitted(orders + self._with_margin(lacking))
        unfit = np.flatnonzero(self._plan(situation, raised).today.any(axis=0))
        if len(unfit):
            raised[:, unfit] = self._cut(situation.of(unfit), orders[:, unfit])
        return raised

    def _cut(self, situation: _Situation, orders: np.ndarray) -> np.ndarray:
        """Start from the plan, which fits, and give back as much of the orders as does."""
        plan = self._plan(situation)
        planned = plan.today
        with_margin = self._permitted(self._with_margin(planned))
        orders = np.maximum(orders, with_margin)
        accepted = np.where(self._from_outside, orders, self._permitted(planned))
        trial = np.where(self._from_outside, orders, with_margin)
        # Once a premise has failed, nothing may fit. Then an order must only make nothing worse.
        unavoidable = np.zeros(orders.shape)
        if (is_late := plan.overdue.any(axis=0)).any():
            lacking = self._plan(situation, trial).today
            unavoidable = np.where(is_late, self._with_margin(lacking), 0.0)
        for links, part_of_link, parts in self._cut_groups:
            excess = np.where(links, orders - with_margin, 0.0)
            given = self._most_that_fits(situation, trial, excess, unavoidable, part_of_link, parts)
            trial = self._permitted(trial + given)
            has_more = (parts.T @ (parts @ given)) > 0.0
            accepted = np.where(has_more, trial, accepted)
        return accepted

    def _most_that_fits(
        self,
        situation: _Situation,
        orders: np.ndarray,
        excess: np.ndarray,
        unavoidable: np.ndarray,
        part_of_link: np.ndarray,
        parts: np.ndarray,
    ) -> np.ndarray:
        """The ``excess`` up to the highest ceiling that fits, in each separate part of the network.

        A ceiling is only ever taken after it was seen to fit.
        """
        lot = self._graph.system.lot_size
        fits = np.zeros((len(parts), excess.shape[1]))
        largest = np.zeros(fits.shape)
        np.maximum.at(largest, part_of_link, excess)
        step = lot or np.maximum(largest, 1e-300) / 2**_HALVINGS
        too_high = np.round(largest / step) + 1
        ceiling = too_high - 1  # most often, the excess of these links is not what does harm
        while np.any(too_high - fits > 1):
            given = np.minimum(excess, (step * ceiling)[part_of_link])
            lacking = self._plan(situation, self._permitted(orders + given)).today
            is_fit = parts @ (lacking > unavoidable) == 0.0
            is_open = too_high - fits > 1
            fits = np.where(is_open & is_fit, ceiling, fits)
            too_high = np.where(is_open & ~is_fit, ceiling, too_high)
            ceiling = np.floor((fits + too_high) / 2)
        return np.minimum(excess, (step * fits)[part_of_link])

    def _with_margin(self, orders: np.ndarray) -> np.ndarray:
        return np.where(orders > 0.0, orders + self._margins, 0.0)

    def _permitted(self, orders: np.ndarray) -> np.ndarray:
        return self._graph.permitted(orders)

    def _look_ahead(self, cut_off: int) -> None:
        """After the cut-off, a need grows by no more than the largest orders bring."""
        graph = self._graph
        horizon = cut_off + self._longest_route + 1
        self._needs = self._needs_for(cut_off, horizon)
        self._planner = Planner(graph, self._routes, horizon)
        periods = np.arange(horizon)[:, None]
        slots = np.arange(graph.depth)
        self._up_to_period = ((slots > 0) & (slots <= periods)).astype(float)
        has_come = (graph.lead_times > 0) & (graph.lead_times <= periods)
        self._has_come = has_come[:, :, None].astype(float)

    def _situation(self, state: NetworkState) -> _Situation:
        pipeline = state.pipeline
        on_links = self._up_to_period @ pipeline.reshape(len(pipeline), -1)
        later = self._graph.into @ on_links.reshape(-1, *pipeline.shape[1:])
        rounding_error = state.stores.rounding_error + np.zeros(np.shape(state.stores.stock))
        return _Situation(state.stocks, pipeline[0], later, self._needs.prospects(rounding_error))

    def _plan(self, situation: _Situation, orders: np.ndarray | None = None) -> FirstOrders:
        """The plan after these orders, or before any."""
        graph = self._graph
        if orders is None:
            orders = np.zeros(situation.arrivals.shape)
        moved = dispatch(graph, situation.stocks, situation.arrivals, orders)
        arrived = situation.later + graph.into @ (self._has_come * moved.orders)
        stores = graph.stores
        needs = self._needs.of_stores(situation.prospects, moved.stocks[stores], arrived[:, stores])
        return self._planner.first_orders(needs, moved.stocks + arrived)

    def _refusal(self, situation: _Situation, environment: int) -> ValueError:
        graph = self._graph
        situation = situation.of(np.array([environment]))
        overdue = self._plan(situation).overdue[:, 0]
        link = np.flatnonzero(overdue)[-1]
        advice = "Start with more initial_stock."
        if added := self._stock_that_would_do(situation):
            amounts = ", ".join(f"{x:.12g} at {graph.names[node]!r}" for node, x in added.items())
            advice = f"Add to initial_stock: {amounts}."
        reserves = (graph.system.checked_links[x] for x in self._routes.reserves.values())
        if any(reserve.max_order for reserve in reserves):
            advice += " A higher max_order may need less."
        place = environment_prefix(self._ops, environment)
        slowest = self.promise.groups[-1].promise
        return ValueError(
            f"{place}The promise cannot be kept from this start: with demand at max_demand, "
            f"{overdue[link]:.6g} would already have had to leave on the link "
            f"{graph.system.checked_links[link]}. {advice} {slowest.advice_for_an_empty_start()}"
        )

    def _stock_that_would_do(self, situation: _Situation) -> dict[int, float]:
        """More stock for each node, with which this start is on time. Empty if none was found."""
        graph = self._graph
        added = np.zeros(situation.stocks.shape)
        for _ in range(_ROUNDS_OF_ADVICE):
            overdue = self._plan(replace(situation, stocks=situation.stocks + added)).overdue[:, 0]
            late = np.flatnonzero(overdue)
            if not len(late):
                return {int(node): added[node].item() for node in np.flatnonzero(added)}
            suppliers = {graph.sources[link] for link in late}
            for link in late:
                if (node := graph.targets[link]) not in suppliers:  # stock below may relieve those
                    added[node] = rounded_up(added[node].item() + overdue[link])
        return {}


def _cut_groups(graph: Graph) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The links from nodes, from the top down, in groups that are cut together.

    Each comes with the separate part of the network that each link is in, as a number and as the
    matrix that adds up the links of each part.
    """
    part = list(range(len(graph.names)))
    depth = [0] * len(graph.names)
    for node in graph.top_down:
        for link in graph.incoming[node]:
            if (source := graph.sources[link]) is not None:
                depth[node] = max(depth[node], depth[source] + 1)
                part = [part[source] if own == part[node] else own for own in part]
    _, part_of_link = np.unique([part[target] for target in graph.targets], return_inverse=True)
    parts = incidence(part_of_link.tolist(), int(part_of_link.max()) + 1)
    depths = np.array([[-1 if source is None else depth[source]] for source in graph.sources])
    return [(depths == level, part_of_link, parts) for level in range(depths.max() + 1)]
