"""What each store needs, beyond the goods that it has or that are under way.

A store may *wait* for as long as its promise tolerates the worst case without further goods. From
the first period that does not fit, or from the cut-off at the latest, every period must be clear.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace

import numpy as np

from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.tolerances import PLAN_TOLERANCE
from certinv_gym.core.network.bounds import StoreBounds
from certinv_gym.core.network.graph import Graph, running
from certinv_gym.core.network.promises import StorePromises
from certinv_gym.core.network.routes import has_whole_bounds

_MOST_STEPS = 400  # of the tolerance with lots. It then stays within the margin of every cap


@dataclass(frozen=True)
class Prospects:
    """What the coming periods may ask and what the promises allow, whatever is ordered today.

    Attributes:
        demand: The most that can have been demanded by each coming period.
        counted: Whether each coming period counts.
        allowed: The events, or the unmet demand, that the promise has room for by then.
        uncounted_demand: For a fill rate, the part of ``demand`` before the periods that count.
        rounding_error: Of each store's stock.
    """

    demand: np.ndarray
    counted: np.ndarray
    allowed: np.ndarray
    uncounted_demand: np.ndarray
    rounding_error: np.ndarray

    def of(self, environments: np.ndarray) -> "Prospects":
        """Those of some environments alone."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        own = {name: x[..., environments] for name, x in values.items() if x.shape[-1] > 1}
        return replace(self, **own)


class Needs(ABC):
    """For ``horizon`` coming periods, in which a store waits at most until period ``cut_off``."""

    def __init__(self, graph: Graph, bounds: StoreBounds, cut_off: int, horizon: int) -> None:
        self._graph = graph
        self._bounds = bounds
        self._cut_off = cut_off
        self._horizon = horizon
        self._periods = np.arange(horizon)[:, None, None]
        self._at_peak = bounds.at_peak(horizon)[1:]
        self._nothing = np.zeros(graph.max_demands.shape)
        size = graph.max_demands + graph.store_rules.threshold
        # It shrinks as a period comes nearer, so that rounding never makes an old plan too small.
        self._shrinking_tolerance = PLAN_TOLERANCE * size * (self._periods + 1)
        self._tolerance = self._shrinking_tolerance
        if graph.system.lot_size:  # after the cut-off, a need must not outgrow whole caps
            last_step = min(cut_off, _MOST_STEPS)
            self._tolerance = np.minimum(self._tolerance, self._tolerance[last_step])
        self._is_whole = np.array([[has_whole_bounds(x)] for x in graph.system.stores.values()])

    @abstractmethod
    def prospects(self, rounding_error: np.ndarray) -> Prospects: ...

    @abstractmethod
    def of_stores(self, prospects: Prospects, stock: np.ndarray, arrived: np.ndarray) -> np.ndarray:
        """The need, given each store's stock and a table of what has ``arrived`` by each period."""

    def _next_demand(self) -> np.ndarray:
        if self._bounds.change:
            return self._bounds.max_over_next(self._horizon)[1:]
        return self._at_peak

    def _must_be_clear(self, overdrawn: np.ndarray) -> np.ndarray:
        overdrawn[self._cut_off] = True
        return running(np.logical_or, overdrawn)


class EventNeeds(Needs):
    """For a share of periods, or a window."""

    def __init__(
        self,
        graph: Graph,
        bounds: StoreBounds,
        promises: StorePromises[EventPromise],
        cut_off: int,
        horizon: int,
    ) -> None:
        super().__init__(graph, bounds, cut_off, horizon)
        self._promises = promises
        # Whole numbers are exact, and supply that equals demand leaves none of it unmet.
        self._is_exact = self._is_whole & (graph.system.event == "unmet")
        self._peak_tolerance = np.where(self._is_exact, 0.0, self._tolerance)
        self._counted_from = promises.for_stores(lambda promise: promise.counted_from)[:, :1]

    def prospects(self, rounding_error: np.ndarray) -> Prospects:
        promises = self._promises
        periods = self._periods + promises.period
        return Prospects(
            demand=self._next_demand(),
            counted=(self._counted_from <= periods) & (periods < promises.periods),
            allowed=promises.for_stores(lambda promise: promise.events_allowed(self._horizon)),
            uncounted_demand=self._nothing,
            rounding_error=rounding_error,
        )

    def of_stores(self, prospects: Prospects, stock: np.ndarray, arrived: np.ndarray) -> np.ndarray:
        rules = self._graph.store_rules
        deficit = self._at_peak - arrived
        to_clear = self._peak_tolerance  # what a period needs beyond its demand
        if rules.event == "critical":
            to_clear = to_clear + (rules.threshold + prospects.rounding_error)
        lack = deficit + (to_clear - np.where(self._is_exact, np.floor(stock), stock))
        if self._bounds.change:  # the totals that are left need not be whole numbers
            by_totals = prospects.demand - arrived + (to_clear + self._tolerance - stock)
            lack = np.minimum(lack, by_totals)
        if rules.backorders:
            return np.where(self._after_the_wait(lack, prospects) & prospects.counted, lack, 0.0)

        # A shelf holds no less than nothing, so a stretch may also begin after any period.
        since_lowest = np.full(lack.shape, np.inf)
        since_lowest[1:] = deficit[1:] - running(np.maximum, deficit)[:-1]
        must_be_clear = self._after_the_wait(np.minimum(lack, since_lowest + to_clear), prospects)
        # Further goods come only after the wait, so no stretch may begin later than that.
        lowest = np.where(must_be_clear, -np.inf, deficit).max(axis=0)
        lack = np.minimum(lack, deficit - lowest + to_clear)
        return np.where(must_be_clear & prospects.counted, lack, 0.0)

    def _after_the_wait(self, lack: np.ndarray, prospects: Prospects) -> np.ndarray:
        events = running(np.add, ((lack > 0.0) & prospects.counted).astype(float))
        window = self._promises.window
        if window and window.length < self._horizon:
            events[window.length :] -= events[: -window.length].copy()
        return self._must_be_clear(events > prospects.allowed)


class FillNeeds(Needs):
    """For a fill rate. Demand is worst when it comes as early as the bounds allow."""

    def __init__(
        self,
        graph: Graph,
        bounds: StoreBounds,
        promises: StorePromises[FillRate],
        cut_off: int,
        horizon: int,
    ) -> None:
        super().__init__(graph, bounds, cut_off, horizon)
        self._promises = promises
        self._counted_from = promises.lead_times[:, None]
        # Where nothing may go unmet, no fraction of a slack enters.
        self._is_exact = self._is_whole & (promises.first.rate == 1.0)
        self._is_exact_at_peak = self._is_exact.copy()
        self._is_exact[list(bounds.with_totals)] = False
        self._tolerance = np.where(self._is_exact, 0.0, self._tolerance)

    def prospects(self, rounding_error: np.ndarray) -> Prospects:
        promises = self._promises
        uncounted = np.maximum(self._counted_from - promises.period, 0)
        counted_demand = self._next_demand()
        uncounted_demand = self._nothing
        if uncounted.any():
            counted_demand, uncounted_demand = self._split_demand(uncounted)
        asked = counted_demand + np.zeros(rounding_error.shape)
        return Prospects(
            demand=uncounted_demand + counted_demand,
            counted=self._periods >= uncounted,
            allowed=promises.for_stores(
                lambda promise: promise.room(promises.items(asked, promise))
            ),
            uncounted_demand=uncounted_demand,
            rounding_error=rounding_error,
        )

    def of_stores(self, prospects: Prospects, stock: np.ndarray, arrived: np.ndarray) -> np.ndarray:
        lack = prospects.demand - arrived - np.where(self._is_exact, np.floor(stock), stock)
        if self._graph.system.backorders:
            return self._with_backlog(lack, prospects)
        lowest: Num = -np.inf
        if not prospects.counted[0].all():  # the shelf holds no less than nothing when it counts
            lowest = np.where(prospects.counted, -np.inf, self._at_peak - arrived).max(axis=0)
            at_peak = np.count_nonzero(~prospects.counted, axis=0) * self._graph.max_demands
            counted_demand = prospects.demand - prospects.uncounted_demand
            lack = np.minimum(lack, counted_demand + (at_peak - lowest) - arrived)
        need = lack - prospects.allowed + self._tolerance
        if self._bounds.change:  # a cap of max_demand has no room for a tolerance, and needs none
            by_peak = self._at_peak - arrived - np.maximum(np.floor(stock), lowest)
            need = np.where(self._is_exact_at_peak, np.minimum(need, by_peak), need)
        return np.where(prospects.counted, need, 0.0)

    def _with_backlog(self, lack: np.ndarray, prospects: Prospects) -> np.ndarray:
        lack = lack + self._tolerance
        in_period = np.diff(prospects.demand - prospects.uncounted_demand, axis=0, prepend=0.0)
        unmet = running(np.add, np.clip(lack, 0.0, in_period))
        excess = unmet - prospects.allowed + self._shrinking_tolerance
        must_be_clear = self._must_be_clear((excess > 0.0) & (unmet > 0.0))
        return np.where(must_be_clear & prospects.counted, lack, 0.0)

    def _split_demand(self, uncounted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Demand may hold back until it counts, so until then the past says nothing of it."""
        coming = self._bounds.max_over_next(self._horizon)
        lengths = np.maximum(self._periods + 1 - uncounted, 0)
        later = np.take_along_axis(self._bounds.max_over_any(self._horizon), lengths, axis=0)
        before = np.take_along_axis(coming, uncounted[None], axis=0)[0]
        return np.where(uncounted > 0, later, coming[1:]), before
