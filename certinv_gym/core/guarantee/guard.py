"""The guard: the smallest order after which the promise can still be kept, whatever happens.

A period is monotone, so the worst future is ``max_demand`` in every period, and the best reply is
the largest order in every period. The guard plays that future out and asks the promise whether it
fits. There is no statistics here.

The proof is an induction. At the start, the worst future fits even if today's order is the largest,
or the promise is refused. So some order always fits, and the guard places one that does. The real
period then ends no worse than that future began, so tomorrow the largest order fits again.
docs/guarantee.md has it in full.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import ClassVar

from certinv_gym.core.guarantee.promise import Promise, RefusalWords
from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.guarantee.refusals import may_crowd_out, require_room_at_start
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import Outcome, State, is_event, serve, worst_case_tolerance
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.totals import keep_up_span

_HALVINGS = 64  # enough to tell any two orders apart

BASIC_RULES = frozenset(
    {
        "max_demand",
        "max_total_demand",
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
"""The rules that every guard of one stocking point is proved for."""


class PlainGuard(Guard[State, Num]):
    """The plain guard of one stocking point. ``trim`` also lowers orders to the safe order.

    It is the base of the others. They replace only its search in ``limits`` by formulas, and
    the tests hold those to the search.
    """

    name = "The guard of a service level"
    proved_for: ClassVar[frozenset[str]] = BASIC_RULES | {"max_stock", "max_position"}

    def __init__(self, promise: Promise, trim: bool = False) -> None:
        refuse_unproved_rules(promise.system, self.proved_for, self.name)
        self.promise = promise
        self.trim = trim
        self.system = promise.system
        self.ops = promise.ops
        self.span = keep_up_span(self.system)

    def start(self, state: State) -> None:
        """Start the promise, which refuses if even the largest orders could not keep it."""
        require_room_at_start(self.system, self.ops, state)
        self.promise.period = 0  # what a promise needs to see depends on it
        words = RefusalWords.of_stocking_point(self.system)
        words = words._replace(whole_worst_case=lambda: self._whole_best_effort(state))
        self.promise.start(self.best_effort(state), words)

    def learn(self, state: State, as_described: bool) -> None:
        """See the state after a period. Only a fast path that remembers something needs to."""

    def forbid_ties(self) -> None:
        """From now on, treat a shelf that just sells out as an event."""
        if self.system.event == "unmet":
            self.system = replace(self.system, event="critical")

    def protects(self, state: State) -> Flag:
        """Whether the promise can still be kept from this state. It changes nothing."""
        survives = self.promise.survives(self.afresh(state).events_to_come(state))
        is_proved = self.ops.logical_not(may_crowd_out(self.system, state))
        return self.ops.logical_and(survives, is_proved)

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
        system = self.system
        ops = self.ops
        demand = system.max_demand
        stock = state.stock
        ages = state.ages
        for ahead, delivery in enumerate(orders_by_deadline(system, state, order, wait=0)):
            level, stock, ages, waste = serve(system, ops, stock, ages, delivery, demand)
            tolerance = worst_case_tolerance(system, state, max(ahead, system.lead_time) + 1)
            event = is_event(system, level, tolerance)
            unmet = ops.clip(0.0 - level, 0.0, demand)
            yield Outcome(stock, (), ages, 0.0, delivery, demand, unmet, waste, event)
            if ahead > system.lead_time and not ops.any(event):
                return  # the largest order keeps up with the largest demand

    def best_effort(self, state: State) -> Iterator[Outcome]:
        """The worst case that is left if every order is the largest."""
        return islice(self.worst_case(state, self.system.order_cap), self.promise.sight())

    def events_to_come(self, state: State) -> Iterator[Outcome]:
        """The same as the books would judge it, without any margin that an order needs."""
        return self.best_effort(state)

    def _whole_best_effort(self, state: State) -> Iterator[Outcome]:
        """The same, also beyond what the promise needs to see."""
        return self.worst_case(state, self.system.order_cap)

    def _safe(self, state: State) -> Num:
        first = self.system.deadline

        def is_safe(order: Num) -> Flag:
            served = islice(self.worst_case(state, order), first, first + self.span)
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
    low = ops.zero
    high = ops.where(accepts(ops.zero), ops.zero, system.order_cap)
    for _ in range(_HALVINGS):
        middle = executed(system, ops, ops.maximum((low + high) / 2, system.order_floor))
        middle = ops.minimum(middle, high)
        if not ops.any((low < middle) & (middle < high)):
            break
        accepted = accepts(middle)
        low = ops.where(accepted, low, middle)
        high = ops.where(accepted, middle, high)
    return high
