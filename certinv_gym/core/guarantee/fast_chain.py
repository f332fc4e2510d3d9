"""The fast path of a chain's guard. Tests compare it with the plain one.

Cut the chain anywhere. Certain supply is no more than all that is below the cut, plus the slowest
cap below it for each period since that could have arrived, and it equals the least such bound. Each
of today's orders is in one cut only. So the stages can be taken one by one, and each looks only at
the few periods that its own cut leaves short.
"""

import math
from functools import reduce
from itertools import accumulate
from operator import add, gt, or_
from typing import Any

import numpy as np

from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.guarantee.chain_needs import Needs
from certinv_gym.core.guarantee.fast_fill import least_within
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import EventPromise
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS

_WIDE = 100 * FLOAT32_EPS  # far more than any rounding of a period, even to float32


class FastChainGuard(ChainGuard):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rates: list[Num] = []  # the different slowest caps
        self._rate_of: list[int] = []
        for cap in self._slowest:
            if not self._rates or not np.array_equal(cap, self._rates[-1]):
                self._rates.append(cap)
            self._rate_of.append(len(self._rates) - 1)

    def raised(self, state: ChainState, orders: Orders) -> Orders:
        ops, promise, whole = self.ops, self.promise, self.system.deadline
        if isinstance(promise, EventPromise) and self._can_afford_the_wait(promise, state):
            return orders
        needs, horizon = (
            Needs(self.chain, promise, self.demand_bounds, state, orders),
            self.horizon(),
        )
        if isinstance(promise, EventPromise):
            horizon = min(horizon, whole + 1 + promise.reach(1))
        if not self.system.backorders and not ops.any(self._slowest[-1] < needs.full):
            horizon = min(horizon, whole + 1)  # each later period gets a full delivery
        short = self._short_at_best(state, needs, horizon)
        runs = []
        for stage, position in enumerate(state.positions()):
            runs.append(run := dict[int, Num]())
            lead = self.chain.echelons[stage].lead_time
            for ahead in range(max(lead, needs.first), horizon):
                lack = needs.need(ahead) - position - (ahead - lead) * self._slowest[stage]
                if not ops.any(lack > orders[stage]):
                    break
                run[ahead] = lack
        if not any(runs) and not ops.any(reduce(ops.maximum, short) > 0.0):
            return orders
        short += [ops.zero] * (max(max(run, default=0) for run in runs) + 1 - len(short))
        if isinstance(promise, FillRate) and self.system.backorders:
            return self._for_a_backlog(promise, needs, short, runs, orders)
        return self._for_clear_periods(state, needs, short, runs, orders)

    def _can_afford_the_wait(self, promise: EventPromise, state: ChainState) -> bool:
        """Whether any orders fit: there is an event to spare for each period until two rounds of
        the largest orders have come, and those alone clear the period after by a wide margin."""
        system, customer, wait = self.system, state.stages[0], self.system.deadline + 2
        if self.ops.any(promise.allowance - promise.events < wait):
            return False
        largest = state.positions()[-1] + 2 * magnitude(customer.stock) + wait * system.order_cap
        tolerance = (
            customer.rounding_error
            + state.rounding_error
            + _WIDE * wait * len(state.stages) * largest
        )
        need = wait * system.max_demand + system.need + tolerance
        return not self.ops.any(customer.stock + 2 * self._slowest[-1] < need)

    def _short_at_best(self, state: ChainState, needs: Needs, horizon: int) -> list[Num]:
        """How far each coming period stays below its need, even with the largest orders today."""
        minimum, rates = self.ops.minimum, self._rates
        bounds: list[Num] = [math.inf] * len(rates)  # the least of the cuts with each rate
        below, *supply = accumulate(state.stages[0].pipeline, initial=state.stages[0].stock)
        below = supply[-1] if supply else below
        cuts = [(0, below + self._caps[0], True)]  # stage, all below, and whether a period begins
        for stage, books in enumerate(state.stages[1:], 1):
            below = below + books.stock
            for slot, arriving in enumerate(books.pipeline):
                cuts.append((stage - 1, below := below + arriving, slot > 0))
            cuts.append((stage, below + self._caps[stage], bool(books.pipeline)))
        for stage, below, is_later in cuts:
            if is_later:
                bounds = list(map(add, bounds, rates))
                supply.append(math.inf)
            rate = self._rate_of[stage]
            bounds[rate] = minimum(bounds[rate], below)
            supply[-1] = reduce(minimum, bounds)
        while len(supply) < horizon and self.ops.any(supply[-1] < needs.need(len(supply) - 1)):
            bounds = list(map(add, bounds, rates))
            supply.append(reduce(minimum, bounds))
        return needs.shortfalls(supply[:horizon])

    def _for_clear_periods(
        self,
        state: ChainState,
        needs: Needs,
        short: list[Num],
        runs: list[dict[int, Num]],
        orders: Orders,
    ) -> Orders:
        ops, lacking = self.ops, [x > 0.0 for x in short]
        asked = lacking.copy()
        relieved: list[Flag] = [False] * len(short)  # by a full delivery
        for run, order in zip(runs, orders, strict=True):
            for ahead, lack in run.items():
                asked[ahead] = asked[ahead] | (lack > order)
        if not ops.any(self._overdraws(asked, relieved)):
            return orders
        if not self.system.backorders:
            convoys = self.convoys(state, self._caps) + [self._slowest[-1]] * len(short)
            relieved = [x >= needs.full for x in convoys[: len(short)]]
        # Where even the largest orders do not fit, no stage may leave its own periods short.
        hopeless, full = self._overdraws(lacking, relieved), needs.full
        raised: list[Num] = []
        for echelon, books, run, order in zip(
            self.chain.echelons, state.stages, runs, orders, strict=True
        ):
            # A stage without a lead time sends its own stock along with what it orders.
            along = raised and not books.pipeline
            full = needs.with_margin(full - books.stock) if along else needs.full
            lead, steps = echelon.lead_time, list(run.values())
            if lead < len(short) and ops.any(relieved[lead] & (order < full)):
                steps.append(full)
            while steps:
                tried = lacking.copy(), relieved.copy()
                for ahead, lack in run.items():
                    tried[0][ahead] = lacking[ahead] | (lack > order)
                if lead < len(short):
                    tried[1][lead] = relieved[lead] & (order >= full)
                step = reduce(ops.minimum, [ops.where(x > order, x, math.inf) for x in steps])
                more = (step < math.inf) & (order < echelon.order_cap)
                if not ops.any(more) or not ops.any(
                    more := more & (hopeless | self._overdraws(*tried))
                ):
                    lacking, relieved = tried
                    break
                order = ops.where(more, self._covering(echelon, needs, step), order)
            raised.append(order)
        return tuple(raised)

    def _overdraws(self, lacking: list[Flag], relieved: list[Flag]) -> Flag:
        at_risk = list(map(gt, lacking, relieved))
        if isinstance(self.promise, EventPromise):
            return self.promise.allows(at_risk) == 0
        return reduce(or_, at_risk, False)

    def _covering(self, echelon: InventorySystem, needs: Needs, lack: Num) -> Num:
        return covering(
            echelon, self.ops, needs.with_margin(self.ops.minimum(lack, echelon.order_cap))
        )

    def _for_a_backlog(
        self,
        promise: FillRate,
        needs: Needs,
        short: list[Num],
        runs: list[dict[int, Num]],
        orders: Orders,
    ) -> Orders:
        ops, raised, counted = self.ops, [], range(needs.first, len(short))
        most = {n: needs.asked(n) - needs.asked(n - 1) for n in counted}
        rooms = {n: promise.room(needs.asked(n)) for n in counted}
        unmet = {n: ops.clip(short[n], 0.0, most[n]) for n in counted}
        for echelon, run, order in zip(self.chain.echelons, runs, orders, strict=True):
            if run:
                terms, fixed = [], ops.zero
                for n in counted:  # the order answers only for what it adds to the unmet demand
                    fixed = fixed + unmet[n]
                    terms.append((run.get(n, 0.0) - unmet[n], most[n] - unmet[n], rooms[n] - fixed))
                least = least_within(
                    ops, terms, ops.maximum(run.get(self.horizon() - 1, 0.0), order)
                )
                order = ops.where(least > order, self._covering(echelon, needs, least), order)
                for n, lack in run.items():
                    unmet[n] = ops.clip(lack - order, unmet[n], most[n])
            raised.append(order)
        return tuple(raised)
