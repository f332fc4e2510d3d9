"""The fields of a stack's observation: their names, their space and its label."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from certinv_gym.envs.labels import Label, attached
from certinv_gym.wrappers import stack

INTERVAL = ("cost_lower", "cost_upper")
BUDGET = ("budget_left", "time_left")
OF_PROMISES = (*BUDGET, "budget_soon", "slack_left")
_TRANSFORMING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)
_SPACES = ("observation_space", "action_space")
_HARMLESS = ("FlattenObservation", "DtypeObservation", "ClipAction")


def single_space(env: stack.AnyEnv) -> Box | Any:
    """The observation space of one environment, also in a batch. Each of ours is a Box."""
    return getattr(env, "single_observation_space", env.observation_space)


def single_action_space(env: stack.AnyEnv) -> gym.Space[Any]:
    """The action space of one environment, also in a batch."""
    return getattr(env, "single_action_space", env.action_space)


def names_of(env: stack.AnyEnv, owner: str) -> tuple[str, ...]:
    """The names of a flat Box observation's fields, made up if nothing in the stack gives them."""
    (width,) = _flat_space(env, owner).shape
    names = stack.find(env, "observation_names")
    if names is None or len(names) != width:
        return tuple(f"field_{i}" for i in range(width))
    return tuple(names)


def extended(
    env: stack.AnyEnv, owner: str, added: Sequence[str], high: float
) -> tuple[tuple[str, ...], Box]:
    """The names and the space of an observation with more fields, from 0 to ``high``."""
    names = (*names_of(env, owner), *added)
    space = _flat_space(env, owner)
    lows = np.append(space.low, [0.0] * len(added)).astype(np.float32)
    highs = np.append(space.high, [high] * len(added)).astype(np.float32)
    return names, attached(Box(lows, highs, dtype=np.float32), describe(env, names))


def describe(env: stack.AnyEnv, names: Sequence[str]) -> Label:
    """The label of observations with these fields from ``env``, before any scaling."""
    label = {
        "fields": list(names),
        "horizon": stack.find(env, "horizon") if "cost_lower" in names else None,
        "lot_size": getattr(stack.find(env, "system"), "lot_size", None),
        "wrappers": [type(layer).__name__ for layer in stack.layers(env) if _transforms(layer)],
    }
    return {key: value for key, value in label.items() if value is not None}


def changes_spaces(outer: object, inner: object) -> bool:
    """Whether a wrapper, of Gymnasium's kind or another, has other spaces than what it wraps."""
    return any(getattr(outer, name) != getattr(inner, name) for name in _SPACES)


def _flat_space(env: stack.AnyEnv, owner: str) -> Box:
    space = single_space(env)
    if not isinstance(space, Box) or len(space.shape) != 1:
        raise ValueError(
            f"{owner} needs a flat Box observation, got {space}. Put wrappers that reshape "
            "observations outside it, or FlattenObservation inside it."
        )
    return space


def _transforms(layer: stack.AnyEnv) -> bool:
    """Whether it is somebody else's wrapper that changes observations or actions."""
    if not isinstance(layer, stack.WRAPPERS):
        return False
    is_ours = any(base.__module__.startswith("certinv_gym.") for base in type(layer).__mro__)
    if is_ours or type(layer).__name__ in _HARMLESS or layer is layer.unwrapped:
        return False
    return isinstance(layer, _TRANSFORMING) or changes_spaces(layer, layer.env)
