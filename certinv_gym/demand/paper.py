"""The synthetic demand of the paper's section 4.1. The defaults are the paper's."""

from dataclasses import dataclass

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.demand.base import Episode, Feed, Process, non_negative, positive

_NEW_CASES = 0.001  # the share of the population that falls ill in an outbreak
_JUST_BELOW = 49.999 / 50


def _season_length(name: str, value: object) -> int:
    return checks.whole(name, value, 2)


@dataclass(frozen=True)
class Periodic(Process):
    """Eq. (24): ``mean + amplitude * sin(2 pi t / season)`` plus normal noise.

    Raises:
        ValueError: If a setting is negative, or ``season`` is below 2.

    Examples:
        >>> Periodic(season=7)
        Periodic(mean=20.0, amplitude=20.0, season=7, std=1.0)
    """

    mean: float = 20.0
    amplitude: float = 20.0
    season: int = 50
    std: float = 1.0

    def __post_init__(self) -> None:
        self._check(
            mean=non_negative, amplitude=non_negative, std=non_negative, season=_season_length
        )

    @property
    def default_season(self) -> int:
        return self.season

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        rng.standard_normal(out=out)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        angle = 2 * np.pi * (first + np.arange(len(noise))) / self.season
        return self.mean + self.amplitude * np.sin(angle)[:, None] + self.std * noise


@dataclass(frozen=True)
class Epidemic(Process):
    """Eq. (25): ``scale`` times the infected share of an SIR model.

    With probability ``outbreak_rate`` in each period, immunity is lost and 0.1% more fall ill.

    Raises:
        ValueError: If ``scale`` is not positive, or a rate is not between 0 and 1.

    Examples:
        >>> Epidemic().infection_rate
        0.5
    """

    scale: float = 50.0
    infection_rate: float = 0.5
    recovery_rate: float = 0.2
    outbreak_rate: float = 0.03

    def __post_init__(self) -> None:
        self._check(
            scale=positive,
            infection_rate=checks.share,
            recovery_rate=checks.share,
            outbreak_rate=checks.share,
        )

    def open(self, episode: Episode) -> Feed:
        return _EpidemicFeed(self, episode)


@dataclass(frozen=True)
class Feedback(Process):
    """Eq. (26): ``base``, plus the stock at the start of the previous period, plus chi-square(1).

    Demand stays just below ``max_demand``, as the paper's 49.999 stays below 50.

    Raises:
        ValueError: If ``base`` is negative.

    Examples:
        >>> Feedback().base
        5.0
    """

    base: float = 5.0

    def __post_init__(self) -> None:
        self._check(base=non_negative)

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        rng.standard_normal(out=out)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        return self.base + noise**2

    def open(self, episode: Episode) -> Feed:
        return _FeedbackFeed(self, episode)


class _EpidemicFeed(Feed):
    process: Epidemic
    _shares: tuple[Num, Num, Num] = (0.999, 0.001, 0.0)  # susceptible, infected, removed

    def block(self, first: int, count: int) -> np.ndarray:
        """1 where there is an outbreak, and 0 elsewhere. ``draw`` turns that into demand."""
        return (self.noise(count) < self.process.outbreak_rate).astype(np.float64)

    def draw(self, period: int, stock: Num, delivery: Num) -> Num:
        process = self.process
        ops = self.episode.ops
        susceptible, infected, removed = self._shares

        outbreak = super().draw(period, stock, delivery) > 0
        susceptible = ops.where(outbreak, susceptible + (removed - _NEW_CASES), susceptible)
        infected = ops.where(outbreak, infected + _NEW_CASES, infected)
        removed = ops.where(outbreak, 0.0, removed)

        falling_ill = process.infection_rate * susceptible * infected
        recovering = process.recovery_rate * infected
        susceptible = susceptible - falling_ill
        infected = infected + falling_ill - recovering
        removed = removed + recovering

        self._shares = susceptible, infected, removed
        return ops.minimum(ops.positive(process.scale * infected), self.episode.max_demand)


class _FeedbackFeed(Feed):
    _previous_stock: Num = 0.0

    def draw(self, period: int, stock: Num, delivery: Num) -> Num:
        ops = self.episode.ops
        demand = super().draw(period, stock, delivery) + self._previous_stock
        self._previous_stock = ops.positive(stock)
        return ops.minimum(demand, self.episode.max_demand * _JUST_BELOW)
