"""Run one policy in one environment: the unit of work of a sweep."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pandas as pd

from certinv_gym import wrappers
from certinv_gym.agents import Agent, optimal_policy
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice, kind_of_gain
from certinv_gym.core.premises import PremiseWarning
from certinv_gym.evaluation.environments import Setting
from certinv_gym.evaluation.policies import agent_for, named_policies, parameters_of
from certinv_gym.evaluation.rollout import Run, run_episode
from certinv_gym.evaluation.scores import extremes, scores
from certinv_gym.wrappers import vector

_PERIODS_AT_ONCE = 500_000  # over the environments of a batch; it bounds the memory
_QUICK_EFFORT = 0.15  # for optima that nobody asked for: a few seconds each


@dataclass(frozen=True)
class Trial:
    """How episodes are run. ``horizon`` None leaves the cost intervals out."""

    setting: Setting
    gain: GainChoice
    horizon: int | None

    def runs(self, agent: Any, terms: Terms, seeds: Sequence[int]) -> Iterator[Run]:
        """Play the seeds, in batches if the agent can."""
        batched = isinstance(agent, Agent)
        size = max(_PERIODS_AT_ONCE // self.setting.keywords["periods"], 1) if batched else 1
        for first in range(0, len(seeds), size):
            chunk = list(seeds[first : first + size])
            env = self._stack(agent, terms, len(chunk) if len(chunk) > 1 else None)
            yield run_episode(env, agent, chunk if len(chunk) > 1 else chunk[0])

    def _stack(self, agent: Any, terms: Terms, size: int | None) -> Any:
        layers: Any = vector if size else wrappers
        bare = self.setting.build(size)
        # The certified optimum is the yardstick itself: a gain could only make it dearer.
        exact = terms.has_optimum and getattr(agent, "keeps_level", None) == terms.service_level
        env = terms.wrap(bare, "none" if exact else self.gain)
        if self.horizon and self.horizon <= bare.periods and not self.own_cost:
            env = layers.CostInterval(env, self.horizon, observe=False)
        names = getattr(agent, "observation_names", ())
        if not terms.is_bare and len(names) > len(bare.observation_names):
            observed = layers.ObserveBudget(env)
            env = observed if observed.observation_names == names else env
        return env

    @property
    def own_cost(self) -> bool:
        return self.setting.keywords["cost_function"] is not None


class _Quiet:
    """Ignores ``PremiseWarning`` while any thread is inside.

    Threads share the filters. If each restored those that it found, another's could stay for good.
    """

    def __init__(self) -> None:
        self._lock, self._inside, self._filters = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                ignoring = warnings.catch_warnings(action="ignore", category=PremiseWarning)
                self._filters.enter_context(ignoring)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._filters.close()


_WITHOUT_PREMISE_WARNINGS = _Quiet()


def score_policy(
    trial: Trial, policy: Any, terms: Terms, seeds: Sequence[int]
) -> list[dict[str, Any]]:
    """One row for each seed. ``policy`` None is the optimum, where that is quick to find."""
    env, rows = trial.setting.build(), []
    if policy is None:
        agent = optimal_policy(env, terms.service_level, effort=_QUICK_EFFORT)
    else:
        agent = agent_for(policy, env, terms, trial.gain)
    with _WITHOUT_PREMISE_WARNINGS:  # a column says it
        for run in trial.runs(agent, terms, seeds):
            figures = scores(run, env.system, trial.own_cost) | extremes(run, env.system, terms)
            rows += pd.DataFrame(figures).assign(parameters=parameters_of(agent)).to_dict("records")
    return rows


def checked_trial(setting: Setting, gain: GainChoice, horizon: int | None) -> Trial:
    kind_of_gain(gain, for_fill_rate=False)
    return Trial(setting, gain, None if horizon is None else checks.whole("horizon", horizon, 1))


def trajectory(
    policy: Any,
    environment: Any,
    service_level: float | None = None,
    seed: int = 0,
    *,
    gain: GainChoice = "paced",
    horizon: int | None = 10,
    window: int | None = None,
    fill_rate: float | None = None,
    min_total_demand: float = 0,
) -> pd.DataFrame:
    """One episode of ``evaluate``, with a row for each period.

    The columns are the keys of the step info. ``cost_lower`` and ``cost_upper`` were issued before
    the period, and ``window_cost`` is the cost of the ``horizon`` periods that they were about.
    A ``window`` adds ``window_events``, those of the window that ends in the period, and
    ``window_budget``. Given a ``service_level`` and a ``fill_rate``, the episode keeps both.
    A chain adds ``stage_2_stock``, ``stage_2_order``, ``stage_2_proposed_order`` and so on.

    Examples:
        >>> table = trajectory(lambda observation: 5, "CertInv/LostSales-v0", service_level=0.95)
        >>> len(table), bool(table["critical"].mean() <= 0.05)
        (300, True)
    """
    terms = Terms.of(service_level, window, fill_rate, min_total_demand)
    return episode_under(terms, policy, environment, seed, gain, horizon)


def episode_under(
    terms: Terms, policy: Any, environment: Any, seed: int, gain: GainChoice, horizon: int | None
) -> pd.DataFrame:
    (policy,) = named_policies({"policy": policy}).values()
    trial = checked_trial(Setting.of(environment), gain, horizon)
    agent = agent_for(policy, trial.setting.build(), terms, gain)
    return pd.DataFrame(next(trial.runs(agent, terms, [seed])).trajectory)
