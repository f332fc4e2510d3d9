"""What is promised, as one value that can put an environment inside its certificates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from gymnasium.vector import VectorEnv

from certinv_gym import wrappers
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.parts import CountedFrom
from certinv_gym.wrappers import vector

Shares: TypeAlias = float | Iterable[float | None] | None
"""One share or several. None stands for no promise."""


@dataclass(frozen=True)
class Terms:
    """A service level, a fill rate, both, or neither, which is the bare policy.

    ``window`` and ``min_total_demand`` say how the two are counted. A comparison gives them to all
    its terms, so that every episode is measured alike. None leaves that measure out.
    """

    service_level: float | None = None
    window: int | None = None
    fill_rate: float | None = None
    min_total_demand: float | None = None

    @classmethod
    def of(
        cls,
        service_level: float | None,
        window: int | None,
        fill_rate: float | None,
        min_total_demand: float,
    ) -> "Terms":
        """Check what a user gave. A level and a fill rate are then promised together."""
        with_level, *with_rate = cls.each([service_level], window, [fill_rate], min_total_demand)
        if with_rate:
            return replace(with_level, fill_rate=with_rate[0].fill_rate)
        return with_level

    @classmethod
    def each(
        cls, service_levels: Shares, window: int | None, fill_rates: Shares, min_total_demand: float
    ) -> list["Terms"]:
        """Check what a user gave. Each level and each fill rate is then promised alone."""
        levels = _shares("service_level", service_levels)
        rates = [x for x in _shares("fill_rate", fill_rates) if x is not None]
        least = checks.number("min_total_demand", min_total_demand)
        if not levels and not rates:
            raise ValueError("service_levels is empty. Pass None to run the bare policies.")
        if window is not None:
            window = checks.whole("window", window, 1, checks.LONGEST)
            if all(level is None for level in levels):
                raise ValueError(f"window={window} needs a service level to keep in it. Give one.")
        if least and not rates:
            raise ValueError(f"min_total_demand={least:g} is part of a fill rate. Give fill_rate.")
        bare = cls(window=window, min_total_demand=least if rates else None)
        with_levels = [replace(bare, service_level=level) for level in levels]
        with_rates = [replace(bare, fill_rate=rate) for rate in rates]
        return with_levels + with_rates

    @property
    def is_bare(self) -> bool:
        return self.service_level is None and self.fill_rate is None

    @property
    def has_optimum(self) -> bool:
        """Whether the exact solvers model it: they know only a share of the episode's periods."""
        return self.is_bare or (self.window is None and self.fill_rate is None)

    def wrap(self, env: Any, gain: GainChoice = "paced", counted_from: CountedFrom = 0) -> Any:
        """An environment or a batch, inside the certificates."""
        layers = vector if isinstance(env, VectorEnv) else wrappers
        if self.service_level is not None:
            env = layers.CertifyServiceLevel(
                env, self.service_level, gain, window=self.window, counted_from=counted_from
            )
        if self.fill_rate is not None:
            least = self.min_total_demand or 0
            env = layers.CertifyFillRate(env, self.fill_rate, gain, min_total_demand=least)
        return env


def _shares(name: str, given: Shares) -> list[float | None]:
    """The checked shares in the order given, each once."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(x if x is None else checks.share(name, x) for x in listed))
