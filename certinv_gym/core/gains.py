"""Gains: heuristics that raise the agent's order. They set the cost and never the guarantee."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from certinv_gym.core import checks
from certinv_gym.core.dynamics import State
from certinv_gym.core.ops import Num, Ops
from certinv_gym.core.system import InventorySystem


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


def tangent(ops: Ops, errors: Num, bound: float, *, two_sided: bool = False) -> Num:
    """Eq. (14), tan(pi/2 (E + 1) / b), or if ``two_sided`` eq. (20), which starts below zero.

    It is infinite from E + 1 = b by an explicit branch, because tan(pi / 2) is finite in floats.
    """
    used = (errors + 1) / max(bound, 1.0)
    angle = 2 * used - 1 if two_sided else used
    return ops.where(used < 1, ops.tan(math.pi / 2 * angle), math.inf)


def linear(ops: Ops, errors: Num, bound: float, max_demand: Num) -> Num:
    """Eq. (15): zero up to E + 1 = b / 2, then a line to ``max_demand`` at E + 1 = b."""
    used = (errors + 1) / max(bound, 1.0)
    return max_demand * ops.minimum(ops.positive(2 * used - 1), 1.0)


@dataclass(frozen=True)
class Promise:
    """What a gain is set up with. ``zero`` is 0 in the shape of a ``Num``."""

    system: InventorySystem
    ops: Ops
    zero: Num
    periods: int
    budget: int
    seasons: tuple[int, ...]


class Gain:
    """The gain that adds nothing, and the base of the others."""

    default_bound = "flat"

    def __init__(self, promise: Promise) -> None:
        self.system, self.ops, self.zero = promise.system, promise.ops, promise.zero
        self.periods, self.budget, self.seasons = promise.periods, promise.budget, promise.seasons

    def reset(self, history: Sequence[Num], unavoidable: Num) -> None:
        """Start an episode, given earlier demand and the events that no order can prevent."""

    def order(
        self, state: State, held: Num, proposed: Num, period: int, events: Num, bound: float
    ) -> Num:
        """The order wanted, given the position ``held``. Asking again must be harmless.

        An answer below ``proposed`` leaves the order as it is.
        """
        return proposed

    def observe(self, demand: Num) -> None:
        """Learn the demand of the period that ``order`` was last asked about."""


class TangentGain(Gain):
    """The paper's Corollary 1."""

    default_bound = "rising"

    def order(
        self, state: State, held: Num, proposed: Num, period: int, events: Num, bound: float
    ) -> Num:
        return proposed + tangent(self.ops, events, bound)


class LinearGain(Gain):
    """The paper's Corollary 2."""

    default_bound = "rising"

    def order(
        self, state: State, held: Num, proposed: Num, period: int, events: Num, bound: float
    ) -> Num:
        return proposed + linear(self.ops, events, bound, self.system.max_demand)


class UsersGain(Gain):
    """A function from an ``OrderStatus`` to the number of items to add."""

    def __init__(self, function: Callable[[OrderStatus], float], promise: Promise) -> None:
        super().__init__(promise)
        self.function = function

    def order(
        self, state: State, held: Num, proposed: Num, period: int, events: Num, bound: float
    ) -> Num:
        status = (bound, proposed, state[0], held, self.system.max_demand)
        return proposed + self.ops.each(partial(self._call, period), events, *status)

    def _call(self, period: int, events: float, *status: float) -> float:
        added = self.function(OrderStatus(period, self.periods, int(events), *status))
        return checks.returned("gain", added)
