"""Where the nodes of a network stand in a picture: suppliers above those whom they supply."""

from dataclasses import dataclass

import numpy as np

from certinv_gym.core.network.graph import Graph


@dataclass(frozen=True)
class Layout:
    """A grid of places.

    Attributes:
        x: For each node, from 0 to ``columns`` - 1. A store has a whole column to itself.
        y: For each node, its row. Row 0 is the lowest, and has the nodes that supply nobody.
    """

    x: np.ndarray
    y: np.ndarray
    columns: int
    rows: int

    def room(self, row: int) -> float:
        """The least distance between two nodes of a row, or between a node and its mirror image in
        the picture's edge."""
        places = np.sort(self.x[self.y == row])
        mirrored = [-1 - places[0], *places, 2 * self.columns - 1 - places[-1]]
        return float(np.diff(mirrored).min())


def layout_of(graph: Graph) -> Layout:
    """Nodes with the same first supplier stand side by side, and so do separate parts."""
    customers: list[list[int]] = [[] for _ in graph.names]
    for source, target in zip(graph.sources, graph.targets, strict=True):
        if source is not None:
            customers[source].append(target)
    y = np.zeros(len(graph.names), int)
    for node in reversed(graph.top_down):
        y[node] = max((y[customer] + 1 for customer in customers[node]), default=0)

    stores = set(graph.stores.tolist())
    in_columns = [node for node in _depth_first(graph) if node in stores or not customers[node]]
    columns = max(len(in_columns), int(np.bincount(y).max()))
    x = np.zeros(len(graph.names))
    x[in_columns] = np.arange(len(in_columns)) + (columns - len(in_columns)) / 2
    for row in range(1, y.max() + 1):
        nodes = np.flatnonzero(y == row).tolist()
        free = [node for node in nodes if node not in stores]
        for node in free:
            x[node] = x[customers[node]].mean()
        _spread(x, nodes, free, columns)
    return Layout(x, y, columns, int(y.max()) + 1)


def _depth_first(graph: Graph) -> list[int]:
    """All nodes, each followed by those whose first link from a node comes from it."""
    below: dict[int | None, list[int]] = {}
    for node, links in enumerate(graph.incoming):
        suppliers = [graph.sources[link] for link in links if graph.sources[link] is not None]
        below.setdefault(suppliers[0] if suppliers else None, []).append(node)
    order = []
    waiting = below[None][::-1]
    while waiting:
        order.append(waiting.pop())
        waiting += below.get(order[-1], [])[::-1]
    return order


def _spread(x: np.ndarray, row: list[int], free: list[int], columns: int) -> None:
    """Where the nodes of a row crowd each other, move those that are ``free`` apart."""
    if np.all(np.diff(np.sort(x[row])) >= 1):
        return
    free = sorted(free, key=lambda node: x[node])
    if len(free) == len(row):
        x[free] = (np.arange(len(free)) + 0.5) * columns / len(free) - 0.5
        return
    taken = x[np.setdiff1d(row, free)]
    places = [place for place in np.arange(taken[0] % 1, columns) if place not in taken]
    for node in free:
        x[node] = places.pop(int(np.argmin(np.abs(np.array(places) - x[node]))))
