"""The fields that wrappers add to an observation, for one environment or a batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.core.controller import Controller
from certinv_gym.core.ops import Num, Ops
from certinv_gym.envs.observation import UNLIMITED
from certinv_gym.wrappers import labels, stack

INTERVAL = ("cost_lower", "cost_upper")
BUDGET = ("budget_left", "time_left")


def single_space(env: Any) -> Any:
    return getattr(env, "single_observation_space", env.observation_space)


def names_of(env: Any, owner: str) -> tuple[str, ...]:
    """The names of a flat Box observation's fields, made up if nothing in the stack gives them."""
    space = single_space(env)
    if not isinstance(space, Box) or len(space.shape) != 1:
        raise ValueError(
            f"{owner} needs a flat Box observation, got {space}. Put wrappers that reshape "
            "observations outside it, or FlattenObservation inside it."
        )
    names = stack.find(env, "observation_names")
    if names is None or len(names) != space.shape[0]:
        return tuple(f"field_{i}" for i in range(space.shape[0]))
    return tuple(names)


def with_interval(env: Any) -> tuple[tuple[str, ...], Box]:
    """The names and the space of an observation that ends in a cost interval."""
    return _extended(env, "CostInterval", INTERVAL, UNLIMITED)


def interval_fields(ops: Ops, lower: Num, upper: Num, max_cost: Num) -> tuple[Num, Num]:
    """The ends as observed. Those of an empty interval may lie outside the range of costs."""
    return ops.minimum(lower, max_cost), ops.positive(upper)


def with_budget(env: Any) -> tuple[Controller, tuple[str, ...], Box]:
    """The certificate's logic, and the names and space of an observation with its budget."""
    control = stack.controller_of(env)
    if control is None:
        raise ValueError(f"ObserveBudget found no CertifyServiceLevel. {stack.RIGHT_ORDER}")
    return control, *_extended(env, "ObserveBudget", BUDGET, 1.0)


def budget_fields(control: Controller) -> tuple[Num, float]:
    """The shares of the budget and of the periods that are left."""
    budget = control.schedule.budget
    left = control.ops.maximum(budget - control.events, 0) / max(budget, 1)
    return left, 1 - control.period / control.periods


def _extended(
    env: Any, owner: str, added: Sequence[str], high: float
) -> tuple[tuple[str, ...], Box]:
    names, space = names_of(env, owner), single_space(env)
    low = np.append(space.low, [0.0] * len(added)).astype(np.float32)
    top = np.append(space.high, [high] * len(added)).astype(np.float32)
    names = (*names, *added)
    return names, labels.attached(Box(low, top, dtype=np.float32), labels.describe(env, names))
