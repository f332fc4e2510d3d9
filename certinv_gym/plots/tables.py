"""How the plots read a trajectory."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.core.columns import link_column, node_column, nodes_with


class Trajectory(Protocol):
    """A dict of sequences, or a DataFrame."""

    def __getitem__(self, key: str, /) -> ArrayLike: ...

    def __contains__(self, key: str, /) -> bool: ...


def column_of(run: Trajectory, key: str) -> np.ndarray:
    """One key's values as floats, whatever kind of table holds them."""
    return np.asarray(run[key], dtype=np.float64)


def by_node(run: Trajectory, key: str) -> dict[str, np.ndarray]:
    """The column of each node that has this key, by its name. Only a network has any."""
    names = nodes_with(run, key) if isinstance(run, Iterable) else []
    return {name: column_of(run, node_column(name, key)) for name in names}


def by_link(run: Trajectory, key: str) -> list[np.ndarray]:
    """The same for the links, in their order."""
    columns: list[np.ndarray] = []
    while (name := link_column(len(columns), key)) in run:
        columns.append(column_of(run, name))
    return columns
