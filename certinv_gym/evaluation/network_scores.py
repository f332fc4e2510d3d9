"""The figures of a network that its stores' totals do not give."""

from collections.abc import Sequence

import numpy as np

from certinv_gym.agents.networks import network_model
from certinv_gym.core.columns import link_column, node_column
from certinv_gym.core.model.system import RATES
from certinv_gym.core.network.routes import reserve_routes
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs.trace import Table

_OF_A_STORE = ("demand", "unmet", "critical", "stock")


def store_tables(table: Table, system: NetworkSystem) -> list[Table]:
    """Each store's columns, under the names that they have at one stocking point."""
    return [{key: table[node_column(name, key)] for key in _OF_A_STORE} for name in system.stores]


def link_tables(table: Table, system: NetworkSystem) -> list[Table]:
    """Each link's ``order`` and, inside a certificate, its ``proposed_order``."""
    keys = [key for key in ("order", "proposed_order") if key in table]
    links = range(len(system.checked_links))
    return [{key: table[link_column(link, key)] for key in keys} for link in links]


def first_deliveries(system: NetworkSystem) -> Sequence[int]:
    """For each store, the period from which its fill rate counts."""
    graph = network_model(system).graph
    try:
        lead_times = reserve_routes(graph).lead_times
    except ValueError:  # it cannot be certified, and only its bare policies have figures
        lead_times = dict(enumerate(graph.longest_routes()))
    return [lead_times[store] for store in graph.stores]


def parts_of_network_cost(table: Table, system: NetworkSystem) -> dict[str, np.ndarray]:
    """The mean cost for each rate. As in a chain, holding includes what is in transit."""
    cost = table["cost"].mean(axis=0)
    parts = {rate: np.zeros(np.shape(cost)) for rate in RATES}
    for link, own in zip(system.checked_links, link_tables(table, system), strict=True):
        parts["unit_cost"] += link.unit_cost * own["order"].mean(axis=0)
    for name, own in zip(system.stores, store_tables(table, system), strict=True):
        short = np.maximum(-own["stock"], 0.0) if system.backorders else own["unmet"]
        parts["shortage_cost"] += system.checked_nodes[name].shortage_cost * short.mean(axis=0)
    parts["holding_cost"] = np.maximum(cost - parts["unit_cost"] - parts["shortage_cost"], 0.0)
    return parts
