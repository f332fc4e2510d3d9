"""What late orders add to the paced gain's floor."""

from collections import deque
from functools import reduce

from certinv_gym.core.forecasting.pacing import MEMORY, exponential_tail
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem

_PRIOR_PERIODS = 4  # the weight of a guess that orders are half as late as they may be


class Lateness:
    """An order that is late is missed as extra demand would be, so it is learnt as an error."""

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self._system, self._ops = system, ops
        self._cycle: deque[Num] = deque(maxlen=system.review_period)
        self._count = 0.0
        self._total = self._overs = self._squares = ops.zero

    def missed(self, state: State, demand: Num) -> Num:
        """The late supply that periods of this ``demand`` have gone without."""
        ops, late = self._ops, state.pipeline[: self._system.max_delay]
        waits = ((len(late) - i) * ops.as_float(order > 0.0) for i, order in enumerate(late))
        return ops.minimum(sum(late), reduce(ops.maximum, waits) * demand)

    def observe(self, missed: Num, error: Num, demand: Num) -> None:
        """Learn what was missed in a period, beside the forecast's ``error`` over the wait."""
        self._cycle.append(missed)
        missed, kept = reduce(self._ops.maximum, self._cycle), 1 - 1 / MEMORY
        over = self._ops.positive(error + missed - self.mean(demand))
        self._count, self._total = kept * self._count + 1, kept * self._total + missed
        self._overs, self._squares = kept * self._overs + over, kept * self._squares + over * over

    def mean(self, demand: Num) -> Num:
        guess = self._weight() * demand * (self._system.max_delay / 2)
        return (self._total + guess) / (self._count + self._weight())

    def tail(self, prior: Num, demand: Num, aim: Num) -> tuple[Num, Num]:
        """The tail of the errors and the lateness together. ``prior`` is that of the errors."""
        prior = self._ops.sqrt(prior * prior + demand * demand * (self._system.max_delay / 8))
        weight = self._weight() * self._system.deadline
        return exponential_tail(
            self._ops, self._overs, self._squares, self._count, prior, weight, aim
        )

    def _weight(self) -> float:
        return _PRIOR_PERIODS * min(1.0, 2 * _PRIOR_PERIODS / (self._count + 1))
