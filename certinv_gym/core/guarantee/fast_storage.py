"""The fast path of the stretches, for a store that may turn goods away."""

import numpy as np

from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.model.period import State


class FastStorageGuard(FastStretchGuard):
    """A stretch must also last from any of its periods in which the store may be full.

    The store is large enough to last if only the largest orders follow (see ``refusals.py``). So
    that test matters only for the periods before today's order can arrive.
    """

    def learn(self, state: State, as_described: bool) -> None:
        """It remembers nothing."""

    def _levels(self, state: State, periods: int) -> tuple[np.ndarray, np.ndarray]:
        system = self.system
        deadline = system.deadline
        supply = self._supply(state, periods)
        most = self.demand_bounds.max_over_any(periods)
        full_store = (system.max_stock or 0.0) - state.rounding_error

        def level_from(first: int, stock: float | np.ndarray, first_order: int) -> np.ndarray:
            """For each period from ``first``: this stock and these orders, less the demand."""
            ordered = supply[first:] - (supply[first_order - 1] if first_order else 0.0)
            ordered[: max(first_order - first, 0)] = 0.0
            demand = self.demand_bounds.max_over_next(periods) if first == 0 else most
            return stock + ordered - demand[1 : periods - first + 1]

        best = np.full(supply.shape, -np.inf)  # of the stretches that would hold today's order
        after_overflow = np.full(supply.shape, np.inf)  # the worst from a full store, from here on
        for first in reversed(range(system.lead_time + 1)):
            if first < system.lead_time:
                level = level_from(first, full_store, first + 1 + system.max_delay)
                after_overflow[first:] = np.minimum(after_overflow[first:], level)
            if first == 0:
                level = level_from(0, state.stock, 0)
            elif system.backorders:
                continue
            else:
                level = level_from(first, 0.0, first + system.max_delay)
            best[first:] = np.maximum(best[first:], np.minimum(level, after_overflow[first:]))

        without = np.full(supply.shape, -np.inf)
        if not system.backorders:
            _, without = self._later_stretches(supply, most)
        without[:deadline] = best[:deadline]
        best[:deadline] = -np.inf
        return best, without
