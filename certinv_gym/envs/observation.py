"""The fields of an observation, and the spaces."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.core.model.chain import ChainState
from certinv_gym.core.model.ops import float32_at_least
from certinv_gym.core.model.period import State
from certinv_gym.core.model.protocol import AnyModel, System
from certinv_gym.envs.labels import Label, attached

UNLIMITED = 1e30
"""Stands in for no limit. The space is finite, and the same for every series and episode length,
so that a model trained on one loads on another."""


def observation_names(
    model: AnyModel, lags: int, seasons: Sequence[int], features: Sequence[str]
) -> tuple[str, ...]:
    """The names of an observation's fields, in their order."""
    order_days = ["until_order_day"] if model.customer.review_period > 1 else []
    return (
        *model.field_names(),
        *(f"demand_lag_{i + 1}" for i in range(lags)),
        *order_days,
        *context_names(seasons, features),
    )


def context_names(seasons: Sequence[int], features: Sequence[str]) -> tuple[str, ...]:
    waves = (f"season_{length}_{wave}" for length in seasons for wave in ("sin", "cos"))
    return *waves, *(f"feature_{name}" for name in features)


def is_in_items(name: str) -> bool:
    """Whether a field is a quantity of goods."""
    return name == "stock" or name.startswith(
        ("pipeline_", "age_", "stage_", "node_", "link_", "store_", "demand_lag_")
    )


def observed_state(names: tuple[str, ...], observations: np.ndarray) -> State:
    """The state that observations with these fields show, with one entry for each row."""
    return _stage_state(_columns(names), observations)


def observed_position(names: tuple[str, ...], observations: np.ndarray) -> np.ndarray:
    """That state's stock plus pipeline, as a new array."""
    columns = _columns(names)
    return observations[:, columns.stock + columns.pipeline].sum(axis=1)


def observed_chain(names: tuple[str, ...], observations: np.ndarray) -> ChainState:
    """The state of every stage of a chain."""
    upstream = [f"stage_{stage}_" for stage in range(2, count_stages(names) + 1)]
    stages = (_stage_state(_columns(names, prefix), observations) for prefix in ["", *upstream])
    return ChainState(tuple(stages))


@lru_cache
def count_stages(names: tuple[str, ...]) -> int:
    """The number of stocking points that these fields show."""
    upstream = [name for name in names if name.startswith("stage_") and name.endswith("_stock")]
    return 1 + len(upstream)


class _Columns(NamedTuple):
    """Where an observation has the fields of one stage."""

    stock: list[int]
    pipeline: list[int]
    ages: list[int]


@lru_cache(maxsize=1024)
def _columns(names: tuple[str, ...], prefix: str = "") -> _Columns:
    def starting_with(word: str) -> list[int]:
        return [i for i, name in enumerate(names) if name.startswith(prefix + word)]

    return _Columns(starting_with("stock"), starting_with("pipeline_"), starting_with("age_"))


def _stage_state(columns: _Columns, observations: np.ndarray) -> State:
    stock = observations[:, columns.stock[0]]
    pipeline = tuple(observations[:, i] for i in columns.pipeline)
    ages = tuple(observations[:, i] for i in columns.ages)
    return State(stock, pipeline, ages)


def observation_space(system: System, names: Sequence[str]) -> Box:
    """The space of observations with these fields, which carries them in its label."""
    low, high = np.array([_limits(system, name) for name in names], dtype=np.float32).T
    label: Label = {"fields": list(names)}
    if system.lot_size:
        label["lot_size"] = system.lot_size
    return attached(Box(low, high, dtype=np.float32), label)


def _limits(system: System, name: str) -> tuple[float, float]:
    if name.startswith("season_"):
        return -1.0, 1.0
    if name == "until_order_day":
        return 0.0, 1.0
    may_be_a_backlog = system.backorders and (name == "stock" or name.startswith("node_"))
    if is_in_items(name) and not may_be_a_backlog:
        return 0.0, UNLIMITED
    return -UNLIMITED, UNLIMITED


def action_space(model: AnyModel) -> Box:
    """One number for each part of an order, up to the largest cap of any environment."""
    caps = np.array([np.max(echelon.order_cap) for echelon in model.echelons])
    high = float32_at_least(caps)
    return Box(np.zeros_like(high), high, dtype=np.float32)
