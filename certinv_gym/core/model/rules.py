"""Refuse by default: a guard or a solver takes only the rules that it is proved for.

Each keyword of a system is a price, a part of the starting state, or a rule. A new one is a rule,
and so is refused everywhere until somebody proves it and adds its name to a ``proved_for``.
"""

from collections.abc import Collection
from dataclasses import MISSING, Field, fields
from typing import Any

from certinv_gym.core.model.system import RATES

PRICES = frozenset({*RATES, "holding_on", "holding_costs", "transit_cost", "transit_costs"})
"""They never change what happens to the goods, so no guard depends on them."""
STARTING_STATE = frozenset({"initial_stock", "initial_pipeline", "initial_stocks"})
"""A guard starts from whatever state it is shown."""


def keywords_in_use(system: object) -> dict[str, object]:
    """The keywords that are not at their defaults."""
    in_use = {}
    for field in _library_fields(system):
        value = getattr(system, field.name)
        if not _is_default(value, field.default):
            in_use[field.name] = value
    return in_use


def unproved(system: object, proved_for: Collection[str]) -> dict[str, object]:
    return {name: x for name, x in keywords_in_use(system).items() if name not in proved_for}


def require_proved(system: object, proved_for: Collection[str], who: str) -> None:
    """Raise a ValueError that names the first keyword in use that is not in ``proved_for``."""
    for name, value in unproved(system, proved_for).items():
        raise ValueError(f"{who} is not proved for {name}={value!r}. Leave {name} out.")


def _library_fields(system: object) -> tuple[Field[Any], ...]:
    """A field that a user's subclass adds is no rule, as no period reads it."""
    ours = (kind for kind in type(system).__mro__ if kind.__module__.startswith("certinv_gym."))
    return fields(next(ours))


def _is_default(value: object, default: object) -> bool:
    if default is MISSING or not isinstance(value, str | int | float | None):
        return False
    return value == default
