"""The gains of a network. They set the cost, and never the guarantee."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.ops import Num
from certinv_gym.core.network.graph import Graph, column, incidence
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.period import NetworkState
from certinv_gym.core.network.promises import StorePromises
from certinv_gym.core.network.routes import Routes

_MEMORY = 60  # periods, of the mean and the variance of demand
_PRIOR_PERIODS = 3  # the weight of the first guess of the variance, which is that of Poisson demand
_REFRESH = 4  # periods between two computations of the floors
_LEAST_RISK = 1e-3
_SPENT_SHARE = 0.7  # of the events to spare. The rest are left to a supplier that runs out
_WINDOW_SHARE = 0.35  # of a window's spare events, which come in clusters
_SHORTAGE_SIZE = 0.45  # of the standard deviation: what a stockout leaves unmet on average
_LOST_SALES_RELIEF = 0.5  # of each period of lead time, as a lost sale leaves later stock alone


class NoGain(Adviser[NetworkState, np.ndarray]):
    """Leaves the orders to the agent and the guard."""

    def advise(self, state: NetworkState, proposed: np.ndarray) -> tuple[np.ndarray, None]:
        return proposed, None


class PacedNetworkGain(Adviser[NetworkState, np.ndarray]):
    """Raises each node's regular link, which is its cheapest, until its position reaches a floor.

    A store's floor has the risk of a stockout at which its promise would just last. Where the guard
    has a dearer link in reserve, that risk is at least the one at which stock costs as much as that
    link does. A supplier's floor is that of the nodes below it, and its own lead time's demand.
    """

    def __init__(self, model: Network, routes: Routes, promises: StorePromises[Any]) -> None:
        self._graph = graph = model.graph
        self._promises = promises
        self._environments = model.ops.size
        prices, regular = _cheapest_routes(graph, routes)
        self._regular = np.array(regular)
        self._to_links = incidence(regular, len(graph.targets))
        self._lead_times = column(graph.lead_times[self._regular])
        self._echelon = graph.sum_below([graph.sources[link] for link in regular])
        self._stores_below = self._echelon[:, graph.stores]
        self._spans = self._lead_times[graph.stores] + 1
        self._has_floor = self._stores_below.sum(axis=1, keepdims=True) > 0
        self._is_supplier = self._has_floor & (graph.of_stores.sum(axis=1, keepdims=True) == 0)

        # Lost sales spare later periods, so a floor may be passed more often than a store runs out.
        self._relief = np.ones(self._spans.shape)
        if not graph.system.backorders:
            self._relief = 1 + _LOST_SALES_RELIEF * (self._spans - 1)
        holding = graph.holding_costs[graph.stores] * self._relief
        premium = _reserve_prices(graph, routes)[graph.stores] - prices[graph.stores]
        self._economic_risk = np.where(
            premium > 0, holding / np.maximum(holding + premium, 1e-9), 0
        )
        # A supplier holds more, the less it pays for that beside the stores below it.
        stores = np.maximum(self._stores_below.sum(axis=1, keepdims=True), 1)
        of_stores = self._stores_below @ graph.holding_costs[graph.stores] / stores
        supplier_risk = graph.holding_costs / np.maximum(2 * of_stores, 1e-9)
        self._supplier_quantiles = _normal_quantile(np.clip(supplier_risk, 0.05, 0.5))

    def reset(self, history: Sequence[Num]) -> None:
        self._seen = 0
        self._mean = np.zeros((len(self._graph.stores), self._environments))
        self._variance = self._mean
        self._floors = np.full((len(self._graph.names), 1), -np.inf)
        for demand in history:
            self._learn(np.asarray(demand))
        if self._seen:
            self._floors = self._current_floors()

    def advise(self, state: NetworkState, proposed: np.ndarray) -> tuple[np.ndarray, None]:
        graph = self._graph
        own = state.stocks + graph.into @ state.pipeline.sum(axis=0)
        lack = self._floors - self._echelon @ own - graph.into @ proposed
        if not np.count_nonzero(lack > 0.0):
            return proposed, None
        return graph.permitted(proposed + self._to_links @ np.maximum(lack, 0.0)), None

    def observe(self, demand: Num, note: None) -> None:
        self._learn(np.asarray(demand))
        if self._seen < _REFRESH or self._promises.period % _REFRESH == 0:
            self._floors = self._current_floors()

    def _learn(self, demand: np.ndarray) -> None:
        self._seen += 1
        error = demand - self._mean
        self._mean = self._mean + error / min(self._seen, _MEMORY)
        if self._seen == 1:
            self._variance = self._mean
        else:
            weight = 1 / min(self._seen + _PRIOR_PERIODS, _MEMORY)
            self._variance = self._variance + weight * (error * error - self._variance)

    def _current_floors(self) -> np.ndarray:
        graph = self._graph
        mean = self._mean * self._spans
        # The mean is only an estimate, and its error comes back in each period.
        variance = self._variance * self._spans * (1 + self._spans / min(self._seen, 2 * _MEMORY))
        deviation = np.sqrt(variance)
        risk = self._promises.for_stores(lambda promise: self._risk(promise, deviation))
        risk = np.maximum(risk * self._relief, self._economic_risk)
        quantile = _normal_quantile(np.clip(risk, _LEAST_RISK, 1 - _LEAST_RISK))
        skew = np.minimum(variance / np.maximum(mean, 1e-9), deviation) * (quantile**2 - 1) / 6
        level = np.minimum(mean + quantile * deviation + skew, self._spans * graph.max_demands)
        level = level + graph.store_rules.threshold
        if graph.system.event == "critical":
            level = level + (graph.system.lot_size or 0.0)

        lead_demand = self._lead_times * (self._stores_below @ self._mean)
        spread = np.sqrt(self._lead_times * (self._stores_below @ self._variance))
        of_suppliers = np.where(
            self._is_supplier, lead_demand + self._supplier_quantiles * spread, 0
        )
        floors = self._echelon @ (of_suppliers + graph.of_stores @ level)
        is_in_time = self._lead_times < self._promises.sight()
        return np.where(self._has_floor & is_in_time, floors, -np.inf)

    def _risk(self, promise: Promise, deviation: np.ndarray) -> Num:
        """The chance of a stockout in each period that a promise's stores can afford."""
        items = self._promises.items

        def of_events(promise: EventPromise) -> Num:
            in_hand = promise.system.deadline + 1  # with fewer, the guard would order for the peak
            if promise.window:
                return (
                    _WINDOW_SHARE * max(promise.budget - in_hand + 1, 0.5) / promise.window.length
                )
            spare = promise.budget - promise.events - in_hand
            return _SPENT_SHARE * spare / max(promise.sight(), 1)

        def of_unmet_demand(promise: FillRate) -> Num:
            in_hand = promise.system.max_demand * (promise.system.deadline + 1)
            allowed = (1 - promise.rate) * items(self._mean, promise)
            size = _SHORTAGE_SIZE * items(deviation, promise) + 1e-9
            return allowed / size * np.clip(promise.slack / in_hand, 0.2, 1.0)

        return promise.select(for_events=of_events, for_unmet_demand=of_unmet_demand)


def _normal_quantile(risk: np.ndarray) -> np.ndarray:
    """The value that a standard normal variable passes with this chance, by Tukey's formula."""
    return 4.91 * ((1 - risk) ** 0.14 - risk**0.14)


def _cheapest_routes(graph: Graph, routes: Routes) -> tuple[np.ndarray, list[int]]:
    """The least price of an item at each node, and its link. In a tie, that is the reserve."""
    prices = np.zeros((len(graph.names), 1))
    links = [0] * len(graph.names)
    for node in graph.top_down:
        options = [
            (_price_by(graph, link, prices), link != routes.reserves.get(node), link)
            for link in graph.incoming[node]
        ]
        prices[node], _, links[node] = min(options)
    return prices, links


def _reserve_prices(graph: Graph, routes: Routes) -> np.ndarray:
    prices = np.zeros((len(graph.names), 1))
    for node in graph.top_down:
        if node in routes.reserves:
            prices[node] = _price_by(graph, routes.reserves[node], prices)
    return prices


def _price_by(graph: Graph, link: int, prices: np.ndarray) -> float:
    source = graph.sources[link]
    at_source = 0.0 if source is None else prices[source].item()
    transit = graph.lead_times[link] * graph.transit_costs[link].item()
    return at_source + graph.unit_costs[link].item() + transit
