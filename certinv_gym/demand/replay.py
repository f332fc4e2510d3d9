"""Demand replayed from a recorded series."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.demand.base import Episode, Feed, Process

if TYPE_CHECKING:
    import pandas as pd


class Replay(Process):
    """Replays a series as it is: values above ``max_demand`` are not clipped.

    Args:
        series: Demand, oldest first. For a batch it may be a matrix with one row per environment,
            or a DataFrame with one column per environment.
        start: The index of the first value to use. The warm-up begins there.
        stop: The index after the last value to use. Seasons count from index 0 in any case.
        random_start: Draw a new window for each episode, for training.
        features: Side information by name (a dict or a DataFrame), each as long as the series.
            Entry t is observed before the order of period t, so it must be known by then.

    Raises:
        ValueError: If a demand is negative or not finite, if there is none from ``start`` to
            ``stop``, or if a feature does not have a finite number for each period.
        TypeError: If the features have no names, or do not hold numbers.

    Examples:
        >>> import gymnasium as gym
        >>> demand = Replay([3, 9, 4], features={"holiday": [0, 1, 0]})
        >>> env = gym.make("CertInv/Inventory-v0", demand=demand, max_demand=10, demand_lags=1)
        >>> env.get_wrapper_attr("observation_names")
        ('stock', 'demand_lag_1', 'feature_holiday')
    """

    def __init__(
        self,
        series: ArrayLike,
        *,
        start: int = 0,
        stop: int | None = None,
        random_start: bool = False,
        features: "Mapping[str, ArrayLike] | pd.DataFrame | None" = None,
    ) -> None:
        values = checks.quantities("demand", series, dimensions=(1, 2))
        self.is_matrix = values.ndim == 2
        by_period = values if hasattr(series, "columns") else np.atleast_2d(values).T
        self.table = np.ascontiguousarray(by_period)
        length = len(self.table)
        self.start = checks.whole("start", start)
        self.stop = length if stop is None else checks.whole("stop", stop)
        if not self.start < self.stop <= length:
            raise ValueError(
                f"There is no demand to replay from start={self.start} to stop={self.stop} in a "
                f"series of {length} values. Pass a longer series or another range."
            )
        self.random_start = checks.flag("random_start", random_start)
        self.feature_names, self.features = _checked_features(features, length)

    def __repr__(self) -> str:
        return f"Replay(<{len(self.table)} periods>, start={self.start}, stop={self.stop})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Replay) and all(
            map(np.array_equal, self.identity(), other.identity())
        )

    def identity(self) -> tuple[Any, ...]:
        return (
            self.table,
            self.start,
            self.stop,
            self.random_start,
            self.feature_names,
            self.features,
        )

    def arguments(self) -> dict[str, Any]:
        """The arguments that make this process again."""
        return {
            "series": self.table.T if self.is_matrix else self.table[:, 0],
            "start": self.start,
            "stop": self.stop,
            "random_start": self.random_start,
            "features": dict(zip(self.feature_names, self.features.T, strict=True)),
        }

    def plan(self, warmup: int, periods: int | None, size: int | None) -> int:
        length, items = self.table.shape
        if self.is_matrix and items != size:
            fix = f"num_envs={items}" if size else f"one series, or gym.make_vec(num_envs={items})"
            raise ValueError(
                f"demand holds {items} series of {length} periods, for {size or 1} environment(s). "
                f"Use {fix}, or transpose it if its rows are periods."
            )
        available = self.stop - self.start - warmup
        if periods is None and self.random_start:
            raise ValueError("random_start needs the length of a window. Pass periods=.")
        if available < (periods or 1):
            raise ValueError(
                f"The series has {available + warmup} values, too few for warmup={warmup} and "
                f"{periods or 1} period(s). Shorten warmup or periods, or pass a longer series."
            )
        return periods or available

    def windows_before(self, stop: int) -> "Replay":
        """Random windows of the series up to index ``stop``."""
        past = copy.copy(self)
        past.start = 0
        past.stop = stop
        past.random_start = True
        return past

    def cut(self, ops: Ops, demand: Num, room: Num, rounding_error: Num) -> Num:
        return demand  # real data is never cut

    def open(self, episode: Episode) -> Feed:
        return _ReplayFeed(self, episode)


class _ReplayFeed(Feed):
    process: Replay

    def __init__(self, process: Replay, episode: Episode) -> None:
        super().__init__(process, episode)
        earliest = process.start + episode.warmup
        latest = process.stop - episode.periods
        if process.random_start:
            starts = np.array([rng.integers(earliest, latest + 1) for rng in episode.rngs])
        else:
            starts = np.full(len(episode.rngs), earliest)
        self._starts = starts  # for each environment, the index of period 0 in the series
        self._columns = np.arange(len(starts)) if process.is_matrix else 0
        self.offset = episode.ops.from_array(starts)

    def block(self, first: int, count: int) -> np.ndarray:
        rows = np.arange(first, first + count)[:, None] + self._starts
        return self.process.table[rows, self._columns]

    def features(self, period: int) -> Sequence[Num]:
        table = self.process.features
        # The observation after the last period may lie past the end: it repeats the last row.
        rows = table[np.minimum(self.offset + period, len(table) - 1)]
        return list(rows.T) if self.episode.ops.batched else rows.tolist()


def _checked_features(features: Any, length: int) -> tuple[tuple[str, ...], np.ndarray]:
    if features is None:
        features = {}
    is_pandas_series = hasattr(features, "to_frame")  # whose items are periods, and not columns
    if is_pandas_series or not hasattr(features, "items"):
        raise TypeError("features must name its columns: pass {'price': [...]} or a DataFrame.")
    names = []
    columns = []
    for name, values in features.items():
        try:
            column = np.array(values, dtype=np.float64)
        except OverflowError:
            raise ValueError(f"Feature {name!r} holds a huge integer. Use a larger unit.") from None
        except (TypeError, ValueError) as error:
            raise TypeError(f"Feature {name!r} must hold numbers: {error}.") from None
        if column.shape != (length,) or not np.all(np.abs(column) <= checks.LARGEST):
            raise ValueError(
                f"Feature {name!r} must hold one finite number for each of the {length} periods; "
                f"it has shape {column.shape} and {np.sum(~np.isfinite(column))} NaN or infinite."
            )
        names.append(str(name))
        columns.append(column)
    return tuple(names), np.array(columns).reshape(len(names), length).T
