"""The share of periods, for items whose episodes have different lengths but run in one batch."""

from collections.abc import Iterable, Sequence

import numpy as np

from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.promise import ENDLESS, RefusalWords
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem


class UnevenShares(ShareOfPeriods):
    """Each item has the budget of its own length, and the guard keeps it to that for ever.

    So the guard needs no horizon, and only the gain is told the lengths. An item's certificate is
    to be read when its own periods are over.
    """

    def __init__(
        self,
        system: InventorySystem,
        ops: Ops,
        lengths: Sequence[int],
        level: float,
        counted_from: int = 0,
    ) -> None:
        self._lengths = ops.from_array(np.array(lengths, float))
        budgets = [budget(level, n - counted_from) if n > counted_from else 0 for n in lengths]
        self._budgets = ops.from_array(np.array(budgets, float))
        super().__init__(system, ops, max(lengths), level, "flat", counted_from)
        self.periods = ENDLESS

    def own_terms(self) -> tuple[Num, Num]:
        return self._lengths, self._budgets

    def start(self, worst_case: Iterable[Outcome], words: RefusalWords | None = None) -> None:
        """It refuses nothing, as one item must not stop the others."""
        self.period = 0
        self.events = self.ops.zero
        self.unavoidable = self._events_in(worst_case)
        self.error_bound = self.budget
        self.allowance = self._last_allowance = self._budgets

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.fits(worst_case)

    def is_met(self) -> Flag:
        return self.events <= self.allowance

    def stop(self) -> None:
        return None
