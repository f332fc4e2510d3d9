"""Replay recorded demand under a textbook policy, bare and certified."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import ARRAYS, rows
from certinv_gym.core.model.system import InventorySystem, round_up
from certinv_gym.core.model.tolerances import LOT_HAIR
from certinv_gym.core.standing import PremiseWarning
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.trace import RECORDS
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.evaluation.rollout import Run
from certinv_gym.evaluation.scores import extremes, scores
from certinv_gym.wrappers import stack

BOUND_FACTOR = 3
"""A missing ``max_demand`` is this many times the largest demand of the warm-up."""
_SHORTEST_WARMUP, _USUAL_WARMUP = 3, 60
_SMALLEST_BATCH = 12  # below it, items run faster one by one
_PERIODS_AT_ONCE = 250_000
_FIGURES = ("service_level", "fill_rate", "stock", "waste", "cost", "orders_changed")


@dataclass(frozen=True)
class Plan:
    """``rules`` are keywords of the environment. Those left out are derived for each item."""

    terms: Terms
    rules: dict[str, Any]
    warmup: int | None = None
    seasons: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        InventorySystem(**{"max_demand": 1.0, **self.rules})

    @property
    def memory(self) -> int:
        """The periods in the base policy's average: a whole season, if there is one."""
        return min(self.seasons, default=7)

    def warmup_for(self, length: int) -> int:
        usual = max(_USUAL_WARMUP, 2 * min(self.seasons, default=0))
        return self.warmup or max(min(usual, length // 4), _SHORTEST_WARMUP)


@dataclass
class Outcome:
    """One item's backtest. ``runs`` and ``figures`` have the keys "bare" and "certified"."""

    name: str
    warmup: int
    max_demand: float
    lot_size: float | None
    certificates: dict[str, Certificate | FillRateCertificate]
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    runs: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)


def backtest(
    series: Mapping[str, np.ndarray], plan: Plan, refused: dict[str, str]
) -> Iterator[list[Outcome]]:
    """Yield the outcomes batch by batch. Items that cannot run go into ``refused``, with why."""
    groups: dict[tuple[int, float | None], list[tuple[str, dict[str, Any]]]] = defaultdict(list)
    for name, values in series.items():
        try:
            rules = _rules_for(values, plan)
        except ValueError as error:
            refused[name] = str(error)
        else:
            groups[len(values), rules["lot_size"]].append((name, rules))
    for (length, _), members in groups.items():
        size = max(_PERIODS_AT_ONCE // length, 1)
        size = size if min(size, len(members)) >= _SMALLEST_BATCH else 1
        for first in range(0, len(members), size):
            chunk = dict(members[first : first + size])
            yield _run(chunk, np.array([series[name] for name in chunk]), plan)


def _rules_for(values: np.ndarray, plan: Plan) -> dict[str, Any]:
    """Fill in what the user left out, from the warm-up alone, and check the promise."""
    warmup = plan.warmup_for(len(values))
    if len(values) < warmup + 4:
        raise ValueError(f"It has {len(values)} period(s), and needs at least {warmup + 4}.")
    past, rules = values[:warmup], dict(plan.rules)
    if "max_demand" not in rules and not past.any():
        raise ValueError(
            f"Its first {warmup} periods have no demand to derive a bound from. Give max_demand, "
            "or a longer warmup."
        )
    rules.setdefault("max_demand", BOUND_FACTOR * float(past.max()))
    rules.setdefault("lot_size", 1.0 if np.all(past == np.floor(past)) else None)
    rules.setdefault("initial_stock", (rules.get("lead_time", 0) + 1) * float(past.mean().round(6)))
    if rules["lot_size"] and "initial_stock" not in plan.rules:
        rules["initial_stock"] = float(np.ceil(rules["initial_stock"]))
    rules["max_order"] = checks.LARGEST
    env = InventoryEnv(demand=values, warmup=warmup, **rules)
    plan.terms.wrap(env)
    return rules


def _run(items: dict[str, dict[str, Any]], demand: np.ndarray, plan: Plan) -> list[Outcome]:
    warmup, rules = plan.warmup_for(demand.shape[1]), next(iter(items.values()))
    settings = {**rules, "warmup": warmup, "season": plan.seasons, "demand_lags": 0}
    batched = len(items) > 1
    if batched:
        settings |= {
            key: [x[key] for x in items.values()] for key in ("max_demand", "initial_stock")
        }

    def build() -> Any:
        if batched:
            return InventoryVectorEnv(len(items), demand=demand, **settings)
        return InventoryEnv(demand=demand[0], **settings)

    bare = build()
    envs = {"bare": bare, "certified": plan.terms.wrap(build())}
    levels = _base_policy(demand.T, bare.system, plan.memory, warmup)
    with warnings.catch_warnings(action="ignore", category=PremiseWarning):  # the report says it
        runs = {label: _play(env, *levels) for label, env in envs.items()}

    info = runs["certified"].last_info
    records = {key: np.ravel(info[key]) for key in RECORDS if key in info}
    outcomes = [
        Outcome(
            name, warmup, own["max_demand"], own["lot_size"], {k: x[i] for k, x in records.items()}
        )
        for i, (name, own) in enumerate(items.items())
    ]
    for label, run in runs.items():
        scored = scores(run, bare.system, own_cost=True)
        figures = {key: scored[key] for key in _FIGURES} | extremes(run, bare.system, plan.terms)
        for index, outcome in enumerate(outcomes):
            outcome.figures[label] = {key: x[index].item() for key, x in figures.items()}
            outcome.runs[label] = run.of(index)
    return outcomes


def _base_policy(
    demand: np.ndarray, system: InventorySystem, memory: int, warmup: int
) -> tuple[np.ndarray, np.ndarray]:
    """The reorder point and the batch for each period, from earlier demand only.

    The point is the recent mean over the lead time, plus the safety stock that the shortage cost
    justifies under normal errors. With a fixed cost, an order adds the economic lot.
    """
    past = pd.DataFrame(demand).shift(1)
    mean = past.rolling(memory, min_periods=1).mean().clip(lower=0)
    errors = (past - mean.shift(1)) ** 2
    spread = np.sqrt(errors.ewm(span=8 * memory).mean().fillna(0.0).to_numpy())[warmup:]
    mean, span = mean.to_numpy()[warmup:], system.lead_time + 1
    ratio = system.shortage_cost and system.shortage_cost / (
        system.shortage_cost + system.holding_cost
    )
    point = span * mean + NormalDist().inv_cdf(min(max(ratio, 0.5), 0.999)) * span**0.5 * spread
    batch = np.inf if system.fixed_cost else 0.0  # if holding is free
    if system.holding_cost:
        batch = economic_lot(system, ARRAYS, mean) - mean / 2
    return point, np.clip(batch, 0.0, mean * ((system.shelf_life or len(mean)) - 1) / 2)


def _play(env: Any, points: np.ndarray, batches: np.ndarray) -> Run:
    system, ops = env.unwrapped.system, stack.own_simulator(env).ops
    infos = [env.reset(seed=0)[1]]
    for point, batch in zip(rows(ops, points), rows(ops, batches), strict=True):
        shortfall = point * (1 - LOT_HAIR) - infos[-1]["position"]
        order = round_up(system, ops, shortfall + batch) * (shortfall > 0)
        infos.append(env.step(np.array(order))[4])
    return Run.played(env, infos)
