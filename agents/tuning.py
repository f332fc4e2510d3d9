"""Tune the classical policies by batched simulation."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice


def _reorder_point(env: Any, point: Any, spread: Any) -> Agent:
    return ReorderPoint(env, point, point + spread)


FAMILIES: dict[str, Callable[..., Agent]] = {
    "base_stock": BaseStock,
    "capped_base_stock": BaseStock,
    "constant_order": ConstantOrder,
    "reorder_point": _reorder_point,
}
_PERIODS = 100_000
_MOST_ROUNDS = 16
_LARGEST_BATCH = 4096


def tuned_policy(
    env: Any,
    family: str,
    service_level: float | None = None,
    *,
    gain: GainChoice = "paced",
    effort: float = 1.0,
    window: int | None = None,
    fill_rate: float | None = None,
    min_total_demand: float = 0,
) -> Agent:
    """The cheapest policy of a family, found by simulating a shrinking grid of its parameters.

    All candidates meet the same demand, from seeds of 2**31 and up, which ``evaluate`` never uses.
    A replayed series is tuned on windows of what precedes the episode; one with ``random_start``
    on other windows of the same series.

    Args:
        env: A CertInv environment.
        family: ``"base_stock"``, ``"capped_base_stock"``, ``"constant_order"`` or
            ``"reorder_point"``, which is (s, S).
        service_level: Tune inside a certificate of this level.
        gain: The gain of that certificate.
        effort: Multiplies the 100,000 periods simulated for each of the last candidates.
        window: The level is kept in every ``window`` periods in a row.
        fill_rate: Tune inside a certificate of this fill rate; with a level, inside both.
        min_total_demand: As in ``CertifyFillRate``.

    Example:
        >>> import gymnasium as gym
        >>> tuned_policy(gym.make("CertInv/LostSales-v0"), "base_stock").level
        16.0
    """
    terms = Terms.of(service_level, window, fill_rate, min_total_demand)
    return tuned_inside(env, family, terms, gain, effort)


def tuned_inside(
    env: Any, family: str, terms: Terms, gain: GainChoice, effort: float = 1.0
) -> Agent:
    build = FAMILIES[checks.choice("family", family, FAMILIES)]
    system, practice = Agent(env).system, Practice(env, terms, gain)
    episodes = math.ceil(_PERIODS * checks.number("effort", effort, strict=True) / practice.periods)
    mean, high, lot = practice.scales()
    cycle, lot = system.review_period, max(lot, system.order_floor)
    level = system.critical_level + (system.deadline + cycle) * max(high, mean)
    reach = {
        "base_stock": [level + lot],
        "capped_base_stock": [level + lot, cycle * max(high, 2 * mean) + lot],
        "constant_order": [2 * cycle * mean],
        "reorder_point": [level, mean + 2 * lot],
    }[family]
    finest = min(system.lot_size, 1.0) if system.lot_size else mean / 50
    finest = max(finest, finest * (mean / 200 // finest))
    lowest = np.zeros(len(reach))
    lowest[0] = -math.inf if system.backorders and family != "constant_order" else 0.0

    # Each round tries two steps either way. Steps halve when the best is not at the edge.
    steps = 2.0 ** np.ceil(np.log2(np.maximum(np.array(reach) / (4 * finest), 1)))
    best = 2 * steps
    offsets = np.array(list(itertools.product(range(-2, 3), repeat=len(reach))))
    offsets = offsets[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")]  # ties stay put
    for _ in range(_MOST_ROUNDS):
        last = bool(np.all(steps == 1))
        candidates = np.maximum(best + offsets * steps, lowest)
        runs = episodes if last else math.ceil(episodes / 8)
        winner = int(_costs(practice, build, candidates * finest, runs).argmin())
        inside = np.abs(offsets[winner]) < 2
        best, steps = candidates[winner], np.where(inside, np.maximum(steps / 2, 1), steps)
        if last and inside.all():
            break
    return build(env, *(best * finest).tolist())


def _costs(
    practice: Practice, build: Callable[..., Agent], candidates: np.ndarray, episodes: int
) -> np.ndarray:
    total, together = np.zeros(len(candidates)), _LARGEST_BATCH // len(candidates)
    for first in range(0, episodes, together):
        seeds = list(range(first, min(first + together, episodes)))
        envs = practice.batch(len(candidates) * len(seeds))
        agent = build(envs, *np.repeat(candidates, len(seeds), axis=0).T)
        costs = practice.mean_costs(envs, agent, seeds * len(candidates))
        total += costs.reshape(len(candidates), -1).sum(axis=1)
    return total
