"""Tune the classical policies of a network."""

import itertools
import math

import numpy as np

from certinv_gym.agents.dual_sourcing import CappedDualIndex, Sources
from certinv_gym.agents.echelon import with_levels
from certinv_gym.agents.networks import network_model
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.search import finest_step, pattern_search, simulated_costs
from certinv_gym.core.model.rules import PRICES, STARTING_STATE
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.system import NetworkSystem

PROVED_FOR = (
    PRICES
    | STARTING_STATE
    | {"nodes", "links", "backorders", "event", "lot_size"}
    | {"max_demand", "max_total_demand", "critical_level"}
    | {"source", "target", "lead_time", "max_order", "reserve"}
)
"""The keywords of a network, its nodes and its links that the searches suit."""
_SAFETY_FACTOR = 1.5  # the standard deviations of demand that the first levels cover


def echelon_levels(practice: Practice, system: NetworkSystem, episodes: int) -> np.ndarray:
    """A level for each node. The candidates in a round grow in proportion to the nodes."""
    graph = network_model(system).graph
    demands = practice.demand_sample()
    means = demands.mean(axis=0)
    spans = _spans(graph)
    safety = _SAFETY_FACTOR * np.sqrt(spans @ demands.var(axis=0))
    critical_levels = np.array([node.critical_level for node in system.checked_nodes.values()])
    start = graph.echelon @ critical_levels + spans @ means + safety
    unit = finest_step(system, min(means[means > 0], default=system.max_demand))
    lowest = -math.inf if system.backorders else 0.0

    # A node's level moves alone, with all below it, or with all above it.
    upward = np.concatenate([np.eye(len(start)), graph.echelon, graph.echelon.T])
    best = pattern_search(
        lambda levels, runs: simulated_costs(practice, with_levels, levels * unit, runs),
        start=np.round(start / unit),
        reach=safety.max() / unit,
        moves=np.unique(np.concatenate([upward, -upward]), axis=0),
        repair=lambda levels: np.maximum(levels, lowest),
        episodes=episodes,
    )
    return best * unit


def _spans(graph: Graph) -> np.ndarray:
    """For each node, the periods of each node's demand that its level has to cover."""
    spans = np.zeros(graph.echelon.shape)
    for node in reversed(graph.top_down):
        link = graph.incoming[node][0]
        spans[node, node] = 1
        spans[node] += graph.lead_times[link] * graph.echelon[node]
        if (source := graph.sources[link]) is not None:
            spans[source] += spans[node]
    return spans


def dual_index_parameters(practice: Practice, sources: Sources, episodes: int) -> list[float]:
    """The express level, the regular level and the cap."""
    system = sources.system
    demands = practice.demand_sample()
    mean = float(demands.mean()) or system.max_demand
    (store,) = system.checked_nodes.values()
    spans = np.array([sources.express_lead_time, sources.regular_lead_time]) + 1
    safety = _SAFETY_FACTOR * demands.std()
    # The levels start close together. A level that is never reached has no pull on the search.
    levels = store.critical_level + mean * spans + safety * math.sqrt(spans[0])
    unit = finest_step(system, mean)
    lowest_level = -math.inf if system.backorders else 0.0
    lowest = [lowest_level, lowest_level, 0.0]
    # Caps above the largest demand act alike, and those just below it nearly so. Left free, or
    # moved by single steps, the cap would stall there.
    lot = system.lot_size or unit
    highest = [math.inf, math.inf, round(math.ceil(system.max_demand / lot) * lot / unit)]
    moves = itertools.product((-1, 0, 1), (-1, 0, 1), (-2, -1, 0, 1))

    best = pattern_search(
        lambda rows, runs: simulated_costs(practice, CappedDualIndex, rows * unit, runs),
        start=np.round(np.append(levels, max(mean, system.lot_size or 0.0)) / unit),
        reach=max(safety, mean / 2, 2 * (system.lot_size or 0.0)) / unit,
        moves=np.array([move for move in moves if any(move)]),
        repair=lambda rows: np.clip(rows, lowest, highest),
        episodes=episodes,
    )
    return (best * unit).tolist()
