"""The guard that most systems get: the plain guard of guard.py, with formulas for its search."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.orders import covering, executed
from certinv_gym.core.model.period import Outcome, State, is_event, serve, worst_case_tolerance
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR, LOT_TIE_TOLERANCE


class ClosedForm:
    """The worst case of one system: played out for the lead time, and solved from there on."""

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self.system = system
        self.ops = ops
        self._growth = system.order_cap - system.max_demand
        # Whole numbers add up without rounding, and a level of exactly 0 leaves nothing unmet.
        numbers = (system.lot_size or np.nan, system.max_demand)
        self._exact = system.event == "unmet" and all(np.all(np.floor(x) == x) for x in numbers)
        short = is_event(system, self._growth, worst_case_tolerance(system, State(0.0), 2))
        self.refills_at_once = not system.backorders and not ops.any(short)
        """Whether one largest delivery prevents the event of its period, from any stock."""

    def limits(
        self, state: State, spare: Callable[[Sequence[Flag], int], Num], periods_left: int
    ) -> tuple[Num, Num]:
        """The least order and the safe one, given a promise's ``spare``."""
        system = self.system
        ops = self.ops

        # Today's order cannot change the periods before its delivery.
        stock = state.stock
        ages = state.ages
        events = []
        tolerance = worst_case_tolerance(system, state, system.lead_time + 1)
        for delivery in state.pipeline:
            level, stock, ages, _ = serve(system, ops, stock, ages, delivery, system.max_demand)
            events.append(is_event(system, level, tolerance))
        periods_left -= system.lead_time
        spare_events = spare(events, 1 if self.refills_at_once else periods_left)

        margin = system.margin
        if system.event == "critical":
            margin = ops.maximum(margin, 2 * tolerance + system.threshold - system.critical_level)
        if system.backorders:
            margin = margin + 8 * FLOAT64_ERROR * ops.positive(0.0 - stock)  # for a deep backlog
        if self._exact:
            fractional = ops.floor(stock) != stock
            for part in ages:
                fractional = fractional | (ops.floor(part) != part)
            margin = ops.where(fractional, margin, 0.0)
        shortfall = system.need - stock
        safe = covering(system, ops, shortfall + margin)

        if self.refills_at_once:
            # Only the period of delivery is left to pay for.
            if periods_left <= 0:
                return ops.zero, safe
            return ops.where(spare_events <= 0.0, safe, 0.0), safe

        # From then on the level climbs by the same amount in each period, so the events come
        # first. We can pay for `spare_events` of them, and the period after those must be clear.
        spare_events = ops.positive(spare_events)
        climb = spare_events * self._growth
        margin = margin * (1 + spare_events)  # each period rounds once more
        needed = spare_events < periods_left
        if not system.backorders:  # lost sales never take the level below 0
            needed = needed & ((spare_events == 0) | (climb <= system.critical_level + margin))
        least = covering(system, ops, shortfall - climb + margin)
        return ops.where(needed, least, 0.0), safe


class FastGuard(PlainGuard):
    """The plain guard's answers, plus a margin for rounding."""

    promise: EventPromise

    def __init__(self, promise: EventPromise, trim: bool = False) -> None:
        super().__init__(promise, trim)
        self._form = ClosedForm(self.system, self.ops)
        self._has_shortcut = self._form.refills_at_once and not trim

    def certify(self, state: State, proposed: Num, wanted: Num) -> Num:
        """In most periods any order fits, and then no worst case need be played out."""
        if self._any_order_fits():
            if wanted is proposed:  # the gain has handed it back, and so adds nothing
                return proposed
            if not self._may_pass_safe_order(state, proposed, wanted):
                return executed(self.system, self.ops, self.ops.maximum(wanted, proposed))
        return super().certify(state, proposed, wanted)

    def _any_order_fits(self) -> bool:
        """If one largest delivery clears its period, only those up to today's can be events."""
        if not self._has_shortcut:
            return False
        promise = self.promise
        return not self.ops.any(promise.allowance - promise.events <= self.system.lead_time)

    def _may_pass_safe_order(self, state: State, proposed: Num, wanted: Num) -> bool:
        """Whether the gain may want more than the safe order, to which it is limited."""
        system = self.system
        ops = self.ops
        most_left_at_worst = state.position()
        if system.lead_time:  # at least one period's demand comes before the delivery
            most_left_at_worst = ops.positive(most_left_at_worst - system.max_demand)
        is_more_than_needed = most_left_at_worst + wanted > system.need
        return bool(ops.any(ops.logical_and(is_more_than_needed, wanted > proposed)))

    def limits(self, state: State) -> tuple[Num, Num]:
        promise = self.promise
        return self._form.limits(state, promise.spare, promise.periods - promise.period)

    def events_to_come(self, state: State) -> Iterator[Outcome]:
        system = self.system
        if system.event == "unmet" and system.max_position is not None:
            # A cut order can leave a tie, and the books take a shortage within rounding for one.
            tie = LOT_TIE_TOLERANCE * system.need * (system.deadline + 1)
            state = State(state.stock + tie, tuple(order + tie for order in state.pipeline))
        return self.best_effort(state)

    def shortfalls(self, state: State) -> list[tuple[Num, Num]]:
        """For each period up to today's delivery: what it lacks, and the most that can go unmet."""
        periods = islice(self.worst_case(state, 0.0), self.system.lead_time + 1)
        return [(each.unmet, each.unmet) for each in periods]

    def forbid_ties(self) -> None:
        super().forbid_ties()
        self._form = ClosedForm(self.system, self.ops)
        self._has_shortcut = False
