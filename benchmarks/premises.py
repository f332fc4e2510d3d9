"""What the wider premises cost in stock and in time. Run it on an idle machine."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.stats import poisson

from certinv_gym import Certifier, InventorySystem, wrappers
from certinv_gym.agents import BaseStock
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import vector

from common import FIRST_SEED, INVENTORY, Row, at_most, finish, table

POISSON = {"demand": {"kind": "poisson", "mean": 20}, "max_demand": 49, "lot_size": 1}
YEAR = {**POISSON, "event": "unmet", "periods": 365, "warmup": 60, "demand_lags": 0}


def totals(longest: int, mean: float = 20) -> dict[int, float]:
    """For each length of stretch, the total that Poisson demand passes once in a million."""
    return {n: float(poisson.isf(1e-6, n * mean)) for n in range(2, longest + 1)}


def max_delay(settings: dict[str, Any]) -> int:
    return len(settings["delay"]) - 1 if "delay" in settings else 0


def started(**rules: Any) -> dict[str, Any]:
    """A year whose first periods are well supplied."""
    lead_time = rules.get("lead_time", 0)
    wait = lead_time + max_delay(rules)
    pipeline = [20] * lead_time
    return {**YEAR, "initial_stock": 29 * wait + 20, "initial_pipeline": pipeline, **rules}


def stock(
    settings: dict[str, Any], levels: float | np.ndarray, gain: str, seeds: int
) -> np.ndarray:
    """Mean stock on hand from period 90, for each base-stock level on the same demand."""
    levels = np.atleast_1d(levels)
    envs = vector.CertifyServiceLevel(
        gym.make_vec(INVENTORY, seeds * len(levels), **settings), gain=gain
    )
    chosen = list(range(FIRST_SEED, FIRST_SEED + seeds)) * len(levels)
    run = run_episode(envs, BaseStock(envs, np.repeat(levels, seeds)), chosen)
    on_hand = np.maximum(run.trajectory["stock"][90:], 0).mean(axis=0)
    return on_hand.reshape(len(levels), seeds).mean(axis=1)


def against_the_best_level(settings: dict[str, Any]) -> tuple[float, float]:
    """The stock under the paced gain, and at the best fixed level behind the guard alone."""
    periods = settings.get("lead_time", 0) + settings.get("review_period", 1)
    at_mean = 20 * periods - settings.get("min_order", 0) / 2
    always_safe = 49 * (periods + max_delay(settings))
    coarse = np.linspace(at_mean, always_safe, 24).round()
    best = coarse[stock(settings, coarse, "none", 16).argmin()]
    fine = (best + np.linspace(-1, 1, 9) * (coarse[1] - coarse[0])).round()
    return stock(settings, at_mean, "paced", 100)[0], stock(settings, fine, "none", 100).min()


def rules() -> Iterator[Row]:
    for name, settings in {
        "Lead time 2": {"lead_time": 2},
        "One order in ten is a period late": {"lead_time": 2, "delay": [0.9, 0.1]},
        "Up to 3 periods late, equally often": {"lead_time": 2, "delay": [0.25] * 4},
        "One order in 50 is 4 periods late": {"lead_time": 2, "delay": [0.98, 0, 0, 0, 0.02]},
        "Orders every third period": {"lead_time": 2, "review_period": 3},
        "Weekly orders": {"lead_time": 2, "review_period": 7},
        "Weekly, and up to 2 late": {"lead_time": 2, "review_period": 7, "delay": [0.6, 0.3, 0.1]},
        "Orders of 60 or more": {"lead_time": 2, "min_order": 60, "max_order": 200},
    }.items():
        pairs = (against_the_best_level(started(**settings, backorders=x)) for x in (False, True))
        yield [name, *(f"{ours:.1f} / {best:.1f} = {ours / best:.2f}" for ours, best in pairs)]


def savings() -> Iterator[Row]:
    for name, bounded in (("`max_demand` alone", False), ("With totals", True)):
        row: Row = [name]
        for lead_time in (2, 5, 14, 30):
            limits = totals(lead_time + 1) if bounded else None
            case = started(lead_time=lead_time, backorders=True, max_total_demand=limits)
            paced, best = against_the_best_level(case)
            row.append(f"{best:.0f} ({paced:.0f})")
        yield row


def shop_stock(seed: int, mean: float, max_demand: int, level: float, sales_alone: bool) -> float:
    """The mean stock over a year of a shop that orders up to ``level``."""
    system = InventorySystem(max_demand=max_demand, lead_time=1, lot_size=1, event="unmet")
    certifier = Certifier(system, 365)
    stocks = []
    for demand in np.minimum(np.random.default_rng(seed).poisson(mean, 365), max_demand):
        certifier.order(max(level - certifier.position, 0))
        if sales_alone:
            certifier.observe(sales=min(demand, certifier.stock + certifier.pipeline[0]))
        else:
            certifier.observe(demand=demand)
        stocks.append(certifier.stock)
    return float(np.mean(stocks))


def sales() -> Iterator[Row]:
    seeds = range(FIRST_SEED, FIRST_SEED + 200)
    for name, mean, max_demand, level, target in (
        ("Never orders", 15, 40, 0, 1.25),
        ("Orders up to 30", 15, 40, 30, 1.25),
        ("Never orders, Poisson(1) with `max_demand=8`", 1, 8, 0, None),
    ):
        shop = partial(shop_stock, mean=mean, max_demand=max_demand, level=level)
        with_demand = np.mean([shop(seed, sales_alone=False) for seed in seeds])
        with_sales = np.mean([shop(seed, sales_alone=True) for seed in seeds])
        ratio = with_sales / with_demand
        verdict = at_most(ratio, target) if target else ""
        yield [name, f"{with_demand:.2f}", f"{with_sales:.2f}", f"{ratio:.2f}", verdict]


def seconds_per_step(longest: int, size: int | None, backorders: bool) -> float:
    settings = started(
        lead_time=longest - 1, max_total_demand=totals(longest), backorders=backorders
    )
    if size:
        env = vector.CertifyServiceLevel(gym.make_vec(INVENTORY, size, **settings))
        action = np.full((size, 1), 20.0)
    else:
        env = wrappers.CertifyServiceLevel(gym.make(INVENTORY, **settings))
        action = np.full(1, 20.0)
    env.reset(seed=0)
    times = []
    for _ in range(300):
        start = time.perf_counter()
        env.step(action)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def growth() -> Iterator[Row]:
    for size in (None, 64):
        for backorders in (False, True):
            short, long = (seconds_per_step(n, size, backorders) for n in (30, 300))
            name = f"{size or 1} with {'backorders' if backorders else 'lost sales'}"
            shown = (f"{1e6 * short:.0f}", f"{1e6 * long:.0f}", f"{long / short:.1f}")
            yield [name, *shown, at_most(long / short, 10)]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*on trust")
    table(
        ["The shop's own rule", "Stock with demand", "With sales alone", "Ratio", "Target"], sales()
    )
    table(["Microseconds per step", "Stretch of 30", "Of 300", "Ratio", "Target"], growth())
    table(["Paced gain / best level", "Lost sales", "Backorders"], rules())
    table(["Best level (paced gain)", "Lead time 2", "5", "14", "30"], savings())
    finish()
