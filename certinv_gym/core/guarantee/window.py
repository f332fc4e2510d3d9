"""The promise about every rolling window."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.promise import ENDLESS, EventPromise
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem


class RollingWindow(EventPromise):
    """In any ``window`` periods in a row, at least ``level`` of them have no event."""

    def __init__(self, system: InventorySystem, ops: Ops, window: int, level: float) -> None:
        super().__init__(system, ops)
        self.window = checks.whole("window", window, 1, checks.LONGEST)
        self.level = checks.share("service_level", level)
        self.budget = budget(self.level, self.window)
        self.bound = float(self.budget)
        self.start(())

    def start(self, worst_case: Iterable[Outcome]) -> None:
        zero = self.ops.zero
        self.period, self.events, self._worst = 0, zero, zero
        self.allowance = self._last_allowance = zero + self.bound
        # The events before the window that ends in the coming period, before the next, and so on.
        self._before: deque[Num] = deque([zero] * self.window, maxlen=self.window)
        counts = self._counts(self._table(worst_case))
        self.unavoidable = self.ops.from_array(counts.max(axis=0, initial=0))
        self._require_room(self.window, "in every window of", "widen window to {}")

    def record(self, outcome: Outcome) -> None:
        before, self.period = self._before, self.period + 1
        self.events = events = self.events + outcome.event
        self._worst = self.ops.maximum(self._worst, events - before[0])
        before.append(events)
        self._last_allowance, self.allowance = self.allowance, before[0] + self.bound

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.allows(self._table(worst_case))

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        return np.asarray((self._counts(np.asarray(events)) <= self.budget).all(axis=0))

    def spare(self, events: Sequence[Flag], most: int) -> Num:
        if self.budget == self.window:
            return self.ops.zero + ENDLESS
        run: Num = 0.0
        for length in range(1, min(most, self.budget) + 1):
            last = len(events) + length - 1  # the window that ends there is the run's fullest
            count = self.spent(last)
            for event in events[max(last + 1 - self.window, 0) :]:
                count = count + event
            fitting = count <= self.bound - length
            run = run + fitting
            if length < most and not self.ops.any(fitting):
                break
        return run

    def reach(self, cycle: int) -> int:
        return self.window + 2 * cycle  # a later window is no fuller than that a cycle before it

    def sight(self) -> int:
        return self.system.deadline + self.reach(self.system.review_period)

    def spent(self, ahead: int = 0) -> Num:
        """The events so far that lie in the window which ends ``ahead`` of the coming period."""
        return self.events - self._before[ahead if ahead < self.window else -1]

    def is_met(self) -> Flag:
        return self._worst <= self.budget

    def left(self) -> dict[str, Num]:
        now, soon = (
            self.ops.positive(self.budget - self.spent(ahead)) / max(self.budget, 1)
            for ahead in (0, self.window // 2)
        )
        return {"budget_left": now, "budget_soon": soon}

    def _table(self, worst_case: Iterable[Outcome]) -> np.ndarray:
        zero = self.ops.zero
        return np.array([zero + x.event for x in worst_case]).reshape(-1, *np.shape(zero))

    def _counts(self, events: np.ndarray) -> np.ndarray:
        """The events in the window that ends in each coming period."""
        counts = events.cumsum(axis=0, dtype=float)
        counts[self.window :] -= counts[: -self.window].copy()
        if before := list(islice(self._before, len(counts))):
            counts[: len(before)] += self.events - np.array(before)
        return counts

    def _tally(self) -> Sequence[Num]:
        return self.events, self._worst

    def _certificate(self, trusted: int, *row: Any) -> Certificate:
        reason, violations, protected, events, worst = row
        if reason is None and worst > self.budget:
            reason = "the events exceed the budget"
        tally = int(events), self.budget, self.period, None, self.level, int(violations)
        return Certificate(*tally, reason, trusted, protected, self.window, int(worst))
