"""Follow somebody else's network.

Its numbers must be float64 or whole. Then they differ from the books by far less than the plan's
tolerance, and rounding decides no promise.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.precision import has_float32, is_exact
from certinv_gym.core.auditing.protocol import Audit
from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.period import Outcome, is_event
from certinv_gym.core.model.tolerances import FLOAT32_EPS, LOT_TIE_TOLERANCE
from certinv_gym.core.network.graph import column
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.period import NetworkState
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.premises import PremiseStatus

_NO_CAP = 1e4  # times the demand below a link: the cap that stands in for a space without an end
_WHOLE_OR_FLOAT64 = (
    "The audit of a network is proved for whole numbers and for float64, but not for fractions in "
    "float32."
)


class NetworkAudit(Audit[NetworkState, np.ndarray]):
    """``outcome_by_books`` is the last period by the description alone."""

    keys = ("stocks", "pipelines", "demands", "unmet", "shortages", "event")
    model: Network

    def __init__(self, system: NetworkSystem, ranges: Sequence[OrderRange], float32: bool) -> None:
        system = _fitted(system, ranges)
        super().__init__(Network(system, FLOATS), system)
        self._graph = self.model.graph
        self._float32 = float32
        self._is_store = self._graph.of_stores.sum(axis=1, keepdims=True) > 0
        self._period = 0

    def take_in(self, given: object) -> Reading:
        if not isinstance(given, Mapping):
            raise TypeError(f"read_state must return a dict with 'stocks', got {given!r}.")
        checks.keywords("The result of read_state", given, self.keys)
        return {key: value for key, value in given.items() if value is not None}

    def start(self, reading: Reading, premises: PremiseStatus) -> None:
        self._period = 0
        count = self._count(reading, self.model.initial_state())
        if fault := self._negative_stock(count):
            premises.withdraw(f"at the start, {fault}")
        self._adopt(count, Outcome(0.0))

    def audit(self, order: np.ndarray, reading: Reading, premises: PremiseStatus) -> Outcome:
        if "demands" not in reading:
            raise ValueError("After a step, read_state must give each store's 'demands' too.")
        demands = self._per_store(reading, "demands")
        before = self.booked_state
        booked = self.model.run_period(before, order, demands)
        self.outcome_by_books = booked.stores
        count = self._count(reading, booked)
        goods = np.abs(before.stocks).sum() + before.pipeline.sum() + order.sum() + demands.sum()
        tolerance = min(LOT_TIE_TOLERANCE * goods, 0.5)

        fault = self._negative_stock(count) or next(self._miscounts(booked, count, tolerance), None)
        if fault:
            premises.withdraw(f"in period {self._period}, {fault}")
        else:  # a supplier's next delivery may have been shown in its stock
            stocks = np.where(self._is_store, count.stocks, booked.stocks)
            count = replace(booked, stocks=stocks)
        outcome = self._with_reported_shortages(booked.stores, count, reading, premises)
        self._adopt(count, outcome)
        self._period += 1
        return outcome

    def own_shortages(self, reading: Reading) -> tuple[np.ndarray, np.ndarray] | None:
        """The environment's own unmet demand and stockouts at each store, if it gives any."""
        given = [key for key in ("unmet", "shortages", "event") if key in reading]
        if not given:
            return None
        unmet = np.zeros(self._graph.max_demands.shape)
        for key in {"unmet", "shortages"}.intersection(given):
            unmet = np.maximum(unmet, self._per_store(reading, key))
        unmet[unmet <= LOT_TIE_TOLERANCE * self._graph.max_demands] = 0.0
        events = unmet > 0.0
        if "event" in given:
            events |= self._per_store(reading, "event") > 0.0
        return unmet, events

    def _with_reported_shortages(
        self, booked: Outcome, count: NetworkState, reading: Reading, premises: PremiseStatus
    ) -> Outcome:
        """A period counts if the books, the count or the environment finds a shortage."""
        graph = self._graph
        counted = is_event(graph.store_rules, count.stocks[graph.stores], booked.rounding_error)
        outcome = replace(booked, event=booked.event | counted)
        own = self.own_shortages(reading)
        has_unmet = "unmet" in reading or "shortages" in reading
        premises.hear_signals(has_unmet=has_unmet, has_event="event" in reading)
        if own is None:
            return outcome
        unmet, events = own
        if np.any(events & ~np.asarray(outcome.event) & (booked.stock > 0.0)):
            premises.unexplained_stockout(self._period)
        if graph.system.backorders:  # the rest may be an older backlog
            unmet = np.minimum(unmet, booked.demand)
        return replace(outcome, event=outcome.event | events, unmet=np.maximum(booked.unmet, unmet))

    def _adopt(self, count: NetworkState, outcome: Outcome) -> None:
        may_be_negative = self._is_store & self._graph.system.backorders
        stocks = np.where(may_be_negative, count.stocks, np.maximum(count.stocks, 0.0))
        stores = replace(outcome, stock=stocks[self._graph.stores])
        self.booked_state = self.state = replace(count, stocks=stocks, stores=stores)

    # Counts

    def _count(self, reading: Reading, expected: NetworkState) -> NetworkState:
        """The state that a reading shows. Without ``pipelines``, those are as ``expected``."""
        graph = self._graph
        stocks = self._numbers(reading, "stocks", graph.names, -math.inf)
        if "pipelines" not in reading:
            return replace(expected, stocks=stocks)
        given = reading["pipelines"]
        if not isinstance(given, Collection) or len(given) != len(graph.targets):
            raise ValueError(
                f"'pipelines' needs a list for each of the {len(graph.targets)} links, in the "
                f"order given; got {given!r}. You may also leave it out."
            )
        pipeline = np.zeros(expected.pipeline.shape)
        for link, on_link in enumerate(given):
            goods = checks.quantities(f"pipelines[{link}]", on_link)
            self._require_precise(on_link, goods)
            if len(goods) != graph.lead_times[link]:
                raise ValueError(
                    f"pipelines[{link}] must hold lead_time={graph.lead_times[link]} numbers (what "
                    f"is on its way, next delivery first), got {len(goods)}."
                )
            pipeline[: len(goods), link, 0] = goods
        return replace(expected, stocks=stocks, pipeline=pipeline)

    def _negative_stock(self, count: NetworkState) -> str | None:
        graph = self._graph
        is_negative = count.stocks < -LOT_TIE_TOLERANCE * np.abs(count.stocks).max()
        for node in np.flatnonzero(is_negative & ~(self._is_store & graph.system.backorders)):
            return (
                f"the stock of {graph.names[node]!r} is {count.stocks[node].item():g}, but only a "
                "store's backlog can make it negative (if demand waits, pass backorders=True)"
            )
        return None

    def _miscounts(
        self, booked: NetworkState, count: NetworkState, tolerance: float
    ) -> Iterator[str]:
        """A supplier can send its next delivery on as soon as its stock, so either may hold it."""
        graph = self._graph
        differs = np.abs(count.pipeline - booked.pipeline)[..., 0] > tolerance
        differs[0] &= self._is_store[graph.targets, 0]
        for slot, link in np.argwhere(differs):
            theirs = count.pipeline[slot, link].item()
            ours = booked.pipeline[slot, link].item()
            yield (
                f"the link {graph.system.checked_links[link]} has {theirs:.9g} on its way where "
                f"the description gives {ours:.9g} (check its lead_time and max_order)"
            )
        ours_next = np.where(self._is_store, 0.0, graph.into @ booked.pipeline[0])
        theirs_next = np.where(self._is_store, 0.0, graph.into @ count.pipeline[0])
        gap = count.stocks + theirs_next - booked.stocks - ours_next
        if count.pipeline is booked.pipeline:  # not reported, so the stock may have it or not
            gap = np.where(np.abs(gap) <= tolerance, gap, gap - ours_next)
        for node in np.flatnonzero(np.abs(gap) > tolerance):
            yield (
                f"the stock of {graph.names[node]!r} is {count.stocks[node].item():.9g} where the "
                f"description gives {booked.stocks[node].item():.9g} (check the lead_time and "
                "max_order of its links)"
            )

    def _per_store(self, reading: Reading, key: str) -> np.ndarray:
        """From a number for each store, or for each node."""
        graph = self._graph
        given = reading[key]
        if isinstance(given, Collection) and np.size(np.asarray(given, object)) == len(graph.names):
            return self._numbers(reading, key, graph.names)[graph.stores]
        return self._numbers(reading, key, list(graph.system.stores))

    def _numbers(
        self, reading: Reading, key: str, names: Sequence[str], least: float = 0.0
    ) -> np.ndarray:
        given = reading.get(key)
        if isinstance(given, Mapping) and all(name in given for name in names):
            given = [given[name] for name in names]
        values = np.ravel(np.asarray(given, object))
        if given is None or isinstance(given, Mapping) or len(values) != len(names):
            raise ValueError(
                f"read_state must give '{key}' as a list or dict with one number for each of "
                f"{', '.join(map(repr, names[:10]))}, in that order; got {given!r}."
            )
        numbers = [float(x) if isinstance(x, bool | np.bool_) else x for x in values]
        result = column(checks.number(f"Each of '{key}'", number, least) for number in numbers)
        self._require_precise(given, result)
        return result

    def _require_precise(self, given: object, values: np.ndarray) -> None:
        if (self._float32 or has_float32(given)) and not all(map(is_exact, values.flat)):
            raise ValueError(
                f"{_WHOLE_OR_FLOAT64} read_state gave {values.ravel().tolist()}. Keep the "
                "environment's books and observations in float64, or count in whole units."
            )


def _fitted(system: NetworkSystem, ranges: Sequence[OrderRange]) -> NetworkSystem:
    """Take whole units from the action space, and keep each cap within it."""
    if any(order_range.whole for order_range in ranges) and system.lot_size is None:
        system = replace(system, lot_size=1)
    has_whole_lots = system.lot_size is not None and system.lot_size.is_integer()
    is_coarse = any(x.whole or x.relative_error >= FLOAT32_EPS for x in ranges)
    if is_coarse and not has_whole_lots:
        raise ValueError(f"{_WHOLE_OR_FLOAT64} Pass lot_size=1, or make the action space float64.")
    links = []
    model = Network(system, FLOATS)
    for link, rules, order_range in zip(system.links, model.stated_echelons(), ranges, strict=True):
        most = _NO_CAP * float(rules.max_demand)
        cap = min(float(order_range.fitted(rules, most).order_cap), order_range.high)
        links.append({**link, "max_order": cap})
    return replace(system, links=links)
