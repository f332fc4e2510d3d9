"""Turn whatever was given as a policy into an agent for one environment."""

import copy
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard

import numpy as np

from certinv_gym import agents
from certinv_gym.agents.base import system_for
from certinv_gym.agents.classical import NeverOrders
from certinv_gym.agents.exact.problem import UnsolvableError
from certinv_gym.agents.practice import FIRST_SEED, Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.agents.tuning import FAMILIES, tuned_inside
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.model.serial import customer_of
from certinv_gym.envs.observation import count_stages
from certinv_gym.evaluation.environments import unique
from certinv_gym.evaluation.origins import is_ours
from certinv_gym.evaluation.packing import copied, model_in, with_its_model
from certinv_gym.wrappers import ObserveBudget, fields, vector

if TYPE_CHECKING:
    from certinv_gym.agents.sb3 import TrainedAgent

PPO_STEPS = 300_000
_READY: dict[str, type[agents.Agent]] = {
    "always_safe": agents.AlwaysSafe,
    "arx": agents.ARX,
    "moving_average": agents.MovingAverage,
    "never_orders": NeverOrders,
    "quantile": agents.EmpiricalQuantile,
}
_LEVELS = ("level", "cap", "quantity", "reorder_point")
REBUILT = ("optimal", *FAMILIES, "ppo")
"""These are solved, tuned or trained anew for each promise."""
BUILT_IN = (*REBUILT, "gradient", *_READY)


class SupportsPredict(Protocol):
    """An agent, a Stable-Baselines3 model, or anything else with a ``predict`` method."""

    def predict(self, observation: Any, /) -> Any: ...


Policy: TypeAlias = str | SupportsPredict | Callable[..., Any]
"""A built-in name, an object that predicts, a function of the observation, or a maker of agents."""


class Builder:
    """Marks an object that makes an agent when it is called as ``agent_for`` is."""

    def __call__(self, env: Any, terms: Terms, gain: GainChoice) -> agents.Agent:
        raise NotImplementedError


def named_policies(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        named = [(str(name), policy) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        named = [(x if isinstance(x, str) else _name_of(x), x) for x in listed]
    for name, policy in named:
        if isinstance(policy, str):
            checks.choice(f"Policy {name!r}", policy, BUILT_IN, "your own")
        elif not callable(policy) and not hasattr(policy, "predict"):
            raise TypeError(
                f"Policy {name!r} must be a function of the observation, have a predict method, or "
                f"be one of {', '.join(BUILT_IN)}; got {policy!r}."
            )
    return unique("policies", [(name, with_its_model(policy)) for name, policy in named])


def agent_for(policy: Any, env: Any, terms: Terms, gain: GainChoice) -> Any:
    """An agent for the bare ``env``, to be run under ``terms``. Only an ``Agent`` takes a batch."""
    if isinstance(policy, str):
        if policy == "optimal":
            if not terms.has_optimum:
                raise UnsolvableError("The exact optimum models neither a window nor a fill rate.")
            return agents.optimal_policy(env, terms.service_level)
        if policy == "ppo":
            return _trained_ppo(env, terms, gain)
        if policy in FAMILIES:
            return tuned_inside(env, policy, terms, gain)
        if policy == "gradient":
            return agents.train_by_gradient(env, progress=False)
        return _READY[policy](env)
    if isinstance(policy, Builder):
        return policy(env, terms, gain)
    if (model := model_in(policy)) is not None:
        return trained_agent(env, terms, gain, model)
    maker = policy.func if isinstance(policy, partial) else policy
    if inspect.isclass(maker) and issubclass(maker, agents.Agent):
        agent = policy(env)
        return _for_one_item(agent) if _is_trained(agent) else agent
    if not isinstance(policy, agents.Agent):
        return _OneAtATime(policy)
    if _is_trained(policy):
        return _for_one_item(policy.moved_to(_showing(policy.fields, env, terms, gain)))
    return _moved(policy, env, terms, gain)


def trained_agent(
    env: Any, terms: Terms, gain: GainChoice, model: Any, **scaling: Any
) -> agents.Agent:
    from certinv_gym.agents.sb3 import TrainedAgent
    from certinv_gym.agents.sb3.training import training_label

    wanted, own = training_label(model).get("fields"), env.observation_names
    guessed = not wanted and model.observation_space.shape == (len(own) + len(fields.BUDGET),)
    shown = _showing(fields.BUDGET if guessed else wanted or (), env, terms, gain)
    agent = _for_one_item(TrainedAgent(shown, model, **scaling))
    if not wanted:
        warnings.warn(
            "The model does not say what it was trained on. It is taken to be these lots and the "
            f"fields {shown.observation_names}. To confirm that, pass TrainedAgent(env, model).",
            stacklevel=2,
        )
    return agent


def _is_trained(agent: agents.Agent) -> TypeGuard["TrainedAgent"]:
    """Whether it is a ``TrainedAgent``, without importing Stable-Baselines3."""
    module = sys.modules.get("certinv_gym.agents.sb3.trained")
    return module is not None and isinstance(agent, module.TrainedAgent)


def _showing(wanted: Sequence[str], env: Any, terms: Terms, gain: GainChoice) -> Any:
    """``env``, inside the wrappers that add the ``wanted`` fields."""
    if set(fields.INTERVAL) & set(wanted):
        raise ValueError(
            f"The model observes {fields.INTERVAL}, which depend on the settings of its own "
            "CostInterval. Run it as a TrainedAgent on those wrappers, or train with observe=False."
        )
    if not (needed := set(fields.OF_PROMISES) & set(wanted)):
        return env
    shown = _observed(env, terms, gain)
    if not needed <= set(shown.observation_names):
        kind = "a service level" + " in a window" * ("budget_soon" in needed)
        kind += " without a window" * ("time_left" in needed and terms.window is not None)
        kinds = [kind] * ("budget_left" in needed) + ["a fill rate"] * ("slack_left" in needed)
        raise ValueError(f"The model observes the budget, so it needs {' and '.join(kinds)}.")
    return shown


def _observed(env: Any, terms: Terms, gain: GainChoice) -> Any:
    return env if terms.is_bare else ObserveBudget(terms.wrap(env, gain))


def _for_one_item(agent: Any) -> agents.Agent:
    if np.ndim(agent.max_order):
        raise ValueError(
            "The model has a max_order for each environment of a batch. Give it one, with "
            "TrainedAgent(env, model, max_order)."
        )
    return agent


def _moved(agent: agents.Agent, env: Any, terms: Terms, gain: GainChoice) -> agents.Agent:
    own, names = env.observation_names, agent.observation_names
    system = system_for(agent, env)
    if names[: len(own)] != own or count_stages(names) != count_stages(own):
        raise ValueError(
            f"The agent was made for observations {names}, not {own}. Pass "
            "its class, or a functools.partial of it, to have one made for each environment."
        )
    rows = isinstance(agent, agents.EchelonBaseStock) and agent.levels.ndim > 1
    if rows or any(np.ndim(getattr(agent, name, 0)) for name in _LEVELS):
        raise ValueError("The agent has a level for each environment of a batch. Give it one.")
    shown = names == own or names == _observed(env, terms, gain).observation_names
    if not shown and not type(agent).__module__.startswith("certinv_gym."):  # ours never read them
        warnings.warn(
            f"The agent was made with the fields {names[len(own) :]}, which it does not get here.",
            stacklevel=2,
        )
    agent = copy.copy(agent)
    agent.system = system  # with this environment's cap
    return agent


def parameters_of(agent: Any) -> str:
    """Those of a classical policy, such as ``level=17, cap=5``."""
    known = ("reorder_point", "level", "levels", "cap", "quantity")
    own = vars(agent) if is_ours(type(agent)) else {}
    values = {name: np.ravel(own[name]) for name in known if own.get(name) is not None}
    return ", ".join(f"{name}=" + " ".join(f"{x:g}" for x in each) for name, each in values.items())


def _name_of(policy: Any) -> str:
    policy = policy.func if isinstance(policy, partial) else policy
    return getattr(policy, "__name__", type(policy).__name__)


def _trained_ppo(env: Any, terms: Terms, gain: GainChoice) -> agents.Agent:
    from certinv_gym.agents.sb3 import train_ppo

    practice = Practice(env, terms, gain)
    mean, high, lot = practice.scales()
    envs = practice.batch(128)
    settings: dict[str, Any] = {}
    if not terms.is_bare:  # an event spent now is missed much later
        envs, settings = vector.ObserveBudget(envs), {"gamma": 0.99, "gae_lambda": 0.95}
    system = customer_of(env.system)
    largest = system.review_period * max(2 * mean, high) + max(lot, system.order_floor)
    max_order = min(largest, 2 * system.order_cap)
    return train_ppo(envs, max_order, PPO_STEPS, FIRST_SEED, **settings)


class _OneAtATime:
    """Somebody else's policy. It may have state and may not know batches, so it gets none."""

    def __init__(self, policy: Callable[..., Any]) -> None:
        self._given: Any = policy

    def reset(self, info: Mapping[str, Any]) -> None:
        """Let no episode see the traces of an earlier one."""
        given = self._given
        if inspect.isclass(given):
            self._policy = given()
        else:
            self._policy = given if hasattr(given, "reset") else copied("The policy", given)
        if reset := getattr(self._policy, "reset", None):
            reset(*[info] * bool(inspect.signature(reset).parameters))
        self._act: Any = getattr(self._policy, "predict", self._policy)
        self._like_sb3 = (
            hasattr(self._policy, "predict")
            and "episode_start" in inspect.signature(self._act).parameters
        )
        self._state, self._first = None, True

    def predict(self, observation: np.ndarray) -> tuple[Any, None]:
        if self._like_sb3:
            start, self._first = np.array([self._first]), False
            answer = self._act(
                observation, state=self._state, episode_start=start, deterministic=True
            )
        else:
            answer = self._act(observation)
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, self._state = answer
        return answer, None
