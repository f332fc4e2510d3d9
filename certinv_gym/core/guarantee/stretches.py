"""The plain guard under wider premises: certain supply against possible demand.

With late orders or bounds on total demand there is no single worst future to play out. Instead a
coming period is *clear* if some stretch of periods that ends in it is sure to get supply enough for
the most that it can demand. Every other period is counted as an event. A period once clear stays
clear, which is the whole proof; docs/guarantee.md has it.
"""

import math
from collections.abc import Iterator
from functools import reduce

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.guard import PlainGuard, orders_by_deadline
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import Outcome, State, is_event


class StretchGuard(PlainGuard):
    """Periods are counted from today, which is 0. Orders are listed by their deadlines."""

    proved_for = PlainGuard.proved_for | {"max_delay", "review_period"}
    promise: EventPromise

    def __init__(
        self, promise: EventPromise, demand_bounds: DemandBounds, trim: bool = False
    ) -> None:
        super().__init__(promise, trim)
        self.demand_bounds = demand_bounds

    def worst_case(self, state: State, order: Num) -> Iterator[Outcome]:
        system = self.system
        ops = self.ops
        orders: list[Num] = []
        last_event = system.deadline - 1
        wait = self.demand_bounds.wait
        for ahead, due in enumerate(orders_by_deadline(system, state, order, wait)):
            orders.append(due)
            levels = (self.sure_level(state, orders, first, ahead) for first in range(ahead + 1))
            level = reduce(ops.maximum, levels)
            at_risk = is_event(system, level)
            yield Outcome(level, unmet=ops.clip(0.0 - level, 0.0, system.max_demand), event=at_risk)
            if ops.any(at_risk):
                last_event = max(last_event, ahead)
            if ahead == last_event + self.span:
                return  # a whole span is clear, and the largest orders keep up with the next

    def sure_level(self, state: State, orders: list[Num], first: int, last: int) -> Num:
        """The certain supply of periods ``first`` to ``last``, less their possible demand."""
        system = self.system
        length = last - first + 1
        if system.shelf_life and length > system.shelf_life:
            return -math.inf  # the supply may expire
        if first and system.backorders:
            return -math.inf  # the supply may go to an older backlog
        if first:  # only the orders that can arrive neither before the stretch nor after it
            level = sum(orders[first + system.max_delay : last + 1]) - self._most(first, last)
        else:
            lasting = sum(state.ages[: len(state.ages) - last]) if state.ages else state.stock
            level = sum(orders[: last + 1], lasting) - self._most(first, last)
        if system.max_stock is not None:
            for full in range(first, last + 1):  # the last period that may turn goods away
                later = sum(orders[full + 1 + system.max_delay : last + 1], system.max_stock)
                level = self.ops.minimum(level, later - self._most(full, last))
        return level

    def _most(self, first: int, last: int) -> Num:
        """The possible demand of these periods."""
        if first == 0:
            return self.demand_bounds.max_over_next(last + 1)[-1]
        return self.demand_bounds.max_over_any(last - first + 1)[-1]
