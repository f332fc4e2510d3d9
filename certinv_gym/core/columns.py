"""Where a trajectory keeps each stage of a chain."""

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
