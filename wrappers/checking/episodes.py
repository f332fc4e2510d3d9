"""An episode as the user's functions told it, and what can be read from it without any rules."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from certinv_gym.core.auditing.readings import Reading

_EXACT_DIGITS = 6  # of a number that has been through float32


@dataclass
class Episode:
    """``orders[t]`` has the parts of the order after which ``readings[t]`` was taken."""

    first: Reading
    orders: list[list[float]] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)

    def steps(self) -> Iterator[tuple[Reading, Reading]]:
        """For each period, the readings before and after it."""
        return zip([self.first, *self.readings], self.readings, strict=False)

    def rewritten(self, rewrite: Callable[[Reading], Reading]) -> "Episode":
        return replace(self, first=rewrite(self.first), readings=[*map(rewrite, self.readings)])

    def cut(self, periods: int) -> "Episode":
        return Episode(self.first, self.orders[:periods], self.readings[:periods])

    def arrivals(self) -> dict[int, float]:
        """What the stock gained in each period. An empty shelf does not tell, so it is left out."""
        return {
            period: stock_of(after) - stock_of(before) + taken_in(after)
            for period, (before, after) in enumerate(self.steps())
            if stock_of(after) != 0
        }


def all_readings(episodes: Iterable[Episode]) -> list[Reading]:
    """Those after a step."""
    return [reading for episode in episodes for reading in episode.readings]


def number_in(reading: Reading, *keys: str) -> float:
    """The value of the first of these keys that the reading has, or else 0."""
    value = next((reading[key] for key in keys if key in reading), 0.0)
    return float(np.asarray(value).item())


def stock_key(reading: Reading) -> str:
    return "available" if "available" in reading else "stock"


def stock_of(reading: Reading) -> float:
    return number_in(reading, "stock", "available")


def taken_in(reading: Reading) -> float:
    """The demand, or else the sales."""
    return number_in(reading, "demand", "sales")


def demand_in(reading: Reading) -> float:
    """All the demand that the reading tells of."""
    if "demand" in reading:
        return number_in(reading, "demand")
    return number_in(reading, "sales") + number_in(reading, "unmet")


def pipeline_of(reading: Reading) -> list[float]:
    return np.ravel(np.asarray(reading.get("pipeline", ()), float)).tolist()


def shows_shortage(reading: Reading) -> bool:
    return bool(reading.get("event")) or number_in(reading, "unmet") > 0


def tidy(number: float) -> float:
    """The number that was meant, without the noise of float32."""
    if abs(number) >= 10**_EXACT_DIGITS:
        return round(number)
    rounded = float(f"{number:.{_EXACT_DIGITS}g}")
    return int(rounded) if rounded.is_integer() else rounded
