"""The fast path of the guard under wider premises. Tests compare it with the plain one."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from certinv_gym.core.checks import LARGEST
from certinv_gym.core.guarantee.promise import FARTHEST_ADVICE
from certinv_gym.core.guarantee.stretches import StretchGuard
from certinv_gym.core.guarantee.ties import beyond_rounding, tie_tolerance
from certinv_gym.core.model.ops import ARRAYS, Num, magnitude
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.period import Outcome, State, is_event
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


class FastStretchGuard(StretchGuard):
    """Works on tables with a row for each coming period, and adds a margin for rounding.

    The later stretches that end before today's deadline hold only orders of the past, so their
    best level is remembered, and a step takes time in proportion to the wait.
    """

    def start(self, state: State) -> None:
        self.learn(state, as_described=False)
        super().start(state)

    def learn(self, state: State, as_described: bool) -> None:
        deadline = self.system.deadline
        if self.system.backorders or not deadline:
            return
        supply = self._supply(state, deadline)
        most = self.demand_bounds.max_over_any(deadline)
        known = list(self._later_levels[1:]) if as_described else []
        known += [
            np.maximum(*self._stretches(supply, most, n)) for n in range(len(known), deadline)
        ]
        self._later_levels: np.ndarray = np.array(known)

    def worst_case(self, state: State, order: Num) -> Iterator[Outcome]:
        needs = self._needs(state)
        if self.demand_bounds.wait:  # not an order day
            order = 0.0
        with_order, without = self._levels(state, len(needs))
        unmet = np.clip(-np.maximum(with_order + order, without), 0.0, self.system.max_demand)
        return (Outcome(0.0, unmet=x, event=y) for x, y in zip(unmet, needs > order, strict=True))

    def events_to_come(self, state: State) -> Iterator[Outcome]:
        events = self._events_at_best(state)[: self.promise.sight()]
        return (Outcome(0.0, event=event) for event in events)

    def _events_at_best(self, state: State) -> np.ndarray:
        """Which coming periods are not clear, even if every order is the largest."""
        system = self.system
        periods = len(self._needs(state))
        with_order, without = self._levels(state, periods)
        order = 0.0 if self.demand_bounds.wait else system.order_cap
        level = np.maximum(with_order + order, without)
        if system.event == "critical":
            return np.asarray(is_event(system, level - self._tolerance(state, periods)))
        tolerance = tie_tolerance(state, self.demand_bounds.max_over_any(periods)[1:])
        tolerance = tolerance + system.cut_error
        return np.asarray(beyond_rounding(ARRAYS, -level, tolerance) > 0.0)

    def shortfalls(self, state: State) -> list[tuple[Num, Num]]:
        """For each period until the next order's deadline: what today's order would have to make
        up for, and the most that can go unmet."""
        with_order, without = self._levels(state, self.system.deadline + self.system.review_period)
        most = np.clip(-without, 0.0, self.system.max_demand)
        table = np.minimum(-with_order, LARGEST), most
        return list(zip(*(x if self.ops.batched else x.tolist() for x in table), strict=True))

    def limits(self, state: State) -> tuple[Num, Num]:
        system = self.system
        ops = self.ops
        promise = self.promise
        deadline = system.deadline
        needs = self._needs(state)
        safe = covering(system, ARRAYS, needs[deadline : deadline + self.span].max(axis=0))
        needs = needs[: promise.sight()]
        least = np.zeros(needs.shape[1:])
        if len(needs) > deadline and not np.all(promise.allows(needs > 0)):
            # Only an order that just clears some period can be the least. Halve the list of those.
            orders = np.sort(np.concatenate([least[None], needs[deadline:]]), axis=0)
            orders = np.asarray(covering(system, ARRAYS, orders))
            low = np.zeros(least.shape, int)
            high = np.full(least.shape, len(orders) - 1)
            while np.any(low < high):
                middle = (low + high) // 2
                fits = promise.allows(needs > np.take_along_axis(orders, middle[None], 0))
                low = np.where(fits, low, middle + 1)
                high = np.where(fits, middle, high)
            least = np.take_along_axis(orders, high[None], 0)[0]
        return ops.from_array(least), ops.from_array(np.asarray(safe))

    def _whole_best_effort(self, state: State) -> Iterator[Outcome]:
        needs = self._needs(state, FARTHEST_ADVICE)
        events = needs > self.system.order_cap
        with_events = np.flatnonzero(events.reshape(len(events), -1).any(axis=1))
        last = with_events[-1] if len(with_events) else 0
        return (Outcome(0.0, event=event) for event in events[: last + self.span])

    def _needs(self, state: State, reach: int | None = None) -> np.ndarray:
        """For each coming period, the least order today that clears it: 0, more, or infinity."""
        if reach is None:
            reach = min(self.promise.reach(self.span), self.promise.sight())
        length = self.span
        while True:
            length *= 2
            needs = self._needs_of(state, self.system.deadline + length)
            if length >= reach or not needs[-self.span :].any():
                return needs

    def _levels(self, state: State, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """The level that is sure in each period: by stretches with today's order, and without."""
        system = self.system
        deadline = system.deadline
        supply = self._supply(state, periods)
        most = self.demand_bounds.max_over_any(periods)
        lasting = state.stock
        if state.ages:
            lasting = np.full(supply.shape, -np.inf)
            lasting[: len(state.ages)] = np.array(state.ages).cumsum(axis=0)[::-1][:periods]
        with_order = lasting + supply - self.demand_bounds.max_over_next(periods)[1:]
        without = np.full(supply.shape, -np.inf)
        without[:deadline] = with_order[:deadline]  # today's order may come too late for these
        with_order[:deadline] = -np.inf
        if not system.backorders:
            if deadline:
                without[:deadline] = np.maximum(without[:deadline], self._later_levels)
            early, late = self._later_stretches(supply, most)
            with_order[deadline:] = np.maximum(with_order[deadline:], early[deadline:])
            without[deadline:] = late[deadline:]
        return with_order, without

    def _needs_of(self, state: State, periods: int) -> np.ndarray:
        system = self.system
        with_order, without = self._levels(state, periods)
        tolerance = self._tolerance(state, periods)
        margin = np.maximum(
            2 * tolerance + (system.threshold - system.critical_level), system.margin
        )
        level = np.maximum(with_order, without)
        if system.event == "unmet":  # whole numbers are exact, and a tie leaves nothing unmet
            tolerance = np.where(level == np.floor(level), 0.0, tolerance)
            margin = np.where(with_order == np.floor(with_order), 0.0, margin)
        need = system.critical_level - with_order + margin
        return np.where(is_event(system, level - tolerance), need, 0.0)

    def _tolerance(self, state: State, periods: int) -> np.ndarray:
        """For each coming period, the most by which rounding can have moved its level."""
        most_demand = self.demand_bounds.max_over_any(periods)[1:]
        steps = np.arange(1.0, periods + 1).reshape(-1, *[1] * (most_demand.ndim - 1))
        # Where a level is near the threshold, the supply behind it is no more than this.
        size = most_demand + sum(state.pipeline, magnitude(state.stock))
        size = 2 * (size + self.system.critical_level)
        per_period = FLOAT64_ERROR * size + self.demand_bounds.rounding_error
        return steps * per_period + state.rounding_error

    def _supply(self, state: State, periods: int) -> np.ndarray:
        """The orders whose deadline is up to each period, with none today and then the largest."""
        system = self.system
        deadline = system.deadline
        orders = np.zeros((periods, *np.shape(self.ops.zero)))
        if deadline:
            orders[:deadline] = state.pipeline
        first = deadline + (self.demand_bounds.wait or system.review_period)
        orders[first :: system.review_period] = system.order_cap
        return orders.cumsum(axis=0)

    def _later_stretches(
        self, supply: np.ndarray, most: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """``_stretches`` for every period from the deadline on.

        Of two stretches with the same orders, the shorter has the better level. So after the
        deadline, only the shortest counts, and those that begin as late as an order day allows.
        """
        system = self.system
        periods = len(supply)
        deadline = system.deadline
        delay = system.max_delay
        life = system.shelf_life or periods
        early = np.full(supply.shape, -np.inf)
        late = np.full(supply.shape, -np.inf)

        next_order = deadline + (self.demand_bounds.wait or system.review_period)
        first_orders = chain(
            range(delay + 1, deadline + 1), range(next_order, periods, system.review_period)
        )
        for first_order in first_orders:  # the period of its deadline
            start = first_order - delay
            ends = slice(max(first_order, deadline), min(start + life, periods))
            if ends.start < ends.stop:
                demand = most[ends.start - start + 1 : ends.stop - start + 1]
                best = early if first_order <= deadline else late
                best[ends] = np.maximum(best[ends], supply[ends] - supply[first_order - 1] - demand)

        shortest = max(deadline, delay) + 1
        if delay < life and shortest < periods:
            levels = supply[shortest:] - supply[shortest - 1 : -1] - most[delay + 1]
            late[shortest:] = np.maximum(late[shortest:], levels)
        return early, late

    def _stretches(self, supply: np.ndarray, most: np.ndarray, last: int) -> tuple[Num, Num]:
        """The best level of the later stretches to ``last``: of those that begin early enough to
        hold today's order, and of the others."""
        system = self.system
        delay = system.max_delay
        first = max(1, last + 1 - (system.shelf_life or last))
        before = supply[first + delay - 1 : last]
        levels = supply[last] - before - most[last - first + 1 : delay : -1][: len(before)]
        early = max(system.lead_time - first + 1, 0)
        return levels[:early].max(0, initial=-np.inf), levels[early:].max(0, initial=-np.inf)
