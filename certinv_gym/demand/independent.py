"""Demand that is independent from period to period. Draws above ``max_demand`` are set to it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.demand.base import Episode, Feed, Process, non_negative, positive

_NEGLIGIBLE = 1e-7
"""The probability that a natural bound cuts off."""
_NEGLIGIBLE_Z = 5.2  # a normal draw exceeds it with that probability
_CELLS = 4096  # equal parts of [0, 1), in the table that inverts a distribution function
_MOST_DRAWS_SEARCHED = 1024  # up to here a search is faster than that table
_VALUES_IN_CACHE = 2**14  # so many stay in the processor's cache
_LARGEST_TABLE = 1_000_000


@dataclass(frozen=True)
class Exponential(Process):
    """Exponential demand.

    Raises:
        ValueError: If ``mean`` is not positive.

    Examples:
        >>> Exponential(mean=10)
        Exponential(mean=10.0)
    """

    mean: float

    def __post_init__(self) -> None:
        self._check(mean=positive)

    def natural_bound(self) -> float:
        return -self.mean * math.log(_NEGLIGIBLE)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        return -self.mean * np.log1p(-noise)


@dataclass(frozen=True)
class Gamma(Process):
    """Gamma demand: never negative, and skewed to the right.

    Raises:
        ValueError: If ``mean`` or ``std`` is not positive.

    Examples:
        >>> Gamma(mean=4, std=2)
        Gamma(mean=4.0, std=2.0)
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=positive, std=positive)

    def natural_bound(self) -> float:
        return _gamma_upper_quantile(self, _NEGLIGIBLE)

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        out[:] = rng.gamma(*_shape_and_scale(self), len(out))


def _shape_and_scale(gamma: "Gamma | RoundedGamma") -> tuple[float, float]:
    return (gamma.mean / gamma.std) ** 2, gamma.std**2 / gamma.mean


def _gamma_upper_quantile(gamma: "Gamma | RoundedGamma", probability: float) -> float:
    """The demand that is exceeded with this probability, and at least the mean."""
    from scipy.special import gammainccinv  # here, as it is slow to import

    shape, scale = _shape_and_scale(gamma)
    return max(float(scale * gammainccinv(shape, probability)), gamma.mean)


@dataclass(frozen=True)
class Normal(Process):
    """Normal demand, with negative draws set to 0.

    Raises:
        ValueError: If ``mean`` is not positive, or ``std`` is negative.

    Examples:
        >>> Normal(mean=100, std=20)
        Normal(mean=100.0, std=20.0)
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=positive, std=non_negative)

    def natural_bound(self) -> float:
        return self.mean + _NEGLIGIBLE_Z * self.std

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        rng.standard_normal(out=out)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        return self.mean + self.std * noise


class Discrete(Process):
    """Demand on 0, 1, 2, ... By default P(k) / P(k - 1) = a + b / k (the Panjer class)."""

    mean: float

    def _recursion(self) -> tuple[float, float]:
        """Return a and b."""
        raise NotImplementedError

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """NumPy's own draws, for distributions too wide for a table."""
        raise NotImplementedError

    @cached_property
    def _reach(self) -> int:
        """A demand beyond which the probability is below float64's resolution."""
        a, _ = self._recursion()
        return int(self.mean + 10 * math.sqrt(self.mean / (1 - a)) + 40 / (1 - a))

    @property
    def _too_wide_for_table(self) -> bool:
        return self._reach > _LARGEST_TABLE

    @cached_property
    def _pmf(self) -> np.ndarray:
        a, b = self._recursion()
        logs = np.cumsum(np.log(a + b / np.arange(1, self._reach + 1)))
        weights = np.exp(np.append(0.0, logs) - max(logs.max(), 0.0))
        return weights / weights.sum()

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The distribution function, and the demand in each cell of [0, 1), or -1 for several."""
        cdf = np.cumsum(self._pmf)
        edges = np.searchsorted(cdf, np.arange(_CELLS + 1) / _CELLS, side="right")
        return cdf, np.where(edges[:-1] == edges[1:], edges[:-1], -1.0)

    def probabilities(self, max_demand: float) -> np.ndarray:
        """List the distribution, as an environment with this ``max_demand`` meets it.

        Returns:
            P(demand = k) for k from 0, with everything above ``max_demand`` moved onto it.

        Raises:
            ValueError: If the distribution spreads over more than a million values.
        """
        if self._too_wide_for_table:
            raise ValueError(f"{self} has too many values to list. Measure in a larger unit.")
        top = min(int(max_demand), self._reach)
        return np.append(self._pmf[:top], self._pmf[top:].sum())

    def natural_bound(self) -> float:
        if self._too_wide_for_table:
            return float(self._reach)
        cdf, _ = self._inverse
        return max(float(np.searchsorted(cdf, 1 - _NEGLIGIBLE)), 1.0)

    def cut(self, ops: Ops, demand: Num, room: Num, rounding_error: Num) -> Num:
        return ops.minimum(demand, ops.floor(room + rounding_error))

    def open(self, episode: Episode) -> Feed:
        return _WholeFeed(self, episode)

    def noise(self, rng: np.random.Generator, out: np.ndarray) -> None:
        if self._too_wide_for_table:
            out[:] = self._sample(rng, len(out))
        else:
            rng.random(out=out)

    def values(self, noise: np.ndarray, first: int) -> np.ndarray:
        if self._too_wide_for_table:
            return noise
        cdf, table = self._inverse
        if noise.size <= _MOST_DRAWS_SEARCHED:
            return np.searchsorted(cdf, noise, side="right").astype(np.float64)
        # Inverting by table is exact, and five times faster than NumPy's Poisson sampler.
        cells = np.multiply(noise, _CELLS, out=np.empty_like(noise, np.int16), casting="unsafe")
        values = np.empty(noise.shape)
        environments = len(noise.T)
        rows_at_once = max(_VALUES_IN_CACHE // environments, 1)
        for first_row in range(0, len(noise), rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            table.take(cells[rows], out=values[rows], mode="clip")
        ambiguous = np.divmod(np.flatnonzero(values < 0), environments)
        values[ambiguous] = np.searchsorted(cdf, noise[ambiguous], side="right")
        return values


class _WholeFeed(Feed):
    """Clips to a whole number, even where ``max_demand`` is not one."""

    def block(self, first: int, count: int) -> np.ndarray:
        values = self.process.values(self.noise(count), first)
        most = np.floor(self.episode.max_demand) + self.episode.ops.zero  # faster than a number
        return np.minimum(values, most, out=values)


@dataclass(frozen=True)
class Poisson(Discrete):
    """Poisson demand.

    Raises:
        ValueError: If ``mean`` is not positive.

    Examples:
        >>> Poisson(mean=1).probabilities(max_demand=2).round(3).tolist()
        [0.368, 0.368, 0.264]
    """

    mean: float

    def __post_init__(self) -> None:
        self._check(mean=positive)

    def _recursion(self) -> tuple[float, float]:
        return 0.0, self.mean

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.poisson(self.mean, count)


@dataclass(frozen=True)
class Uniform(Discrete):
    """Each whole number from ``low`` to ``high`` is equally likely, both ends included.

    Raises:
        ValueError: If an end is not a whole number from 0, or ``high`` is below ``low``.

    Examples:
        >>> Uniform(low=1, high=2).probabilities(max_demand=2).tolist()
        [0.0, 0.5, 0.5]
    """

    low: int
    high: int

    def __post_init__(self) -> None:
        self._check(
            low=checks.whole, high=partial(checks.whole, least=checks.whole("low", self.low))
        )

    @property
    def mean(self) -> float:  # type: ignore[override]
        """The middle of the two ends."""
        return (self.low + self.high) / 2

    @cached_property
    def _reach(self) -> int:
        return self.high

    @cached_property
    def _pmf(self) -> np.ndarray:
        values = self.high - self.low + 1
        return np.append(np.zeros(self.low), np.full(values, 1 / values))

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.integers(self.low, self.high, count, endpoint=True)


@dataclass(frozen=True)
class Geometric(Discrete):
    """Geometric demand on 0, 1, 2, ...

    Raises:
        ValueError: If ``mean`` is not positive.

    Examples:
        >>> Geometric(mean=1).probabilities(max_demand=2).round(3).tolist()
        [0.5, 0.25, 0.25]
    """

    mean: float

    def __post_init__(self) -> None:
        self._check(mean=positive)

    def _recursion(self) -> tuple[float, float]:
        return self.mean / (1 + self.mean), 0.0

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.geometric(1 / (1 + self.mean), count) - 1


@dataclass(frozen=True)
class NegativeBinomial(Discrete):
    """Negative binomial demand: whole numbers that vary more than Poisson demand does.

    Raises:
        ValueError: If ``mean`` is not positive, or ``std`` is not above its square root.

    Examples:
        >>> NegativeBinomial(mean=5, std=4)
        NegativeBinomial(mean=5.0, std=4.0)
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=positive, std=positive)
        if self.std**2 <= self.mean:
            raise ValueError(
                f"A negative binomial needs std above the root of its mean ({self.mean**0.5:g}), "
                f"got {self.std:g}. Use Poisson or Normal for steadier demand."
            )

    def _parameters(self) -> tuple[float, float]:
        """Return the number of successes and the probability of one."""
        success = self.mean / self.std**2
        return self.mean * success / (1 - success), success

    def _recursion(self) -> tuple[float, float]:
        successes, success = self._parameters()
        return 1 - success, (successes - 1) * (1 - success)

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.negative_binomial(*self._parameters(), count)


class _Rounded(Discrete):
    """A continuous distribution, rounded to the nearest whole number."""

    def _unrounded_cdf(self, values: np.ndarray) -> Iterable[float]:
        """The distribution function before rounding."""
        raise NotImplementedError

    @cached_property
    def _pmf(self) -> np.ndarray:
        return np.diff([0.0, *self._unrounded_cdf(np.arange(self._reach) + 0.5), 1.0])


@dataclass(frozen=True)
class RoundedNormal(_Rounded):
    """Normal demand rounded to whole numbers, with negative draws set to 0.

    Raises:
        ValueError: If ``mean`` or ``std`` is not positive.

    Examples:
        >>> RoundedNormal(mean=10, std=2).probabilities(20)[10].round(4).item()
        0.1974
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=positive, std=positive)

    @cached_property
    def _reach(self) -> int:
        return int(self.mean + 9 * self.std) + 1

    def _unrounded_cdf(self, values: np.ndarray) -> Iterable[float]:
        return map(NormalDist(self.mean, self.std).cdf, values.tolist())

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.maximum(rng.normal(self.mean, self.std, count).round(), 0.0)


@dataclass(frozen=True)
class RoundedGamma(_Rounded):
    """Gamma demand rounded to whole numbers. ``mean`` and ``std`` are those before rounding.

    Raises:
        ValueError: If ``mean`` or ``std`` is not positive.

    Examples:
        >>> RoundedGamma(mean=4, std=2).probabilities(20)[:3].round(4).tolist()
        [0.0018, 0.0639, 0.1768]
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=positive, std=positive)

    @cached_property
    def _reach(self) -> int:
        return int(_gamma_upper_quantile(self, 1e-17)) + 1

    def _unrounded_cdf(self, values: np.ndarray) -> Iterable[float]:
        from scipy.special import gammainc

        shape, scale = _shape_and_scale(self)
        return gammainc(shape, values / scale)

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.gamma(*_shape_and_scale(self), count).round()
