"""Replay each item's demand under the base policy, bare and certified, and the textbook rule."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from certinv_gym.agents.practice import rebuilt
from certinv_gym.agents.terms import Terms
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.planners import Levels, base_policy, textbook_rule
from certinv_gym.core.gains import control_for
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS, rows
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.system import RATES, InventorySystem
from certinv_gym.core.model.tolerances import LOT_TIE_TOLERANCE
from certinv_gym.core.premises import PremiseWarning
from certinv_gym.evaluation.rollout import Run
from certinv_gym.evaluation.scores import extremes, scores
from certinv_gym.wrappers import stack

POLICIES = {"bare": "Base policy", "textbook": "Textbook rule", "certified": "Certified"}
_SMALLEST_BATCH = 12  # below it, items run faster one by one
_PERIODS_AT_ONCE = 250_000
_FIGURES = ("service_level", "fill_rate", "stock", "waste", "cost", "orders_changed")
_PER_ITEM = ("max_demand", "initial_stock")


@dataclass
class Outcome:
    """One item's backtest. ``runs`` and ``figures`` have the keys of ``POLICIES``."""

    name: str
    warmup: int
    system: InventorySystem
    certificates: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    runs: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return all(x.holds for x in self.certificates.values())

    @property
    def extra_cost(self) -> float:
        return self.figures["certified"]["cost"] - self.figures["bare"]["cost"]


def backtest(
    series: Mapping[str, np.ndarray],
    plan: Plan,
    refused: dict[str, str],
    labels: Sequence[str] = tuple(POLICIES),
) -> Iterator[list[Outcome]]:
    """Yield the outcomes batch by batch. Items that cannot run go into ``refused``, with why."""
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, values in series.items():
        try:
            env = plan.environment(name, values)
        except ValueError as error:
            refused[name] = str(error)
            continue
        # Costs are charged afterwards. Only with a fixed cost do they change what is ordered.
        free = {"demand", "periods", *_PER_ITEM, *RATES}
        free -= {"fixed_cost", "holding_cost"} if env.fixed_cost else set()
        groups[repr([x for x in env.certinv_core.settings.items() if x[0] not in free])][name] = env
    for group in groups.values():
        names = sorted(group, key=lambda name: -len(series[name]))
        while names:
            size = min(_PERIODS_AT_ONCE // len(series[names[0]]), len(names))
            size = size if size >= _SMALLEST_BATCH else 1
            yield _run({name: group.pop(name) for name in names[:size]}, series, plan, labels)
            del names[:size]


def _run(
    items: dict[str, Any], series: Mapping[str, np.ndarray], plan: Plan, labels: Sequence[str]
) -> list[Outcome]:
    """The first item is the longest. The others go on without demand, which is not looked at."""
    envs, size = list(items.values()), len(items) if len(items) > 1 else None
    lengths, settings = [x.periods for x in envs], dict(envs[0].certinv_core.settings)
    demand = np.zeros((envs[0].warmup + lengths[0], len(envs)))
    for column, name in zip(demand.T, items, strict=True):
        column[: len(series[name])] = series[name]
    if size:
        settings |= {
            "demand": demand.T,
            **{key: [getattr(x, key) for x in envs] for key in _PER_ITEM},
        }

    outcomes = [Outcome(name, env.warmup, env.system) for name, env in items.items()]
    base = base_policy(demand, envs, plan.memory)
    for label in labels:
        env = rebuilt(settings, size)
        env = _certified(env, plan.terms, lengths) if label == "certified" else env
        levels = textbook_rule(demand, envs, plan.terms) if label == "textbook" else base
        with warnings.catch_warnings(
            action="ignore", category=PremiseWarning
        ):  # the report says it
            run = _play(env, levels, lengths, outcomes)
        for index, (outcome, length) in enumerate(zip(outcomes, lengths, strict=True)):
            own = {key: x[:length] for key, x in run.of(index).items()}
            flows = (own[key] for key in ("order", "stock", "unmet", "waste"))
            own["cost"] = np.asarray(period_cost(outcome.system, ARRAYS, 0.0, *flows))
            scored = scores(Run(own, {}), outcome.system, own_cost=True)
            figures = {key: scored[key] for key in _FIGURES}
            figures |= extremes(Run(own, {}), outcome.system, plan.terms)
            outcome.runs[label], outcome.figures[label] = (
                own,
                {k: x.item() for k, x in figures.items()},
            )
    return outcomes


def _certified(env: Any, terms: Terms, lengths: list[int]) -> Any:
    simulator, env = env.certinv_core, replace(terms, fill_rate=None).wrap(env)
    if terms.service_level is not None and terms.window is None:
        env.certinv_core = control_for(
            env.certinv_core.books,
            simulator.system,
            simulator.ops,
            simulator.seasons,
            gain="paced",
            trim=False,
            service_level=terms.service_level,
            lengths=lengths,
        )
    return replace(terms, service_level=None).wrap(env)


def _play(env: Any, levels: Levels, lengths: list[int], outcomes: list[Outcome]) -> Run:
    """Each outcome gets its certificates as they are when its own periods are over."""
    system, ops = env.unwrapped.system, stack.own_simulator(env).ops
    ending = defaultdict(list)
    for index, length in enumerate(lengths):
        ending[length].append(index)
    infos = [env.reset(seed=[0] * ops.size if ops.batched else 0)[1]]  # all meet the same delays
    for point, batch in zip(*(rows(ops, x) for x in levels), strict=True):
        shortfall = point * (1 - LOT_TIE_TOLERANCE) - infos[-1]["position"]
        infos.append(
            env.step(np.array(covering(system, ops, shortfall + batch) * (shortfall > 0)))[4]
        )
        for control in stack.cores(env, Control)[::-1] if len(infos) - 1 in ending else ():
            records = control.certificates()
            for index in ending[len(infos) - 1]:
                outcomes[index].certificates[control.promise.record_name] = records[index]
    return Run.played(env, infos)
