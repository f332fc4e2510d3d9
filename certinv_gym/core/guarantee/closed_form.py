"""The guard's fast path. tests/core/guarantee compares it with the plain guard."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.promise import EventPromise
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.orders import covering, executed
from certinv_gym.core.model.period import Outcome, State, is_event, serve, worst_case_tolerance
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR, LOT_TIE_TOLERANCE


class ClosedForm:
    """The worst case of one system: played out for the lead time, and solved from there on."""

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self.system, self.ops = system, ops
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
        system, ops = self.system, self.ops

        # Today's order cannot change the periods before its delivery.
        stock, ages, events = state.stock, state.ages, []
        unsure = worst_case_tolerance(system, state, system.lead_time + 1)
        for delivery in state.pipeline:
            level, stock, ages, _ = serve(system, ops, stock, ages, delivery, system.max_demand)
            events.append(is_event(system, level, unsure))
        periods_left -= system.lead_time
        slack = spare(events, 1 if self.refills_at_once else periods_left)

        margin = system.margin
        if system.event == "critical":
            margin = ops.maximum(margin, 2 * unsure + system.threshold - system.critical_level)
        if system.backorders:
            margin = margin + 8 * FLOAT64_ERROR * ops.positive(0.0 - stock)  # for a deep backlog
        if self._exact:
            fractional = ops.floor(stock) != stock
            for part in ages:
                fractional = fractional | (ops.floor(part) != part)
            margin = margin * fractional if ops.any(fractional) else 0.0
        shortfall = system.need - stock
        safe = covering(system, ops, shortfall + margin)

        if self.refills_at_once:
            # Only the period of delivery is left to pay for.
            return safe * (slack <= 0.0) if periods_left > 0 else ops.zero, safe

        # From then on the level climbs by the same amount in each period, so the events come
        # first. We can pay for `slack` of them, and the period after those must be clear.
        slack = ops.positive(slack)
        climb = slack * self._growth
        margin = margin * (1 + slack)  # each period rounds once more
        needed = slack < periods_left
        if not system.backorders:  # lost sales never take the level below 0
            needed = needed & ((slack == 0) | (climb <= system.critical_level + margin))
        return covering(system, ops, shortfall - climb + margin) * needed, safe


class FastGuard(PlainGuard):
    """The plain guard's answers, plus a margin for rounding."""

    promise: EventPromise

    def __init__(self, promise: EventPromise, trim: bool = False) -> None:
        super().__init__(promise, trim)
        self._form = ClosedForm(self.system, self.ops)
        self._short_cut = self._form.refills_at_once and not trim

    def certify(self, state: State, proposed: Num, wanted: Num) -> Num:
        system, ops, promise = self.system, self.ops, self.promise
        # With more events to spare than the lead time has periods, any order fits. The worst case
        # then only serves to limit the gain to the safe order.
        if self._short_cut and not ops.any(promise.events >= promise.allowance - system.lead_time):
            if wanted is proposed:
                return proposed
            held = state.position()
            if system.lead_time:  # at least one period's demand comes before the delivery
                held = ops.positive(held - system.max_demand)
            beyond = held + wanted > system.need
            if not (ops.any(beyond) and ops.any(beyond & (wanted > proposed))):
                return executed(system, ops, ops.maximum(wanted, proposed))
        return super().certify(state, proposed, wanted)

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
        self._form, self._short_cut = ClosedForm(self.system, self.ops), False
