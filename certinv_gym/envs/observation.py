"""The fields of an observation, and the spaces."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.core.model.chain import ChainState
from certinv_gym.core.model.ops import float32_at_least
from certinv_gym.core.model.period import State
from certinv_gym.core.model.protocol import AnyModel, System
from certinv_gym.envs.labels import attached

UNLIMITED = 1e30
"""Stands in for no limit. The space is finite, and the same for every series and episode length,
so that a model trained on one loads on another."""


def observation_names(
    model: AnyModel, lags: int, seasons: Sequence[int], features: Sequence[str]
) -> tuple[str, ...]:
    order_days = ["until_order_day"] if model.customer.review_period > 1 else []
    return (
        *model.field_names(),
        *(f"demand_lag_{i + 1}" for i in range(lags)),
        *order_days,
        *(f"season_{length}_{wave}" for length in seasons for wave in ("sin", "cos")),
        *(f"feature_{name}" for name in features),
    )


def is_in_items(name: str) -> bool:
    """Whether a field is a quantity of goods."""
    return name == "stock" or name.startswith(("pipeline_", "age_", "stage_", "demand_lag_"))


def observed_state(names: tuple[str, ...], observations: np.ndarray) -> State:
    """The state that observations with these fields show, with one entry for each row."""
    stock, pipeline, ages = (tuple(observations[:, i] for i in part) for part in _columns(names))
    return State(stock[0], pipeline, ages)


def observed_position(names: tuple[str, ...], observations: np.ndarray) -> np.ndarray:
    """That state's stock plus pipeline, as a new array."""
    stock, pipeline, _ = _columns(names)
    return observations[:, stock + pipeline].sum(axis=1)


def observed_chain(names: tuple[str, ...], observations: np.ndarray) -> ChainState:
    """The same for every stage of a chain."""
    stages = [observed_state(names, observations)]
    for stage in range(2, count_stages(names) + 1):
        (stock,), pipeline, _ = _columns(names, f"stage_{stage}_")
        stages.append(State(observations[:, stock], tuple(observations[:, i] for i in pipeline)))
    return ChainState(tuple(stages))


@lru_cache
def count_stages(names: tuple[str, ...]) -> int:
    return 1 + sum(name.startswith("stage_") and name.endswith("_stock") for name in names)


@lru_cache(maxsize=1024)
def _columns(names: tuple[str, ...], prefix: str = "") -> list[list[int]]:
    kinds = (prefix + kind for kind in ("stock", "pipeline_", "age_"))
    return [[i for i, name in enumerate(names) if name.startswith(kind)] for kind in kinds]


def observation_space(system: System, names: Sequence[str]) -> Box:
    def limits(name: str) -> tuple[float, float]:
        if name.startswith("season_"):
            return -1.0, 1.0
        if name == "until_order_day":
            return 0.0, 1.0
        signed = not is_in_items(name) or (name == "stock" and system.backorders)
        return (-UNLIMITED if signed else 0.0), UNLIMITED

    low, high = np.array([limits(name) for name in names], dtype=np.float32).T
    label = {"fields": list(names)} | ({"lot_size": system.lot_size} if system.lot_size else {})
    return attached(Box(low, high, dtype=np.float32), label)


def action_space(model: AnyModel) -> Box:
    high = float32_at_least(np.array([np.max(echelon.order_cap) for echelon in model.echelons]))
    return Box(np.zeros_like(high), high, dtype=np.float32)
