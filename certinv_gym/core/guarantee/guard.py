"""The guard: the smallest order after which the promise can still be kept, whatever happens.

A period is monotone, so the worst future is ``max_demand`` in every period, and the best reply is
the largest order in every period. The guard plays that future out and asks the promise whether it
fits. There is no statistics here; docs/guarantee.md has the proof.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import ClassVar

from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import Outcome, State, is_event, serve
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR

_HALVINGS = 64  # enough to tell any two orders apart


class PlainGuard(Guard[State, Num]):
    """The plain guard of one stocking point. ``trim`` also lowers orders to the safe order.

    It is the base of the others. Its search in ``limits`` is the reference that the tests hold
    their formulas to, and users never run it.
    """

    proved_for: ClassVar[frozenset[str]] = frozenset(
        {
            "max_demand",
            "max_total_demand",  # by ignoring it
            "lead_time",
            "backorders",
            "shelf_life",
            "issue",
            "lot_size",
            "min_order",
            "max_order",
            "critical_level",
            "event",
        }
    )

    def __init__(self, promise: Promise, trim: bool = False) -> None:
        refuse_unproved_rules(promise.system, self.proved_for, "The guard of one stocking point")
        self.promise = promise
        self.trim = trim
        self.system = promise.system
        self.ops = promise.ops

    def start(self, state: State) -> None:
        """Start the promise, which refuses if even the largest orders could not keep it."""
        self.promise.period = 0  # what a promise needs to see depends on it
        self.promise.start(self.best_effort(state))

    def learn(self, state: State, as_described: bool) -> None:
        """See the state after a period. Only a fast path that remembers something needs to."""

    def forbid_ties(self) -> None:
        """From now on, treat a shelf that just sells out as an event."""
        if self.system.event == "unmet":
            self.system = replace(self.system, event="critical")

    def protects(self, state: State) -> Flag:
        """Whether the promise can still be kept from this state. It changes nothing."""
        return self.promise.survives(self.afresh(state).best_effort(state))

    def afresh(self, state: State) -> "PlainGuard":
        """A copy that knows only this state, and takes a tie as the promise does."""
        guard = copy.copy(self)
        guard.system = self.promise.system
        guard.learn(state, as_described=False)
        return guard

    def certify(self, state: State, proposed: Num, wanted: Num) -> Num:
        """The order to place, given the agent's and the one that the gain wants."""
        ops = self.ops
        least, safe = self.limits(state)
        order = ops.minimum(executed(self.system, ops, ops.maximum(wanted, proposed)), safe)
        if not self.trim:
            order = ops.maximum(order, proposed)
        return ops.maximum(order, least)  # the guard has the last word

    def limits(self, state: State) -> tuple[Num, Num]:
        """The least order that fits, and the safe one, which rules out events in its periods."""

        def fits(order: Num) -> Flag:
            return self.promise.fits(islice(self.worst_case(state, order), self.promise.sight()))

        return least_accepted(self.system, self.ops, fits), self._safe(state)

    def worst_case(self, state: State, order: Num) -> Iterator[Outcome]:
        """The coming periods if ``order`` is placed now, until no more events can follow."""
        system, ops, demand = self.system, self.ops, self.system.max_demand
        deliveries, stock, ages = (*state.pipeline, order), state.stock, state.ages
        for ahead in count():
            delivery = deliveries[ahead] if ahead < len(deliveries) else system.order_cap
            level, stock, ages, waste = serve(system, ops, stock, ages, delivery, demand)
            event = is_event(
                system, level, worst_case_tolerance(system, state, max(ahead + 1, len(deliveries)))
            )
            unmet = ops.clip(0.0 - level, 0.0, demand)
            yield Outcome(stock, (), ages, 0.0, delivery, demand, unmet, waste, event)
            if ahead >= len(deliveries) and not ops.any(event):
                return  # the largest order keeps up with the largest demand

    def best_effort(self, state: State) -> Iterator[Outcome]:
        """The worst case that is left if every order is the largest."""
        return islice(self.worst_case(state, self.system.order_cap), self.promise.sight())

    def _safe(self, state: State) -> Num:
        first, cycle = self.system.deadline, self.system.review_period

        def is_safe(order: Num) -> Flag:
            served = islice(self.worst_case(state, order), first, first + cycle)
            return sum((outcome.event for outcome in served), self.ops.zero) == 0

        return least_accepted(self.system, self.ops, is_safe)


def orders_by_deadline(
    system: InventorySystem, state: State, order: Num, wait: int
) -> Iterator[Num]:
    """What is due in each coming period: the open orders, today's, and then the largest."""
    yield from state.pipeline
    for day in count():
        if day % system.review_period != wait:
            yield 0.0
        else:
            yield order if day == 0 else system.order_cap


def least_accepted(system: InventorySystem, ops: Ops, accepts: Callable[[Num], Flag]) -> Num:
    """The least order that is accepted, or the cap. More is never worse, so halve the gap."""
    low, high = ops.zero, ops.where(accepts(ops.zero), ops.zero, system.order_cap)
    for _ in range(_HALVINGS):
        middle = executed(system, ops, ops.maximum((low + high) / 2, system.order_floor))
        middle = ops.minimum(middle, high)
        if not ops.any((low < middle) & (middle < high)):
            break
        accepted = accepts(middle)
        low, high = ops.where(accepted, low, middle), ops.where(accepted, middle, high)
    return high


def worst_case_tolerance(system: InventorySystem, state: State, periods: int) -> Num:
    """The doubt to judge coming periods by, so that the books will never be stricter."""
    if system.event == "unmet":
        return FLOAT64_ERROR * system.max_demand
    largest = sum(state.pipeline, magnitude(state.stock)) + periods * system.need
    return state.rounding_error + FLOAT64_ERROR * periods * largest
