"""Exact empirical quantiles of a growing sample, for a batch of independent samples."""

import math

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.tolerances import SUM_TOLERANCE


class RunningQuantile:
    """The smallest value that at least ``level`` of the sample is at or below: eq. (16).

    Only the tail beyond the quantile is kept, in order, so ``capacity`` values cost a fraction of
    that in memory. It must not be given more.
    """

    def __init__(self, level: float, capacity: int, size: int) -> None:
        self._level = level
        self.capacity = capacity
        self._sign = 1.0 if level >= 0.5 else -1.0  # the lower tail is kept negated
        depth = int(min(level, 1 - level) * capacity) + 2
        checks.whole("The tail kept of all periods", depth * size, 0, checks.MOST_CELLS)
        self._tail = np.full((depth + 1, size), -np.inf)
        self._tail[0] = np.inf
        self.count = 0

    def add(self, values: Num) -> None:
        """Sort one more value into each sample."""
        self.count += 1
        tail = self._tail[: self.count + 1]
        tail[1:] = np.maximum(tail[1:], np.minimum(tail[:-1], self._sign * values))

    def value(self) -> np.ndarray:
        """The quantile of each sample; 0 for an empty one."""
        if not self.count:
            return np.zeros(self._tail.shape[1])
        rank = max(math.ceil(self._level * self.count - SUM_TOLERANCE), 1)
        depth = self.count - rank + 1 if self._sign > 0 else rank
        return self._sign * self._tail[depth]
