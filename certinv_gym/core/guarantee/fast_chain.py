"""The guards of a chain that users run. Tests compare them with the search in ``ChainGuard``.

Cut the chain anywhere. Certain supply is no more than all that is below the cut, plus the slowest
cap below it for each period since that could have arrived, and it equals the least such bound. Each
of today's orders is in one cut only. So the stages can be taken one by one, and each looks only at
the few periods that its own cut leaves short.
"""

import math
from functools import reduce
from itertools import accumulate
from operator import add
from typing import NamedTuple, TypeAlias

import numpy as np

from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.guarantee.chain_needs import EventNeeds, FillNeeds, Needs
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.least_order import Exposure, least_within
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import ANY_PERIOD_ERROR

Lacks: TypeAlias = dict[int, Num]
"""Of one stage: for each period that its present order leaves short, the order that would not."""


class _Risk(NamedTuple):
    """For each coming period: whether it is short, and whether a full delivery clears it anyway."""

    short: list[Flag]
    relieved: list[Flag]


class FastChainGuard(ChainGuard):
    """What the two kinds of promise share."""

    def __init__(
        self, chain: SerialSystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
    ) -> None:
        super().__init__(chain, promise, demand_bounds, trim)
        # Cuts with the same slowest cap grow alike, so only the least of them is followed.
        self._rates: list[Num] = []
        self._rate_index: list[int] = []  # of each stage
        for cap in self._slowest_caps:
            if not self._rates or not np.array_equal(cap, self._rates[-1]):
                self._rates.append(cap)
            self._rate_index.append(len(self._rates) - 1)

    def raise_orders(self, state: ChainState, orders: Orders) -> Orders:
        ops = self.ops
        needs = self.needs(state, orders)
        horizon = self._periods_to_check(needs)
        shortfalls = self._shortfalls_at_best(state, needs, horizon)
        lacks = self._lacks(state, orders, needs, horizon)
        if not any(lacks) and not ops.any(reduce(ops.maximum, shortfalls) > 0.0):
            return orders
        last_period = max(max(of_stage, default=0) for of_stage in lacks)
        shortfalls += [ops.zero] * (last_period + 1 - len(shortfalls))
        return self._make_up(state, orders, needs, shortfalls, lacks)

    def _overdraws(self, at_risk: list[Flag]) -> Flag:
        """Whether the promise cannot afford it that these coming periods are not clear."""
        raise NotImplementedError

    def _periods_to_check(self, needs: Needs) -> int:
        if self.system.backorders or self.ops.any(self._slowest_caps[-1] < needs.full_delivery):
            return needs.horizon
        return min(needs.horizon, self.system.deadline + 1)  # each later one gets a full delivery

    def _shortfalls_at_best(self, state: ChainState, needs: Needs, horizon: int) -> list[Num]:
        """How far each coming period stays below its need, even with the largest orders today."""
        minimum = self.ops.minimum
        customer = state.stages[0]
        levels = list(accumulate(customer.pipeline, initial=customer.stock))
        supply = levels[1:]
        least_cuts: list[Num] = [math.inf] * len(self._rates)  # one for each rate
        for stage, goods, begins_period in self._cuts(state, levels[-1]):
            if begins_period:
                least_cuts = list(map(add, least_cuts, self._rates))
                supply.append(math.inf)
            index = self._rate_index[stage]
            least_cuts[index] = minimum(least_cuts[index], goods)
            supply[-1] = reduce(minimum, least_cuts)
        while len(supply) < horizon and self.ops.any(supply[-1] < needs.need(len(supply) - 1)):
            least_cuts = list(map(add, least_cuts, self._rates))
            supply.append(reduce(minimum, least_cuts))
        return needs.shortfalls(supply[:horizon])

    def _cuts(self, state: ChainState, goods: Num) -> list[tuple[int, Num, bool]]:
        """The cuts above the customer's stage, which has these ``goods``, from the bottom up.

        Each has the last stage whose cap slows what is above the cut, all that can come from below
        it, and whether that reaches the customer one period later than what the cut before has.
        """
        cuts = [(0, goods + self._caps[0], True)]
        for stage, books in enumerate(state.stages[1:], 1):
            goods = goods + books.stock
            for slot, arriving in enumerate(books.pipeline):
                goods = goods + arriving
                cuts.append((stage - 1, goods, slot > 0))
            cuts.append((stage, goods + self._caps[stage], bool(books.pipeline)))
        return cuts

    def _lacks(self, state: ChainState, orders: Orders, needs: Needs, horizon: int) -> list[Lacks]:
        """What the cut through each stage's own order leaves short."""
        lacks = []
        for stage, position in enumerate(state.positions()):
            lead_time = self.chain.echelons[stage].lead_time
            of_stage: Lacks = {}
            for period in range(max(lead_time, needs.first), horizon):
                later_orders = (period - lead_time) * self._slowest_caps[stage]
                lack = needs.need(period) - position - later_orders
                if not self.ops.any(lack > orders[stage]):
                    break
                of_stage[period] = lack
            lacks.append(of_stage)
        return lacks

    def _make_up(
        self,
        state: ChainState,
        orders: Orders,
        needs: Needs,
        shortfalls: list[Num],
        lacks: list[Lacks],
    ) -> Orders:
        """Raise each order, from the customer's stage up, until enough periods are clear."""
        ops = self.ops
        short_at_best = [shortfall > 0.0 for shortfall in shortfalls]
        relieved: list[Flag] = [False] * len(shortfalls)
        short_as_ordered = short_at_best
        for of_stage, order in zip(lacks, orders, strict=True):
            short_as_ordered = _also_short(short_as_ordered, of_stage, order)
        if not ops.any(self._overdraws(short_as_ordered)):
            return orders
        if not self.system.backorders:
            convoys = self.convoys(state, self._caps) + [self._slowest_caps[-1]] * len(shortfalls)
            relieved = [convoy >= needs.full_delivery for convoy in convoys[: len(shortfalls)]]
        risk = _Risk(short_at_best, relieved)
        # Where even the largest orders do not fit, no stage may leave its own periods short.
        hopeless = self._is_too_much(risk)
        full_order = needs.full_delivery
        result = []
        for stage, echelon in enumerate(self.chain.echelons):
            books = state.stages[stage]
            if stage > 0 and not books.pipeline:  # it sends its own stock along with what it orders
                full_order = needs.with_margin(full_order - books.stock)
            else:
                full_order = needs.full_delivery
            order, risk = self._raise_stage(
                echelon, needs, orders[stage], lacks[stage], full_order, risk, hopeless
            )
            result.append(order)
        return tuple(result)

    def _raise_stage(
        self,
        echelon: InventorySystem,
        needs: Needs,
        order: Num,
        lacks: Lacks,
        full_order: Num,
        risk: _Risk,
        hopeless: Flag,
    ) -> tuple[Num, _Risk]:
        """One stage's least order that fits, and the risk that it leaves to the stages above.

        Only an order that just clears some period can be the least, so those are tried in turn.
        One of ``full_order`` becomes a full delivery.
        """
        ops = self.ops
        arrival = echelon.lead_time
        arrives_in_sight = arrival < len(risk.short)
        candidates = list(lacks.values())
        if arrives_in_sight and ops.any(risk.relieved[arrival] & (order < full_order)):
            candidates.append(full_order)
        if not candidates:
            return order, risk
        while True:
            relieved = risk.relieved.copy()
            if arrives_in_sight:
                relieved[arrival] = relieved[arrival] & (order >= full_order)
            risk_left = _Risk(_also_short(risk.short, lacks, order), relieved)
            larger = [ops.where(each > order, each, math.inf) for each in candidates]
            next_candidate = reduce(ops.minimum, larger)
            can_rise = (next_candidate < math.inf) & (order < echelon.order_cap)
            if not ops.any(can_rise):
                return order, risk_left
            must_rise = can_rise & (hopeless | self._is_too_much(risk_left))
            if not ops.any(must_rise):
                return order, risk_left
            order = ops.where(must_rise, self._covering(echelon, needs, next_candidate), order)

    def _is_too_much(self, risk: _Risk) -> Flag:
        unrelieved = map(self.ops.logical_not, risk.relieved)
        return self._overdraws(list(map(self.ops.logical_and, risk.short, unrelieved)))

    def _covering(self, echelon: InventorySystem, needs: Needs, lack: Num) -> Num:
        lack = self.ops.minimum(lack, echelon.order_cap)
        return covering(echelon, self.ops, needs.with_margin(lack))


class EventChainGuard(FastChainGuard):
    """For a share of periods or a rolling window."""

    promise: EventPromise

    def needs(self, state: ChainState, orders: Orders) -> Needs:
        return EventNeeds(self.chain, self.promise, self.demand_bounds, state, orders)

    def raise_orders(self, state: ChainState, orders: Orders) -> Orders:
        if self._can_afford_the_wait(state):
            return orders
        return super().raise_orders(state, orders)

    def _overdraws(self, at_risk: list[Flag]) -> Flag:
        return self.ops.logical_not(self.promise.allows(at_risk))

    def _periods_to_check(self, needs: Needs) -> int:
        reach = self.system.deadline + 1 + self.promise.reach(1)
        return min(super()._periods_to_check(needs), reach)

    def _can_afford_the_wait(self, state: ChainState) -> bool:
        """Whether any orders fit, by a test that is quick and errs on the safe side.

        They do if there is an event to spare for each period until two rounds of the largest
        orders have come, and those alone clear the period after by a wide margin.
        """
        system = self.system
        wait = system.deadline + 2
        if self.ops.any(self.promise.allowance - self.promise.events < wait):
            return False
        customer = state.stages[0]
        largest = state.positions()[-1] + 2 * magnitude(customer.stock) + wait * system.order_cap
        error_to_come = ANY_PERIOD_ERROR * wait * len(state.stages) * largest
        tolerance = customer.rounding_error + state.rounding_error + error_to_come
        need = wait * system.max_demand + system.need + tolerance
        return not self.ops.any(customer.stock + 2 * self._slowest_caps[-1] < need)


class FillChainGuard(FastChainGuard):
    """For a fill rate. With lost sales every period must be clear, as its need allows for loss."""

    promise: FillRate

    def needs(self, state: ChainState, orders: Orders) -> Needs:
        return FillNeeds(self.chain, self.promise, self.demand_bounds, state, orders)

    def _overdraws(self, at_risk: list[Flag]) -> Flag:
        return reduce(self.ops.logical_or, at_risk)

    def _make_up(
        self,
        state: ChainState,
        orders: Orders,
        needs: Needs,
        shortfalls: list[Num],
        lacks: list[Lacks],
    ) -> Orders:
        if self.system.backorders:
            return self._limit_backlog(orders, needs, shortfalls, lacks)
        return super()._make_up(state, orders, needs, shortfalls, lacks)

    def _limit_backlog(
        self, orders: Orders, needs: Needs, shortfalls: list[Num], lacks: list[Lacks]
    ) -> Orders:
        """Raise each order, from the customer's stage up, until the unmet demand fits its room."""
        ops = self.ops
        counted = range(needs.first, len(shortfalls))
        demand = {n: needs.most_demand(n) - needs.most_demand(n - 1) for n in counted}
        room = {n: self.promise.room(needs.most_demand(n)) for n in counted}
        unmet = {n: ops.clip(shortfalls[n], 0.0, demand[n]) for n in counted}
        result = []
        for echelon, of_stage, order in zip(self.chain.echelons, lacks, orders, strict=True):
            if of_stage:
                # The order answers only for what it adds to the unmet demand.
                exposures = []
                unmet_anyway = ops.zero
                for n in counted:
                    unmet_anyway = unmet_anyway + unmet[n]
                    lack = of_stage.get(n, 0.0) - unmet[n]
                    exposures.append(Exposure(lack, demand[n] - unmet[n], room[n] - unmet_anyway))
                clears_in_time = of_stage.get(needs.horizon - 1, 0.0)
                least = least_within(ops, exposures, ops.maximum(clears_in_time, order))
                order = ops.where(least > order, self._covering(echelon, needs, least), order)
                for n, lack in of_stage.items():
                    unmet[n] = ops.clip(lack - order, unmet[n], demand[n])
            result.append(order)
        return tuple(result)


def _also_short(short: list[Flag], lacks: Lacks, order: Num) -> list[Flag]:
    """The periods that are short already, and those that one stage's order leaves short."""
    short = short.copy()
    for period, lack in lacks.items():
        short[period] = short[period] | (lack > order)
    return short
