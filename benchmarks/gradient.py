"""``train_by_gradient`` with its defaults, against the published figures.

Name some of zipkin, long, chains, perishable and restaurant, or none for all.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from certinv_gym.agents import optimal_policy, train_by_gradient
from certinv_gym.demand.datasets import RESTAURANT_COLUMNS
from certinv_gym.evaluation import evaluate
from certinv_gym.experiments import testbeds
from certinv_gym.experiments.suites import load_suite

from common import at_most, finish, reference, table

EPISODES, SETTLING = 512, 100


class Case(NamedTuple):
    name: str
    keywords: dict[str, Any]
    published: str
    yardstick: float | None = None  # None is the exact optimum, on the same demand


def zipkin() -> Iterator[Case]:
    for x in reference("zipkin"):
        key = x["demand"], int(x["shortage_cost"]), int(x["lead_time"])
        yield Case("{} p={} L={}".format(*key), testbeds.lost_sales(*key), x["published_optimal"])


def long() -> Iterator[Case]:
    for x in reference("lost_sales_large"):
        key, cost = (x["demand"], int(x["shortage_cost"]), int(x["lead_time"])), x["published_dcl"]
        yield Case("{} p={} L={}".format(*key), testbeds.lost_sales(*key), cost, float(cost))


def chains() -> Iterator[Case]:
    for x in reference("serial_learning"):
        key = int(x["lead_times"].split()[0]), int(x["shortage_cost"])
        yield Case("L={} p={}".format(*key), testbeds.four_stages(*key), x["published_hdpo_cost"])


def perishable() -> Iterator[Case]:
    for x in reference("perishable"):
        key = int(x["shelf_life"]), int(x["lead_time"]), float(x["waste_cost"]), x["issue"]
        name = "life={} L={} waste={:g} {}".format(*key)
        yield Case(name, testbeds.perishable(*key), x["computed_cost"])


TARGETS = {  # the mean gap and the largest in percent, and the seconds
    zipkin: (0.1, 0.25, 30),
    long: (0.1, 0.5, 90),
    chains: (0.4, None, 180),
    perishable: (0.5, None, 60),
}


def costs(keywords: dict[str, Any], agent: Any, periods: int, seed: int) -> np.ndarray:
    """Each episode's cost per period, once it has settled."""
    keywords = keywords | {"periods": SETTLING + periods}
    envs, total = gym.make_vec(keywords.pop("id"), EPISODES, **keywords), np.zeros(EPISODES)
    observations, _ = envs.reset(seed=seed)
    for period in range(SETTLING + periods):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        total -= rewards * (period >= SETTLING)
    return total / periods


def measured(cases: Iterator[Case], results: list[tuple[float, ...]]) -> Iterator[list[str]]:
    for index, (name, keywords, published, yardstick) in enumerate(cases):
        env, start = gym.make(**keywords), time.perf_counter()
        agent = train_by_gradient(env, progress=False)
        seconds = time.perf_counter() - start
        run = 16_000 if yardstick else 4000, index * EPISODES  # cases have independent errors
        own = costs(keywords, agent, *run)
        other = yardstick or costs(keywords, optimal_policy(env), *run)
        gaps = 100 * (own - other) / np.mean(other)
        results.append((gap := gaps.mean(), error := gaps.std(ddof=1) / EPISODES**0.5, seconds))
        yield [name, published, f"{own.mean():.4f}", f"{gap:.3f} ± {error:.3f}", f"{seconds:.0f}"]


def compare(cases: Any) -> None:
    results: list[tuple[float, ...]] = []
    header = [cases.__name__, "Reference cost", "Ours", "Gap in %", "Seconds"]
    table(header, measured(cases(), results))
    (gaps, errors, seconds), (mean, worst, longest) = np.transpose(results), TARGETS[cases]
    error = np.linalg.norm(errors) / len(errors)
    print(f"\nMean gap {gaps.mean():.3f} ± {error:.3f}, {at_most(gaps.mean(), mean)}")
    verdict = f", {at_most(gaps.max(), worst)}" if worst else ""
    print(f"Largest {gaps.max():.3f} ± {errors[gaps.argmax()]:.3f}{verdict}")
    print(f"Seconds {seconds.min():.0f} to {seconds.max():.0f}, {at_most(seconds.max(), longest)}")


def restaurant() -> None:
    """Trained on the first half of the days, and scored on the second."""
    series = {x: load_suite("real").environments[x] for x in RESTAURANT_COLUMNS}
    policies = ["gradient", "ppo", "quantile", "base_stock"]
    results = evaluate(policies, series, None, horizon=None)
    cost = results.pivot(index="environment", columns="policy", values="cost")[policies]
    cost.loc["Geometric mean"] = np.exp(np.log(cost).mean())
    table(["Ingredient", *policies], ([x, *(f"{y:.2f}" for y in cost.loc[x])] for x in cost.index))


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*(x.__name__ for x in TARGETS), "restaurant"]
    for cases in TARGETS:
        if cases.__name__ in wanted:
            compare(cases)
    if "restaurant" in wanted:
        restaurant()
    finish()
