"""When orders really arrive."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Flag, Num, Ops, rows
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE

DelayFunction: TypeAlias = Callable[[np.random.Generator, int], int]
Delay: TypeAlias = tuple[float, ...] | DelayFunction | None
"""The probabilities of 0, 1, ... periods late, or the user's function that draws the delay."""
_BLOCK = 64  # periods whose delays are drawn at once


def checked_delay(delay: Sequence[float] | np.ndarray | DelayFunction | None) -> Delay:
    """The keyword ``delay`` in its plain type."""
    if delay is None or callable(delay):
        return delay
    if isinstance(delay, str | dict) or np.ndim(delay) == 0:
        raise TypeError(
            "delay must be the probabilities of 0, 1, ... periods late, such as [0.9, 0.1], or a "
            f"function (rng, period); got {delay!r}. A fixed wait is a lead_time."
        )
    chances = checks.quantities("delay", delay)
    if abs(chances.sum() - 1) > REPORT_TOLERANCE:
        raise ValueError(
            f"The probabilities in delay add up to {chances.sum():.9g}, not 1. Give one for each "
            "of 0, 1, ... periods late."
        )
    return tuple(chances.tolist())


def is_punctual(delay: Delay, max_delay: int) -> bool:
    """Whether no order can be later than ``max_delay``. Of a function, that is not known."""
    if callable(delay):
        return False
    return delay is None or not any(delay[max_delay + 1 :])


class _OpenOrder(NamedTuple):
    arrival: Num  # the period in which it comes
    quantity: Num  # 0 in the environments of a batch where it has come


class Supplier:
    """One episode's deliveries. Each order comes whole; those under way at the start, on time.

    Attributes:
        late: Whether an order missed its deadline in the last period.
    """

    def __init__(
        self, system: InventorySystem, ops: Ops, delay: Delay, rngs: Sequence[np.random.Generator]
    ) -> None:
        self._system = system
        self._ops = ops
        self._delay = delay
        self._functions = [copy.deepcopy(delay) for _ in rngs] if callable(delay) else []
        # The period in which each order of the pipeline comes, oldest first.
        self._arrival_periods: deque[Num] = deque(range(-system.max_delay, system.lead_time))
        self._overdue: list[_OpenOrder] = []
        self.late: Flag = False
        self.redraw(rngs)

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Draw from children of these generators, so that demand does not depend on the delays."""
        self._rngs = [rng.spawn(1)[0] for rng in rngs] if self._delay else []
        self._drawn_ahead: list[Num] = []  # the delays of the coming periods, the next one last
        self._answers: list[int] = []  # of the functions, for this period

    def overdue(self) -> Num:
        """What has passed its deadline and is still to come."""
        return sum(order.quantity for order in self._overdue)

    def arrivals(self, period: int, open_orders: tuple[Num, ...]) -> tuple[Num, ...]:
        """What comes now of the oldest orders. Until ``close``, asking again gives the same.

        Overdue goods that come are counted with the oldest order.
        """
        ops = self._ops
        if len(self._arrival_periods) < len(open_orders):
            self._arrival_periods.append(period + self._system.lead_time + self._draw(period))
        arrivals = [
            ops.where(self._arrival_periods[i] <= period, open_orders[i], ops.zero)
            for i in range(self._system.max_delay + 1)
        ]
        for order in self._overdue:
            arrivals[0] = arrivals[0] + ops.where(order.arrival == period, order.quantity, ops.zero)
        return tuple(arrivals)

    def close(self, period: int, oldest: Num) -> None:
        """End a period, in which an order of size ``oldest`` reached its deadline."""
        ops = self._ops
        due = _OpenOrder(self._arrival_periods.popleft(), oldest)
        self.late = ops.logical_and(due.arrival > period, due.quantity > 0.0)
        still_overdue = []
        for order in (*self._overdue, due):
            missing = ops.where(order.arrival > period, order.quantity, ops.zero)
            if ops.any(missing):
                still_overdue.append(_OpenOrder(order.arrival, missing))
        self._overdue = still_overdue

    def _draw(self, period: int) -> Num:
        """The delay of the order that is placed in this period."""
        if self._delay is None:
            return 0
        if callable(self._delay):
            return self._ask_functions(period)
        if not self._drawn_ahead:
            uniforms = np.array([rng.random(_BLOCK) for rng in self._rngs]).T
            cumulative = np.cumsum(self._delay)
            delays = np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")
            self._drawn_ahead = rows(self._ops, delays)[::-1]
        return self._drawn_ahead.pop()

    def _ask_functions(self, period: int) -> Num:
        # After an error the answers so far stand, so a repeated step does not draw them twice.
        for index in range(len(self._answers), len(self._functions)):
            delay = self._functions[index](self._rngs[index], period)
            self._answers.append(checks.whole(f"The delay in period {period}", delay))
        delays = np.array(self._answers)
        self._answers = []
        return self._ops.from_array(delays)
