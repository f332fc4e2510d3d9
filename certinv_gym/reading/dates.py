"""Read a whole column of dates under one order of day, month and year."""

import datetime
from collections.abc import Callable

import numpy as np
import pandas as pd

from certinv_gym.reading.calendar import DAY, Calendar
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.spelling import ORDERS, readings, split_clock

NO_TIME = np.iinfo(np.int64).min
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_times(
    texts: np.ndarray, options: Options, place: Callable[[str], str], notes: list[str]
) -> np.ndarray:
    """Seconds since 1970 for each text, or ``NO_TIME``."""
    if options.date_format:
        return _seconds(pd.Series(texts).str.strip(), options.date_format)

    parts, clocks = zip(*map(split_clock, texts), strict=True)
    codes, distinct = pd.factorize(np.array(parts, object))
    days = np.array([[x.toordinal() if x else 0 for x in readings(text)] for text in distinct])
    order = options.date_order or _likely_order(days, distinct, place, notes)
    chosen = days[codes, ORDERS.index(order)]
    return np.where(chosen > 0, (chosen - _EPOCH) * DAY + np.array(clocks), NO_TIME)


def _seconds(texts: np.ndarray | pd.Series, pattern: str) -> np.ndarray:
    try:
        times = pd.DatetimeIndex(
            pd.to_datetime(texts, format=pattern, errors="coerce", cache=False)
        )
    except ValueError as error:
        raise ReadError(f"The date format {pattern!r} cannot be used: {error}") from None
    return times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _likely_order(
    days: np.ndarray, texts: np.ndarray, place: Callable[[str], str], notes: list[str]
) -> str:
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
        notes.append(
            f"Read {texts[row]!r} as {meaning(ranked[0])}: only then are the dates regular."
        )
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
