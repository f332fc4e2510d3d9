"""A label on an observation space says what the numbers mean.

Stable-Baselines3 saves a model with its spaces, so the label reaches every saved model without a
step that the user could forget. It is a stored format, which docs/sb3.md describes.
"""

import copy
import sys
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import gymnasium as gym

Label: TypeAlias = dict[str, Any]
"""An entry that is absent is not known, or does not apply."""

SpaceT = TypeVar("SpaceT", bound=gym.Space[Any])
_ATTRIBUTE = "certinv"
_VERSION = 1
_LAST_VERSION = 1_000_000  # a number beyond it comes from damage, and not from a later release


def attached(space: SpaceT, label: Label) -> SpaceT:
    """A copy of ``space`` that equals it, and carries the label."""
    space = copy.copy(space)
    setattr(space, _ATTRIBUTE, {"version": _VERSION, **label})
    return space


def read_label(space: object) -> Label:
    """The label of a space; empty if it has none.

    Raises:
        ValueError: If the label is damaged, or is of a later release.
    """
    carried = getattr(space, _ATTRIBUTE, {})
    if not isinstance(carried, dict):
        raise _damaged("entries")
    label = dict(carried)
    version = label.pop("version", _VERSION)
    if not is_version(version):
        raise _damaged("version")
    if version != _VERSION:
        raise ValueError(
            f"The model's label has version {version}, but this release reads version {_VERSION}. "
            "Upgrade certinv-gym."
        )
    for key, is_sound in _ENTRIES.items():
        if key in label and not is_sound(label[key]):
            raise _damaged(key)
    if "max_order" in label and "cost_unit" not in label:
        raise _damaged("cost_unit")
    if "field_shares" in label and len(label["field_shares"]) != len(label.get("fields", ())):
        raise _damaged("field_shares")
    return label


def is_version(value: object) -> bool:
    """Whether it could be the version of a stored format, in this release or another."""
    return isinstance(value, int | float) and 0 <= value <= _LAST_VERSION


def _damaged(key: str) -> ValueError:
    return ValueError(f"The model's label is damaged: its {key} cannot be read. Save it again.")


def _is_size(value: object) -> bool:
    return isinstance(value, Real) and 0 < value <= sys.float_info.max  # type: ignore[operator]


def _is_size_per_item(value: object) -> bool:
    sizes = value if isinstance(value, list) else [value]
    return all(size is None or _is_size(size) for size in sizes)  # None if one was not scaled


def _is_sizes(value: object) -> bool:
    return isinstance(value, list) and all(map(_is_size, value))


def _is_names(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)


def _is_normalizer(value: object) -> bool:
    if value is None:  # a VecNormalize that scaled only rewards
        return True
    if not isinstance(value, dict) or set(value) != {"obs_rms", "clip_obs", "epsilon"}:
        return False
    return all(_is_float(value[key]) for key in ("clip_obs", "epsilon"))


def _is_float(value: object) -> bool:
    """Whether it is a number that a float can hold, as not every integer is."""
    if isinstance(value, int):
        return abs(value) <= sys.float_info.max
    return isinstance(value, Real)


_ENTRIES: dict[str, Callable[[object], bool]] = {
    "fields": _is_names,
    "wrappers": _is_names,
    "max_order": _is_size_per_item,
    "cost_unit": _is_size_per_item,
    "order_shares": _is_sizes,
    "field_shares": _is_sizes,
    "horizon": _is_size,
    "lot_size": _is_size,
    "normalizer": _is_normalizer,
}
