"""How wide the cost intervals are, against hindsight and two methods without a guarantee."""

import math
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np

from certinv_gym import CoverageRecord
from certinv_gym.agents import ARX, MovingAverage
from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, vector

from common import (
    FIRST_SEED,
    INVENTORY,
    WARMUP,
    Row,
    at_most,
    finish,
    geometric_mean,
    nine_series,
    table,
)

MISS = 0.05  # the share of windows that may miss
RELEASED = {
    "Periodic": (362.6, 13.94, 565.8),
    "Epidemic": (247.1, 5.086, 350.3),
    "Feedback": (215.2, 7.067, 427.9),
}
"""The mean widths of release 0.1.0 in the three settings of ``against_the_release``."""


def episode(
    series: np.ndarray, horizon: int = 7, headroom: float = 1.5, **rules: object
) -> tuple[np.ndarray, CoverageRecord]:
    """Each period's cost, and the record. ``max_demand`` is ``headroom`` times the series' most."""
    rules |= {"max_demand": headroom * series.max(), "shortage_cost": 4}
    env = gym.make(INVENTORY, demand=series, warmup=WARMUP, **rules)
    env = CostInterval(CertifyServiceLevel(env), horizon)
    run = run_episode(env, MovingAverage(env), 0)
    return run.trajectory["cost"], run.last_info["coverage_record"]


def hindsight(costs: np.ndarray, horizon: int) -> float:
    """The width of the narrowest fixed interval that holds 95% of the run's windows."""
    windows = np.sort(np.convolve(costs, np.ones(horizon), "valid"))
    held = math.ceil((1 - MISS) * len(windows))
    return float((windows[held - 1 :] - windows[: len(windows) - held + 1]).min())


def adaptive_conformal(errors: list[float], misses: list[bool]) -> float:
    """Gibbs and Candes (2021), with their step of 0.005. The largest error stands for infinity."""
    level = MISS + 0.005 * (MISS * len(misses) - sum(misses))
    return float(np.quantile(errors, np.clip(1 - level, 0, 1)))


class ConformalPI:
    """Angelopoulos, Candes and Tibshirani (2023): a tracked quantile and an integrator."""

    def __init__(self) -> None:
        self.quantile = 0.0

    def __call__(self, errors: list[float], misses: list[bool]) -> float:
        count = len(misses)
        scale = max(errors[-100:])
        self.quantile += 0.1 * scale * (float(misses[-1]) - MISS)
        angle = (sum(misses) - MISS * count) * math.log(count) / (5 * count)
        return max(self.quantile + scale * math.tan(min(max(angle, -1.5), 1.5)), 0.0)


def rival(costs: np.ndarray, margin_of: Callable[..., float], horizon: int = 7) -> list[float]:
    """The mean width and the coverage around our own forecast. Errors are seen a horizon late."""
    forecast = Forecast(FLOATS, horizon, ())
    issued: list[tuple[float, float]] = []  # each forecast and its margin
    errors: list[float] = []
    misses: list[bool] = []
    for period, cost in enumerate(costs.tolist()):
        per_period, _, working = forecast.predict()
        point = horizon * float(per_period)
        issued.append((point, margin_of(errors, misses) if errors else point))
        forecast.observe(cost, working)
        if (start := period + 1 - horizon) >= 0:
            point, margin = issued[start]
            errors.append(abs(costs[start : period + 1].sum() - point))
            misses.append(errors[-1] > margin)
    widths = [point + margin - max(point - margin, 0) for point, margin in issued[: len(errors)]]
    return [float(np.mean(widths)), 1 - float(np.mean(misses))]


def methods() -> Iterator[Row]:
    results = []
    for series in nine_series().values():
        for lead_time in (0, 2):
            costs, record = episode(series, lead_time=lead_time)
            others = rival(costs, adaptive_conformal), rival(costs, ConformalPI())
            found = np.array([[record.mean_width, record.coverage], *others])
            results.append(found / [hindsight(costs, 7), 1])
    names = "Ours", "Adaptive conformal inference", "Conformal PI control"
    for name, (widths, coverages) in zip(names, np.transpose(results, (1, 2, 0)), strict=True):
        mean = geometric_mean(widths)
        worst = widths.max()
        target = f"{at_most(mean, 1.25)}; worst {at_most(worst, 2.2)}" if name == "Ours" else ""
        short = f"{np.count_nonzero(coverages < 1 - MISS)} of {len(coverages)}"
        yield [name, f"{mean:.2f}", f"{worst:.2f}", f"{coverages.min():.1%}", short, target]


def other_settings() -> Iterator[Row]:
    for name, horizon, settings in (
        ("Horizon 1", 1, {}),
        ("Horizon 14", 14, {}),
        ("`max_demand` three times as high", 7, {"headroom": 4.5}),
        ("Lead time 7", 7, {"lead_time": 7}),
        ("Lead time 2, with backorders", 7, {"lead_time": 2, "backorders": True}),
        ("The first 365 days", 7, {"periods": 365}),
        ("The first 180 days", 7, {"periods": 180}),
    ):
        runs = (episode(series, horizon, **settings) for series in nine_series().values())
        ratios = [record.mean_width / hindsight(costs, horizon) for costs, record in runs]
        yield [name, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"]


def against_the_release() -> Iterator[Row]:
    for name, widths in RELEASED.items():
        ratios = []
        for (horizon, bound), released in zip(((10, 50), (1, 50), (10, 150)), widths, strict=True):
            envs = gym.make_vec(f"CertInv/{name}-v0", 300, max_demand=bound)
            envs = vector.CostInterval(vector.CertifyServiceLevel(envs, trim=True), horizon)
            width = run_episode(envs, ARX(envs), FIRST_SEED).coverage("mean_width").mean()
            ratios.append(width / released)
        yield [name, *(f"{ratio:.2f}" for ratio in ratios), at_most(max(ratios), 1.1)]


if __name__ == "__main__":
    widths = ["Width over hindsight", "Worst"]
    table(["Method", *widths, "Lowest coverage", "Runs below 95%", "Target"], methods())
    table(["Ours", *widths], other_settings())
    settings = ["Horizon 10", "Horizon 1", "`max_demand` three times as high", "Target"]
    table(["Width over that of release 0.1.0", *settings], against_the_release())
    finish()
