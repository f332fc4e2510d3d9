"""Ways of ordering that bring an environment's rules to light."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Policy: TypeAlias = Callable[[bool, np.random.Generator], float]
"""From whether the last period had a shortage, to a share of the largest order."""


def _after_a_shortage(was_short: bool, rng: np.random.Generator) -> float:
    """It keeps the stock near 0, where the time of a delivery decides whether demand is met."""
    return rng.uniform(0.3, 1.0) if was_short else 0.0


def _at_random(was_short: bool, rng: np.random.Generator) -> float:
    return rng.random() ** 2


def _never(was_short: bool, rng: np.random.Generator) -> float:
    return 0.0


def _the_most(was_short: bool, rng: np.random.Generator) -> float:
    return 1.0


def _little_after_a_shortage(was_short: bool, rng: np.random.Generator) -> float:
    return rng.uniform(0.0, 0.2) if was_short else 0.0


def _in_bursts(was_short: bool, rng: np.random.Generator) -> float:
    """It does not wait for a shortage, which may end the episode or come too late in it."""
    return rng.choice([0.0, rng.random(), 1.0], p=[0.8, 0.15, 0.05])


def _the_most_after_a_shortage(was_short: bool, rng: np.random.Generator) -> float:
    """It clears a backlog even where the largest order is little more than the mean demand."""
    return 1.0 if was_short else 0.0


POLICIES: list[Policy] = [
    _after_a_shortage,
    _at_random,
    _never,
    _the_most,
    _little_after_a_shortage,
    _in_bursts,
    _the_most_after_a_shortage,
]
