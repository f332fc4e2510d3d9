"""The columns of a network's trajectory: the stores' totals, and each node's and link's own."""

from collections.abc import Sequence

import numpy as np

from certinv_gym.core.columns import link_column, node_column
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.network.graph import Graph
from certinv_gym.envs.trace import Infos, Table, window_in

_OF_PROMISES = ("events", "allowance", "fill_rate_slack")


def network_columns(graph: Graph, infos: Infos, promises: Sequence[Promise]) -> Table:
    """The plain names are those of all stores together, as a chain's are its customer's stage."""
    steps = infos[1:]
    batch_shape = np.shape(infos[0]["stocks"])[:-1]

    def stacked(key: str, *width: int) -> np.ndarray:
        return np.array([step[key] for step in steps]).reshape(len(steps), *batch_shape, *width)

    def has(key: str) -> bool:
        return bool(steps) and all(key in step for step in steps)

    nodes = len(graph.names)
    of_nodes = {key: stacked(f"{key}s", nodes) for key in ("stock", "position", "cost")}
    of_stores = {
        "demand": stacked("demands", nodes)[..., graph.stores],
        "unmet": stacked("shortages", nodes)[..., graph.stores],
        "critical": stacked("critical", nodes)[..., graph.stores],
    }
    of_stores |= {key: stacked(key, len(graph.stores)) for key in _OF_PROMISES if has(key)}
    of_links = {"order": stacked("orders", len(graph.targets))}
    if has("proposed_orders"):
        of_links["proposed_order"] = stacked("proposed_orders", len(graph.targets))

    table = _totals(graph, of_nodes, of_stores, of_links)
    table["cost"] = stacked("cost")
    window = window_in(promises)
    if window and "allowance" in of_stores:
        of_stores["events_in_window"] = of_stores["events"] - of_stores["allowance"] + window.budget
        table["window_budget"] = np.full(table["cost"].shape, window.budget)
    for names, arrays in ((graph.names, of_nodes), (graph.system.stores, of_stores)):
        for key, values in arrays.items():
            table |= {node_column(name, key): values[..., row] for row, name in enumerate(names)}
    for key, values in of_links.items():
        table |= {link_column(link, key): values[..., link] for link in range(len(graph.targets))}
    return table


def _totals(graph: Graph, of_nodes: Table, of_stores: Table, of_links: Table) -> Table:
    into_stores = np.isin(graph.targets, graph.stores)
    totals = {key: values[..., into_stores].sum(axis=-1) for key, values in of_links.items()}
    totals["demand"] = of_stores["demand"].sum(axis=-1)
    totals["stock"] = of_nodes["stock"][..., graph.stores].sum(axis=-1)
    totals["position"] = of_nodes["position"] @ _outermost_stores(graph)
    totals["unmet"] = of_stores["unmet"].sum(axis=-1)
    totals["waste"] = np.zeros_like(totals["unmet"])  # nothing expires in a network
    totals["critical"] = of_stores["critical"].any(axis=-1)
    return totals


def _outermost_stores(graph: Graph) -> np.ndarray:
    """For each node, 1 if it is a store whose position is not part of another store's."""
    stores_that_count_it = graph.echelon[graph.stores].sum(axis=0)
    is_outermost = graph.is_store_of.any(axis=1) & (stores_that_count_it == 1)
    return is_outermost.astype(float)
