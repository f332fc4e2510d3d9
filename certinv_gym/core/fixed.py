"""Refuse to change a setting that an object was built on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


class FixedSettings:
    """Shows settings as attributes. Setting one would read back as changed, and so it raises."""

    fixed_names: frozenset[str] = frozenset()

    def _fix(self, settings: Mapping[str, Any], inside: Iterable[object] = ()) -> None:
        """Show ``settings``. Refuse changes to them, and to those of the layers ``inside``."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)
        inner = (layer.fixed_names for layer in inside if isinstance(layer, FixedSettings))
        self.fixed_names = self.fixed_names.union(settings, *inner)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.fixed_names and not np.array_equal(value, getattr(self, name, [value])):
            raise AttributeError(
                f"{name} cannot be changed afterwards, as spaces and promises are built on it. "
                f"Make a new one, and pass {name}= there."
            )
        object.__setattr__(self, name, value)
