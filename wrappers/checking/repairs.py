"""The descriptions that a user may have meant, from the nearest to the farthest."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from certinv_gym.core.auditing.protocol import Reading
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking.probes import Episode
from certinv_gym.wrappers.checking.replay import Hypothesis

_LONGER_LEAD_TIMES = 15  # how many are tried beyond the described one
_MOST_CHANGES = 4


@dataclass(frozen=True)
class Change:
    """One mistake, put right. The fields after ``advice`` are those of a ``Hypothesis``."""

    advice: str
    keywords: dict[str, Any] = field(default_factory=dict)
    renamed: tuple[tuple[str, str], ...] = ()
    real_order: Callable[[float], float] | None = None


def repairs(system: InventorySystem, episodes: Sequence[Episode]) -> Iterator[Hypothesis]:
    """Each has at most one change of each kind, and those with fewer changes come first."""
    kinds = [
        _lead_times(system),
        _stock_key(episodes),
        [Change(f"pass backorders={not system.backorders}", {"backorders": not system.backorders})],
        _demand_key(episodes),
        _limits(system, episodes),
        _real_orders(system, episodes),
        _event(system),
    ]
    for count in range(_MOST_CHANGES + 1):
        for chosen in itertools.combinations(kinds, count):
            for changes in itertools.product(*chosen):
                if hypothesis := _applied(system, changes):
                    yield hypothesis


def deliveries_after(episodes: Sequence[Episode]) -> list[tuple[float, float]]:
    """For each episode that has them, its first order and the first goods that came."""
    pairs = []
    for episode in episodes:
        orders = [order for (order,) in episode.orders if order > 0]
        arrived = [x for x in _arrivals(episode) if x > 1e-6 * max(orders, default=math.inf)]
        if arrived:
            pairs.append((orders[0], arrived[0]))
    return pairs


def _applied(system: InventorySystem, changes: Sequence[Change]) -> Hypothesis | None:
    keywords = {name: value for change in changes for name, value in change.keywords.items()}
    real_orders = [change.real_order for change in changes if change.real_order]
    try:
        changed = replace(system, **keywords)
    except ValueError:  # these changes contradict each other, or the rest of the description
        return None
    return Hypothesis(
        changed,
        renamed=tuple(pair for change in changes for pair in change.renamed),
        real_order=real_orders[0] if real_orders else float,
        trusts_pipeline=changed.max_delay > 0,
        advice=tuple(change.advice for change in changes),
    )


def _lead_times(system: InventorySystem) -> list[Change]:
    others = [x for x in range(system.lead_time + _LONGER_LEAD_TIMES + 1) if x != system.lead_time]
    others.sort(key=lambda lead_time: abs(lead_time - system.lead_time))
    return [
        Change(f"pass lead_time={x}", {"lead_time": x, "initial_pipeline": None}) for x in others
    ]


def _stock_key(episodes: Sequence[Episode]) -> list[Change]:
    if "available" in episodes[0].first:
        advice = "give the stock as 'stock', not 'available', as it lacks the next delivery"
        return [Change(advice, renamed=(("available", "stock"),))]
    advice = "give the stock as 'available', not 'stock', as it already has the next delivery in it"
    return [Change(advice, renamed=(("stock", "available"),))]


def _demand_key(episodes: Sequence[Episode]) -> list[Change]:
    if "sales" in episodes[0].readings[0]:
        advice = "give 'sales' as 'demand', as it includes what was not served"
        return [Change(advice, renamed=(("sales", "demand"),))]
    return [Change(SALES_ADVICE, renamed=(("demand", "sales"),))]


SALES_ADVICE = "give 'demand' as 'sales', as it leaves out what was not served"


def _event(system: InventorySystem) -> list[Change]:
    if system.event == "critical":
        return []
    advice = 'pass event="critical", as the environment counts an empty shelf as a stockout'
    return [Change(advice, {"event": "critical"})]


def _limits(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    """A limit shows as the highest value that its quantity ever takes."""
    readings = [reading for episode in episodes for reading in episode.readings]
    stocks = np.array([_stock(reading) for reading in readings])
    taken = np.array([_taken(reading) for reading in readings])
    on_order = np.array([np.sum(np.asarray(x.get("pipeline", 0.0), float)) for x in readings])
    highest = {
        "max_stock": (stocks + taken, stocks),
        "max_position": (stocks + on_order + taken,),
    }
    changes = []
    for name, quantities in highest.items():
        for limit in dict.fromkeys(float(f"{quantity.max():.6g}") for quantity in quantities):
            if limit != getattr(system, name):
                changes.append(Change(f"pass {name}={limit:g}", {name: limit}))
        if getattr(system, name) is not None:
            changes.append(Change(f"leave {name} out", {name: None}))
    return changes


def _real_orders(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    changes = []
    if system.lot_size is None:
        advice = "pass lot_size=1, as the environment orders whole units"
        changes += [Change(advice, real_order=whole) for whole in (math.floor, round, math.ceil)]
    if largest := max((x for episode in episodes for x in _arrivals(episode)), default=0.0):
        cap = float(f"{largest:.6g}")
        advice = f"pass max_order={cap:g}, as the environment cuts a larger order"
        changes.append(Change(advice, real_order=lambda order: min(order, cap)))
    if pairs := deliveries_after(episodes):
        order, arrived = min(pairs)
        factor = float(f"{arrived / order:.5g}")
        advice = (
            f"pass read_order=lambda action, observation: {factor:g} * action, as the action is "
            "not the order in items"
        )
        changes.append(Change(advice, real_order=lambda order: factor * order))
    return changes


def _arrivals(episode: Episode) -> Iterator[float]:
    """The least that came in each period, by the stock and what was taken from it."""
    before = _stock(episode.first)
    for reading in episode.readings:
        after = _stock(reading)
        if after != 0:  # an empty shelf does not tell how much was taken
            yield after - before + _taken(reading)
        before = after


def _stock(reading: Reading) -> float:
    return float(np.asarray(reading.get("stock", reading.get("available", 0.0))).item())


def _taken(reading: Reading) -> float:
    return float(np.asarray(reading.get("demand", reading.get("sales", 0.0))).item())
