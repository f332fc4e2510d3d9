"""The form of what the user's ``read_state`` returns."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np

from certinv_gym.core import checks

Reading: TypeAlias = Mapping[str, object]
"""What the user's ``read_state`` returns."""

NUMBER_KEYS = ("stock", "available", "demand", "sales", "delivered", "unmet")
_LIST_KEYS = ("pipeline", "ages")


def checked_reading(reading: object, keys: Collection[str]) -> Reading:
    """The reading without the axes of length one that its arrays may have. Types are kept."""
    if not isinstance(reading, Mapping):
        raise TypeError(f"read_state must return a dict like {{'stock': 3}}, got {reading!r}.")
    checks.keywords("The result of read_state", reading, keys)
    checked = dict(reading)
    for key, value in reading.items():
        if not isinstance(value, np.ndarray):
            continue
        if key in NUMBER_KEYS:
            checked[key] = _only_number(key, value)
        elif key in _LIST_KEYS and value.squeeze().ndim <= 1:
            checked[key] = value.ravel()
    return checked


def _only_number(key: str, values: np.ndarray) -> object:
    if values.size != 1:
        raise ValueError(
            f"read_state must give one number as '{key}', got {values!r}. If these are for several "
            "stages or products, pick the one that serves the customer."
        )
    return values.flat[0]
