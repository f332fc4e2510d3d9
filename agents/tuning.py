"""Tune the classical policies by batched simulation."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from certinv_gym.agents.base import Agent, only_stage
from certinv_gym.agents.classical import BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.echelon import EchelonBaseStock
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.model.serial import SerialSystem, customer_of
from certinv_gym.core.model.system import InventorySystem


def _reorder_point(env: Any, point: Any, spread: Any) -> Agent:
    return ReorderPoint(env, point, point + spread)


def _echelon(env: Any, *levels: Any) -> Agent:
    return EchelonBaseStock(env, np.transpose(levels))


FAMILIES: dict[str, Callable[..., Agent]] = {
    "base_stock": BaseStock,
    "capped_base_stock": BaseStock,
    "constant_order": ConstantOrder,
    "reorder_point": _reorder_point,
    "echelon_base_stock": _echelon,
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
            ``"reorder_point"``, which is (s, S). A chain takes ``"echelon_base_stock"``, and
            ``"base_stock"`` means the same there.
        service_level: Tune inside a certificate of this level.
        gain: The gain of that certificate.
        effort: Multiplies the 100,000 periods simulated for each of the last candidates.
        window: The level is kept in every ``window`` periods in a row.
        fill_rate: Tune inside a certificate of this fill rate; with a level, inside both.
        min_total_demand: As in ``CertifyFillRate``.

    Examples:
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
    described, practice = Agent(env).system, Practice(env, terms, gain)
    episodes = math.ceil(_PERIODS * checks.number("effort", effort, strict=True) / practice.periods)
    if build is _echelon or (family == "base_stock" and isinstance(described, SerialSystem)):
        return _echelon(env, *_echelon_levels(practice, described, episodes))
    system = only_stage(described, f"The family {family!r}")
    mean, high, lot = practice.scales()
    cycle, lot = system.review_period, max(lot, system.order_floor)
    level = system.critical_level + (system.deadline + cycle) * max(high, mean)
    reach = {
        "base_stock": [level + lot],
        "capped_base_stock": [level + lot, cycle * max(high, 2 * mean) + lot],
        "constant_order": [2 * cycle * mean],
        "reorder_point": [level, mean + 2 * lot],
    }[family]
    finest, lowest = _finest(system, mean), np.zeros(len(reach))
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


def _finest(system: InventorySystem, mean: float) -> float:
    """The smallest step worth taking."""
    finest = min(system.lot_size, 1.0) if system.lot_size else mean / 50
    return max(finest, finest * (mean / 200 // finest))


def _echelon_levels(practice: Practice, described: Any, episodes: int) -> np.ndarray:
    """A pattern search. Its candidates in a round grow only in proportion to the stages."""
    system, (mean, high, _) = customer_of(described), practice.scales()
    echelons = getattr(described, "echelons", [system])
    spans = np.array([x.deadline + x.review_period for x in echelons])
    safety = abs(high - mean) * np.sqrt(spans)
    finest = _finest(system, mean) / (1 if system.lot_size else 4)
    best = np.round((system.critical_level + mean * spans + safety) / finest)
    step = 2.0 ** math.ceil(math.log2(max(safety[-1], mean / 2, 2 * finest) / (2 * finest)))

    # One level moves alone, with all above it, or with all below it.
    alone, ones = np.eye(len(spans)), np.ones((len(spans), len(spans)))
    moves = np.concatenate([alone, np.triu(ones), np.tril(ones)])
    moves, leaps = np.concatenate([moves, -moves]), np.empty((0, len(spans)))
    for _ in range(_MOST_ROUNDS * 4):
        tried = np.concatenate([[best], best + step * moves, leaps])
        # A level above its supplier's is never reached, and the search would stall there.
        tried = np.minimum.accumulate(tried[:, ::-1], axis=1)[:, ::-1]
        tried = np.maximum(tried, -math.inf if system.backorders else 0.0)
        distinct, index = np.unique(tried, axis=0, return_inverse=True)
        runs = episodes if step == 1 else math.ceil(episodes / 8)
        costs = _costs(practice, _echelon, distinct * finest, runs)[index.ravel()]
        if winner := int(costs.argmin()):
            # Next, also try all the single moves that helped at once, and the best one twice more.
            helped = (costs[1 : 1 + len(moves)] < costs[0]) & (np.abs(moves).sum(axis=1) == 1)
            leaps = best + np.array([step * helped @ moves, 3 * (tried[winner] - best)])
            best = tried[winner]
        elif (step := step / 2) < 1:
            break
    return best * finest


def _costs(
    practice: Practice, build: Callable[..., Agent], candidates: np.ndarray, episodes: int
) -> np.ndarray:
    total, together = np.zeros(len(candidates)), max(_LARGEST_BATCH // len(candidates), 1)
    for first in range(0, episodes, together):
        seeds = list(range(first, min(first + together, episodes)))
        envs = practice.batch(len(candidates) * len(seeds))
        agent = build(envs, *np.repeat(candidates, len(seeds), axis=0).T)
        costs = practice.mean_costs(envs, agent, seeds * len(candidates))
        total += costs.reshape(len(candidates), -1).sum(axis=1)
    return total
