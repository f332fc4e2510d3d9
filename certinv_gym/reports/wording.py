"""Figures as people read them."""

import math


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


def spread(value: str, half_width: str) -> str:
    return f"{value} ± {half_width}" if value and half_width else value
