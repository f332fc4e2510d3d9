"""The paced gain against the better of the paper's gains, on made-up series of many shapes.

No constant of the gain was tuned on these generators or seeds.
"""

from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from certinv_gym.agents import MovingAverage
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers.vector import CertifyServiceLevel

from common import INVENTORY, WARMUP, Row, at_most, finish, table

SERIES = 200
LENGTH = 560


def shapes() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(2026)
    shape = SERIES, LENGTH
    day = np.arange(LENGTH)

    def each(low: float, high: float) -> np.ndarray:
        """A uniform number for each series."""
        return rng.uniform(low, high, (SERIES, 1))

    waves = sum(
        each(20, 200) / np.cosh((day - each(0, LENGTH)) / each(4, 15)) ** 2 for _ in range(3)
    )
    week = rng.uniform(0.2, 2, (SERIES, 7))[:, day % 7]
    return {
        "Intermittent": np.where(
            rng.random(shape) < each(0.05, 0.4), rng.integers(1, 13, shape), 0
        ),
        "Trending": rng.gamma(25, 0.8 * np.exp(each(-2, 2) * day / LENGTH)),
        "Sudden tripling": rng.negative_binomial(
            12, 12 / (12 + np.where(day > each(99, 500), 45, 15))
        ),
        "Epidemic waves": rng.poisson(0.5 + waves),
        "Weekly cycle": rng.poisson(each(5, 60) * week),
    }


def stock(series: np.ndarray, gain: str, **rules: int) -> np.ndarray:
    settings = {"demand": series, "max_demand": 1.5 * series.max(axis=1), "warmup": WARMUP, **rules}
    envs = CertifyServiceLevel(gym.make_vec(INVENTORY, SERIES, **settings), gain=gain)
    return run_episode(envs, MovingAverage(envs), 0).mean("stock")


def rows() -> Iterator[Row]:
    for name, series in shapes().items():
        cells = []
        worst = 0.0
        for lead_time in (0, 2):
            paced = stock(series, "paced", lead_time=lead_time)
            tangent = stock(series, "tangent", lead_time=lead_time)
            linear = stock(series, "linear", lead_time=lead_time)
            ratios = paced / np.minimum(tangent, linear)
            cells.append(f"{ratios.mean():.2f} ({ratios.max():.2f}, {np.sum(ratios > 1)})")
            worst = max(worst, ratios.mean())
        yield [name, *cells, at_most(worst, 1)]


if __name__ == "__main__":
    table(
        ["Mean ratio of stock (worst, series above 1)", "No lead time", "Lead time 2", "Target"],
        rows(),
    )
    finish()
