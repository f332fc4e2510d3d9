"""What the immutable records of both guarantees share."""

from dataclasses import fields
from typing import Any


def shown(record: Any, *derived: str) -> str:
    names = (*derived, *(field.name for field in fields(record)))
    return f"{type(record).__name__}({', '.join(f'{n}={getattr(record, n)!r}' for n in names)})"


def unpickle(record: Any, values: list[Any]) -> None:
    """A ``__setstate__`` under which fields that are newer than the pickle get their defaults."""
    for index, field in enumerate(fields(record)):
        value = values[index] if index < len(values) else field.default
        object.__setattr__(record, field.name, value)
    record.__post_init__()
