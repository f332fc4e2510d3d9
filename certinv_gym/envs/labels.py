"""A label on an observation space says what the numbers mean.

Stable-Baselines3 saves a model with its spaces, so the label reaches every saved model without a
step that the user could forget. It is a stored format, which docs/sb3.md describes.
"""

import copy
from typing import Any, TypeAlias

Label: TypeAlias = dict[str, Any]
"""An entry that is absent is not known, or does not apply."""

_VERSION = 1


def attached(space: Any, label: Label) -> Any:
    """A copy of ``space`` that equals it, and carries the label."""
    space = copy.copy(space)
    space.certinv = {"version": _VERSION, **label}
    return space


def read_label(space: Any) -> Label:
    """The label of a space; empty if it has none."""
    label = dict(getattr(space, "certinv", {}))
    if (version := label.pop("version", _VERSION)) != _VERSION:
        raise ValueError(
            f"The model's label has version {version}, but this release reads version {_VERSION}. "
            "Upgrade certinv-gym."
        )
    return label
