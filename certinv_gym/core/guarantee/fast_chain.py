"""The fast path of a chain's guard. Tests compare it with the plain one.

Cut the chain anywhere. Certain supply is no more than all that is below the cut, plus the slowest
cap below it for each period since that could have arrived, and it equals the least such bound. Each
of today's orders is in one cut only. So the stages can be taken one by one, and each looks only at
the few periods that its own cut leaves short.
"""

import math
from functools import reduce
from operator import add, gt, or_
from typing import Any

import numpy as np

from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.guarantee.chain_needs import Needs
from certinv_gym.core.guarantee.fast_fill import least_within
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import EventPromise
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.system import InventorySystem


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
        needs, horizon = Needs(self.chain, promise, self.outlook, state, orders), self.horizon()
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
        if not any(runs) and not any(ops.any(x > 0.0) for x in short):
            return orders
        short += [ops.zero] * (max(max(run, default=0) for run in runs) + 1 - len(short))
        if isinstance(promise, FillRate) and self.system.backorders:
            return self._for_a_backlog(promise, needs, short, runs, orders)
        return self._for_clear_periods(state, needs, short, runs, orders)

    def _short_at_best(self, state: ChainState, needs: Needs, horizon: int) -> list[Num]:
        """How far each coming period stays below its need, even with the largest orders today."""
        minimum, rates = self.ops.minimum, self._rates
        bounds: list[Num] = [math.inf] * len(rates)
        supply: list[Num] = []

        def advance() -> None:
            bounds[:] = map(add, bounds, rates)
            supply.append(reduce(minimum, bounds))

        def cut(stage: int, below: Num) -> None:
            supply[-1] = minimum(supply[-1], below)
            if stage >= 0:
                bounds[self._rate_of[stage]] = minimum(bounds[self._rate_of[stage]], below)

        advance()
        below: Num = 0.0
        for stage, books in enumerate(state.stages):
            below = below + books.stock
            for arriving in books.pipeline:
                cut(stage - 1, below := below + arriving)
                advance()
            cut(stage, below + self._caps[stage])
        while len(supply) < horizon and self.ops.any(supply[-1] < needs.need(len(supply) - 1)):
            advance()
        counted = enumerate(supply[needs.first : horizon], needs.first)
        return [self.ops.zero] * needs.first + [needs.need(n) - x for n, x in counted]

    def _for_clear_periods(
        self,
        state: ChainState,
        needs: Needs,
        short: list[Num],
        runs: list[dict[int, Num]],
        orders: Orders,
    ) -> Orders:
        ops, lacking = self.ops, [x > 0.0 for x in short]
        relieved: list[Flag] = [False] * len(short)  # by a full delivery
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
