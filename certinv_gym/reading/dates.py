"""Read a whole column of dates under one order of day, month and year."""

import datetime
import re

import numpy as np
import pandas as pd

from certinv_gym.reading.calendar import DAY, Calendar
from certinv_gym.reading.options import Options, Place, ReadError
from certinv_gym.reading.spelling import ORDERS, month_of, readings, split_clock

NO_TIME = np.iinfo(np.int64).min
_MONTH_AND_NUMBER = re.compile(r"(?:(\d\d?)\W{1,2})?([^\W\d]+)(?(1)|\W{1,2}(\d\d?))")
_WEEK, _WEEK_53 = (re.compile(rf"(?i)(w|wk|week)\W*{x}(?!\d)") for x in (r"\d\d?", "53"))
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_times(texts: np.ndarray, options: Options, place: Place, notes: list[str]) -> np.ndarray:
    """Seconds since 1970 for each text, or ``NO_TIME``."""
    if options.date_format:
        return _seconds(pd.Series(texts).str.strip(), options.date_format)

    parts, clocks = zip(*map(split_clock, texts), strict=True)
    codes, distinct = pd.factorize(np.array(parts, object))
    _refuse_days_without_year(distinct, place)
    days = np.array([[x.toordinal() if x else 0 for x in readings(text)] for text in distinct])
    order = options.date_order or _likely_order(days, distinct, place, notes)
    chosen = _own_weeks(days[:, ORDERS.index(order)], distinct, notes)[codes]
    return np.where(chosen > 0, (chosen - _EPOCH) * DAY + np.array(clocks), NO_TIME)


def _own_weeks(days: np.ndarray, texts: np.ndarray, notes: list[str]) -> np.ndarray:
    """Hospital and retail calendars have week 53 in other years than ISO's. Count through them."""
    if not any(map(_WEEK.search, texts[:9])):
        return days
    weeks = [datetime.date.fromordinal(max(x, 1)).isocalendar()[:2] for x in days]
    odd = [x[1] == 1 and bool(_WEEK_53.search(y)) for x, y in zip(weeks, texts, strict=True)]
    short = {year for year, week in weeks if week == 52 and (year + 1, 1) in weeks}
    years, numbers = np.where(np.c_[odd], np.array(weeks) + np.array([-1, 52]), weeks).T
    span = range(first := years[days > 0].min(initial=9999), years.max())
    iso = {year for year in span if datetime.date(year, 12, 28).isocalendar().week == 53}
    long = sorted({*years[numbers == 53], *(iso - short)})
    passed = 52 * (years - first) + np.searchsorted(long, years) + numbers - 1
    own = (datetime.date.fromisocalendar(first, 1, 1).toordinal() + 7 * passed) * (days > 0)
    if any(odd) or (own != days).any():
        notes.append("The weeks are not ISO's, so they are counted on, and their dates are rough.")
    return own


def _refuse_days_without_year(texts: np.ndarray, place: Place) -> None:
    """Jan 10 is a month of 2010, unless Jan 11 follows."""
    found = [x for text in texts[:100] if (x := _MONTH_AND_NUMBER.fullmatch(text.strip()))]
    found = [x for x in found if int(x[1] or x[3]) <= 31]
    months = [month_of(x[2]) for x in found]
    if len(found) > 2 and all(months) and np.mean(np.diff(months) == 0) > 0.5:
        text = found[0][0]
        name = "%b" if all(len(x[2]) == 3 for x in found) else "%B"
        pattern = re.sub(r"\d+", "%d", text.replace(found[0][2], name))
        raise ReadError(
            f"{place(text)}: {text!r} seems to be a day without a year.",
            ("date_column", "none", "to take the rows in their order"),
            ("date_format", pattern, "they are days of one year"),
            ("date_format", pattern.replace("%d", "%y"), "the number is the year"),
        )


def _seconds(texts: np.ndarray | pd.Series, pattern: str) -> np.ndarray:
    try:
        times = pd.DatetimeIndex(pd.to_datetime(texts, format=pattern, errors="coerce"))
    except ValueError as error:
        raise ReadError(f"The date format {pattern!r} cannot be used: {error}") from None
    return times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _likely_order(days: np.ndarray, texts: np.ndarray, place: Place, notes: list[str]) -> str:
    valid = (days > 0).sum(axis=0)
    rivals: dict[bytes, int] = {}
    for index in np.flatnonzero(valid == valid.max()):
        rivals.setdefault(days[:, index].tobytes(), int(index))
    ranked = sorted(rivals.values(), key=lambda index: -_density(days[:, index]))
    if len(ranked) == 1:
        return ORDERS[ranked[0]]

    best, second = (_density(days[:, index]) for index in ranked[:2])
    row = int(np.argmax(days[:, ranked[0]] != days[:, ranked[1]]))

    def meaning(index: int) -> str:
        day = datetime.date.fromordinal(max(days[row, index], 1))
        return f"{day.day} {day:%B %Y}"

    if len(texts) > 3 and best > 0.5 and best > 4 * second:
        notes.append(f"Read {texts[row]!r} as {meaning(ranked[0])}, as that makes dates regular.")
        return ORDERS[ranked[0]]
    raise ReadError(
        f"{place(texts[row])}: the date {texts[row]!r} can be read in more than one way.",
        *(("date_order", ORDERS[index], meaning(index)) for index in sorted(ranked)),
    )


def _density(days: np.ndarray) -> float:
    """The share of the periods from the first date to the last that have a date."""
    times = (np.unique(days[days > 0]) - _EPOCH) * DAY
    if not len(times):
        return 0.0
    periods = (Calendar.of(times) or Calendar.named("day")).number(times)
    return len(periods) / float(periods[-1] - periods[0] + 1)
