"""Turn a certified order into an action of somebody else's environment."""

from collections.abc import Sequence

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.model.ops import float32_at_least

SEVERAL_NUMBERS = (
    "If the rest of it is no order, such as a price, set that inside the certificate with "
    "gymnasium.wrappers.TransformAction. If it has an order for each stage of a chain, pass a "
    "SerialSystem."
)


class ItemActions:
    """An action space whose numbers are the parts of the order, in items.

    Raises:
        ValueError: If the space is not such, or has another number of ``parts``.
    """

    def __init__(self, space: gym.Space, parts: int) -> None:
        self._is_index = isinstance(space, Discrete)
        self._box = _as_box(space, parts)
        if np.any(self._box.low != 0):
            raise ValueError(
                f"The action must be the order in items, from 0, but its space is {space}. Pass "
                "read_order=, a function of action and observation that gives the order; or apply "
                "the certificate before its actions are rescaled."
            )
        self._dtype = np.dtype(self._box.dtype)
        self._whole = self._dtype.kind != "f"
        error = 0.0 if self._whole else float(np.spacing(self._dtype.type(1)))
        self.ranges = [OrderRange(float(high), self._whole, error) for high in self._box.high.flat]

    def encode(self, parts: Sequence[float]) -> tuple[int | np.ndarray, list[float]]:
        """The action that orders at least these parts, and the parts that it will place."""
        values = np.reshape(parts, self._box.shape)
        values = values.round() if self._whole else float32_at_least(values, self._dtype)
        action = np.minimum(values, self._box.high).astype(self._dtype)
        placed = action.astype(float).ravel().tolist()
        return (int(action) if self._is_index else action), placed


def _as_box(space: gym.Space, parts: int) -> Box:
    box = space
    if isinstance(space, Discrete):
        box = Box(int(space.start), int(space.start + space.n - 1), (), np.int64)
    elif isinstance(space, MultiDiscrete):
        box = Box(space.start, space.start + space.nvec - 1, dtype=np.int64)
    if isinstance(box, Box) and box.low.size == parts:
        return box
    wanted = "one order in items"
    if parts > 1:
        wanted += f" for each of the {parts} stages, the customer's stage first, or links"
    fault = f"The action must be {wanted}, but its space is {space}."
    if parts == 1:
        fault += f" {SEVERAL_NUMBERS}"
    raise ValueError(fault)
