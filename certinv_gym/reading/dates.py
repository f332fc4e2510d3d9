"""Read a whole column of dates under one order of day, month and year.

A day is its ordinal here, and 0 stands for a text that is no date.
"""

import datetime
import re

import numpy as np
import pandas as pd

from certinv_gym.reading.calendar import DAILY, DAY, find_calendar
from certinv_gym.reading.options import Choice, Options, Place, ReadError
from certinv_gym.reading.spelling import ORDERS, month_of, readings, split_clock

NO_TIME = np.iinfo(np.int64).min
_MONTH_AND_NUMBER = re.compile(
    r"(?:(?P<before>\d\d?)\W{1,2})?(?P<month>[^\W\d]+)(?(before)|\W{1,2}(?P<after>\d\d?))"
)
_WEEK = re.compile(r"(?i)(w|wk|week)\W*\d\d?(?!\d)")
_WEEK_53 = re.compile(r"(?i)(w|wk|week)\W*53(?!\d)")
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_times(texts: np.ndarray, options: Options, place: Place, notes: list[str]) -> np.ndarray:
    """Seconds since 1970 for each text, or ``NO_TIME``."""
    if options.date_format:
        return _read_with_format(texts, options.date_format)

    dates, clocks = zip(*map(split_clock, texts), strict=True)
    codes, distinct = pd.factorize(np.array(dates, object))
    _refuse_days_without_year(distinct, place)
    by_order = np.array([[_ordinal(day) for day in readings(text)] for text in distinct])
    order = options.date_order or _likely_order(by_order, distinct, place, notes)
    days = by_order[:, ORDERS.index(order)]
    if any(_WEEK.search(text) for text in distinct[:9]):
        days = _count_through_weeks(days, distinct, notes)
    days = days[codes]
    return np.where(days > 0, (days - _EPOCH) * DAY + np.array(clocks), NO_TIME)


def _ordinal(day: datetime.date | None) -> int:
    return day.toordinal() if day else 0


def _date(ordinal: int) -> datetime.date:
    return datetime.date.fromordinal(max(ordinal, 1))


def _count_through_weeks(days: np.ndarray, texts: np.ndarray, notes: list[str]) -> np.ndarray:
    """Hospital and retail calendars have week 53 in other years than ISO's. Count through them."""
    iso_weeks = [_date(day).isocalendar()[:2] for day in days]
    years, weeks = np.array(iso_weeks).T
    # A week 53 that ISO lacks has been read as the first of the next year.
    extra_week = (weeks == 1) & np.array([bool(_WEEK_53.search(text)) for text in texts])
    years[extra_week] -= 1
    weeks[extra_week] = 53

    first_year = years[days > 0].min(initial=9999)
    long_in_iso = {year for year in range(first_year, years.max()) if _has_53_iso_weeks(year)}
    short_in_file = {year for year, week in iso_weeks if week == 52 and (year + 1, 1) in iso_weeks}
    long_years = sorted({*years[weeks == 53], *(long_in_iso - short_in_file)})
    weeks_passed = 52 * (years - first_year) + np.searchsorted(long_years, years) + weeks - 1
    first_monday = datetime.date.fromisocalendar(first_year, 1, 1).toordinal()
    counted = np.where(days > 0, first_monday + 7 * weeks_passed, 0)
    if extra_week.any() or (counted != days).any():
        notes.append("The weeks are not ISO's, so they are counted on, and their dates are rough.")
    return counted


def _has_53_iso_weeks(year: int) -> bool:
    return datetime.date(year, 12, 28).isocalendar().week == 53


def _refuse_days_without_year(texts: np.ndarray, place: Place) -> None:
    """Jan 10 is a month of 2010, unless Jan 11 follows."""
    matches = (_MONTH_AND_NUMBER.fullmatch(text.strip()) for text in texts[:100])
    found = [match for match in matches if match and int(match["before"] or match["after"]) <= 31]
    months = [month_of(match["month"]) for match in found]
    if len(found) <= 2 or not all(months) or np.mean(np.diff(months) == 0) <= 0.5:
        return
    text = found[0][0]
    month_code = "%b" if all(len(match["month"]) == 3 for match in found) else "%B"
    pattern = re.sub(r"\d+", "%d", text.replace(found[0]["month"], month_code))
    raise ReadError(
        f"{place(text)}: {text!r} seems to be a day without a year.",
        Choice("date_column", "none", "to take the rows in their order"),
        Choice("date_format", pattern, "they are days of one year"),
        Choice("date_format", pattern.replace("%d", "%y"), "the number is the year"),
    )


def _read_with_format(texts: np.ndarray, pattern: str) -> np.ndarray:
    stripped = pd.Series(texts).str.strip()
    try:
        times = pd.DatetimeIndex(pd.to_datetime(stripped, format=pattern, errors="coerce"))
    except ValueError as error:
        raise ReadError(f"The date format {pattern!r} cannot be used: {error}") from None
    return times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _likely_order(by_order: np.ndarray, texts: np.ndarray, place: Place, notes: list[str]) -> str:
    """Of the orders that read the most texts, the one that makes the dates clearly most regular.

    ``by_order`` has a row for each text and a column for each of ``ORDERS``.
    """
    days = dict(zip(ORDERS, by_order.T, strict=True))
    most_read = np.count_nonzero(by_order, axis=0).max()
    rivals: list[str] = []
    for order in ORDERS:
        is_new = not any(np.array_equal(days[order], days[rival]) for rival in rivals)
        if is_new and np.count_nonzero(days[order]) == most_read:
            rivals.append(order)
    if len(rivals) == 1:
        return rivals[0]

    density = {order: _density(days[order]) for order in rivals}
    best, second, *_ = sorted(rivals, key=lambda order: -density[order])
    row = int(np.argmax(days[best] != days[second]))

    def meaning(order: str) -> str:
        day = _date(days[order][row])
        return f"{day.day} {day:%B %Y}"

    if len(texts) > 3 and density[best] > max(0.5, 4 * density[second]):
        notes.append(f"Read {texts[row]!r} as {meaning(best)}, as that makes dates regular.")
        return best
    raise ReadError(
        f"{place(texts[row])}: the date {texts[row]!r} can be read in more than one way.",
        *(Choice("date_order", order, meaning(order)) for order in rivals),
    )


def _density(days: np.ndarray) -> float:
    """The share of the periods from the first date to the last that have a date."""
    times = (np.unique(days[days > 0]) - _EPOCH) * DAY
    if not len(times):
        return 0.0
    periods = (find_calendar(times) or DAILY).period_at(times)
    return len(periods) / float(periods[-1] - periods[0] + 1)
