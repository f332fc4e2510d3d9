"""The periods of a series: find them from its dates, number them and name them."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
_MONDAY = 4 * DAY  # 1 January 1970 was a Thursday


class Unit(Enum):
    """What the length of a period is measured in. Undated periods are only numbered."""

    SECOND = "second"
    MONTH = "month"
    NUMBER = "number"


_LENGTHS = {
    "hour": (Unit.SECOND, HOUR),
    "day": (Unit.SECOND, DAY),
    "week": (Unit.SECOND, WEEK),
    "month": (Unit.MONTH, 1),
    "quarter": (Unit.MONTH, 3),
    "year": (Unit.MONTH, 12),
    "period": (Unit.NUMBER, 1),
}
_NAMES = {length: name for name, length in _LENGTHS.items()}
_SECONDS = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Calendar:
    """Periods of ``step`` units each, from ``origin``.

    Times are whole seconds since 1970, or without dates the numbers of the periods.
    """

    unit: Unit
    step: int = 1
    origin: int = 0

    @classmethod
    def named(cls, name: str) -> "Calendar":
        unit, step = _LENGTHS[name]
        return cls(unit, step, _MONDAY if name == "week" else 0)

    @property
    def is_dated(self) -> bool:
        return self.unit is not Unit.NUMBER

    @property
    def name(self) -> str:
        """What one period is called, such as "week" or "15-minute period"."""
        if (self.unit, self.step) in _NAMES:
            return _NAMES[self.unit, self.step]
        if self.unit is Unit.MONTH:
            return f"{self.step}-month period"
        name = next(name for name, seconds in _SECONDS.items() if self.step % seconds == 0)
        return f"{self.step // _SECONDS[name]}-{name} period"

    def adds_up_to(self, longer: "Calendar") -> bool:
        """Whether these periods can be added up to whole ones of a calendar of days or more."""
        if self.unit is Unit.SECOND:
            return DAY % self.step == 0
        return longer.unit is Unit.MONTH and longer.step >= self.step

    def period_at(self, times: np.ndarray) -> np.ndarray:
        """The number of the period in which each time lies."""
        counts = _months(times) if self.unit is Unit.MONTH else times
        return (counts - self.origin) // self.step

    def start(self, periods: np.ndarray) -> np.ndarray:
        """The time at which each period starts."""
        counts = periods * self.step + self.origin
        if self.unit is not Unit.MONTH:
            return counts
        return counts.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)

    def index(self, periods: np.ndarray) -> pd.Index:
        if not self.is_dated:
            return pd.Index(self.start(periods), name="period")
        return pd.DatetimeIndex(self.start(periods).astype("datetime64[s]"), name="date")

    def labels(self, periods: np.ndarray) -> list[str]:
        """Each period as text, no more precise than its length calls for."""
        starts = self.start(np.asarray(periods))
        if not self.is_dated:
            return [str(start) for start in starts]
        if self == Calendar.named("quarter"):
            return [f"{1970 + period // 4}Q{period % 4 + 1}" for period in periods]
        if self == Calendar.named("year"):
            precision = "Y"
        elif self.unit is Unit.MONTH:
            precision = "M"
        else:
            precision = "s" if self.step % DAY else "D"
        dates = starts.astype("datetime64[s]").astype(f"datetime64[{precision}]")
        return dates.astype(str).tolist()

    def label(self, period: int) -> str:
        return self.labels(np.array([period]))[0]


UNDATED = Calendar(Unit.NUMBER)
DAILY = Calendar.named("day")
WEEKLY = Calendar.named("week")


def find_calendar(times: np.ndarray) -> Calendar | None:
    """The calendar of sorted, distinct times; None if they are moments, as of transactions."""
    if len(times) < 2:
        return DAILY
    days = times // DAY
    day_gaps = np.diff(days)
    if not day_gaps.all():  # some day has several times
        return _calendar_within_days(times)

    months = _months(times)
    month_gaps = np.diff(months)
    in_whole_weeks = len(day_gaps) > 1 and not (day_gaps % 7).any()
    is_four_weekly = in_whole_weeks and day_gaps.max() <= 28
    if month_gaps.all() and day_gaps.min() >= 25 and not is_four_weekly:
        step = int(np.gcd.reduce([12, *month_gaps]))
        return Calendar(Unit.MONTH, step, int(months[0] % step))

    step = int(np.gcd.reduce(day_gaps))
    if step > 1 and np.mean(day_gaps == step) >= 0.5:
        return Calendar(Unit.SECOND, step * DAY, int(days[0] % step) * DAY)
    mostly_weekly = np.mean(day_gaps == 7) > 0.7  # some dates may be moved by a holiday
    if mostly_weekly and np.diff(WEEKLY.period_at(times)).all():
        return WEEKLY
    return DAILY


def _calendar_within_days(times: np.ndarray) -> Calendar | None:
    gaps = np.diff(times)
    step = int(gaps.min())
    longer_gaps = gaps[gaps != step]
    is_regular = len(longer_gaps) < 0.3 * len(gaps) and not (longer_gaps % step).any()
    return Calendar(Unit.SECOND, step, int(times[0] % step)) if is_regular else None


def sorted_distinct(times: np.ndarray) -> np.ndarray:
    """``np.unique``, but quick for what is already in order."""
    if (times[1:] < times[:-1]).any():
        times = np.sort(times)
    return times[np.append(True, times[1:] != times[:-1])]


def count_over_new_year(counts: np.ndarray, items: np.ndarray, notes: list[str]) -> np.ndarray:
    """Count on where an item's weeks or months start again at 1, as in 51, 52, 1, 2."""
    last = counts.max()
    if not 12 <= last <= 53:
        return counts
    by_item = pd.Series(counts).groupby(items)
    steps = by_item.diff().to_numpy()
    new_year = abs(steps) == last - 1
    if not new_year.any() or np.mean(abs(steps[~new_year]) > 1) > 0.2:
        return counts
    oldest_row = "first" if steps[new_year][0] < 0 else "last"
    first = by_item.transform(oldest_row)[new_year].min()
    if first > 1:
        notes.append(f"The periods from 1 on are taken to follow period {last}.")
    return np.where(counts < first, counts + last, counts)


def _months(times: np.ndarray) -> np.ndarray:
    """The months since 1970."""
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
