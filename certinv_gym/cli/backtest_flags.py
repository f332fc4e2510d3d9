"""Translate between the flags of ``certinv backtest`` and the keywords of the library."""

import re

from certinv_gym.backtest.item_table import COLUMNS
from certinv_gym.core.parts import CountedFrom, checked_counted_from

_KEYWORDS = (
    *COLUMNS,
    "backorders",
    "max_total_demand",
    "service_level",
    "fill_rate",
    "min_total_demand",
    "counted_from",
    "warmup",
    "date_order",
    # These two are also plain words, so they count only where a message means the keyword.
    "window(?==| to | must )",
    "delay(?= add)",
)
_KEYWORD = re.compile(rf"\b(?P<name>{'|'.join(_KEYWORDS)})\b(?P<equals>=?)")
_ONE_TOTAL = re.compile(r"(?<=max_total_demand=)\{(\d+): ([^}]+)\}")


def in_flags(message: str) -> str:
    """A message of the library, with the options named as they are typed."""

    def as_flag(keyword: re.Match[str]) -> str:
        flag = "--" + keyword["name"].replace("_", "-")
        return f"{flag} " if keyword["equals"] else flag

    message = _ONE_TOTAL.sub(r"\1=\2", message.replace(" or initial_pipeline", ""))
    return _KEYWORD.sub(as_flag, message)


def parse_counted_from(text: str) -> CountedFrom:
    return checked_counted_from(int(text) if text.isdecimal() else text)


def parse_delay(text: str | None) -> list[float] | None:
    if not text:
        return None
    try:
        return [float(chance) for chance in text.split(",")]
    except ValueError:
        raise _unreadable(text) from None


def parse_totals(texts: list[str] | None) -> dict[int, float] | None:
    totals = {}
    for text in texts or []:
        try:
            periods, total = re.split("[=:]", text)
            totals[int(periods)] = float(total)
        except ValueError:
            raise _unreadable(text) from None
    return totals or None


def parse_where(texts: list[str] | None) -> dict[str, list[str]]:
    """Several values for one column mean any of them."""
    conditions: dict[str, list[str]] = {}
    for text in texts or []:
        column, equals, value = text.partition("=")
        if not column or not equals:
            raise ValueError(f"{text!r} cannot be read. Write it as --where type=issue.")
        conditions.setdefault(column, []).append(value)
    return conditions


def _unreadable(text: str) -> ValueError:
    return ValueError(
        f"{text!r} cannot be read. Write them as --delay 0.9,0.1 and --max-total-demand 7=180."
    )
