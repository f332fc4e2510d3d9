"""What the premises say of the coming periods: the order days, and the possible demand."""

from functools import lru_cache

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


class DemandBounds:
    """D(n), the most that any n periods in a row can demand, and C(n), that of the next n.

    Each is a table with a row for each n from 0, and in a batch a column for each environment.
    ``wait`` is the number of periods until the next order day.
    """

    def __init__(self, system: InventorySystem, ops: Ops, wait: int = 0) -> None:
        self._first_wait = wait
        totals, self._ops, self._cycle = system.max_total_demand or {}, ops, system.review_period
        self.longest = longest = max(totals, default=0)
        # A bound that began in the past reaches no further back than the longest stretch.
        rows = max(system.deadline + self._cycle, longest) + longest + 1
        checks.whole("num_envs times the longest stretch", rows * ops.size, 0, checks.MOST_CELLS)
        table = _closed(tuple(np.ravel(system.max_demand)), tuple(totals.items()), rows)
        self._any = np.broadcast_to(table, (rows, ops.size)) if ops.batched else table[:, 0]
        self.rounding_error = ops.from_array(
            FLOAT64_ERROR * rows * self._any[-1] / 2 * bool(longest)
        )
        """The most by which rounding can have moved C. It comes down through every row."""
        self._any_rows: list[Num] = []
        self.reset()

    def reset(self) -> None:
        self._next, self.wait = self._any, self._first_wait
        self._next_rows: list[Num] = []

    def max_over_any(self, longest: int) -> np.ndarray:
        return self._extended(self._any, longest)

    def max_over_next(self, longest: int) -> np.ndarray:
        return self._extended(self._next, longest)

    def any_totals(self, longest: int) -> list[Num]:
        """D as a list that reaches at least to ``longest``."""
        if longest >= len(self._any_rows):
            self._any_rows = self._listed(self.max_over_any(2 * longest))
        return self._any_rows

    def next_totals(self, longest: int) -> list[Num]:
        """C likewise."""
        if longest >= len(self._next_rows):
            self._next_rows = self._listed(self.max_over_next(2 * longest))
        return self._next_rows

    def room(self) -> tuple[Num, Num]:
        """The most that the next period can demand, and how far rounding may have moved that."""
        most = self._ops.from_array(self._next[1])
        return most, self.rounding_error * (most != self._ops.floor(most))

    def record(self, demand: Num) -> None:
        """C(n) becomes min(D(n), C(n + 1) - demand). What passes the bound counts as on it."""
        self.wait = (self.wait - 1) % self._cycle
        if self.longest:
            onward = self.max_over_next(len(self._any))[1:] - self._ops.minimum(
                demand, self._next[1]
            )
            self._next, self._next_rows = np.minimum(self._any, onward), []

    def _listed(self, table: np.ndarray) -> list[Num]:
        return list(table) if self._ops.batched else table.tolist()

    def _extended(self, table: np.ndarray, longest: int) -> np.ndarray:
        """Rows 0 to ``longest``. Beyond the table, each order cycle adds the most that it can."""
        if longest < len(table):
            return table[: longest + 1]
        cycles, rows = np.divmod(np.arange(longest + 1 - len(table)), self._cycle)
        beyond = table[rows - self._cycle] + np.multiply.outer(cycles + 1, self._any[self._cycle])
        return np.concatenate([table, beyond])


def has_wider_premises(system: InventorySystem) -> bool:
    return bool(system.max_total_demand or system.max_delay or system.review_period > 1)


@lru_cache(maxsize=8)
def _closed(
    most: tuple[float, ...], totals: tuple[tuple[int, float], ...], rows: int
) -> np.ndarray:
    """D: the cheapest way to cover n periods with bounded blocks. The last may stick out."""
    lengths = np.array([1, *(length for length, _ in totals)])
    blocks = np.array(np.broadcast_arrays(np.array(most), *(total for _, total in totals)))
    table = np.arange(rows)[:, None] * blocks[0]
    for n in range(1, rows) if totals else ():
        table[n] = (table[np.maximum(n - lengths, 0)] + blocks).min(axis=0)
    return table
