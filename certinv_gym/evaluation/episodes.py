"""Run one policy in one environment: the unit of work of a sweep."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import gymnasium as gym
import pandas as pd
from gymnasium.vector import VectorEnv

from certinv_gym import wrappers
from certinv_gym.agents import Agent, optimal_policy
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice, kind_of_gain
from certinv_gym.core.premises import PremiseWarning
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.evaluation.environments import Environment, Setting
from certinv_gym.evaluation.policies import Policy, agent_for, named_policies, parameters_of
from certinv_gym.evaluation.rollout import Player, Run, run_episode
from certinv_gym.evaluation.scores import Rows, extremes, scores
from certinv_gym.wrappers import vector

_PERIODS_AT_ONCE = 500_000  # over the environments and links of a batch; it bounds the memory
_QUICK_EFFORT = 0.15  # for optima that nobody asked for: a few seconds each


@dataclass(frozen=True)
class Trial:
    """How episodes are run. ``horizon`` None leaves the cost intervals out."""

    setting: Setting
    gain: GainChoice
    horizon: int | None

    def runs(self, agent: Player, terms: Terms, seeds: Sequence[int]) -> Iterator[Run]:
        """Play the seeds, in batches if the agent can."""
        places = len(self.setting.keywords.get("links", ())) or 1
        largest_batch = max(_PERIODS_AT_ONCE // (self._periods * places), 1)
        size = largest_batch if isinstance(agent, Agent) else 1
        for first in range(0, len(seeds), size):
            chunk = list(seeds[first : first + size])
            if len(chunk) == 1:
                env = self._wrap(self.setting.build(), agent, terms)
                yield run_episode(env, agent, chunk[0])
            else:
                envs = self._wrap(self.setting.build_batch(len(chunk)), agent, terms)
                yield run_episode(envs, agent, chunk)

    def _wrap(
        self, bare: InventoryEnv | InventoryVectorEnv, agent: Player, terms: Terms
    ) -> gym.Env | VectorEnv:
        """Add the certificates, the cost intervals and, if the agent reads it, the budget."""
        layers = vector if isinstance(bare, VectorEnv) else wrappers
        # The certified optimum is the yardstick itself: a gain could only make it cost more.
        keeps_level = getattr(agent, "keeps_level", None) == terms.service_level
        gain = "none" if terms.has_optimum and keeps_level else self.gain
        env = terms.wrap(bare, gain)
        if self.horizon and self.horizon <= self._periods and not self.has_cost_function:
            env = layers.CostInterval(env, self.horizon, observe=False)
        expected_fields = getattr(agent, "observation_names", ())
        if not terms.is_bare and len(expected_fields) > len(bare.observation_names):
            with_budget = layers.ObserveBudget(env)
            if with_budget.observation_names == expected_fields:
                return with_budget
        return env

    @property
    def has_cost_function(self) -> bool:
        return self.setting.keywords.get("cost_function") is not None

    @property
    def _periods(self) -> int:
        return self.setting.keywords["periods"]


class _Quiet:
    """Ignores ``PremiseWarning`` while any thread is inside.

    Threads share the filters. If each restored those that it found, another's could stay for good.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._filters = ExitStack()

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


def score_policy(trial: Trial, policy: Policy | None, terms: Terms, seeds: Sequence[int]) -> Rows:
    """One row for each seed. ``policy`` None is the optimum, where that is quick to find."""
    env = trial.setting.build()
    system = env.certinv_core.described
    agent: Player
    if policy is None:
        agent = optimal_policy(env, terms.service_level, effort=_QUICK_EFFORT)
    else:
        agent = agent_for(policy, env, terms, trial.gain)
    rows: Rows = []
    with _WITHOUT_PREMISE_WARNINGS:  # a column says it
        for run in trial.runs(agent, terms, seeds):
            figures = scores(run, system, trial.has_cost_function) | extremes(run, system, terms)
            table = pd.DataFrame(figures).assign(parameters=parameters_of(agent))
            rows += table.to_dict("records")
    return rows


def checked_trial(setting: Setting, gain: GainChoice, horizon: int | None) -> Trial:
    kind_of_gain(gain, for_fill_rate=False)  # refuses an unknown one
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1)
    return Trial(setting, gain, horizon)


def trajectory(
    policy: Policy,
    environment: Environment,
    service_level: float | None = None,
    seed: int = 0,
    *,
    gain: GainChoice = "paced",
    horizon: int | None = 10,
    window: int | None = None,
    fill_rate: float | None = None,
    min_total_demand: float = 0,
) -> pd.DataFrame:
    """Run one episode of ``evaluate``, and keep every period.

    Args:
        policy: One policy, of any kind that ``evaluate`` takes.
        environment: An id, a dict of keywords, or the result of ``gym.make``.
        service_level: The level to certify. None certifies no level.
        seed: The seed of the episode.
        gain: The certificate's gain.
        horizon: The window of the cost intervals; None for no intervals.
        window: Keep ``service_level`` in every ``window`` periods in a row.
        fill_rate: A fill rate to certify. Given a ``service_level`` too, the episode keeps both.
        min_total_demand: As in ``CertifyFillRate``.

    Returns:
        A table with a row for each period, whose columns are the keys of the step info.
        ``cost_lower`` and ``cost_upper`` were issued before the period, and ``window_cost`` is the
        cost of the ``horizon`` periods that they were about. A ``window`` adds ``window_events``,
        those of the window that ends in the period, and ``window_budget``. A chain adds
        ``stage_2_stock``, ``stage_2_order``, ``stage_2_proposed_order`` and so on. A network has
        the totals of its stores, and columns such as ``node_depot_stock`` and ``link_0_order``.

    Raises:
        TypeError: If the policy or the environment is of no kind that ``evaluate`` takes.
        ValueError: If a name is unknown, a setting is out of range, or the promise cannot be kept.
            Unlike ``evaluate``, it also lets the policy's own errors through.

    Examples:
        >>> table = trajectory(lambda observation: 5, "CertInv/LostSales-v0", service_level=0.95)
        >>> len(table), bool(table["critical"].mean() <= 0.05)
        (300, True)
    """
    terms = Terms.of(service_level, window, fill_rate, min_total_demand)
    return episode_under(terms, policy, environment, seed, gain, horizon)


def episode_under(
    terms: Terms,
    policy: Policy,
    environment: Environment,
    seed: int,
    gain: GainChoice,
    horizon: int | None,
) -> pd.DataFrame:
    """``trajectory``, for terms that have been checked."""
    policy = named_policies({"policy": policy})["policy"]
    trial = checked_trial(Setting.of(environment), gain, horizon)
    agent = agent_for(policy, trial.setting.build(), terms, gain)
    run = next(trial.runs(agent, terms, [seed]))
    return pd.DataFrame(run.trajectory)
