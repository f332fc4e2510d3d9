"""Relative value iteration, for the long-run cost per period."""

from collections.abc import Callable

import numpy as np

from certinv_gym.agents.exact.problem import UnsolvableError

TOLERANCE = 1e-7  # relative width of the bounds that each sweep puts on the optimal cost
USUAL_SWEEPS, _MOST_SWEEPS = 200, 20_000


def iterate(
    costs_to_go: Callable[[np.ndarray], np.ndarray], counted: np.ndarray, dearest: float
) -> tuple[np.ndarray, float]:
    """Return the best choice in each state, and the optimal cost per period.

    ``costs_to_go`` turns the states' values into the cost of each choice, on a new last axis.
    ``counted`` marks the states that can occur, and ``dearest`` is the largest cost of a period.
    """
    values = np.zeros(counted.shape)
    for _ in range(_MOST_SWEEPS):
        costs = costs_to_go(values)
        change = np.asarray(costs.min(axis=-1) - values)
        low, high = change[counted].min(), change[counted].max()
        if high - low <= TOLERANCE * max(high, 1e-3 * dearest):
            return np.asarray(costs.argmin(axis=-1)), float(low + high) / 2
        values += 0.9 * (change - low)  # a full step could cycle for ever with periodic orders
    raise UnsolvableError(f"Value iteration did not settle in {_MOST_SWEEPS:,} sweeps.")
