"""Relative value iteration, for the long-run cost per period."""

from collections.abc import Callable

import numpy as np

from certinv_gym.agents.exact.problem import UnsolvableError

TOLERANCE = 1e-7  # relative width of the bounds that each sweep puts on the optimal cost
USUAL_SWEEPS = 200
_MOST_SWEEPS = 20_000
_DAMPING = 0.9  # a full step could cycle for ever with periodic orders


def iterate(
    costs_to_go: Callable[[np.ndarray], np.ndarray], possible: np.ndarray, largest_cost: float
) -> tuple[np.ndarray, float]:
    """Return the best choice in each state, and the optimal cost per period.

    ``costs_to_go`` turns the states' values into the cost of each choice, on a new last axis.
    ``possible`` marks the states that can occur, and ``largest_cost`` is that of one period.
    """
    values, cost = relative_values(costs_to_go, possible, largest_cost)
    return np.asarray(costs_to_go(values).argmin(axis=-1)), cost


def relative_values(
    costs_to_go: Callable[[np.ndarray], np.ndarray], possible: np.ndarray, largest_cost: float
) -> tuple[np.ndarray, float]:
    """As ``iterate``, but with the value of each state in place of its best choice."""
    values = np.zeros(possible.shape)
    for _ in range(_MOST_SWEEPS):
        costs = costs_to_go(values)
        change = np.asarray(costs.min(axis=-1) - values)
        low, high = change[possible].min(), change[possible].max()
        if high - low <= TOLERANCE * max(high, 1e-3 * largest_cost):
            return values, float(low + high) / 2
        values += _DAMPING * (change - low)
    raise UnsolvableError(f"Value iteration did not settle in {_MOST_SWEEPS:,} sweeps.")
