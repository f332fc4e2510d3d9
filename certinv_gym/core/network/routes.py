"""The reserve links: for each node, the one way by which the guard brings goods to it."""

import math
from dataclasses import dataclass

from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.system import InventorySystem, round_up
from certinv_gym.core.model.tolerances import ORDER_MARGIN
from certinv_gym.core.model.totals import covers
from certinv_gym.core.network.graph import Graph


@dataclass(frozen=True)
class Routes:
    """Only nodes on the route to some store are listed.

    Attributes:
        reserves: The reserve link of each node.
        loads: What that link must be able to bring in each period.
        lead_times: The periods that goods take to each node along its route.
    """

    reserves: dict[int, int]
    loads: dict[int, float]
    lead_times: dict[int, int]


def reserve_routes(graph: Graph) -> Routes:
    """Unless the user has chosen, take the quickest route whose caps keep up with the stores below.

    Raises:
        ValueError: If a node has no such link, or a store supplies another node.
    """
    stores = dict(zip(graph.stores.tolist(), graph.system.stores.values(), strict=True))
    _refuse_stores_that_supply(graph, set(stores))
    loads = {node: _load(store) for node, store in stores.items()}
    reserves: dict[int, int] = {}
    for node in reversed(graph.top_down):
        if node not in loads:
            continue
        needed = _first_delivery(stores[node]) if node in stores else loads[node]
        reserves[node] = link = _quickest_link(graph, node, needed, loads)
        if (source := graph.sources[link]) is not None:
            loads[source] = loads.get(source, 0.0) + loads[node]

    lead_times: dict[int, int] = {}
    for node in graph.top_down:
        if node in reserves:
            source = graph.sources[reserves[node]]
            before = 0 if source is None else lead_times[source]
            lead_times[node] = before + int(graph.lead_times[reserves[node]])
    return Routes(reserves, loads, lead_times)


def _refuse_stores_that_supply(graph: Graph, stores: set[int]) -> None:
    for source in stores.intersection(graph.sources):
        raise ValueError(
            f"The guard is not proved for a store that supplies another node, as "
            f"{graph.names[source]!r} does. Split it into a depot and a store, with a link of "
            "lead_time=0 between them."
        )


def has_whole_bounds(store: InventorySystem) -> bool:
    """Whether its lots and its ``max_demand`` are whole numbers."""
    lot = store.lot_size
    return lot is not None and lot.is_integer() and float(store.max_demand).is_integer()


def _load(store: InventorySystem) -> float:
    """The most by which a store's need grows in a period, in whole lots and clear of rounding."""
    margin = 0.0 if has_whole_bounds(store) else store.need * ORDER_MARGIN / 2
    return float(round_up(store, FLOATS, store.max_demand + margin))


def _first_delivery(store: InventorySystem) -> float:
    """With lost sales, what comes early may be sold early. So one delivery must clear a period."""
    if store.backorders or store.event == "unmet":
        return _load(store)
    return float(round_up(store, FLOATS, store.need * (1 + ORDER_MARGIN / 2)))


def _quickest_link(graph: Graph, node: int, needed: float, loads: dict[int, float]) -> int:
    links = _candidates(graph, node)
    able = [link for link in links if covers(graph.order_caps[link].item(), needed)]
    if not able:
        widest = max(links, key=lambda link: graph.order_caps[link].item())
        raise ValueError(
            f"The link {graph.system.checked_links[widest]} has max_order="
            f"{graph.order_caps[widest].item():.9g}, which cannot keep up with the largest demand "
            f"of the stores that rely on it. Raise it to {rounded_up(needed):g}, or lower their "
            "max_demand. A buffer of stock against the peaks is not proved for a network."
        )
    if len(able) == 1:
        return able[0]
    lead_times = _quickest_routes(graph, loads[node], loads)
    return min(able, key=lambda link: lead_times[graph.sources[link]] + graph.lead_times[link])


def _quickest_routes(graph: Graph, more: float, loads: dict[int, float]) -> dict[int | None, float]:
    """The least lead time to each node by links that could carry ``more`` besides its load."""
    lead_times: dict[int | None, float] = {None: 0.0}
    for node in graph.top_down:
        load = loads.get(node, 0.0) + more
        options = [
            lead_times[graph.sources[link]] + graph.lead_times[link]
            for link in _candidates(graph, node)
            if covers(graph.order_caps[link].item(), load)
        ]
        lead_times[node] = min(options, default=math.inf)
    return lead_times


def _candidates(graph: Graph, node: int) -> list[int]:
    chosen = [link for link in graph.incoming[node] if graph.system.checked_links[link].reserve]
    return chosen or graph.incoming[node]


def rounded_up(quantity: float) -> float:
    """To the five digits that a message shows."""
    scale = 10.0 ** (4 - math.floor(math.log10(quantity)))
    return math.ceil(quantity * scale) / scale
