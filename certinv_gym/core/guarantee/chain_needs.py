"""What each coming period asks of a chain's supply. Periods are counted from today, which is 0."""

import math
from collections.abc import Iterable, Iterator
from operator import sub

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_guard import CYCLES_TO_CLEAR
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.ties import tie_tolerance
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


class Needs:
    """A period is clear if the customer's stock and all deliveries up to it reach its ``need``.

    From one period to the next the need rises by at most the demand of one period, which the
    largest orders keep up with.

    Args:
        tie_fails: Whether a period must end with more than the critical level.

    Attributes:
        first: The first period that needs anything.
        horizon: The number of periods that matter.
        full_delivery: With lost sales, one delivery of this size clears its own period too.
    """

    def __init__(
        self,
        chain: SerialSystem,
        promise: Promise,
        demand_bounds: DemandBounds,
        state: ChainState,
        orders: Orders,
        *,
        first: int,
        horizon: int,
        tie_fails: bool,
    ) -> None:
        system = promise.system
        self._system = system
        self._ops = promise.ops
        self._demand_bounds = demand_bounds
        self.first = first
        self.horizon = horizon
        self._totals: list[Num] = []
        self._needs: list[Num] = []
        self._max_demand = system.max_demand
        if demand_bounds.longest:
            self._max_demand = demand_bounds.any_totals(1)[1]
        self._uncounted_demand = demand_bounds.next_totals(first)[first]
        self._threshold = system.threshold if tie_fails else 0.0

        # Whole numbers add up without rounding, and supply that equals demand leaves none unmet.
        self._exact: Flag = False
        self._tie_is_enough = not (state.relative_error or tie_fails)
        self._judges_closely = False
        if self._tie_is_enough:
            self._exact = _all_whole(chain, state, orders)
        self._customer = customer = state.stages[0]
        self._error_upstream = state.rounding_error
        self._stages = len(orders)
        self._stock_size = magnitude(customer.stock)
        self._relative_error = 2 * self._stages * max(state.relative_error, FLOAT64_ERROR)
        self._error_per_period = demand_bounds.rounding_error
        if tie_fails:  # the books count a level within their rounding error as an event
            coming = (system.deadline + 1) * system.order_cap
            largest = state.positions()[-1] + 2 * self._stock_size + coming
            self._error_per_period = self._error_per_period + FLOAT64_ERROR * largest

        self.full_delivery = self._max_demand + self._threshold
        if not self._tie_is_enough:
            (self.full_delivery,) = self._add_tolerance(system.deadline, [self.full_delivery])

    def judge_closely(self) -> None:
        """Allow for no more rounding than the books will. Call it before asking for a need.

        An order that was only just accepted then still passes in the periods that follow.
        """
        self._judges_closely = True

    def most_demand(self, period: int) -> Num:
        """The most that the counted periods can demand, up to and including this one."""
        counted = period + 1 - self.first
        if counted >= len(self._totals):
            self._totals = self._demand_bounds.totals_after(self.first, counted)
        return self._totals[counted]

    def need(self, period: int) -> Num:
        """The supply that clears a period. It includes what rounding could take away by then."""
        if period - self.first >= len(self._needs):
            deadline = self._system.deadline
            self._extend(deadline + 1 if period <= deadline else 2 * period)
        return self._needs[period - self.first]

    def shortfalls(self, supply: list[Num]) -> list[Num]:
        """How far the supply up to each coming period is below its need."""
        self.need(max(len(supply) - 1, self.first))
        return [self._ops.zero] * self.first + list(map(sub, self._needs, supply[self.first :]))

    def with_margin(self, order: Num) -> Num:
        """An order that must reach ``order``, and stay clear of it while the rounding changes."""
        exact = self._exact & (order == self._ops.floor(order))
        return self._ops.where(exact, order, order + self._system.margin)

    def outcomes(self, shortfalls: Iterable[Num]) -> Iterator[Outcome]:
        """What the promise counts in the periods from ``first`` on, given their shortfalls."""
        raise NotImplementedError

    def _to_serve(self, totals: list[Num]) -> list[Num]:
        """How much supply must serve, of the most that is demanded up to each counted period."""
        raise NotImplementedError

    def _extend(self, last: int) -> None:
        self.most_demand(last)
        served = self._to_serve(self._totals[1 : last + 2 - self.first])
        besides = self._uncounted_demand + self._threshold
        needs = [total + besides for total in served]
        if not self._judges_closely:
            self._needs = self._add_tolerance(last, needs)
        elif self._tie_is_enough:
            self._needs = list(map(self._less_rounding, needs, self._totals[1:]))
        else:
            self._needs = [
                need + self._tolerance(period, needs[0], need)
                for period, need in enumerate(needs, self.first)
            ]

    def _less_rounding(self, need: Num, total_demand: Num) -> Num:
        tolerance = tie_tolerance(self._customer, self._uncounted_demand + total_demand)
        exact = self._exact & (need % 1.0 == 0.0)
        return self._ops.where(exact, need, need - tolerance - self._error_upstream)

    def _add_tolerance(self, last: int, needs: list[Num]) -> list[Num]:
        """Raise each need by the tolerance of period ``last``, unless it is exact."""
        tolerance = self._tolerance(last, needs[0], needs[-1])
        if not self._ops.any(self._exact):
            return [need + tolerance for need in needs]
        where = self._ops.where
        return [where(self._exact & (need % 1.0 == 0.0), need, need + tolerance) for need in needs]

    def _tolerance(self, period: int, first_need: Num, need: Num) -> Num:
        """All that rounding can take from the supply until a period with this need."""
        # Where supply is near a need, no quantity behind it is above that and the backlog.
        size = magnitude(first_need) + magnitude(need) + self._stock_size
        per_period = self._relative_error * size + self._error_per_period
        error_so_far = self._customer.rounding_error + self._error_upstream
        return error_so_far + (period + 1 + self._stages) * per_period


class EventNeeds(Needs):
    """Each period that is not clear counts as an event."""

    def __init__(
        self,
        chain: SerialSystem,
        promise: EventPromise,
        demand_bounds: DemandBounds,
        state: ChainState,
        orders: Orders,
    ) -> None:
        super().__init__(
            chain,
            promise,
            demand_bounds,
            state,
            orders,
            first=0,
            horizon=promise.sight(),
            tie_fails=chain.event == "critical",
        )

    def outcomes(self, shortfalls: Iterable[Num]) -> Iterator[Outcome]:
        return (Outcome(0.0, event=shortfall > 0.0) for shortfall in shortfalls)

    def _to_serve(self, totals: list[Num]) -> list[Num]:
        if self._system.backorders:
            return totals
        lost = self._surely_lost()
        lost += lost[-1:] * (len(totals) - len(lost))
        return [
            self._ops.minimum(total, (period + 1) * self._max_demand - lost[period])
            for period, total in enumerate(totals)
        ]

    def _surely_lost(self) -> list[Num]:
        """What the largest demand would lose before each period up to today's delivery.

        It does not use up later supply.
        """
        level = self._customer.stock
        lost = [self._ops.zero]
        for delivery in self._customer.pipeline:
            level = level + delivery - self._max_demand
            lost.append(self._ops.maximum(lost[-1], 0.0 - level))
        return lost


class FillNeeds(Needs):
    """With backorders a period's shortfall goes unmet. With lost sales it breaks the promise."""

    def __init__(
        self,
        chain: SerialSystem,
        promise: FillRate,
        demand_bounds: DemandBounds,
        state: ChainState,
        orders: Orders,
    ) -> None:
        super().__init__(
            chain,
            promise,
            demand_bounds,
            state,
            orders,
            first=promise.uncounted(),
            horizon=promise.system.deadline + CYCLES_TO_CLEAR,
            tie_fails=False,
        )
        self._promise = promise

    def outcomes(self, shortfalls: Iterable[Num]) -> Iterator[Outcome]:
        ops = self._ops
        demand_before = lost_before = ops.zero
        for period, shortfall in enumerate(shortfalls, self.first):
            total = self.most_demand(period)
            demand = total - demand_before
            demand_before = total
            is_short = shortfall > 0.0
            if period + 1 == self.horizon:
                unmet = ops.where(is_short, math.inf, 0.0)
            elif self._system.backorders:
                unmet = ops.clip(shortfall, 0.0, demand)
            else:  # the need has allowed for all that may be lost
                lost = ops.maximum(shortfall + self._promise.room(total), lost_before)
                unmet = ops.where(is_short, lost - lost_before, 0.0)
                lost_before = ops.where(is_short, lost, lost_before)
            yield Outcome(0.0, demand=demand, unmet=unmet)

    def _to_serve(self, totals: list[Num]) -> list[Num]:
        if self._system.backorders:
            return totals
        return [total - self._promise.room(total) for total in totals]


def _all_whole(chain: SerialSystem, state: ChainState, orders: Orders) -> Flag:
    """Whether the lot, the orders, the caps and all goods are whole numbers."""
    if chain.lot_size and not chain.lot_size.is_integer():
        return False
    quantities = [*orders, *chain.order_caps]
    for stage in state.stages:
        quantities += (stage.stock, *stage.pipeline)
    return sum([quantity % 1.0 for quantity in quantities]) == 0.0
