"""When orders really arrive."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Flag, Num, Ops, rows
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE

Delay: TypeAlias = tuple[float, ...] | Callable[[np.random.Generator, int], int] | None
_BLOCK = 64  # periods whose delays are drawn at once


def checked_delay(delay: Any) -> Delay:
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


class Supplier:
    """One episode's deliveries. Each order comes whole; those under way at the start, on time."""

    def __init__(
        self, system: InventorySystem, ops: Ops, delay: Delay, rngs: Sequence[np.random.Generator]
    ) -> None:
        self._system, self._ops, self._delay = system, ops, delay
        self._functions = [copy.deepcopy(delay) for _ in rngs] if callable(delay) else []
        # The period in which each order of the pipeline comes, and in which each overdue one does.
        self._comes: deque[Num] = deque(range(-system.max_delay, system.lead_time))
        self._overdue: list[tuple[Num, Num]] = []
        self.late: Flag = False
        self.redraw(rngs)

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Draw from children of these generators, so that demand does not depend on the delays."""
        self._rngs = [rng.spawn(1)[0] for rng in rngs if self._delay]
        self._drawn: list[Num] = []
        self._answers: list[int] = []

    def overdue(self) -> Num:
        """What has passed its deadline and is still to come."""
        return sum(quantity for _, quantity in self._overdue)

    def arrivals(self, period: int, queue: tuple[Num, ...]) -> tuple[Num, ...]:
        """What comes now of the oldest orders. Until ``close``, asking again gives the same."""
        if len(self._comes) < len(queue):
            self._comes.append(period + self._system.lead_time + self._draw(period))
        open_to_come = range(self._system.max_delay + 1)
        oldest, *others = (queue[i] * (self._comes[i] <= period) for i in open_to_come)
        return sum((x * (comes == period) for comes, x in self._overdue), oldest), *others

    def close(self, period: int, oldest: Num) -> None:
        """End a period, in which an order of size ``oldest`` reached its deadline."""
        waiting = [*self._overdue, (comes := self._comes.popleft(), oldest)]
        self.late = (comes > period) & (oldest > 0.0)
        waiting = [(comes, quantity * (comes > period)) for comes, quantity in waiting]
        self._overdue = [each for each in waiting if self._ops.any(each[1])]

    def _draw(self, period: int) -> Num:
        if self._delay is None:
            return 0
        if callable(self._delay):
            # After an error the answers so far stand, so a repeated step does not draw them twice.
            for function, rng in list(zip(self._functions, self._rngs, strict=True))[
                len(self._answers) :
            ]:
                self._answers.append(
                    checks.whole(f"The delay in period {period}", function(rng, period))
                )
            answers, self._answers = self._answers, []
            return self._ops.from_array(np.array(answers))
        if not self._drawn:
            chances = np.array([rng.random(_BLOCK) for rng in self._rngs]).T
            steps = np.cumsum(self._delay)
            delays = np.searchsorted(steps / steps[-1], chances, side="right")
            self._drawn = rows(self._ops, delays)[::-1]
        return self._drawn.pop()
