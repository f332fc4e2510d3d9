"""What an environment needs from demand: a fixed ``Process``, and a ``Feed`` for each episode."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops, rows

_DEFAULT_PERIODS = 300
# The most that a feed draws ahead: periods, and values over all the environments of a batch.
_BLOCK_PERIODS = 512
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Episode:
    """The setting of one episode. Each environment of a batch has its own generator."""

    rngs: Sequence[np.random.Generator]
    ops: Ops
    max_demand: Num
    warmup: int
    periods: int


class Process:
    """A description of demand. It holds no state, so environments can share one."""

    feature_names: tuple[str, ...] = ()

    @property
    def default_season(self) -> int | None:
        """The length of the cycle that an environment observes unless it is given ``season``."""
        return None

    def identity(self) -> dict[str, Any] | tuple[Any, ...]:
        """What tells this process from others of its kind, without anything that it has cached."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def natural_bound(self) -> float | None:
        """A ``max_demand`` that cuts off next to nothing, where the process has one."""
        return None

    def plan(self, warmup: int, periods: int | None, size: int | None) -> int:
        """Return the length of an episode, or refuse settings that cannot be served."""
        return periods or _DEFAULT_PERIODS

    def open(self, episode: Episode) -> "Feed":
        """Start the demand of one episode."""
        return Feed(self, episode)

    def cut(self, ops: Ops, demand: Num, room: Num, rounding_error: Num) -> Num:
        """Keep a draw within the ``room`` that bounds on totals leave, even if that is inexact."""
        return ops.minimum(demand, ops.positive(room - rounding_error))

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        """Fill ``out`` with one environment's next shocks."""
        rng.random(out=out)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        """Turn shocks, shaped (periods from ``first``, environments), into demand."""
        return noise

    def _check(self, **check_of_field: Callable[[str, object], float]) -> None:
        """Replace each named field of a frozen dataclass with what its check returns."""
        for name, check in check_of_field.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))


def positive(name: str, value: object) -> float:
    return checks.number(name, value, strict=True)


def non_negative(name: str, value: object) -> float:
    return checks.number(name, value)


class Feed:
    """One episode's demand, from period ``-warmup`` on.

    Shocks are drawn in blocks, for speed, and never depend on the orders, so that one seed gives
    every policy the same ones.
    """

    offset: Num = 0
    """The position of period 0 in the season."""

    def __init__(self, process: Process, episode: Episode) -> None:
        self.process = process
        self.episode = episode
        self._rows: list[Num] = []  # the periods drawn ahead, the next one last

    def draw(self, period: int, stock: Num, delivery: Num) -> Num:
        """The demand of the next period. It is asked for once, in order."""
        if not self._rows:
            episode = self.episode
            periods_that_fit = max(_BLOCK_VALUES // len(episode.rngs), 1)
            count = min(_BLOCK_PERIODS, periods_that_fit, episode.periods - period)
            self._rows = rows(episode.ops, self.block(period, count))
            self._rows.reverse()
        return self._rows.pop()

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Forget the shocks that were drawn ahead, and draw from ``rngs`` from now on."""
        self.episode = replace(self.episode, rngs=rngs)
        self._rows = []

    def block(self, first: int, count: int) -> np.ndarray:
        """Demand for ``count`` periods from ``first``, shaped (periods, environments)."""
        values = self.process.values(self.noise(count), first)
        return np.clip(values, 0.0, self.episode.max_demand, out=values)

    def noise(self, count: int) -> np.ndarray:
        """The shocks of the next ``count`` periods, shaped (periods, environments)."""
        noise = np.empty((len(self.episode.rngs), count))
        for rng, row in zip(self.episode.rngs, noise, strict=True):
            self.process.noise(rng, row)
        return noise.T

    def features(self, period: int) -> Sequence[Num]:
        """The side information known before the order of ``period``."""
        return ()
