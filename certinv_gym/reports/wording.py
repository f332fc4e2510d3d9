"""Figures as people read them."""

import math
import shlex
from collections.abc import Sequence

from certinv_gym.agents.terms import Terms


def as_flags(name: str, value: object) -> str:
    """An option of reading, as it is written on the command line."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    values = value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        values = []
        for key, wanted in value.items():
            values += [
                f"{key}={each}" for each in (wanted if isinstance(wanted, list) else [wanted])
            ]
    return " ".join(f"{flag} {shlex.quote(str(each))}" for each in values)


def amount(value: float, like: float | None = None) -> str:
    """About three significant digits, or as many decimals as ``like`` would get. No exponent."""
    if not math.isfinite(value):
        return ""
    size = abs(value if like is None else like)
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{value:z,.{decimals}f}"


def percent(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}%}" if math.isfinite(value) else ""


def level(value: float | None) -> str:
    return "bare" if value is None or math.isnan(value) else f"{100 * value:g}%"


def promise(terms: Terms) -> str:
    """The promise, short enough for a cell of a table."""
    parts = []
    if terms.service_level is not None:
        window = f" in every {terms.window}" if terms.window else ""
        parts.append(level(terms.service_level) + window)
    if terms.fill_rate is not None:
        parts.append(f"fill rate {level(terms.fill_rate)}")
    return " and ".join(parts) or "bare"


def promise_in_full(terms: Terms, period: str = "period") -> str:
    """The promise as part of a sentence."""
    parts = []
    if terms.service_level is not None:
        window = f" in every {terms.window} {period}s" if terms.window else ""
        parts.append(level(terms.service_level) + window)
    if terms.fill_rate is not None:
        parts.append(f"a fill rate of {level(terms.fill_rate)}")
    return " and ".join(parts)


def spread(value: str, half_width: str) -> str:
    """A value with its confidence interval, if it has one."""
    return f"{value} ± {half_width}" if value and half_width else value


def quantity(value: float) -> str:
    """A setting or a count, with six digits or all its whole ones. No exponent if it is large."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def exactly(value: float) -> str:
    """A number that is to be passed back, with every digit and no separators."""
    return repr(float(value)).removesuffix(".0")


def span(values: Sequence[float]) -> str:
    """The range of the values, or the one value that they all have."""
    low = quantity(min(values))
    high = quantity(max(values))
    return low if low == high else f"{low} to {high}"
