"""What the bounds on demand say of longer stretches, and how the largest orders compare."""

from functools import lru_cache

import numpy as np

from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR

LONGEST_CATCH_UP = 1000
"""The largest orders must catch up with demand within this many periods. That bounds the work."""


def most_demand(system: InventorySystem, longest: int) -> np.ndarray:
    """D(n), the most that any n periods in a row can demand.

    It has a row for each n from 0 to ``longest``, and a column for each ``max_demand``.
    """
    totals = tuple((system.max_total_demand or {}).items())
    return _cheapest_cover(tuple(np.ravel(system.max_demand)), totals, longest + 1)


def keep_up_span(system: InventorySystem) -> int:
    """The fewest periods, in whole order cycles, over which the largest orders cover any demand.

    If there are none, it is one cycle, and the guard refuses the system.
    """
    cycle = system.review_period
    if not system.max_total_demand or np.all(system.order_cap >= cycle * system.max_demand):
        return cycle
    cycles, demand = _demand_of_cycles(system)
    keeps_up = covers(cycles * system.order_cap, demand).all(axis=1)
    return (int(keeps_up.argmax()) + 1) * cycle


def needs_buffer(system: InventorySystem) -> bool:
    """Whether the largest orders keep up with demand, but only over several order cycles."""
    return keep_up_span(system) > system.review_period


def sustaining_order(system: InventorySystem) -> np.ndarray:
    """For each ``max_demand``, the least order that keeps up if it is placed on every order day."""
    cycles, demand = _demand_of_cycles(system)
    return (demand / cycles).min(axis=0)


def covers(supply: Num, demand: Num) -> np.ndarray:
    """Whether the supply is no less than the demand, but for the rounding of their formulas."""
    return np.asarray(supply >= demand * (1 - FLOAT64_ERROR))


def buffer_stock(system: InventorySystem, wait: int) -> np.ndarray:
    """The least stock that lasts for ever, if the largest orders follow it after a wait.

    The first is due ``wait`` periods and one order cycle from now. Where the largest order covers
    a cycle, it is just the most that can be demanded until then.
    """
    cycle = system.review_period
    span = keep_up_span(system)
    demand = most_demand(system, wait + span)[wait + cycle :: cycle]
    orders = np.arange(span // cycle)[:, None]
    return (demand - orders * system.order_cap).max(axis=0)


def _demand_of_cycles(system: InventorySystem) -> tuple[np.ndarray, np.ndarray]:
    """A column with each number of order cycles that is worth trying, and their rows of D."""
    cycle = system.review_period
    longest = max(system.max_total_demand or {}, default=1)
    most_cycles = max(min(longest, LONGEST_CATCH_UP // cycle), 1)
    demand = most_demand(system, most_cycles * cycle)[cycle::cycle]
    return np.arange(1, most_cycles + 1)[:, None], demand


@lru_cache(maxsize=16)
def _cheapest_cover(
    max_demands: tuple[float, ...], totals: tuple[tuple[int, float], ...], rows: int
) -> np.ndarray:
    """The lowest sum of bounded blocks that cover n periods. The last block may stick out."""
    lengths = np.array([1, *(length for length, _ in totals)])
    blocks = np.array(np.broadcast_arrays(np.array(max_demands), *(total for _, total in totals)))
    table = np.arange(rows)[:, None] * blocks[0]
    if totals:
        for n in range(1, rows):
            table[n] = (table[np.maximum(n - lengths, 0)] + blocks).min(axis=0)
    return table
