"""The share of periods, for items whose episodes have different lengths but run in one batch."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.promise import ENDLESS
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
        self, system: InventorySystem, ops: Ops, lengths: Sequence[int], level: float
    ) -> None:
        self._own = [
            ops.from_array(np.array(x, float))
            for x in (lengths, [budget(level, n) for n in lengths])
        ]
        super().__init__(system, ops, max(lengths), level, "flat")
        self.periods = ENDLESS

    def own_terms(self) -> Sequence[Num]:
        return self._own

    def start(self, worst_case: Iterable[Outcome]) -> None:
        self.period, self.events = 0, self.ops.zero
        self.unavoidable = sum((outcome.event for outcome in worst_case), self.ops.zero)
        self.bound = self.budget
        _, self.allowance = _, self._last_allowance = self._own

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.fits(worst_case)

    def is_met(self) -> Flag:
        return self.events <= self.allowance

    def stop(self) -> None:
        return None

    def _tally(self) -> Sequence[Num]:
        return self.events, *self._own

    def _certificate(self, trusted: int, *row: Any) -> Certificate:
        *told, length, own = row
        return self._record(trusted, *told, int(length), int(own))
