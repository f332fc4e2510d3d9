"""What the immutable records of both guarantees share."""

from dataclasses import fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def shown(record: "DataclassInstance", *derived: str) -> str:
    """A ``repr`` that begins with the ``derived`` properties."""
    names = (*derived, *(field.name for field in fields(record)))
    entries = ", ".join(f"{name}={getattr(record, name)!r}" for name in names)
    return f"{type(record).__name__}({entries})"


def unpickle(record: "DataclassInstance", values: list[object]) -> None:
    """A ``__setstate__`` under which fields that are newer than the pickle get their defaults."""
    for index, field in enumerate(fields(record)):
        value = values[index] if index < len(values) else field.default
        object.__setattr__(record, field.name, value)
    if complete := getattr(record, "__post_init__", None):
        complete()
