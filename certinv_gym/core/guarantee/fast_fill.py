"""The fast path of the fill rate's guard. Tests compare it with the plain one."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from certinv_gym.core.guarantee.fill_guard import CYCLES_TO_CLEAR, FillGuard
from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.period import State
from certinv_gym.core.model.tolerances import FLOAT64_ERROR, SUM_TOLERANCE, TIE_TOLERANCE

_Term: TypeAlias = tuple[Num, Num, Num]
"""Of one period: what it lacks without today's order, the most that can go unmet in it, and the
most that may go unmet up to and including it."""

_MANY_TERMS = 200  # beyond this, halving is quicker than going from bend to bend
_HALVINGS = 30


class FastFillGuard(FillGuard):
    """Solves for the least order, and adds a margin for rounding."""

    def limits(self, state: State) -> tuple[Num, Num]:
        system, ops = self.system, self.ops
        position, periods = state.position(), system.deadline + system.review_period
        most = self.demand_bounds.next_totals(periods)[periods]
        if system.shelf_life:
            need, safe = self._with_expiry(state), self._safe(state)
        else:
            need = self._with_backlog(state) if system.backorders else self._with_lost_sales(state)
            # It ignores that lost sales spare later orders, so it is no less than the true one.
            safe = covering(system, ops, most - position + system.critical_level + system.margin)
        inexact = need != ops.floor(need)  # whole numbers are exact, and a tie keeps the promise
        if ops.any(inexact):
            size = (
                periods * (most + magnitude(position) + magnitude(state.stock))
                + self.promise.demand
            )
            tolerance = (
                state.rounding_error
                + FLOAT64_ERROR * size
                + periods * self.demand_bounds.rounding_error
            )
            need = need + inexact * ops.maximum(
                2 * tolerance, system.margin * (need > -2 * tolerance)
            )
        return covering(system, ops, need), safe

    def _with_lost_sales(self, state: State) -> Num:
        """Only the last period before the next order's deadline matters."""
        system, promise = self.system, self.promise
        periods, skipped = system.deadline + system.review_period, promise.uncounted()
        if not skipped:
            most = self.demand_bounds.next_totals(periods)[periods]
            return most - promise.room(most) - state.position()
        most = self.demand_bounds.any_totals(periods)[periods - skipped]
        holding_todays = min(skipped, system.lead_time)
        *_, supply = self.counted_supplies(state, (*state.pipeline, 0.0), holding_todays)
        # Even if all of `most` may go unmet, a lack of supply would carry over to later cycles.
        return most - promise.room(most) - supply

    def _with_backlog(self, state: State) -> Num:
        system, ops, promise, demand_bounds = (
            self.system,
            self.ops,
            self.promise,
            self.demand_bounds,
        )
        skipped, cycle, supply = promise.uncounted(), system.review_period, state.stock
        if skipped:
            supply = supply - demand_bounds.next_totals(skipped)[skipped]
        totals_to = demand_bounds.any_totals if skipped else demand_bounds.next_totals
        totals, fixed = totals_to(system.deadline + cycle), ops.zero
        overdrawn: Flag = False  # by periods that today's order cannot reach
        for counted, order in enumerate(state.pipeline, 1 - skipped):
            supply = supply + order
            if counted > 0:
                most = totals[counted]
                fixed = fixed + ops.clip(most - supply, 0.0, most - totals[counted - 1])
                if ops.any(fixed > 0.0):
                    overdrawn = overdrawn | (fixed * (1 - TIE_TOLERANCE) > promise.room(most))

        terms: list[_Term] = []
        need, solved = ops.zero, 0
        for cycles in range(CYCLES_TO_CLEAR):
            first = system.deadline - skipped + cycles * cycle + 1
            totals = totals_to(first + cycle)
            lack = totals[first + cycle - 1] - supply  # the cycle's largest
            if not cycles:  # where no order passes the test, leave nothing unmet from here on
                need = ops.positive(lack) * overdrawn
            elif not ops.any(lack > need):
                break
            for n in range(first, first + cycle):
                room = promise.room(totals[n]) - fixed
                terms.append((totals[n] - supply, totals[n] - totals[n - 1], room))
            if cycles & (cycles - 1) == 0:  # ever more rarely, as each solution takes longer
                need, solved = least_within(ops, terms, need), len(terms)
            supply = supply + system.order_cap
        need = ops.maximum(need, lack)
        return need if solved == len(terms) else least_within(ops, terms, need)

    def _with_expiry(self, state: State) -> Num:
        ops, promise, first = self.ops, self.promise, self.system.deadline
        shortfalls = self.events.shortfalls(state)
        room = promise.room_for_unmet_alone()
        room = room - sum(most for _, most in shortfalls[promise.uncounted() : first])
        return least_within(
            ops, [(lack, most, room) for lack, most in shortfalls[first:]], ops.zero
        )


def least_within(ops: Ops, terms: Sequence[_Term], order: Num) -> Num:
    """The least order, from ``order``, that keeps unmet demand within its room in every period.

    Unmet demand is piecewise linear in the order. Each pass goes as far as some period needs, but
    no further than the next bend.
    """
    if len(terms) > _MANY_TERMS:
        order = _just_short(ops, terms, order)
    while True:
        unmet = slope = ops.zero
        bend: Num = math.inf
        further = order
        for lack, most, room in terms:
            unmet = unmet + ops.clip(lack - order, 0.0, most)
            flat_until = lack - most
            slope = slope + ((flat_until <= order) & (order < lack))
            bend = ops.minimum(
                bend,
                ops.where(flat_until > order, flat_until, ops.where(lack > order, lack, math.inf)),
            )
            excess = unmet - ops.positive(room)
            if ops.any(too_much := excess > TIE_TOLERANCE * (unmet + order)):
                reach = ops.where(slope > 0, order + excess / ops.maximum(slope, 1.0), math.inf)
                further = ops.where(
                    too_much, ops.maximum(further, ops.minimum(reach, bend)), further
                )
        if not ops.any(further > order):
            return order
        order = further


def _just_short(ops: Ops, terms: Sequence[_Term], order: Num) -> Num:
    """An order, from ``order``, that is at most the least one and so near that few bends remain."""
    lack, most, room = (
        np.array([value + ops.zero for value in column]) for column in zip(*terms, strict=True)
    )
    low = np.asarray(order + ops.zero)
    high = np.maximum(lack.max(axis=0), low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        unmet = np.clip(lack - middle, 0.0, most).cumsum(axis=0)
        is_short = np.any(unmet - np.maximum(room, 0.0) > SUM_TOLERANCE * (unmet + middle), axis=0)
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return ops.from_array(low)
