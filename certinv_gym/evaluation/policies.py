"""Turn whatever was given as a policy into an agent for one environment."""

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from certinv_gym import agents
from certinv_gym.agents.practice import FIRST_SEED, Practice
from certinv_gym.agents.tuning import FAMILIES
from certinv_gym.core import checks
from certinv_gym.core.controller import GainChoice
from certinv_gym.evaluation.environments import unique
from certinv_gym.evaluation.packing import is_model
from certinv_gym.wrappers import CertifyServiceLevel, ObserveBudget, vector

PPO_STEPS = 300_000
_LEARNING: dict[str, type[agents.Agent]] = {
    "always_safe": agents.AlwaysSafe,
    "arx": agents.ARX,
    "moving_average": agents.MovingAverage,
    "quantile": agents.EmpiricalQuantile,
}
_LEVELS = ("level", "cap", "quantity", "reorder_point")
BUILT_IN = ("optimal", *FAMILIES, *_LEARNING, "ppo")


class Builder:
    """Marks an object that makes an agent when it is called with an environment."""

    def __call__(self, env: Any) -> agents.Agent:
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
    return unique("policies", named)


def agent_for(policy: Any, env: Any, level: float | None, gain: GainChoice) -> Any:
    """An agent for the bare ``env``, to be run at ``level``. Only an ``Agent`` can take a batch."""
    if isinstance(policy, str):
        if policy == "optimal":
            return agents.optimal_policy(env, level)
        if policy == "ppo":
            return _trained_ppo(env, level, gain)
        if policy in FAMILIES:
            return agents.tuned_policy(env, policy, level, gain=gain)
        return _LEARNING[policy](env)
    maker = policy.func if isinstance(policy, partial) else policy
    if isinstance(maker, Builder) or (inspect.isclass(maker) and issubclass(maker, agents.Agent)):
        return policy(env)
    if isinstance(policy, agents.Agent):
        own = env.observation_names
        if policy.observation_names[: len(own)] != own:
            raise ValueError(
                f"The agent was made for observations {policy.observation_names}, not {own}. Pass "
                "its class, or a functools.partial of it, to have one made for each environment."
            )
        if any(np.ndim(getattr(policy, name, 0)) for name in _LEVELS):
            raise ValueError("The agent has a level for each environment of a batch. Give it one.")
        agent = copy.copy(policy)
        agent.system = env.system  # with this environment's cap
        return agent
    if is_model(policy):
        return trained_agent(env, policy)
    return _OneAtATime(policy)


def trained_agent(env: Any, model: Any, **scaling: Any) -> agents.Agent:
    from certinv_gym.agents.sb3 import TrainedAgent

    # The budget's fields come last, so this serves models trained with them and without.
    return TrainedAgent(ObserveBudget(CertifyServiceLevel(env, 0.0, "none")), model, **scaling)


def observes_budget(agent: Any, env: Any) -> bool:
    return getattr(agent, "_fields_read", 0) > len(env.observation_names)


def _name_of(policy: Any) -> str:
    policy = policy.func if isinstance(policy, partial) else policy
    return getattr(policy, "__name__", type(policy).__name__)


def _trained_ppo(env: Any, level: float | None, gain: GainChoice) -> agents.Agent:
    from certinv_gym.agents.sb3 import train_ppo

    practice = Practice(env, level, gain)
    mean, high, lot = practice.scales()
    envs = practice.batch(128)
    settings: dict[str, Any] = {}
    if level is not None:  # an event spent now is missed much later
        envs, settings = vector.ObserveBudget(envs), {"gamma": 0.99, "gae_lambda": 0.95}
    max_order = min(max(2 * mean, high) + lot, 2 * env.system.order_cap)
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
            self._policy = given if hasattr(given, "reset") else copy.deepcopy(given)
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
