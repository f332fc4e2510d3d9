"""The plain guard of the fill rate. docs/guarantee.md has the proof.

An item is served on time if supply has reached its place in the queue when it is asked for. So
demand is worst when it comes as early as the bounds allow, and supply when it comes as late.
"""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import islice
from operator import sub

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import BASIC_RULES, PlainGuard, orders_by_deadline
from certinv_gym.core.guarantee.ties import beyond_rounding, tie_tolerance
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.period import Outcome, State

CYCLES_TO_CLEAR = 256
"""A backlog must be one that this many of the largest orders would clear. That bounds the work."""


class FillGuard(PlainGuard):
    """The worst case of a fill rate, which ``FastFillGuard`` starts from and is judged by.

    The search for the least order that it inherits is the reference that the tests hold the fast
    guard to, and users never run it.

    Args:
        event_guard: The guard that a service level would have. It knows the safe order, and what
            expires.
    """

    name = "The guard of a fill rate"
    proved_for = BASIC_RULES | {"max_delay", "review_period"}
    promise: FillRate

    def __init__(
        self,
        promise: FillRate,
        demand_bounds: DemandBounds,
        event_guard: FastGuard | FastStretchGuard,
        trim: bool,
    ) -> None:
        super().__init__(promise, trim)
        self.demand_bounds = demand_bounds
        self.event_guard = event_guard

    def start(self, state: State) -> None:
        self.learn(state, as_described=False)
        super().start(state)

    def learn(self, state: State, as_described: bool) -> None:
        if self.system.shelf_life:
            self.event_guard.learn(state, as_described)

    def forbid_ties(self) -> None:
        raise ValueError("A fill rate cannot be told from sales alone. Report demand.")

    def protects(self, state: State) -> Flag:
        cap = self.system.order_cap
        if self.system.shelf_life:
            periods = self.afresh(state).worst_case(state, cap)
            return self.promise.survives(self._less_rounding(state, periods))
        worst_case = list(self._earliest_demand(state, cap, count_on_ties=True))
        if self.promise.uncounted() and self.demand_bounds.longest:
            worst_case = self._spare_clear_end(state, worst_case)
        return self.promise.survives(worst_case)

    def afresh(self, state: State) -> PlainGuard:
        guard = copy.copy(self)
        guard.event_guard = copy.copy(self.event_guard)
        guard.learn(state, as_described=False)
        return guard

    def worst_case(self, state: State, order: Num) -> Iterator[Outcome]:
        if not self.system.shelf_life:
            return self._earliest_demand(state, order)
        # Less demand can leave more to expire, so count on no demand but that which goes unmet.
        periods = self.event_guard.worst_case(state, order)
        return (Outcome(0.0, demand=each.unmet, unmet=each.unmet) for each in periods)

    def _earliest_demand(
        self, state: State, order: Num, *, count_on_ties: bool = False
    ) -> Iterator[Outcome]:
        """The coming periods if demand is as early as it can be, until a whole cycle is clear."""
        system = self.system
        ops = self.ops
        cycle = system.review_period
        skipped = self.promise.uncounted()
        last_chance = system.deadline + self.demand_bounds.wait + cycle * (CYCLES_TO_CLEAR - 1)
        demand_before = lost = ops.zero
        clear_since = max(system.deadline, skipped)
        orders = orders_by_deadline(system, state, order, self.demand_bounds.wait)
        for ahead, supply in enumerate(self.counted_supplies(state, orders, skipped)):
            if ahead < skipped:
                yield Outcome(0.0)
                continue
            total = self.demand_bounds.totals_after(skipped, ahead + 1)[ahead + 1 - skipped]
            demand = total - demand_before
            shortfall = total - supply - lost
            if count_on_ties:
                shortfall = self._beyond_rounding(state, ahead, shortfall)
            if ahead < last_chance:
                unmet = ops.clip(shortfall, 0.0, demand)
            else:
                unmet = ops.where(shortfall > 0.0, math.inf, 0.0)
            yield Outcome(0.0, demand=demand, unmet=unmet)
            if ops.any(shortfall > 0.0):
                clear_since = max(clear_since, ahead + 1)
            if ahead + 1 >= min(clear_since, last_chance) + cycle:
                return
            demand_before = total
            if not system.backorders:
                lost = lost + unmet

    def _spare_clear_end(self, state: State, worst_case: list[Outcome]) -> list[Outcome]:
        """Count nothing as unmet from the period on after which no future has a shortage.

        The worst case gives the uncounted periods their most demand, and yet leaves all room under
        the totals to the counted ones. So it can find a shortage where none is possible, as after
        a trim to the safe order. Each period that is left is still judged by that worst case.
        """
        shortfalls = self._largest_shortfalls(state, len(worst_case))
        shortage_to_come: Flag = False
        spared = []
        for outcome, shortfall in zip(worst_case[::-1], shortfalls[::-1], strict=True):
            shortage_to_come = shortage_to_come | (shortfall > 0.0)
            unmet = self.ops.where(shortage_to_come, outcome.unmet, 0.0)
            spared.append(replace(outcome, unmet=unmet))
        return spared[::-1]

    def _largest_shortfalls(self, state: State, periods: int) -> list[Num]:
        """How far each coming period is from being clear, if every order is the largest."""
        system = self.system
        bounds = self.demand_bounds
        orders = orders_by_deadline(system, state, system.order_cap, bounds.wait)
        due = list(islice(orders, periods))
        shortfalls = []
        supply = state.stock
        for last, order in enumerate(due):
            supply = supply + order
            shortfall = bounds.next_totals(periods)[last + 1] - supply
            if not system.backorders:  # a later stretch may clear the period too
                later_supply: Num = 0.0
                for start in range(last - system.max_delay, 0, -1):
                    later_supply = later_supply + due[start + system.max_delay]
                    demand = bounds.any_totals(periods)[last + 1 - start]
                    shortfall = self.ops.minimum(shortfall, demand - later_supply)
            shortfalls.append(self._beyond_rounding(state, last, shortfall))
        return shortfalls

    def _less_rounding(self, state: State, worst_case: Iterable[Outcome]) -> Iterator[Outcome]:
        for ahead, outcome in enumerate(worst_case):
            unmet = self.ops.positive(self._beyond_rounding(state, ahead, outcome.unmet))
            yield Outcome(0.0, demand=unmet, unmet=unmet)

    def _beyond_rounding(self, state: State, ahead: int, shortfall: Num) -> Num:
        total_demand = self.demand_bounds.any_totals(ahead + 1)[ahead + 1]
        return beyond_rounding(self.ops, shortfall, tie_tolerance(state, total_demand))

    def counted_supplies(self, state: State, orders: Iterable[Num], latest: int) -> Iterator[Num]:
        """After each of these orders, what is sure to be there for the counted periods.

        With lost sales, the stretch that is relied on may begin as late as period ``latest``.
        """
        system = self.system
        skipped = self.promise.uncounted()
        starts = range(1 if system.backorders else latest + 1)
        # For each period in which a stretch may begin: its supply, and its uncounted demand.
        supplies = [state.stock if start == 0 else 0.0 for start in starts]
        most = self.demand_bounds.any_totals(skipped)
        uncounted = [most[skipped - start] for start in starts]
        uncounted[0] = self.demand_bounds.next_totals(skipped)[skipped]
        for deadline, order in enumerate(orders):
            for start in starts:
                if start == 0 or deadline >= start + system.max_delay:
                    supplies[start] = supplies[start] + order
            yield reduce(self.ops.maximum, map(sub, supplies, uncounted))

    def _safe(self, state: State) -> Num:
        if not self.system.shelf_life:  # else it is up to date
            self.event_guard.learn(state, as_described=False)
        _, safe = self.event_guard.limits(state)
        return safe
