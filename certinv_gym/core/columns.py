"""Where a trajectory keeps each stage of a chain, and each node and link of a network."""

import re
from collections.abc import Iterable
from typing import Protocol, TypeVar

ColumnT = TypeVar("ColumnT")
ColumnT_co = TypeVar("ColumnT_co", covariant=True)

OF_STAGES = ("proposed_order", "order", "stock")
"""The columns that each stage has."""


class Table(Protocol[ColumnT_co]):
    """A dict of columns, or a DataFrame."""

    def __getitem__(self, key: str, /) -> ColumnT_co: ...

    def __contains__(self, key: str, /) -> bool: ...


def column_name(key: str, stage: int) -> str:
    """The customer's stage, which is 0 here, has the plain names."""
    return f"stage_{stage + 1}_{key}" if stage else key


def stages_of(table: Table[ColumnT]) -> list[dict[str, ColumnT]]:
    """A trajectory's orders and stock for each stage, the customer's first."""
    stages: list[dict[str, ColumnT]] = []
    while column_name("stock", len(stages)) in table:
        names = {key: column_name(key, len(stages)) for key in OF_STAGES}
        stages.append({key: table[name] for key, name in names.items() if name in table})
    return stages


def node_column(name: str, key: str) -> str:
    """No key of a node ends in another, so two nodes never get the same column."""
    return f"node_{name}_{key}"


def link_column(link: int, key: str) -> str:
    """Links are numbered from 0, as in an action."""
    return f"link_{link}_{key}"


def nodes_with(columns: Iterable[object], key: str) -> list[str]:
    """The names of the nodes that have this key among a trajectory's columns, in their order."""
    pattern = re.compile(node_column("(.+)", key), re.DOTALL)
    return [found[1] for column in columns if (found := pattern.fullmatch(str(column)))]
