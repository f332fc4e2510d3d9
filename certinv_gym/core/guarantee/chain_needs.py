"""What each coming period asks of a chain's supply. Periods are counted from today, which is 0."""

from operator import sub

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


class Needs:
    """A period is clear if the customer's stock and all deliveries up to it reach its ``need``.

    With lost sales, one delivery of ``full`` size clears its own period too. Periods before
    ``first`` need nothing. From then on the need rises by at most the demand of one period,
    which the largest orders keep up with.
    """

    def __init__(
        self,
        chain: SerialSystem,
        promise: Promise,
        demand_bounds: DemandBounds,
        state: ChainState,
        orders: Orders,
    ) -> None:
        system, ops, customer = promise.system, promise.ops, state.stages[0]
        self._system, self._ops, self._outlook = system, ops, demand_bounds
        self._fill = fill = promise if isinstance(promise, FillRate) else None
        self.first = fill.uncounted() if fill else 0
        self._totals: list[Num] = []
        self._needs: list[Num] = []
        self._most = demand_bounds.any_totals(1)[1] if demand_bounds.longest else system.max_demand
        self._before = demand_bounds.next_totals(self.first)[self.first]
        self._lost = [] if fill or system.backorders else self._surely_lost(state)

        tie_fails = not fill and system.event == "critical"
        self._level = system.threshold if tie_fails else 0.0
        # Whole numbers add up without rounding, and supply that equals demand leaves none unmet.
        self._exact: Flag = False
        if not (state.relative_error or tie_fails) and float(system.lot_size or 0).is_integer():
            quantities = [*orders, *chain.order_caps]
            for stage in state.stages:
                quantities += (stage.stock, *stage.pipeline)
            self._exact = sum([x % 1.0 for x in quantities]) == 0.0
        self._stages, self._stock = len(orders), magnitude(customer.stock)
        self._unit = 2 * self._stages * max(state.relative_error, FLOAT64_ERROR)
        self._drift = customer.rounding_error + state.rounding_error
        self._growth = demand_bounds.rounding_error  # of the doubt, in each period
        if tie_fails:  # the books count a level within their drift as an event
            coming = (system.deadline + 1) * system.order_cap
            self._growth = self._growth + FLOAT64_ERROR * (
                state.positions()[-1] + 2 * self._stock + coming
            )

        self.full = self._most + self._level
        if tie_fails or state.relative_error:
            (self.full,) = self._padded(system.deadline, [self.full])

    def asked(self, period: int) -> Num:
        """The most that the counted periods can demand, up to and including this one."""
        counted, demand_bounds = period + 1 - self.first, self._outlook
        if counted >= len(self._totals):
            # Demand may hold back until it counts, so until then the past says nothing of it.
            self._totals = (demand_bounds.any_totals if self.first else demand_bounds.next_totals)(
                counted
            )
        return self._totals[counted]

    def need(self, period: int) -> Num:
        """It includes what rounding could take away by then."""
        if period - self.first >= len(self._needs):
            self._extend(
                self._system.deadline + 1 if period <= self._system.deadline else 2 * period
            )
        return self._needs[period - self.first]

    def shortfalls(self, supply: list[Num]) -> list[Num]:
        """How far the supply up to each coming period is below its need."""
        self.need(max(len(supply) - 1, self.first))
        return [self._ops.zero] * self.first + list(map(sub, self._needs, supply[self.first :]))

    def _extend(self, last: int) -> None:
        system, first, lost = self._system, self.first, self._lost
        self.asked(last)
        needs = self._totals[1 : last + 2 - first]
        if lost:
            lost = lost + lost[-1:] * (len(needs) - len(lost))
            most = [(n + 1) * self._most - lost[n] for n in range(len(needs))]
            needs = list(map(self._ops.minimum, needs, most))
        elif self._fill and not system.backorders:
            needs = [asked - self._fill.room(asked) for asked in needs]
        besides = self._before + self._level
        self._needs = self._padded(last, [need + besides for need in needs])

    def with_margin(self, order: Num) -> Num:
        """An order that must reach ``order``, and stay clear of it while the rounding changes."""
        exact = self._exact & (order == self._ops.floor(order))
        return self._ops.where(exact, order, order + self._system.margin)

    def _padded(self, last: int, needs: list[Num]) -> list[Num]:
        """Where supply is near a need, no quantity behind it is above that and the backlog."""
        size = magnitude(needs[0]) + magnitude(needs[-1]) + self._stock
        tolerance = self._drift + (last + 1 + self._stages) * (self._unit * size + self._growth)
        if not self._ops.any(self._exact):
            return [need + tolerance for need in needs]
        return [need + tolerance * (self._exact <= (need % 1.0 > 0.0)) for need in needs]

    def _surely_lost(self, state: ChainState) -> list[Num]:
        """What the largest demand would lose before each period up to today's delivery. It does
        not use up later supply."""
        level, lost = state.stages[0].stock, [self._ops.zero]
        for delivery in state.stages[0].pipeline:
            level = level + delivery - self._most
            lost.append(self._ops.maximum(lost[-1], 0.0 - level))
        return lost
