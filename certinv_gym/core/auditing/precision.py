"""The one place that knows how precise somebody's reports are.

The audit, the test for a sell-out and the tally all ask it, and settle doubt against the
certificate. docs/guarantee.md, "Rounded reports", states the rules.
"""

import math
from decimal import Decimal

import numpy as np

from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.tolerances import FLOAT32_EPS, HALF_AN_ITEM, LOT_TIE_TOLERANCE

_TYPED_DIGITS = 9  # a float32 that needs more digits than this was not typed in by anybody
_LEAST_DECIMALS = 2  # sales with fewer decimals than this are taken to be meant exactly
_LARGEST_FLOAT16 = float(np.finfo(np.float16).max)


class Precision:
    """What is known of the rounding in one episode's reports.

    Reports are exact until there is a sign that they are rounded: their type, a number with the
    digits of a float32, or a number that agrees with the books only nearly. Even rounded reports
    are exact for as long as all quantities, our own orders included, are whole numbers.

    Attributes:
        float32: Whether the type of the reports says that they went through float32.
        fractional: Whether there has been a quantity that float32 may not hold exactly.
        coarseness: How far a report may be off besides, if it is rounded worse than to float32.
    """

    def __init__(self, float32: bool = False) -> None:
        self.float32 = float32
        self.reset()

    def reset(self) -> None:
        self.fractional = False
        self.coarseness = 0.0
        self.rounding_seen = False

    @property
    def inexact(self) -> bool:
        """Whether a report may differ from the truth. Then even a whole number may be rounded."""
        return self.fractional and (self.float32 or self.rounding_seen)

    def assume_rounding(self, coarseness: float = 0.0) -> None:
        """Take all reports from now on to be rounded."""
        self.rounding_seen = True
        self.fractional = True
        self.coarseness = max(self.coarseness, coarseness)

    def see(self, *quantities: Num) -> None:
        """Take note of reported numbers, or of our own orders."""
        if not self.fractional:
            self.fractional = not all(map(is_exact, quantities))

    def inspect(self, *reported: Num) -> None:
        """Look for the digits of a float32 in numbers that the books cannot check."""
        if not self.rounding_seen:
            self.rounding_seen = any(_looks_like_float32(float(x)) for x in reported)

    def compare(self, reported: Num, booked: Num, size: float, tolerance: float) -> None:
        """Learn from a report that should agree with the books, in a period of this ``size``."""
        gap = abs(float(reported - booked))
        is_float64_error = gap <= LOT_TIE_TOLERANCE * size
        is_miscount = gap > tolerance
        if is_float64_error or is_miscount:
            return
        is_coarse = gap > 2 * FLOAT32_EPS * size or not _is_float32(float(reported))
        self.assume_rounding(tolerance if is_coarse else 0.0)

    def tolerance(self, most: float, *quantities: Num) -> float:
        """The difference that counts as rounding. Exact whole numbers must agree to the item."""
        if most <= HALF_AN_ITEM or (self.float32 and self.fractional):
            return most
        if self.float32:
            whole = all(map(is_exact, quantities))
        else:
            whole = all(float(x).is_integer() for x in quantities)
        return HALF_AN_ITEM if whole else most

    def error(self, reported: float) -> float:
        """The most by which a report can differ from the truth."""
        return FLOAT32_EPS * abs(reported) + self.coarseness if self.inexact else 0.0

    def at_least(self, reported: float) -> float:
        """The least that the truth can be. Rounding may reach a whole number, but not pass it."""
        lowest = reported - self.error(reported)
        whole_below = math.ceil(reported) - 1.0
        return max(lowest, whole_below) if is_exact(whole_below) else lowest

    def at_most(self, reported: float) -> float:
        return -self.at_least(-reported)

    def least(self, reported: float, known: float) -> float:
        """The least that the truth can be, if the books show it to be at least ``known``."""
        return max(self.at_least(reported), min(known, reported))


def is_exact(quantity: Num) -> bool:
    """Whether it is a whole number that float32 holds."""
    return float(quantity).is_integer() and abs(float(quantity)) < 2 / FLOAT32_EPS


def has_float32(value: object) -> bool:
    """Whether a number, an array or a list of them has a type of no more than 32 bits."""
    if isinstance(value, list | tuple):
        return any(map(has_float32, value))
    return str(getattr(value, "dtype", "")).endswith(("float32", "float16"))


def last_digit(sales: float) -> float:
    """The most that can have been cut off this number to make it as short as it is."""
    decimals = -int(Decimal(repr(sales)).as_tuple().exponent)
    if sales.is_integer() or decimals < _LEAST_DECIMALS:
        return 0.0
    half = np.float16(min(sales, _LARGEST_FLOAT16))
    step_of_float16 = float(np.spacing(half)) if float(half) == sales else 0.0
    return max(10.0**-decimals, step_of_float16)


def _is_float32(value: float) -> bool:
    return float(np.float32(value)) == value


def _looks_like_float32(value: float) -> bool:
    return _is_float32(value) and float(f"{value:.{_TYPED_DIGITS}g}") != value
