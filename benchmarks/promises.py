"""The stock that each promise needs on the nine real series."""

from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np

from certinv_gym.agents import MovingAverage
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel

from common import INVENTORY, WARMUP, Row, geometric_mean, nine_series, table

PROMISES = {
    "95% of periods": lambda env: CertifyServiceLevel(env, 0.95),
    "6 events in any 120": lambda env: CertifyServiceLevel(env, 0.95, window=120),
    "3 events in any 30": lambda env: CertifyServiceLevel(env, 0.9, window=30),
    "Fill rate 98%": lambda env: CertifyFillRate(env, 0.98),
}


def days_of_stock(
    series: np.ndarray, wrap: Callable[[gym.Env], gym.Env], lead_time: int, totals: bool
) -> float:
    """Mean stock over mean demand, from period 90. Each bound is 1.5 times the series' most."""
    most = {n: 1.5 * np.convolve(series, np.ones(n)).max() for n in range(1, lead_time + 8)}
    env = gym.make(
        INVENTORY,
        demand=series,
        max_demand=most[1],
        max_total_demand=most if totals else None,
        lead_time=lead_time,
        initial_stock=lead_time * most[1],
        warmup=WARMUP,
        season=7,
        event="unmet",
    )
    run = run_episode(wrap(env), MovingAverage(env), 0)
    return run.trajectory["stock"][90:].mean() / run.trajectory["demand"][90:].mean()


def rows() -> Iterator[Row]:
    for name, wrap in PROMISES.items():
        cells = []
        for lead_time, totals in ((0, False), (0, True), (5, False), (5, True)):
            days = [
                days_of_stock(series, wrap, lead_time, totals) for series in nine_series().values()
            ]
            cells.append(f"{geometric_mean(days):.2f} ({min(days):.2f} to {max(days):.2f})")
        yield [name, *cells]


if __name__ == "__main__":
    table(["Days of stock", "No lead time", "With totals", "Lead time 5", "With totals"], rows())
