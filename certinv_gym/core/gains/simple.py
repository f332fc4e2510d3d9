"""The gains without memory: none, the paper's two, and a user's function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.forecasting.pacing import tangent
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.guarantee.promises import ShareOfPeriods
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import State


@dataclass(frozen=True, slots=True)
class OrderStatus:
    """What a user's gain is told. It returns the number of items to add."""

    period: int
    periods: int
    events: int
    bound: float
    proposed_order: float
    stock: float
    position: float
    max_demand: float


def linear(ops: Ops, errors: Num, bound: float, max_demand: Num) -> Num:
    """Eq. (15): zero up to E + 1 = b / 2, then a line to ``max_demand`` at E + 1 = b."""
    used = (errors + 1) / max(bound, 1.0)
    return max_demand * ops.minimum(ops.positive(2 * used - 1), 1.0)


class Gain(Adviser):
    """The gain that adds nothing, and the base of the others."""

    default_bound = "flat"

    def __init__(self, promise: ShareOfPeriods, seasons: Sequence[int]) -> None:
        self.promise, self.seasons = promise, seasons
        self.system, self.ops = promise.system, promise.ops

    def advise(self, state: State, proposed: Num) -> tuple[Num, Any]:
        return proposed + self.added(state, proposed), None

    def added(self, state: State, proposed: Num) -> Num:
        return 0.0


class TangentGain(Gain):
    """The paper's Corollary 1."""

    default_bound = "rising"

    def added(self, state: State, proposed: Num) -> Num:
        return tangent(self.ops, self.promise.events, self.promise.bound)


class LinearGain(Gain):
    """The paper's Corollary 2."""

    default_bound = "rising"

    def added(self, state: State, proposed: Num) -> Num:
        return linear(self.ops, self.promise.events, self.promise.bound, self.system.max_demand)


class UsersGain(Gain):
    """A function from an ``OrderStatus`` to the number of items to add."""

    def __init__(self, promise: ShareOfPeriods, function: Callable[[OrderStatus], float]) -> None:
        super().__init__(promise, ())
        self.function = function

    def added(self, state: State, proposed: Num) -> Num:
        status = self.promise.bound, proposed, state.stock, state.position(), self.system.max_demand
        return self.ops.each(self._call, self.promise.events, *status)

    def _call(self, events: float, *status: float) -> float:
        told = OrderStatus(self.promise.period, self.promise.periods, int(events), *status)
        return checks.returned("gain", self.function(told))
