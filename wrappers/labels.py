"""A label on an observation space says what the numbers mean.

Stable-Baselines3 saves a model with its spaces, so the label reaches every saved model without a
step that the user could forget. It is a stored format, which docs/sb3.md describes.
"""

import copy
from collections.abc import Sequence
from typing import Any, TypeAlias

import gymnasium as gym

from certinv_gym.wrappers import stack

Label: TypeAlias = dict[str, Any]
"""An entry that is absent is not known, or does not apply."""

_VERSION = 1
_TRANSFORMING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)
_HARMLESS = ("FlattenObservation", "DtypeObservation", "ClipAction")


def describe(env: Any, names: Sequence[str]) -> Label:
    """The label of observations with these fields from ``env``, before any scaling."""
    label = {
        "fields": list(names),
        "horizon": stack.find(env, "horizon") if "cost_lower" in names else None,
        "lot_size": getattr(stack.find(env, "system"), "lot_size", None),
        "wrappers": [type(layer).__name__ for layer in stack.layers(env) if _transforms(layer)],
    }
    return {key: value for key, value in label.items() if value is not None}


def attached(space: Any, label: Label) -> Any:
    """A copy of ``space`` that equals it, and carries the label."""
    space = copy.copy(space)
    space.certinv = {"version": _VERSION, **label}
    return space


def read(space: Any) -> Label:
    """The label of a space; empty if it has none."""
    label = dict(getattr(space, "certinv", {}))
    if (version := label.pop("version", _VERSION)) != _VERSION:
        raise ValueError(
            f"The model's label has version {version}, but this release reads version {_VERSION}. "
            "Upgrade certinv-gym."
        )
    return label


def changes_spaces(outer: Any, inner: Any) -> bool:
    return (outer.observation_space, outer.action_space) != (
        inner.observation_space,
        inner.action_space,
    )


def _transforms(layer: Any) -> bool:
    """Whether it is somebody else's wrapper that changes observations or actions."""
    kind = type(layer)
    ours = any(base.__module__.startswith("certinv_gym.") for base in kind.__mro__)
    if ours or kind.__name__ in _HARMLESS or layer is layer.unwrapped:
        return False
    return isinstance(layer, _TRANSFORMING) or changes_spaces(layer, layer.env)
