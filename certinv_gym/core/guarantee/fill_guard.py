"""The plain guard of the fill rate. docs/guarantee.md has the proof.

An item is served on time if supply has reached its place in the queue when it is asked for. So
demand is worst when it comes as early as the bounds allow, and supply when it comes as late.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import count

from certinv_gym.core.guarantee.closed_form import FastGuard
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import Guard
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import Outcome, State

CYCLES_TO_CLEAR = 256
"""A backlog must be one that this many of the largest orders would clear. That bounds the work."""


class FillGuard(Guard):
    """``events`` is the guard that the service level would have. It knows what expires."""

    promise: FillRate

    def __init__(
        self,
        promise: FillRate,
        demand_bounds: DemandBounds,
        events: FastGuard | FastStretchGuard,
        trim: bool,
    ) -> None:
        super().__init__(promise, trim)
        self.demand_bounds, self.events = demand_bounds, events

    def start(self, state: State) -> None:
        self.learn(state, as_described=False)
        super().start(state)

    def learn(self, state: State, as_described: bool) -> None:
        if self.system.shelf_life:
            self.events.learn(state, as_described)

    def worst_case(self, state: State, order: Num) -> Iterator[Outcome]:
        if not self.system.shelf_life:
            return self._earliest_demand(state, order)
        # Less demand can leave more to expire, so count on no demand but that which goes unmet.
        periods = self.events.worst_case(state, order)
        return (Outcome(0.0, demand=each.unmet, unmet=each.unmet) for each in periods)

    def _earliest_demand(self, state: State, order: Num) -> Iterator[Outcome]:
        system, ops, demand_bounds = self.system, self.ops, self.demand_bounds
        skipped, orders, cycle = (
            self.promise.uncounted(),
            list(state.pipeline),
            system.review_period,
        )
        asked = lost = ops.zero
        clear_since = max(system.deadline, skipped)
        for ahead in count():
            if (later := ahead - system.deadline) >= 0:
                orders.append(
                    (system.order_cap if later else order) * (later % cycle == demand_bounds.wait)
                )
            if ahead < skipped:
                yield Outcome(0.0)
                continue
            # Demand may hold back until it counts, so until then the past says nothing of it.
            totals_to = demand_bounds.any_totals if skipped else demand_bounds.next_totals
            total = totals_to(ahead + 1)[ahead + 1 - skipped]
            short = total - self.counted_supply(state, orders[: ahead + 1], skipped)
            unmet = ops.clip(short - lost, 0.0, total - asked)
            if later >= cycle * (CYCLES_TO_CLEAR - 1) + demand_bounds.wait:
                unmet = ops.where(short > lost, float("inf"), 0.0)
            yield Outcome(0.0, demand=total - asked, unmet=unmet)
            if ops.any(short > lost):
                clear_since = max(clear_since, ahead + 1)
            if (
                ahead + 1 >= clear_since + cycle
                or later + 1 >= cycle * CYCLES_TO_CLEAR + demand_bounds.wait
            ):
                return
            asked, lost = total, lost if system.backorders else lost + unmet

    def counted_supply(self, state: State, orders: list[Num], latest: int) -> Num:
        """What is sure to be there for the counted periods, of the stock and these orders.

        With lost sales, the stretch that is relied on may begin as late as period ``latest``.
        """
        system, demand_bounds, skipped = self.system, self.demand_bounds, self.promise.uncounted()
        supplies = [sum(orders, state.stock) - demand_bounds.next_totals(skipped)[skipped]]
        if not system.backorders:
            supplies += [
                sum(orders[first + system.max_delay :])
                - demand_bounds.any_totals(skipped)[skipped - first]
                for first in range(1, latest + 1)
            ]
        return reduce(self.ops.maximum, supplies)

    def _safe(self, state: State) -> Num:
        if not self.system.shelf_life:  # else it is up to date
            self.events.learn(state, as_described=False)
        return self.events.limits(state)[1]
