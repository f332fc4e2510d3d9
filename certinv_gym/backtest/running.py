"""Replay each item's demand under the base policy, bare and certified, and the textbook rule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from certinv_gym.agents.practice import rebuilt
from certinv_gym.backtest.plan import Plan, without_library_warnings
from certinv_gym.backtest.planners import Levels, base_policy, textbook_rule
from certinv_gym.core.assembly import control_for
from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS, rows
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.system import RATES, InventorySystem
from certinv_gym.core.model.tolerances import LOT_TIE_TOLERANCE
from certinv_gym.core.parts import PromiseTerms
from certinv_gym.envs.simulator import Simulator
from certinv_gym.evaluation.rollout import Run
from certinv_gym.evaluation.scores import extremes, scores
from certinv_gym.wrappers import stack

POLICIES = {"bare": "Base policy", "textbook": "Textbook rule", "certified": "Certified"}
_SMALLEST_BATCH = 12  # below it, items run faster one by one
_PERIODS_AT_ONCE = 250_000
_FIGURES = ("service_level", "fill_rate", "stock", "waste", "cost", "orders_changed")
_PER_ITEM = ("max_demand", "initial_stock")

Certificates: TypeAlias = dict[str, Certificate | FillRateCertificate]
"""The record of each promise, under the key that it has in the info."""


@dataclass
class ItemRuns:
    """One item's backtest. ``runs`` and ``figures`` have the keys of ``POLICIES``."""

    name: str
    skipped: int  # the periods before the warm-up
    warmup: int
    system: InventorySystem
    certificates: Certificates = field(default_factory=dict)
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    runs: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    @property
    def first_scored(self) -> int:
        """The position, in the item's whole series, of the first period that counts."""
        return self.skipped + self.warmup

    @property
    def holds(self) -> bool:
        return all(certificate.holds for certificate in self.certificates.values())

    @property
    def extra_cost(self) -> float:
        return self.figures["certified"]["cost"] - self.figures["bare"]["cost"]

    def add_run(self, policy: str, trajectory: dict[str, np.ndarray], plan: Plan) -> None:
        """Charge the item's own costs for a policy's periods, and score them."""
        flows = [trajectory[key] for key in ("order", "stock", "unmet", "waste")]
        trajectory["cost"] = np.asarray(period_cost(self.system, ARRAYS, 0.0, *flows))
        first = plan.first_counted(self.system.deadline)
        if first:
            is_counted = np.arange(len(trajectory["critical"])) >= first
            trajectory["critical"] = trajectory["critical"] & is_counted
        run = Run(trajectory, {})
        scored = scores(run, self.system, own_cost=True)
        if first:
            scored["service_level"] = np.mean(~trajectory["critical"][first:])
        figures = {key: scored[key] for key in _FIGURES} | extremes(run, self.system, plan.terms)
        self.runs[policy] = trajectory
        self.figures[policy] = {key: value.item() for key, value in figures.items()}


def backtest(
    series: Mapping[str, np.ndarray],
    plan: Plan,
    refused: dict[str, str],
    policies: Sequence[str] = tuple(POLICIES),
) -> Iterator[list[ItemRuns]]:
    """Yield the items batch by batch. Those that cannot run go into ``refused``, with why."""
    groups: dict[str, dict[str, Simulator]] = defaultdict(dict)
    starts = {name: plan.start_of(name, demand) for name, demand in series.items()}
    series = {name: demand[starts[name] :] for name, demand in series.items()}
    for name, demand in series.items():
        try:
            simulator = plan.simulator(name, demand)
        except ValueError as error:
            start = f"It starts after {starts[name]:,} period(s). " if starts[name] else ""
            refused[name] = f"{start}{error}"
        else:
            groups[_shared_settings(simulator)][name] = simulator
    for group in groups.values():
        names = sorted(group, key=lambda name: -len(series[name]))
        while names:
            size = min(_PERIODS_AT_ONCE // len(series[names[0]]), len(names))
            if size < _SMALLEST_BATCH:
                size = 1
            batch = {name: group.pop(name) for name in names[:size]}
            yield _run_batch(batch, series, starts, plan, policies)
            del names[:size]


def _shared_settings(simulator: Simulator) -> str:
    """The settings in which the items of a batch must agree."""
    # Costs are charged afterwards. Only with a fixed cost do they change what is ordered.
    may_differ = {"demand", "periods", *_PER_ITEM, *RATES}
    if simulator.system.fixed_cost:
        may_differ -= {"fixed_cost", "holding_cost"}
    return repr({key: value for key, value in simulator.settings.items() if key not in may_differ})


def _run_batch(
    batch: dict[str, Simulator],
    series: Mapping[str, np.ndarray],
    starts: Mapping[str, int],
    plan: Plan,
    policies: Sequence[str],
) -> list[ItemRuns]:
    """The first item is the longest. The others go on without demand, which is not looked at."""
    simulators = list(batch.values())
    lengths = [simulator.periods for simulator in simulators]
    demand = np.zeros((simulators[0].warmup + lengths[0], len(simulators)))
    for column, name in zip(demand.T, batch, strict=True):
        column[: len(series[name])] = series[name]

    items = [ItemRuns(name, starts[name], own.warmup, own.system) for name, own in batch.items()]
    base_levels = base_policy(demand, simulators, plan.memory)
    for policy in policies:
        env = _joined(simulators, demand)
        levels = (
            textbook_rule(demand, simulators, plan.terms) if policy == "textbook" else base_levels
        )
        with without_library_warnings():
            if policy == "certified":
                env = _certified(env, plan, lengths)
            run = _play(env, levels, lengths, items)
        for index, (item, length) in enumerate(zip(items, lengths, strict=True)):
            own_periods = {key: values[:length] for key, values in run.of(index).items()}
            item.add_run(policy, own_periods, plan)
    return items


def _joined(simulators: list[Simulator], demand: np.ndarray) -> gym.Env | VectorEnv:
    """A fresh batch of these items, or a fresh copy of the only one."""
    settings = dict(simulators[0].settings)
    if len(simulators) == 1:
        return rebuilt(settings)
    settings["demand"] = demand.T
    for key in _PER_ITEM:
        settings[key] = [simulator.settings[key] for simulator in simulators]
    return rebuilt(settings, len(simulators))


def _certified(env: gym.Env | VectorEnv, plan: Plan, lengths: list[int]) -> gym.Env | VectorEnv:
    """The environment inside its certificates, with a budget for each item's own length."""
    simulator = stack.own_simulator(env)
    terms = plan.terms
    certified = replace(terms, fill_rate=None).wrap(env, counted_from=plan.counted_from)
    if terms.service_level is not None and terms.window is None:
        certified.certinv_core = control_for(
            certified.certinv_core.books,
            simulator.system,
            simulator.ops,
            PromiseTerms(
                gain="paced",
                trim=False,
                service_level=terms.service_level,
                lengths=lengths,
                counted_from=plan.counted_from,
            ),
            seasons=simulator.seasons,
        )
    return replace(terms, service_level=None).wrap(certified)


def _play(
    env: gym.Env | VectorEnv, levels: Levels, lengths: list[int], items: list[ItemRuns]
) -> Run:
    """Each item gets its certificates as they are when its own periods are over."""
    simulator = stack.own_simulator(env)
    ops = simulator.ops
    ending_after = defaultdict(list)
    for index, length in enumerate(lengths):
        ending_after[length].append(index)
    # All items meet the same delays. Gymnasium's type leaves out a list of seeds.
    _, info = env.reset(seed=[0] * ops.size if ops.batched else 0)  # type: ignore[arg-type]
    infos = [info]
    each_period = zip(rows(ops, levels.reorder_point), rows(ops, levels.batch), strict=True)
    for periods_done, (reorder_point, batch) in enumerate(each_period, 1):
        shortfall = reorder_point * (1 - LOT_TIE_TOLERANCE) - info["position"]
        order = np.where(shortfall > 0, covering(simulator.system, ops, shortfall + batch), 0.0)
        *_, info = env.step(order)
        infos.append(info)
        if periods_done in ending_after:
            _hand_out_certificates(env, items, ending_after[periods_done])
    return Run.played(env, infos)


def _hand_out_certificates(
    env: gym.Env | VectorEnv, items: list[ItemRuns], indices: list[int]
) -> None:
    for control in reversed(stack.cores(env, Control)):
        certificates = control.certificates()
        for index in indices:
            items[index].certificates[control.promise.record_name] = certificates[index]
