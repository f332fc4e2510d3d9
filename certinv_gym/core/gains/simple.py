"""The gains without memory: none, the paper's two, and a user's function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from certinv_gym.core import checks
from certinv_gym.core.forecasting.pacing import tangent
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import State


@dataclass(frozen=True, slots=True)
class OrderStatus:
    """What a user's gain is told. It returns the number of items to add.

    Attributes:
        period: The coming period, from 0.
        periods: The length of the episode, or of the rolling window.
        events: The events so far that count against ``bound``.
        bound: The paper's error bound b(t) in this period.
        proposed_order: The agent's order, made a permitted one.
        stock: The stock on hand, net of backorders.
        position: The stock plus all that is on order.
        max_demand: The largest demand of one period.
    """

    period: int
    periods: int
    events: int
    bound: float
    proposed_order: float
    stock: float
    position: float
    max_demand: float


@dataclass(frozen=True, slots=True)
class FillStatus:
    """The same under the fill rate. ``slack`` is how much could go unmet now."""

    period: int
    slack: float
    proposed_order: float
    stock: float
    position: float
    max_demand: float


def linear(ops: Ops, errors: Num, error_bound: float, max_demand: Num) -> Num:
    """Eq. (15): zero up to E + 1 = b / 2, then a line to ``max_demand`` at E + 1 = b."""
    used = (errors + 1) / max(error_bound, 1.0)
    return max_demand * ops.minimum(ops.positive(2 * used - 1), 1.0)


class Gain(Adviser[State, Num]):
    """The gain that adds nothing, and the base of the others."""

    default_bound = "flat"
    risk = 1.0  # in a chain, this echelon's share of the chance of an event

    def __init__(self, promise: Promise, seasons: Sequence[int]) -> None:
        self.promise = promise
        self.seasons = seasons
        self.system = promise.system
        self.ops = promise.ops

    def advise(self, state: State, proposed: Num) -> tuple[Num, object]:
        return proposed + self.added(state, proposed), None

    def added(self, state: State, proposed: Num) -> Num:
        """The number of items to add to the proposed order."""
        return 0.0


class TangentGain(Gain):
    """The paper's Corollary 1."""

    promise: EventPromise
    default_bound = "rising"

    def added(self, state: State, proposed: Num) -> Num:
        return tangent(self.ops, self.promise.spent(), self.promise.error_bound)


class LinearGain(Gain):
    """The paper's Corollary 2."""

    promise: EventPromise
    default_bound = "rising"

    def added(self, state: State, proposed: Num) -> Num:
        return linear(
            self.ops, self.promise.spent(), self.promise.error_bound, self.system.max_demand
        )


class UsersEventGain(Gain):
    """A user's function from an ``OrderStatus`` to the number of items to add."""

    promise: EventPromise

    def __init__(self, function: Callable[..., float], promise: EventPromise) -> None:
        super().__init__(promise, ())
        self.function = function

    def added(self, state: State, proposed: Num) -> Num:
        facts = proposed, state.stock, state.position(), self.system.max_demand
        return self.ops.each(self._ask, self.promise.spent(), self.promise.error_bound, *facts)

    def _ask(self, events: float, error_bound: float, *facts: float) -> float:
        periods = self.promise.budget_periods()
        status = OrderStatus(self.promise.period, periods, int(events), error_bound, *facts)
        return checks.returned("gain", self.function(status))


class UsersFillGain(Gain):
    """A user's function from a ``FillStatus`` to the number of items to add."""

    promise: FillRate

    def __init__(self, function: Callable[..., float], promise: FillRate) -> None:
        super().__init__(promise, ())
        self.function = function

    def added(self, state: State, proposed: Num) -> Num:
        facts = proposed, state.stock, state.position(), self.system.max_demand
        return self.ops.each(self._ask, self.promise.slack, *facts)

    def _ask(self, slack: float, *facts: float) -> float:
        status = FillStatus(self.promise.period, slack, *facts)
        return checks.returned("gain", self.function(status))


def users_gain(promise: Promise, function: Callable[..., float]) -> Gain:
    """The gain that tells a user's function the status of this promise."""
    return promise.select(
        for_events=partial(UsersEventGain, function),
        for_unmet_demand=partial(UsersFillGain, function),
    )
