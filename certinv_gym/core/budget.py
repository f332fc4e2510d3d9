"""How many errors a promise tolerates, and how fast they may be spent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from certinv_gym.core import checks


def budget(level: float, periods: int) -> int:
    """The largest number of errors that keeps ``(periods - errors) / periods >= level``."""
    # (1 - 0.9) * 100 is 9.999..., so start above the product and test the promise itself.
    errors = min(int((1 - level) * periods) + 1, periods)
    while (periods - errors) / periods < level:
        errors -= 1
    return errors


@dataclass(frozen=True, kw_only=True)
class RisingBound:
    """The paper's error bound (9): none until ``burn_in``, then a line from ``start`` to the end.

    Args:
        burn_in: The paper's T*. No avoidable error is allowed up to and including this period.
        start: The paper's b*, limited to the budget. By default 2 plus the lead time for the
            service level, and the horizon for cost intervals.

    Raises:
        TypeError: If either is not a number.
        ValueError: If either is negative, or ``burn_in`` is not whole.

    Examples:
        >>> RisingBound(burn_in=40)
        RisingBound(burn_in=40, start=None)
    """

    burn_in: int = 0
    start: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "burn_in", checks.whole("burn_in", self.burn_in))
        if self.start is not None:
            object.__setattr__(self, "start", checks.number("start", self.start))


Bound: TypeAlias = str | RisingBound | Callable[[int], float]
"""What a user may pass as ``bound``: "flat", "rising", its terms, or b(t) itself."""


class Schedule:
    """An error bound b(t) for one promise, and the whole number of errors that it allows.

    Attributes:
        flat: Whether the whole budget is allowed from the start.
    """

    def __init__(self, bound: Bound, level: float, periods: int, default_start: int) -> None:
        self.periods = periods
        self.budget = budget(level, periods)
        self._final_bound = max((1 - level) * periods, self.budget)
        self._default_start = default_start
        self._shape: RisingBound | Callable[[int], float] | None
        if isinstance(bound, RisingBound):
            self._shape = bound
        elif callable(bound):
            self._shape = bound
            self._check_users_bound()
        else:
            others = "a RisingBound or a function of the period"
            rising = checks.choice("bound", bound, ("flat", "rising"), others) == "rising"
            self._shape = RisingBound() if rising else None
        self.flat = self._shape is None

    def at(self, period: int) -> tuple[float, int]:
        """Return b(period) and the allowance, which never exceeds the budget."""
        shape = self._shape
        if shape is None:
            return self.budget, self.budget
        if not isinstance(shape, RisingBound):
            bound = checks.returned("bound", shape(period))
        elif period <= shape.burn_in:
            bound = 0.0
        else:
            start = min(self._default_start if shape.start is None else shape.start, self.budget)
            progress = (period - shape.burn_in) / (self.periods - shape.burn_in)
            bound = start + (self._final_bound - start) * progress
        return bound, math.floor(min(max(bound, 0.0), self.budget))

    def _check_users_bound(self) -> None:
        previous = 0.0
        for period in range(self.periods):
            bound, _ = self.at(period)
            if bound < previous:
                raise ValueError(
                    f"bound({period}) is {bound:g}, below {previous:g}. An error bound starts at "
                    "0 or more and never falls."
                )
            if bound >= self.budget + 1:
                raise ValueError(
                    f"bound({period}) is {bound:g}, but the level allows only {self.budget} errors "
                    f"in {self.periods} periods. Keep the bound within that."
                )
            previous = bound
