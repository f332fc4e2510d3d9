"""Tune the classical policies by batched simulation."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from certinv_gym.agents import network_tuning
from certinv_gym.agents.base import Agent, AnyEnv, only_stage
from certinv_gym.agents.classical import BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.dual_sourcing import CappedDualIndex, required_sources
from certinv_gym.agents.echelon import with_levels
from certinv_gym.agents.networks import unproved_in_network
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.search import COARSE_SAVING, finest_step, pattern_search, simulated_costs
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.kinds import kind_of, model_of
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.orders import highest_position
from certinv_gym.core.model.protocol import AnyModel, System
from certinv_gym.core.model.rules import PRICES, STARTING_STATE, require_proved
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.system import NetworkSystem


def _reorder_point(env: AnyEnv, point: Num, gap: Num) -> Agent:
    return ReorderPoint(env, point, point + gap)


FAMILIES: dict[str, Callable[..., Agent]] = {
    "base_stock": BaseStock,
    "capped_base_stock": BaseStock,
    "constant_order": ConstantOrder,
    "reorder_point": _reorder_point,
    "echelon_base_stock": with_levels,
    "capped_dual_index": CappedDualIndex,
}
# Candidates run in the environment itself, but the ranges of the search must suit a rule.
_RULES = frozenset(
    {
        "max_demand",
        "max_total_demand",
        "lead_time",
        "lead_times",
        "max_delay",
        "review_period",
        "backorders",
        "shelf_life",
        "issue",
        "lot_size",
        "min_order",
        "max_order",
        "max_orders",
        "max_stock",
        "max_position",
        "critical_level",
        "event",
    }
)
PROVED_FOR = _RULES | PRICES | STARTING_STATE
_PERIODS = 100_000  # simulated for each candidate at the finest step
_MOST_ROUNDS = 16


def tuned_policy(
    env: AnyEnv,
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
            ``"reorder_point"``, which is (s, S). A chain or a network takes
            ``"echelon_base_stock"``, and ``"base_stock"`` means the same there. A store with two
            suppliers also takes ``"capped_dual_index"``.
        service_level: Tune inside a certificate of this level.
        gain: The gain of that certificate.
        effort: Multiplies the 100,000 periods simulated for each of the last candidates.
        window: The level is kept in every ``window`` periods in a row.
        fill_rate: Tune inside a certificate of this fill rate; with a level, inside both.
        min_total_demand: As in ``CertifyFillRate``.

    Returns:
        A ``BaseStock``, ``ConstantOrder``, ``ReorderPoint``, ``EchelonBaseStock`` or
        ``CappedDualIndex`` with the best parameters that were found.

    Raises:
        TypeError: If ``env`` is not a CertInv environment, or a setting has the wrong type.
        ValueError: If the family is unknown or does not suit ``env``, the promise cannot be kept,
            or too little of a replayed series precedes the episode.

    Examples:
        >>> import gymnasium as gym
        >>> tuned_policy(gym.make("CertInv/LostSales-v0"), "base_stock").level
        16.0
    """
    terms = Terms.of(service_level, window, fill_rate, min_total_demand)
    return tuned_inside(env, family, terms, gain, effort)


def tuned_inside(
    env: AnyEnv, family: str, terms: Terms, gain: GainChoice, effort: float = 1.0
) -> Agent:
    """``tuned_policy``, for terms that are already checked."""
    build = FAMILIES[checks.choice("family", family, FAMILIES)]
    described = Agent(env).system
    _refuse_unproved(described)
    practice = Practice(env, terms, gain)
    episodes = math.ceil(_PERIODS * checks.number("effort", effort, strict=True) / practice.periods)
    if build is CappedDualIndex:
        sources = required_sources(described, f"The family {family!r}")
        return build(env, *network_tuning.dual_index_parameters(practice, sources, episodes))
    if isinstance(described, NetworkSystem) and family in ("base_stock", "echelon_base_stock"):
        return with_levels(env, *network_tuning.echelon_levels(practice, described, episodes))
    if build is with_levels or (family == "base_stock" and kind_of(described).echelon_levels):
        return with_levels(env, *_echelon_levels(practice, model_of(described), episodes))
    system = only_stage(described, f"The family {family!r}")
    return build(env, *_grid_search(practice, system, family, episodes).tolist())


def _refuse_unproved(system: System) -> None:
    if not isinstance(system, NetworkSystem):
        require_proved(system, PROVED_FOR, "tuned_policy")
    elif used := unproved_in_network(system, network_tuning.PROVED_FOR):
        raise ValueError(f"tuned_policy is not proved for {used[0]}. Leave {used[0]} out.")


def _grid_search(
    practice: Practice, system: InventorySystem, family: str, episodes: int
) -> np.ndarray:
    """The best parameters of a family for a single stage.

    Each round tries two steps either way in every parameter. A step halves when the best is not at
    the edge. Steps and candidates are counted in units of the finest step.
    """
    mean, high, economic_lot = practice.scales()
    ranges = np.array(_first_ranges(system, family, mean, high, economic_lot))
    unit = finest_step(system, mean)
    lowest = np.zeros(len(ranges))
    if system.backorders and family != "constant_order":
        lowest[0] = -math.inf  # a level or a reorder point may be a backlog
    highest = np.full(len(ranges), math.inf)
    if family != "constant_order":  # all higher levels act alike, and the search would stall there
        highest[0] = np.ceil(highest_position(system, float(system.max_demand)) / unit)

    steps = 2.0 ** np.ceil(np.log2(np.maximum(ranges / (4 * unit), 1)))
    best = np.minimum(2 * steps, highest)
    offsets = np.array(list(itertools.product(range(-2, 3), repeat=len(ranges))))
    offsets = offsets[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")]  # ties stay put
    for _ in range(_MOST_ROUNDS):
        at_finest = bool(np.all(steps == 1))
        candidates = np.clip(best + offsets * steps, lowest, highest)
        runs = episodes if at_finest else math.ceil(episodes / COARSE_SAVING)
        winner = int(simulated_costs(practice, FAMILIES[family], candidates * unit, runs).argmin())
        best = candidates[winner]
        inside = np.abs(offsets[winner]) < 2
        if at_finest and inside.all():
            break
        steps = np.where(inside, np.maximum(steps / 2, 1), steps)
    return best * unit


def _first_ranges(
    system: InventorySystem, family: str, mean: float, high: float, economic_lot: float
) -> list[float]:
    """How far the first round reaches in each parameter, given the mean and a high demand."""
    cycle = system.review_period
    lot = max(economic_lot, system.order_floor)
    level = system.critical_level + (system.deadline + cycle) * max(high, mean)
    return {
        "base_stock": [level + lot],
        "capped_base_stock": [level + lot, cycle * max(high, 2 * mean) + lot],
        "constant_order": [2 * cycle * mean],
        "reorder_point": [level, mean + 2 * lot],
    }[family]


def _echelon_levels(practice: Practice, model: AnyModel, episodes: int) -> np.ndarray:
    """A pattern search. Its candidates in a round grow only in proportion to the stages."""
    system = model.customer
    mean, high, _ = practice.scales()
    spans = np.array([echelon.deadline + echelon.review_period for echelon in model.echelons])
    safety = abs(high - mean) * np.sqrt(spans)
    unit = finest_step(system, mean) / (1 if system.lot_size else 4)
    lowest = -math.inf if system.backorders else 0.0

    def reachable(levels: np.ndarray) -> np.ndarray:
        """A level above its supplier's is never reached, and the search would stall there."""
        return np.maximum(np.minimum.accumulate(levels[:, ::-1], axis=1)[:, ::-1], lowest)

    best = pattern_search(
        lambda levels, runs: simulated_costs(practice, with_levels, levels * unit, runs),
        start=np.round((system.critical_level + mean * spans + safety) / unit),
        reach=max(safety[-1], mean / 2) / unit,
        moves=_echelon_moves(len(spans)),
        repair=reachable,
        episodes=episodes,
    )
    return best * unit


def _echelon_moves(stages: int) -> np.ndarray:
    """A row for each move up or down: of one level alone, with all above it, or with all below."""
    ones = np.ones((stages, stages))
    upward = np.concatenate([np.eye(stages), np.triu(ones), np.tril(ones)])
    return np.concatenate([upward, -upward])
