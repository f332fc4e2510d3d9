"""The periods of a series: find them from its dates, number them and name them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAY = 86_400
_MONDAY = 4 * DAY  # 1 January 1970 was a Thursday
_NAMES = {("s", DAY): "day", ("s", 7 * DAY): "week", ("s", 3600): "hour"}
_NAMES |= {("M", 1): "month", ("M", 3): "quarter", ("M", 12): "year", ("", 1): "period"}


@dataclass(frozen=True)
class Calendar:
    """Periods of ``step`` seconds ("s"), months ("M") or plain numbers (""), from ``origin``.

    Times are whole seconds since 1970, or for plain numbers the numbers themselves.
    """

    unit: str
    step: int = 1
    origin: int = 0

    @classmethod
    def named(cls, name: str) -> "Calendar":
        unit, step = next(key for key, value in _NAMES.items() if value == name)
        return cls(unit, step, _MONDAY * (name == "week"))

    @classmethod
    def of(cls, times: np.ndarray) -> "Calendar | None":
        """The calendar of sorted, distinct times; None if they are moments, as of transactions."""
        if len(times) < 2:
            return cls("s", DAY)
        gaps = np.diff(times)
        step = int(gaps.min())
        if step < DAY and not (np.diff(times[:99] // DAY).all() and np.diff(times // DAY).all()):
            others = gaps[gaps != step]
            regular = len(others) < 0.3 * len(gaps) and not (others % step).any()
            return cls("s", step, int(times[0] % step)) if regular else None
        days = times // DAY
        months, gaps = _months(times), np.diff(days)
        in_weeks = not (gaps % 7).any() and len(gaps) > 1
        if np.diff(months).all() and gaps.min() >= 25 and not (in_weeks and gaps.max() <= 28):
            step = int(np.gcd.reduce([12, *np.diff(months)]))
            return cls("M", step, int(months[0] % step))
        step = int(np.gcd.reduce(gaps))
        if step > 1 and np.mean(gaps == step) >= 0.5:
            return cls("s", step * DAY, int(days[0] % step) * DAY)
        weekly = cls.named("week")  # with some dates moved by a holiday
        if np.mean(gaps == 7) > 0.7 and np.diff(weekly.number(times)).all():
            return weekly
        return cls("s", DAY)

    @property
    def name(self) -> str:
        if (self.unit, self.step) in _NAMES:
            return _NAMES[self.unit, self.step]
        sizes = {"day": DAY, "hour": 3600, "minute": 60, "second": 1}
        sizes = {"month": 1} if self.unit == "M" else sizes
        return next(f"{self.step // n}-{x} period" for x, n in sizes.items() if not self.step % n)

    def number(self, times: np.ndarray) -> np.ndarray:
        return ((_months(times) if self.unit == "M" else times) - self.origin) // self.step

    def start(self, periods: np.ndarray) -> np.ndarray:
        counts = periods * self.step + self.origin
        if self.unit != "M":
            return counts
        return counts.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)

    def index(self, periods: np.ndarray) -> pd.Index:
        if not self.unit:
            return pd.Index(self.start(periods), name="period")
        return pd.DatetimeIndex(self.start(periods).astype("datetime64[s]"), name="date")

    def labels(self, periods: np.ndarray) -> list[str]:
        starts = self.start(np.asarray(periods))
        if not self.unit:
            return [str(start) for start in starts]
        if self.name == "quarter" and not self.origin:
            return [f"{1970 + period // 4}Q{period % 4 + 1}" for period in periods]
        shown = "M" if self.unit == "M" else "s" if self.step % DAY else "D"
        shown = "Y" if self.name == "year" and not self.origin else shown
        return starts.astype("datetime64[s]").astype(f"datetime64[{shown}]").astype(str).tolist()

    def label(self, period: int) -> str:
        return self.labels(np.array([period]))[0]


def distinct(times: np.ndarray) -> np.ndarray:
    """``np.unique``, but quick for what is already in order."""
    times = np.sort(times) if (times[1:] < times[:-1]).any() else times
    return times[np.append(True, times[1:] != times[:-1])]


def over_new_year(counts: np.ndarray, items: np.ndarray, notes: list[str]) -> np.ndarray:
    """Count on where an item's weeks or months start again at 1, as in 51, 52, 1, 2."""
    if not 12 <= (last := counts.max()) <= 53:
        return counts
    steps = (by_item := pd.Series(counts).groupby(items)).diff().to_numpy()
    if not (turns := abs(steps) == last - 1).any() or np.mean(abs(steps[~turns]) > 1) > 0.2:
        return counts
    first = by_item.transform("first" if steps[turns][0] < 0 else "last")[turns].min()
    notes += [f"The periods from 1 on are taken to follow period {last}."] * int(first > 1)
    return counts + last * (counts < first)


def _months(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
