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
        self._system = system
        self._ops = ops
        self._cycle: deque[Num] = deque(maxlen=system.review_period)  # what each period missed
        self._count = 0.0  # of the periods; like the sums below, it fades
        self._total = ops.zero  # of what was missed
        self._overs = self._over_squares = ops.zero  # of the errors' positive parts

    def missed(self, state: State, demand: Num) -> Num:
        """The late supply that periods of this ``demand`` have gone without."""
        ops = self._ops
        overdue = state.pipeline[: self._system.max_delay]  # the oldest first
        periods_late = (
            ops.where(order > 0.0, float(len(overdue) - index), 0.0)
            for index, order in enumerate(overdue)
        )
        return ops.minimum(sum(overdue), reduce(ops.maximum, periods_late) * demand)

    def observe(self, missed: Num, error: Num, demand: Num) -> None:
        """Learn what was missed in a period, beside the forecast's ``error`` over the wait."""
        self._cycle.append(missed)
        most_missed = reduce(self._ops.maximum, self._cycle)
        over = self._ops.positive(error + most_missed - self.mean(demand))
        kept = 1 - 1 / MEMORY
        self._count = kept * self._count + 1
        self._total = kept * self._total + most_missed
        self._overs = kept * self._overs + over
        self._over_squares = kept * self._over_squares + over * over

    def mean(self, demand: Num) -> Num:
        """The supply that is usually missing, where a period has this ``demand``."""
        weight = self._prior_weight()
        guess = weight * demand * (self._system.max_delay / 2)
        return (self._total + guess) / (self._count + weight)

    def tail(self, prior: Num, demand: Num, aim: Num) -> tuple[Num, Num]:
        """The tail of the errors and the lateness together. ``prior`` is that of the errors."""
        prior = self._ops.sqrt(prior * prior + demand * demand * (self._system.max_delay / 8))
        weight = self._prior_weight() * self._system.deadline
        return exponential_tail(
            self._ops, self._overs, self._over_squares, self._count, prior, weight, aim
        )

    def _prior_weight(self) -> float:
        """The weight of the guess, in periods. It falls as periods are seen."""
        return _PRIOR_PERIODS * min(1.0, 2 * _PRIOR_PERIODS / (self._count + 1))
