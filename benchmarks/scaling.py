"""How time and memory grow with lead time, run length and batch size. Run it on an idle machine."""

import pickle
import time
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np

from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, CostInterval, vector

from common import LOST_SALES, Row, at_most, finish, peak_gigabytes, table


def seconds_per_step(env: gym.Env, steps: int) -> float:
    action = np.array([4.0], np.float32)
    start = time.perf_counter()
    for _ in range(steps):
        env.step(action)
    return (time.perf_counter() - start) / steps


def largest_batch() -> None:
    envs = vector.CertifyServiceLevel(gym.make_vec(LOST_SALES, 100_000))
    envs.reset(seed=0)
    for _ in range(302):  # into the second episode
        envs.step(np.full((100_000, 1), 4, np.float32))
    gigabytes = peak_gigabytes()
    row = ["100,000 certified environments", f"{gigabytes:.2f}", at_most(gigabytes, 1)]
    table(["Case", "Peak memory of the process, GB", "Target"], [row])


def lead_times() -> None:
    rows = []
    for name, rules in (
        ("lost sales", {}),
        ("backorders", {"backorders": True}),
        ("shelf life 4", {"shelf_life": 4}),
    ):
        times = []
        for lead_time in (2, 20, 200):
            pipeline = {"lead_time": lead_time, "initial_pipeline": [21] * lead_time}
            # At 100% the guard rolls the system forward in every period.
            env = CertifyServiceLevel(gym.make(LOST_SALES, periods=9000, **pipeline, **rules), 1.0)
            env.reset(seed=0)
            times.append(min(seconds_per_step(env, 1000) for _ in range(8)))
        growth = times[2] / times[1]
        rows.append(
            [name, *(f"{1e6 * t:.0f}" for t in times), f"{growth:.1f}", at_most(growth, 10)]
        )
    table(["Microseconds per step", "Lead time 2", "20", "200", "200 against 20", "Target"], rows)


def aged(wrap: Callable[[gym.Env], gym.Env], periods: int) -> gym.Env:
    """A wrapped environment that has already run for ``periods`` periods."""
    env = wrap(gym.make(LOST_SALES, periods=periods + 30_000))
    env.reset(seed=0)
    seconds_per_step(env, periods)
    return env


def run_lengths() -> Iterator[Row]:
    for name, wrap in {
        "Share of periods, with intervals": lambda env: CostInterval(CertifyServiceLevel(env), 10),
        "Window": lambda env: CertifyServiceLevel(env, 0.9, window=30),
        "Fill rate": CertifyFillRate,
    }.items():
        # Both are equally far into a block of demand drawn ahead.
        young = aged(wrap, 10_240)
        old = aged(wrap, 1_000_448)
        growth = len(pickle.dumps(old)) / len(pickle.dumps(young))
        times = [(seconds_per_step(young, 1000), seconds_per_step(old, 1000)) for _ in range(25)]
        slowdown = np.median([late / early for early, late in times])
        yield [name, f"{slowdown:.2f}", f"{growth:.2f}", at_most(max(slowdown, growth), 1.1)]


if __name__ == "__main__":
    largest_batch()
    lead_times()
    table(["After a million periods against 10,000", "Time", "Memory", "Target"], run_lengths())
    finish()
