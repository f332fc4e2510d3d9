"""``train_by_gradient`` with its defaults, against the published figures.

Name some of zipkin, long, chains, perishable and restaurant, or none for all.
"""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from certinv_gym.agents import Agent, optimal_policy, train_by_gradient
from certinv_gym.demand.datasets import RESTAURANT_COLUMNS
from certinv_gym.evaluation import evaluate
from certinv_gym.experiments import testbeds
from certinv_gym.experiments.suites import load_suite

from common import Row, at_most, finish, geometric_mean, reference, table

EPISODES = 512
SETTLING = 100  # the first periods, which are not scored


class Case(NamedTuple):
    name: str
    keywords: dict[str, Any]
    published: str
    yardstick: float | None = None  # None is the exact optimum, on the same demand


class Result(NamedTuple):
    gap: float  # in percent
    error: float
    seconds: float


class Targets(NamedTuple):
    mean_gap: float  # in percent
    largest_gap: float | None
    seconds: float


def zipkin() -> Iterator[Case]:
    for row in reference("zipkin"):
        key = row["demand"], int(row["shortage_cost"]), int(row["lead_time"])
        yield Case("{} p={} L={}".format(*key), testbeds.lost_sales(*key), row["published_optimal"])


def long() -> Iterator[Case]:
    for row in reference("lost_sales_large"):
        key = row["demand"], int(row["shortage_cost"]), int(row["lead_time"])
        cost = row["published_dcl"]
        yield Case("{} p={} L={}".format(*key), testbeds.lost_sales(*key), cost, float(cost))


def chains() -> Iterator[Case]:
    for row in reference("serial_learning"):
        key = int(row["lead_times"].split()[0]), int(row["shortage_cost"])
        yield Case("L={} p={}".format(*key), testbeds.four_stages(*key), row["published_hdpo_cost"])


def perishable() -> Iterator[Case]:
    for row in reference("perishable"):
        key = int(row["shelf_life"]), int(row["lead_time"]), float(row["waste_cost"]), row["issue"]
        name = "life={} L={} waste={:g} {}".format(*key)
        yield Case(name, testbeds.perishable(*key), row["computed_cost"])


TARGETS = {
    zipkin: Targets(0.1, 0.25, 30),
    long: Targets(0.1, 0.5, 90),
    chains: Targets(0.4, None, 180),
    perishable: Targets(0.5, None, 60),
}


def costs(keywords: dict[str, Any], agent: Agent, periods: int, seed: int) -> np.ndarray:
    """Each episode's cost per period, once it has settled."""
    keywords = keywords | {"periods": SETTLING + periods}
    envs = gym.make_vec(keywords.pop("id"), EPISODES, **keywords)
    observations, _ = envs.reset(seed=seed)
    total = np.zeros(EPISODES)
    for period in range(SETTLING + periods):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        if period >= SETTLING:
            total -= rewards
    return total / periods


def measured(cases: Iterator[Case], results: list[Result]) -> Iterator[Row]:
    """Train and score each case. Its figures are also appended to ``results``."""
    for index, (name, keywords, published, yardstick) in enumerate(cases):
        env = gym.make(**keywords)
        start = time.perf_counter()
        agent = train_by_gradient(env, progress=False)
        seconds = time.perf_counter() - start

        periods = 16_000 if yardstick else 4000
        seed = index * EPISODES  # so that cases have independent errors
        own = costs(keywords, agent, periods, seed)
        other = yardstick or costs(keywords, optimal_policy(env), periods, seed)
        gaps = 100 * (own - other) / np.mean(other)
        gap = gaps.mean()
        error = gaps.std(ddof=1) / EPISODES**0.5
        results.append(Result(gap, error, seconds))
        yield [name, published, f"{own.mean():.4f}", f"{gap:.3f} ± {error:.3f}", f"{seconds:.0f}"]


def compare(cases: Callable[[], Iterator[Case]]) -> None:
    results: list[Result] = []
    header = [cases.__name__, "Reference cost", "Ours", "Gap in %", "Seconds"]
    table(header, measured(cases(), results))

    targets = TARGETS[cases]
    gaps, errors, seconds = np.transpose(results)
    error = np.linalg.norm(errors) / len(errors)
    print(f"\nMean gap {gaps.mean():.3f} ± {error:.3f}, {at_most(gaps.mean(), targets.mean_gap)}")
    verdict = f", {at_most(gaps.max(), targets.largest_gap)}" if targets.largest_gap else ""
    print(f"Largest {gaps.max():.3f} ± {errors[gaps.argmax()]:.3f}{verdict}")
    longest = seconds.max()
    print(f"Seconds {seconds.min():.0f} to {longest:.0f}, {at_most(longest, targets.seconds)}")


def restaurant() -> None:
    """Trained on the first half of the days, and scored on the second."""
    series = {x: load_suite("real").environments[x] for x in RESTAURANT_COLUMNS}
    policies = ["gradient", "ppo", "quantile", "base_stock"]
    results = evaluate(policies, series, None, horizon=None)
    cost = results.pivot(index="environment", columns="policy", values="cost")[policies]
    cost.loc["Geometric mean"] = cost.apply(geometric_mean)
    rows = ([name, *(f"{value:.2f}" for value in values)] for name, values in cost.iterrows())
    table(["Ingredient", *policies], rows)


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*(x.__name__ for x in TARGETS), "restaurant"]
    for cases in TARGETS:
        if cases.__name__ in wanted:
            compare(cases)
    if "restaurant" in wanted:
        restaurant()
    finish()
