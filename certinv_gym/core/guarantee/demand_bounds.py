"""What the premises say of the coming periods: the order days, and the possible demand."""

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR
from certinv_gym.core.model.totals import keep_up_span, most_demand


class DemandBounds:
    """D(n), the most that any n periods in a row can demand, and C(n), that of the next n.

    Each is a table with a row for each n from 0, and in a batch a column for each environment.

    Attributes:
        wait: The number of periods until the next order day.
        change: Whether a period can change any of this.
        longest: The longest stretch with a bound on its total, or 0 if there is none.
        rounding_error: The most by which rounding can have moved C.
        span: The number of periods over which the largest orders keep up with demand.
    """

    def __init__(self, system: InventorySystem, ops: Ops, wait: int = 0) -> None:
        self._ops = ops
        self._cycle = system.review_period
        self._first_wait = wait
        self.change = has_wider_premises(system)
        self.span = keep_up_span(system)
        totals = system.max_total_demand or {}
        self.longest = max(totals, default=0)
        # A bound that began in the past reaches no further back than the longest stretch.
        rows = max(system.deadline + self.span, self.longest) + self.longest + 1
        checks.whole("num_envs times the longest stretch", rows * ops.size, 0, checks.MOST_CELLS)
        table = most_demand(system, rows - 1)
        self._any = np.broadcast_to(table, (rows, ops.size)) if ops.batched else table[:, 0]
        self._any_rows: list[Num] = []
        self.rounding_error = ops.zero
        if totals:  # an entry of C comes down through every row, and is rounded in each
            self.rounding_error = ops.from_array(FLOAT64_ERROR * rows * self._any[-1] / 2)
        self.reset()

    def reset(self) -> None:
        self.wait = self._first_wait
        self._next = self._any
        self._next_rows: list[Num] = []

    def max_over_any(self, longest: int) -> np.ndarray:
        """D, from row 0 to row ``longest``."""
        return self._extended(self._any, longest)

    def max_over_next(self, longest: int) -> np.ndarray:
        """C, from row 0 to row ``longest``."""
        return self._extended(self._next, longest)

    def any_totals(self, longest: int) -> list[Num]:
        """D as a list that reaches at least to ``longest``."""
        if longest >= len(self._any_rows):
            self._any_rows = self._listed(self.max_over_any(2 * longest))
        return self._any_rows

    def next_totals(self, longest: int) -> list[Num]:
        """C as a list that reaches at least to ``longest``."""
        if longest >= len(self._next_rows):
            self._next_rows = self._listed(self.max_over_next(2 * longest))
        return self._next_rows

    def totals_after(self, skipped: int, longest: int) -> list[Num]:
        """The same list for the periods that follow the next ``skipped`` ones.

        Demand may hold back in those, so then the past says nothing of what follows.
        """
        return self.any_totals(longest) if skipped else self.next_totals(longest)

    def room(self) -> tuple[Num, Num]:
        """The most that the next period can demand, and how far rounding may have moved that."""
        most = self._ops.from_array(self._next[1])
        return most, self._ops.where(most == self._ops.floor(most), 0.0, self.rounding_error)

    def record(self, demand: Num) -> None:
        """C(n) becomes min(D(n), C(n + 1) - demand). What passes the bound counts as on it."""
        self.wait = (self.wait - 1) % self._cycle
        if self.longest:
            within_bound = self._ops.minimum(demand, self._next[1])
            onward = self.max_over_next(len(self._any))[1:] - within_bound
            self._next = np.minimum(self._any, onward)
            self._next_rows = []

    def _listed(self, table: np.ndarray) -> list[Num]:
        return list(table) if self._ops.batched else table.tolist()

    def _extended(self, table: np.ndarray, longest: int) -> np.ndarray:
        """Rows 0 to ``longest``. Beyond the table, each span adds the most that it can."""
        if longest < len(table):
            return table[: longest + 1]
        spans, rows = np.divmod(np.arange(longest + 1 - len(table)), self.span)
        beyond = table[rows - self.span] + np.multiply.outer(spans + 1, self._any[self.span])
        return np.concatenate([table, beyond])


def has_wider_premises(system: InventorySystem) -> bool:
    """Whether there are bounds on totals, late orders or order days."""
    return bool(system.max_total_demand or system.max_delay or system.review_period > 1)
