"""The paced gain where it is hardest pressed. It also draws docs/images/gain.png.

No constant of the gain was tuned on these waves or calm series.
"""

import warnings
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from premises import against_the_best_level, started, stock, totals

from certinv_gym.agents import EmpiricalQuantile, MovingAverage
from certinv_gym.agents.terms import Terms
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import backtest
from certinv_gym.evaluation.rollout import Run, run_episode
from certinv_gym.plots import style
from certinv_gym.wrappers.vector import CertifyServiceLevel

from common import (
    FIRST_SEED,
    IMAGES,
    INVENTORY,
    WARMUP,
    Row,
    at_most,
    finish,
    geometric_mean,
    hindsight_stock,
    table,
)

SERIES = 200
DAYS = 1000
WEEKS = 143


def long_lead_times() -> Iterator[Row]:
    for backorders in (False, True):
        for lead_time in (5, 10, 14):
            ours, best = against_the_best_level(started(lead_time=lead_time, backorders=backorders))
            name = f"{'Backorders' if backorders else 'Lost sales'}, lead time {lead_time}"
            yield [name, f"{ours:.1f} / {best:.1f} = {ours / best:.2f}", at_most(ours / best, 1.1)]
    for lead_time, target in ((14, 50), (30, 96)):
        case = started(lead_time=lead_time, backorders=True, max_total_demand=totals(lead_time + 1))
        ours = stock(case, 20 * (lead_time + 1), "paced", 100)[0]
        yield [f"With totals, lead time {lead_time}", f"{ours:.1f}", at_most(ours, target)]


def waves(rng: np.random.Generator, *, falling: bool = False) -> np.ndarray:
    """Mean admissions: six waves that fall slower than they rise, with peaks from 15 to 1,500."""
    shape = (6, SERIES, 1)
    peaks = np.exp(rng.uniform(np.log(15), np.log(1500), shape))
    if falling:  # the highest wave comes first
        peaks = -np.sort(-peaks, axis=0)
    centres = (np.arange(6).reshape(6, 1, 1) + rng.uniform(0.5, 1, shape)) * DAYS / 6.2
    since = np.arange(DAYS) - centres
    widths = rng.uniform(12, 30, shape) * np.where(since > 0, 1.6, 1)
    return 3 + (peaks * np.exp(-0.5 * (since / widths) ** 2)).sum(axis=0)


def certified(series: np.ndarray) -> Run:
    settings = {"demand": series, "max_demand": 1.5 * series.max(axis=1), "warmup": WARMUP}
    envs = CertifyServiceLevel(gym.make_vec(INVENTORY, len(series), **settings))
    return run_episode(envs, MovingAverage(envs), 0)


def against_hindsight() -> Iterator[Row]:
    rng = np.random.default_rng(77)
    shape = (SERIES, DAYS)
    weekends = np.where(np.arange(DAYS) % 7 < 2, 0.8, 1.08)
    # A calm series' target is 2% above what it needs with none of the rules for waves.
    for name, series, target in (
        ("Waves, Poisson counts", rng.poisson(waves(rng)), 1.25),
        ("Waves, 15% more noise", rng.poisson(rng.gamma(44, waves(rng) / 44)), 1.25),
        ("Waves, quiet weekends", rng.poisson(waves(rng) * weekends), 1.25),
        (
            "Waves, the highest first",
            rng.poisson(rng.gamma(99, waves(rng, falling=True) / 99)),
            1.25,
        ),
        ("Calm, Poisson(8)", rng.poisson(8, shape), 1.002),
        ("Calm, lognormal", rng.lognormal(3, 0.5, shape), 1.052),
        ("Calm, quiet weekends", rng.poisson(60 * weekends, shape), 1.014),
    ):
        ratios = certified(series).mean("stock") / [hindsight_stock(x) for x in series]
        mean = geometric_mean(ratios)
        yield [name, f"{mean:.3f}", f"{np.quantile(ratios, 0.9):.2f}", at_most(mean, target)]


def feedback() -> Iterator[Row]:
    for name, agent in (("Quantile", EmpiricalQuantile), ("Moving average", MovingAverage)):
        bare = gym.make_vec("CertInv/Feedback-v0", SERIES)
        wrapped = CertifyServiceLevel(gym.make_vec("CertInv/Feedback-v0", SERIES))
        bare_cost = run_episode(bare, agent(bare), FIRST_SEED).mean("cost").mean()
        cost = run_episode(wrapped, agent(wrapped), FIRST_SEED).mean("cost").mean()
        yield [name, f"{bare_cost:.1f}", f"{cost:.1f}", at_most(cost, 21)]


def shops() -> Iterator[Row]:
    """Weekly sales of about 1,000, whose first holiday season comes just after the warm-up."""
    rng = np.random.default_rng(79)
    week = np.arange(WEEKS) % 52
    holidays = np.interp(
        week, [41, 42, 43, 44, 45, 46, 47, 51], [0, 0.6, 0.1, 0.3, 0.5, 1, -0.2, 0]
    )
    noise = rng.normal(0, rng.uniform(0.02, 0.08, (SERIES, 1)), (SERIES, WEEKS))
    sales = 1000 * (1 + rng.uniform(0.1, 0.9, (SERIES, 1)) * holidays) * np.exp(noise)
    for lead_time, target in ((0, 0.02), (1, 0.15)):
        plan = Plan(Terms(service_level=0.95), {"lead_time": lead_time, "event": "unmet"})
        batches = backtest({str(i): x for i, x in enumerate(sales)}, plan, {})
        stocks = np.array([item.runs["certified"]["stock"] for batch in batches for item in batch])
        often_full = (stocks > 2000).mean(axis=1) > 0.25
        share = often_full.mean()
        yield [lead_time, f"{stocks.mean():.0f}", f"{share:.3f}", at_most(share, target)]


def draw() -> None:
    rng = np.random.default_rng(5)
    day = np.arange(560)
    mean = 10 + sum(
        peak * np.exp(-0.5 * ((day - at) / 24) ** 2) for peak, at in ((240, 190), (70, 420))
    )
    run = certified(rng.poisson(mean)[None]).of(0)
    figure, grid = style.new_figure(3, size=(7.5, 6.4))
    top, middle, bottom = grid[:, 0]
    top.plot(run["stock"] + run["demand"] - run["unmet"], label="Stock after delivery")
    top.plot(run["demand"], color=style.BLACK, linewidth=0.8, label="Demand")
    events = np.flatnonzero(run["critical"])
    top.plot(events, run["demand"][events], "x", color=style.RED, label="Event")
    top.set_ylabel("Items")
    style.legend_above(top)
    middle.plot(run["stock"], linewidth=1)
    middle.set_ylabel("Closing stock")
    bottom.plot([0, 500], [0, 25], color=style.GREY, linestyle=":", label="An even pace")
    bottom.step(np.arange(500), run["events"], color=style.RED, label="Events so far")
    bottom.axhline(25, color=style.BLACK, linewidth=1, label="Budget")
    bottom.set(xlabel="Period", ylabel="Events")
    style.legend_above(bottom)
    (IMAGES / "gain.png").write_bytes(style.png(figure))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*on trust")
    table(["Case", "Stock (paced gain / best level)", "Target"], long_lead_times())
    table(["Stock over hindsight", "Geometric mean", "Ninth decile", "Target"], against_hindsight())
    table(["Agent", "Cost, bare", "Certified", "Target"], feedback())
    table(["Lead time", "Mean stock", "Share with full shelves", "Target"], shops())
    draw()
    finish()
