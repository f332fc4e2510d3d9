"""The promise about every rolling window."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.promise import ENDLESS, RefusalWords, Verdict, Window
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.totals import keep_up_span


class RollingWindow(EventPromise):
    """In any ``window`` periods in a row, at least ``level`` of them have no event."""

    def __init__(
        self, system: InventorySystem, ops: Ops, window: int, level: float, counted_from: int = 0
    ) -> None:
        super().__init__(system, ops, counted_from)
        self._length = checks.whole("window", window, 1, checks.LONGEST)
        self.level = checks.share("service_level", level)
        self.budget = budget(self.level, self._length)
        self.window = Window(self._length, self.budget)
        self.error_bound = float(self.budget)
        self._span = keep_up_span(system)
        self.start(())

    def start(self, worst_case: Iterable[Outcome], words: RefusalWords | None = None) -> None:
        zero = self.ops.zero
        self.period = 0
        self.events = zero
        self._worst_window = zero
        self.allowance = self._last_allowance = zero + self.error_bound
        # The events before the window that ends in the coming period, before the next, and so on.
        self._events_before: deque[Num] = deque([zero] * self._length, maxlen=self._length)
        counts = self._window_counts(self._event_table(worst_case))
        self.unavoidable = self.ops.from_array(counts.max(axis=0, initial=0))
        self._require_room(words)

    def record(self, outcome: Outcome) -> None:
        self.events = self.events + self._counted_event(outcome)
        self.period += 1
        in_window = self.events - self._events_before[0]
        self._worst_window = self.ops.maximum(self._worst_window, in_window)
        self._events_before.append(self.events)
        self._last_allowance = self.allowance
        self.allowance = self._events_before[0] + self.error_bound

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        return self.allows(self._event_table(worst_case))

    def allows(self, events: np.ndarray | list[Flag]) -> Flag:
        counts = self._window_counts(np.asarray(events))
        return np.asarray((counts <= self.budget).all(axis=0))

    def _spare(self, events: Sequence[Flag], most: int) -> Num:
        ops = self.ops
        if self.budget == self._length:
            return ops.zero + ENDLESS
        longest_run: Num = 0.0
        for run in range(1, min(most, self.budget) + 1):
            last = len(events) + run - 1  # the window that ends there is the run's fullest
            first = max(last + 1 - self._length, 0)
            fitting = self.spent(last) + self._count(events[first:]) <= self.error_bound - run
            longest_run = longest_run + ops.as_float(fitting)
            if run < most and not ops.any(fitting):
                break
        return longest_run

    def _counted_reach(self, span: int) -> int:
        return self._length + 2 * span  # a later window is no fuller than that a span before it

    def sight(self) -> int:
        return self.system.deadline + self.reach(self._span)

    def spent(self, ahead: int = 0) -> Num:
        """The events so far that lie in the window which ends ``ahead`` of the coming period."""
        return self.events - self._events_before[ahead if ahead < self._length else -1]

    def events_allowed(self, periods: int) -> np.ndarray:
        spent = np.zeros((periods, *np.shape(self.events)))
        before = list(islice(self._events_before, periods))
        spent[: len(before)] = self.events - np.array(before)
        return self.budget - spent

    def is_met(self) -> Flag:
        return self._worst_window <= self.budget

    def stop(self) -> str | None:
        return self._nothing_counted()

    def left(self) -> dict[str, Num]:
        return {
            "budget_left": self._share_left(self.spent()),
            "budget_soon": self._share_left(self.spent(self._length // 2)),
        }

    def _event_table(self, worst_case: Iterable[Outcome]) -> np.ndarray:
        """A row for each coming period, with 1 for an event."""
        ops = self.ops
        rows = [ops.zero + ops.as_float(outcome.event) for outcome in worst_case]
        return np.array(rows).reshape(-1, *np.shape(ops.zero))

    def _window_counts(self, events: np.ndarray) -> np.ndarray:
        """The events in the window that ends in each coming period."""
        counted = events.astype(float)
        counted[: self.uncounted()] = 0.0
        counts = counted.cumsum(axis=0)
        counts[self._length :] -= counts[: -self._length].copy()
        if before := list(islice(self._events_before, len(counts))):
            counts[: len(before)] += self.events - np.array(before)
        return counts

    def _scope(self) -> str:
        return f"in every window of {self._length} periods"

    def _advice_to_lengthen(self, periods: int) -> str:
        return f"widen window to {periods}"

    def _tally(self) -> Sequence[Num]:
        return self.events, self._worst_window

    def _certificate(self, verdict: Verdict, tally: Sequence[float]) -> Certificate:
        events, worst_window = map(int, tally)
        return Certificate(
            events=events,
            budget=self.budget,
            periods=self.period,
            planned_periods=None,
            promised_level=self.level,
            bound_violations=verdict.bound_violations,
            reason=self._reason(verdict, worst_window, self.budget),
            trusted_deliveries=verdict.trusted_deliveries,
            protected=verdict.protected,
            counted_from=self.counted_from,
            description_on_trust=verdict.description_on_trust,
            window=self._length,
            worst_window=worst_window,
        )
