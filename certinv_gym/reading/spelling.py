"""Every way in which one piece of text can be read as a date."""

import datetime
import re
from functools import lru_cache

from certinv_gym.reading import cldr
from certinv_gym.reading.words import without_accents

ORDERS = ("dmy", "mdy", "ymd")
# These are known in any cell. For all other languages, see foreign_months.
_MONTH_LOCALES = ("en", "de", "de_AT", "fr", "es", "pt", "it", "nl", "sv")
_WEEKDAY_LOCALES = ("en", "de", "fr", "es")
_BEYOND_CLDR = (("maerz", 3), ("mrz", 3))  # as German Excel and keyboards without umlauts write it
MONTHS = {
    without_accents(name).strip(".")[:length]: month
    for name, month in (*cldr.month_names(_MONTH_LOCALES), *_BEYOND_CLDR)
    for length in (3, 4, None)
}
del MONTHS["jui"]  # which is both juin and juillet
WEEKDAYS = {
    without_accents(name)[:length]
    for name in cldr.weekday_names(_WEEKDAY_LOCALES)
    for length in (2, 3, 4, 5, None)
} - set(MONTHS)
_FILLERS = WEEKDAYS | {"st", "nd", "rd", "th", "er", "of", "de", "del", *"年月日년월일"}
_PARTS_IN_A_YEAR = {  # by the word that marks the part, as in 2024-Q1
    **dict.fromkeys(("q", "qtr", "quarter", "quartal", "t"), 4),
    "m": 12,
    **dict.fromkeys(("w", "wk", "week", "kw"), 53),
}
_RANGE = re.compile(r" (?:-|\u2013|to|bis) |(?<=\d{4}-\d\d-\d\d)/")
_FOREIGN_SIGN = re.compile(r"[^\w\s.,/'\u2013-]")
_DECIMAL_NUMBER = re.compile(r"-?\d+[., ]\d+")
_LONGEST_DATE = 60
_CLOCK = re.compile(
    r"[T,\s]\s*(?P<hours>\d{1,2}):(?P<minutes>\d\d)(?::(?P<seconds>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)?\s*$",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"\s*(\*+|[(\[]([a-z]|note \d+)[)\]])$")
Day = datetime.date | None
Readings = tuple[Day, Day, Day]
"""The day under each of ``ORDERS``, or None where that order gives no valid one."""


def split_clock(text: str) -> tuple[str, int]:
    """The date part, and the seconds on the local clock."""
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return text, 0
    hours = int(clock["hours"])
    if clock["half"]:
        hours %= 12
        if clock["half"].lower() == "p":
            hours += 12
    seconds = 3600 * hours + 60 * int(clock["minutes"]) + int(clock["seconds"] or 0)
    return text[: clock.start()], seconds


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\s*(19|20)[0-9]{2}\s*", text))


def month_of(text: str) -> int:
    """The month with which a lone month or quarter begins; 0 for any other text."""
    text = without_accents(text).strip(" .")
    quarter = re.fullmatch(r"q(?:tr|uarter)? ?([1-4])", text)
    return 3 * int(quarter[1]) - 2 if quarter else MONTHS.get(text, 0)


def is_date(text: str) -> bool:
    return len(text) < _LONGEST_DATE and any(readings(split_clock(text)[0]))


@lru_cache(maxsize=2**16)
def readings(text: str) -> Readings:
    """The days that a text may mean. A month, quarter, week or range is its first day."""
    text = _FOOTNOTE.sub("", without_accents(text).strip())
    start, *end = _RANGE.split(text, maxsplit=1)
    if end and len(text) < _LONGEST_DATE and any(readings(start)) and any(readings(end[0])):
        return readings(start)
    if len(text) > _LONGEST_DATE or _FOREIGN_SIGN.search(text):
        return _in_any_order(None)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall("[0-9]+", text)
    if not words:
        return _with_numbers_only(text, numbers)
    if len(words) == 1 and words[0] in MONTHS:
        return _with_month_name(str(MONTHS[words[0]]), numbers, text[0].isdigit())
    if len(words) == 1 and words[0] in _PARTS_IN_A_YEAR and len(numbers) == 2:
        return _in_any_order(_with_marker(text, words[0], numbers))
    return _in_any_order(None)


def _in_any_order(day: Day) -> Readings:
    return day, day, day


def _with_numbers_only(text: str, numbers: list[str]) -> Readings:
    if len(numbers) == 3:
        first, second, third = numbers
        year_first = _day(first, second, third)
        if len(first) == 4:
            return _in_any_order(year_first)
        return _day(third, second, first), _day(third, first, second), year_first
    if len(numbers) == 2 and not _DECIMAL_NUMBER.fullmatch(text):
        month, year = sorted(numbers, key=len)
        if len(year) == 4:
            return _in_any_order(_day(year, month, "1"))
    return _in_any_order(None)


def _with_month_name(month: str, numbers: list[str], starts_with_number: bool) -> Readings:
    if len(numbers) == 1:  # Jan-22 is January 2022
        return _in_any_order(_day(numbers[0], month, "1"))
    if len(numbers) != 2:
        return _in_any_order(None)
    first, second = numbers
    year_first = _day(first, month, second)
    year_last = _day(second, month, first)
    if len(first) == 4:
        return _in_any_order(year_first)
    if starts_with_number and len(second) < 4:  # as in 22-Jan-05
        return year_last, year_last, year_first
    return _in_any_order(year_last)


def _with_marker(text: str, marker: str, numbers: list[str]) -> Day:
    """Read a numbered part of a year, as in 2024-Q1, Q1_86, 1Q86, 2024M01 or 2024-W05."""
    first, second = numbers
    if len(first) == len(second):
        year_is_first = not text.startswith(marker)
    else:
        year_is_first = len(first) > len(second)
    year, part = (first, second) if year_is_first else (second, first)
    new_year = _day(year, "1", "1")
    parts = _PARTS_IN_A_YEAR[marker]
    if new_year is None or len(part) > 2 or not 1 <= int(part) <= parts:
        return None
    parts_before = int(part) - 1
    if parts == 53:
        first_monday = datetime.date.fromisocalendar(new_year.year, 1, 1)
        return first_monday + datetime.timedelta(weeks=parts_before)
    return new_year.replace(month=parts_before * 12 // parts + 1)


def _day(year: str, month: str, day: str) -> Day:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    if len(year) == 2:
        year = f"20{year}" if int(year) < 40 else f"19{year}"
    try:
        return datetime.date(int(year), int(month), int(day))
    except ValueError:
        return None
