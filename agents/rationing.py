"""Balanced rationing: how nodes that order up to levels share a supplier who has too little."""

import numpy as np

from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.period import NetworkState


def balanced_orders(
    graph: Graph, state: NetworkState, shortfalls: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Each node's shortfall, as an order on its first link that the supplier can fill.

    The network itself would share in proportion to the orders, which leaves the node that has just
    sold most the furthest below its level. Here they end up short in proportion to ``weights``. A
    node that has a supplier to itself asks for all. Arrays have a column for each environment.
    """
    first_links = np.array([links[0] for links in graph.incoming])
    orders = np.zeros((len(graph.targets), shortfalls.shape[1]))
    orders[first_links] = shortfalls
    customers: dict[int | None, list[int]] = {}
    for node, link in enumerate(first_links):
        customers.setdefault(graph.sources[link], []).append(node)

    on_hand = state.stocks + graph.into @ state.pipeline[0]
    for supplier in graph.top_down:
        own_link = first_links[supplier]
        nodes = customers.get(supplier, [])
        if not nodes:
            continue
        permitted = graph.permitted(orders)
        if graph.lead_times[own_link] == 0:
            delivered = permitted[own_link]
            if (source := graph.sources[own_link]) is not None:
                delivered = np.minimum(delivered, np.maximum(on_hand[source], 0.0))
            on_hand[supplier] += delivered
        if len(nodes) > 1:
            links = first_links[nodes]
            available = np.maximum(on_hand[supplier], 0.0)
            shares = _cut_evenly(permitted[links], weights[nodes], available)
            lot = graph.system.lot_size
            orders[links] = _whole(shares / lot) * lot if lot else shares
    return orders


def _cut_evenly(wanted: np.ndarray, weights: np.ndarray, available: np.ndarray) -> np.ndarray:
    """max(wanted - c weights, 0), with the least c of 0 or more at which the total is available."""
    last_to_vanish_first = np.argsort(-wanted / weights, axis=0)
    total_wanted = np.take_along_axis(wanted, last_to_vanish_first, axis=0).cumsum(axis=0)
    total_weight = np.take_along_axis(weights, last_to_vanish_first, axis=0).cumsum(axis=0)
    cut = ((total_wanted - available) / total_weight).max(axis=0, initial=0.0)
    return np.maximum(wanted - cut * weights, 0.0)


def _whole(shares: np.ndarray) -> np.ndarray:
    """Round down, and give what that leaves over to the largest remainders."""
    whole = np.floor(shares)
    left_over = np.floor(shares.sum(axis=0) * (1 + SUM_TOLERANCE)) - whole.sum(axis=0)
    ranks = np.argsort(np.argsort(whole - shares, axis=0, kind="stable"), axis=0)
    return np.where(ranks < left_over, whole + 1, whole)
