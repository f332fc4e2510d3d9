"""What the certificate costs, and how wide the cost intervals are: every target in one table.

python benchmarks/price.py [first seed]. It also draws docs/images/price.png.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from matplotlib.ticker import PercentFormatter

from certinv_gym.agents import (
    Agent,
    BaseStock,
    ConstantOrder,
    MovingAverage,
    ReorderPoint,
    optimal_policy,
)
from certinv_gym.evaluation.rollout import Run, run_episode
from certinv_gym.experiments.paper import EXPERIMENTS
from certinv_gym.plots import style
from certinv_gym.wrappers.vector import CertifyFillRate, CertifyServiceLevel, CostInterval

import common
from common import (
    IMAGES,
    INVENTORY,
    LOST_SALES,
    WARMUP,
    Row,
    at_most,
    finish,
    geometric_mean,
    hindsight_stock,
    nine_series,
    ratio_of_means,
    table,
)

SEEDS = 1000
FIRST_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else common.FIRST_SEED
POISSON = {"demand": {"kind": "poisson", "mean": 20}, "max_demand": 49, "lot_size": 1}
GEOMETRIC = {"demand": {"kind": "geometric", "mean": 10}, "max_demand": 99, "lot_size": 1}
FIXED_COST_LIMIT = 142.1  # by dynamic programming on a half-unit grid; demand is continuous


def run(
    env_id: str,
    settings: dict[str, Any],
    agent: Callable[[VectorEnv], Agent],
    size: int = SEEDS,
    intervals: dict[str, Any] | None = None,
    **certificate: Any,
) -> Run:
    """One batch of episodes. ``gain=None`` runs it bare."""
    envs = gym.make_vec(env_id, size, **settings)
    if certificate.get("gain", "paced") is not None:
        envs = CertifyServiceLevel(envs, **certificate)
    if intervals:
        envs = CostInterval(envs, observe=False, **intervals)
    return run_episode(envs, agent(envs), FIRST_SEED)


def row(case: str, ours: np.ndarray, against: np.ndarray | float, what: str, target: float) -> Row:
    """A ratio of means, with its standard error by the delta method; seeds are paired."""
    ratio, error = ratio_of_means(ours, against)
    shown = f"{ratio:.3f} ± {error:.3f}" if len(ours) > 1 else f"{ratio:.3f}"
    return [
        case,
        f"{np.mean(ours):.3g}",
        f"{np.mean(against):.4g} ({what})",
        shown,
        at_most(ratio, target),
    ]


def against_the_limit() -> Iterator[Row]:
    up_to_20 = partial(BaseStock, level=20)
    for case, env_id, settings, agent, target in (
        ("Poisson(20)", INVENTORY, POISSON, up_to_20, 1.1),
        ("Geometric, mean 10", INVENTORY, GEOMETRIC, partial(BaseStock, level=10), 1.1),
        ("Lead time 1", LOST_SALES, {"lead_time": 1}, partial(BaseStock, level=12), 1.12),
        ("Lead time 2", LOST_SALES, {"lead_time": 2}, partial(BaseStock, level=16), 1.12),
        ("Poisson(20), never orders", INVENTORY, POISSON, partial(ConstantOrder, quantity=0), 1.2),
    ):
        limit = optimal_policy(gym.make(env_id, **settings), 0.95).expected_cost
        yield row(case, run(env_id, settings, agent).mean("cost"), limit, "limit", target)
    loose = run(INVENTORY, POISSON | {"max_demand": 490}, up_to_20).mean("cost")
    limit = optimal_policy(gym.make(INVENTORY, **POISSON), 0.95).expected_cost
    yield row("Poisson(20), `max_demand` 490", loose, limit, "limit", 1.3)
    agent = partial(ReorderPoint, reorder_point=10.46, level=26.46)
    costs = run("CertInv/FixedCost-v0", {}, agent, service_level=0.9).mean("cost")
    yield row("Fixed costs, 90%", costs, FIXED_COST_LIMIT, "limit", 1.1)
    good = partial(BaseStock, level=32)
    costs = run(INVENTORY, POISSON, good).mean("cost")
    bare = run(INVENTORY, POISSON, good, gain=None).mean("cost")
    yield row("Poisson(20), agent at 99%", costs, bare, "bare", 1.02)


def the_endless_promises() -> Iterator[Row]:
    """Their limits are from an independent dynamic programme, over 300 periods from empty."""
    for kind, mean, most, rate, of_fill_rate, of_window in (
        ("poisson", 5, 20, 0.95, 3.468, 4.204),
        ("poisson", 20, 49, 0.98, 7.595, 8.467),
        ("geometric", 5, 40, 0.9, 11.00, 12.92),
    ):
        settings = {"demand": {"kind": kind, "mean": mean}, "max_demand": most, "lot_size": 1}
        batch = partial(gym.make_vec, INVENTORY, SEEDS, event="unmet", **settings)
        for promise, envs, limit, target in (
            (f"fill rate {rate:.0%}", CertifyFillRate(batch(), rate), of_fill_rate, 1.06),
            ("3 events in any 30", CertifyServiceLevel(batch(), 0.9, window=30), of_window, 1.12),
        ):
            stock = run_episode(envs, BaseStock(envs, mean), FIRST_SEED).mean("stock")
            yield row(f"{kind.capitalize()}({mean}), {promise}", stock, limit, "limit", target)


def real() -> Iterator[Row]:
    ratios = []
    for name, values in nine_series().items():
        settings = {"demand": values, "max_demand": 1.5 * values.max(), "warmup": WARMUP}
        stock = run(INVENTORY, settings, MovingAverage, size=1).mean("stock")
        hindsight = hindsight_stock(values)
        ratios.append(stock[0] / hindsight)
        yield row(f"{name}: stock", stock, hindsight, "hindsight", 1.5)
    mean = geometric_mean(ratios)
    yield ["The nine series, geometric mean", "", "", f"{mean:.3f}", at_most(mean, 1.15)]


def the_papers_runs() -> Iterator[Row]:
    for experiment in EXPERIMENTS.values():
        papers = experiment.intervals
        if papers is None:
            continue
        ours = {"horizon": papers["horizon"], "max_cost": papers["max_cost"]}
        size = SEEDS if experiment.random else 1
        case = partial(run, experiment.env_id, {}, experiment.agent, size, trim=True)
        runs = {gain: case(ours, gain=gain) for gain in ("paced", "tangent")}
        stocks = runs["paced"].mean("stock"), runs["tangent"].mean("stock")
        yield row(f"{experiment.title}: stock", *stocks, "tangent gain", 0.7)

        target = 0.6 if experiment.random else 0.45
        for gain, our_run in runs.items():
            name = f"{experiment.title}, {gain} gain"
            width = our_run.coverage("mean_width")
            papers_width = case(papers, gain=gain).coverage("mean_width")
            yield row(f"{name}: width", width, papers_width, "paper's method", target)
            whole_range = our_run.coverage("whole_range")
            windows = our_run.coverage("windows")
            yield row(f"{name}: whole range", whole_range, windows, "windows", 0.15)


def draw() -> None:
    levels = [0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995]
    figure, grid = style.new_figure(size=(7.5, 4.4))
    axes = grid[0, 0]
    for index, gain in enumerate(("paced", "tangent", "linear")):
        case = partial(run, INVENTORY, POISSON, partial(BaseStock, level=20), gain=gain)
        costs = [case(service_level=level).mean("cost").mean() for level in levels]
        axes.plot(levels, costs, label=f"{gain.capitalize()} gain", **style.series_style(index))
    env = gym.make(INVENTORY, **POISSON)
    limits = [optimal_policy(env, level).expected_cost for level in levels]
    axes.plot(levels, limits, color=style.BLACK, linewidth=1, label="Exact limit")
    bare = [run(INVENTORY, POISSON, partial(BaseStock, level=s), gain=None) for s in range(25, 34)]
    points = [(x.service_level.mean(), x.mean("cost").mean()) for x in bare]
    look = {"color": style.GREY, "marker": "o", "mfc": "white", "linestyle": ":"}
    axes.plot(*zip(*points, strict=True), label="Bare, up to 25 ... 33", **look)
    axes.set(xlabel="Service level: promised, or for the bare agent its mean", ylim=(0, None))
    axes.set_ylabel("Cost per period")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend_above(axes)
    (IMAGES / "price.png").write_bytes(style.png(figure))


if __name__ == "__main__":
    rows = chain(against_the_limit(), the_endless_promises(), real(), the_papers_runs())
    table(["Case", "Ours", "Against", "Ratio ± standard error", "Target"], rows)
    draw()
    finish()
