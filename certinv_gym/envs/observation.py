"""The fields of an observation, and the spaces."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.core.ops import float32_at_least
from certinv_gym.core.system import InventorySystem

UNLIMITED = 1e30
"""Stands in for no limit. The space is finite, and the same for every series and episode length,
so that a model trained on one loads on another."""


def observation_names(
    system: InventorySystem, lags: int, seasons: Sequence[int], features: Sequence[str]
) -> tuple[str, ...]:
    return (
        "stock",
        *(f"pipeline_{i + 1}" for i in range(system.lead_time)),
        *(f"age_{i}" for i in range(system.shelf_life or 0)),
        *(f"demand_lag_{i + 1}" for i in range(lags)),
        *(f"season_{length}_{wave}" for length in seasons for wave in ("sin", "cos")),
        *(f"feature_{name}" for name in features),
    )


def is_in_items(name: str) -> bool:
    """Whether a field is a quantity of goods."""
    return name == "stock" or name.startswith(("pipeline_", "age_", "demand_lag_"))


def observation_space(system: InventorySystem, names: Sequence[str]) -> Box:
    def limits(name: str) -> tuple[float, float]:
        if name.startswith("season_"):
            return -1.0, 1.0
        signed = not is_in_items(name) or (name == "stock" and system.backorders)
        return -UNLIMITED * signed, UNLIMITED

    low, high = np.array([limits(name) for name in names], dtype=np.float32).T
    return Box(low + 0, high, dtype=np.float32)


def action_space(system: InventorySystem) -> Box:
    return Box(0.0, float(float32_at_least(np.max(system.order_cap))), (1,), np.float32)
