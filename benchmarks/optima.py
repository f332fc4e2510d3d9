"""All 32 of Zipkin's optima and best base-stock costs, against his published figures."""

import time
from collections.abc import Iterator

import gymnasium as gym

from certinv_gym.agents import optimal_policy, tuned_policy

from common import LOST_SALES, Row, at_most, finish, peak_gigabytes, reference, table
from long_run import long_run_cost


def rows() -> Iterator[Row]:
    for case in reference("zipkin"):
        env = gym.make(
            LOST_SALES,
            demand={"kind": case["demand"], "mean": 5},
            max_demand=100,
            shortage_cost=float(case["shortage_cost"]),
            lead_time=int(case["lead_time"]),
            periods=10_000,
        )
        start = time.perf_counter()
        optimum = optimal_policy(env).expected_cost
        seconds = time.perf_counter() - start
        tuned = tuned_policy(env, "base_stock", effort=40)
        base_stock = long_run_cost(env, tuned)
        published_optimum = float(case["published_optimal"])
        published_base_stock = float(case["published_base_stock"])
        error = max(abs(optimum - published_optimum), abs(base_stock - published_base_stock))
        timing = f"{seconds:.2f}"
        if int(case["lead_time"]) <= 2:
            timing += f", {at_most(seconds, 2)}"
        yield [
            f"{case['demand']}, p = {case['shortage_cost']}, L = {case['lead_time']}",
            f"{optimum:.4f} ({published_optimum:.2f})",
            timing,
            f"{base_stock:.4f} ({published_base_stock:.2f})",
            f"{error:.4f}, {at_most(error, 0.015)}",
        ]


if __name__ == "__main__":
    start = time.perf_counter()
    table(["Case", "Optimum (published)", "Seconds", "Base-stock (published)", "Error"], rows())
    minutes = (time.perf_counter() - start) / 60
    gigabytes = peak_gigabytes()
    print(f"\n{minutes:.1f} minutes, {at_most(minutes, 10)}")
    print(f"{gigabytes:.2f} GB, {at_most(gigabytes, 4)}")
    finish()
