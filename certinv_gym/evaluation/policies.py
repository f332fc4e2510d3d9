"""Turn whatever was given as a policy into an agent for one environment."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from certinv_gym import agents
from certinv_gym.agents.classical import NeverOrders
from certinv_gym.agents.exact.problem import UnsolvableError
from certinv_gym.agents.practice import FIRST_SEED, Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.agents.tuning import FAMILIES, tuned_inside
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.evaluation.adapting import (
    is_trained,
    move_agent,
    require_one_max_order,
    trained_agent,
)
from certinv_gym.evaluation.environments import as_list, by_unique_name
from certinv_gym.evaluation.foreign_policy import ForeignPolicy, SupportsPredict
from certinv_gym.evaluation.origins import is_ours
from certinv_gym.evaluation.packing import model_in, with_its_model
from certinv_gym.wrappers import vector

PPO_STEPS = 300_000
_PARAMETERS = (
    "reorder_point",
    "level",
    "levels",
    "express_level",
    "regular_level",
    "cap",
    "quantity",
)
_UNTUNED: dict[str, type[agents.Agent]] = {
    "always_safe": agents.AlwaysSafe,
    "arx": agents.ARX,
    "moving_average": agents.MovingAverage,
    "never_orders": NeverOrders,
    "quantile": agents.EmpiricalQuantile,
}
REBUILT = ("optimal", *FAMILIES, "ppo")
"""These are solved, tuned or trained anew for each promise."""
BUILT_IN = (*REBUILT, "gradient", *_UNTUNED)


Policy: TypeAlias = str | SupportsPredict | Callable[..., Any]
"""A built-in name, an object that predicts, a function of the observation, or a maker of agents."""
Policies: TypeAlias = Policy | Sequence[Policy] | Mapping[str, Policy]


class Builder:
    """Marks an object that makes an agent when it is called as ``agent_for`` is."""

    def __call__(self, env: InventoryEnv, terms: Terms, gain: GainChoice) -> agents.Agent:
        raise NotImplementedError


def named_policies(policies: Policies) -> dict[str, Policy]:
    """One policy, a list of them, or a dict that names them, as a dict."""
    if isinstance(policies, Mapping):
        named = [(str(name), policy) for name, policy in policies.items()]
    else:
        named = [(_name_of(policy), policy) for policy in as_list(policies)]
    for name, policy in named:
        if isinstance(policy, str):
            checks.choice(f"Policy {name!r}", policy, BUILT_IN, "your own")
        elif not callable(policy) and not hasattr(policy, "predict"):
            raise TypeError(
                f"Policy {name!r} must be a function of the observation, have a predict method, or "
                f"be one of {', '.join(BUILT_IN)}; got {policy!r}."
            )
    return by_unique_name("policies", [(name, with_its_model(policy)) for name, policy in named])


def agent_for(
    policy: Policy, env: InventoryEnv, terms: Terms, gain: GainChoice
) -> agents.Agent | ForeignPolicy:
    """An agent for the bare ``env``, to be run under ``terms``. Only an ``Agent`` takes a batch."""
    if isinstance(policy, str):
        return _built_in_agent(policy, env, terms, gain)
    if isinstance(policy, Builder):
        return policy(env, terms, gain)
    if (model := model_in(policy)) is not None:
        return trained_agent(env, terms, gain, model)
    if callable(policy) and _is_agent_class(policy):
        agent = policy(env)
        if is_trained(agent):
            require_one_max_order(agent)
        return agent
    if isinstance(policy, agents.Agent):
        return move_agent(policy, env, terms, gain)
    return ForeignPolicy(policy)


def parameters_of(agent: object) -> str:
    """Those of a classical policy, such as ``level=17, cap=5``."""
    if not is_ours(type(agent)):
        return ""
    parameters = []
    for name in _PARAMETERS:
        value = vars(agent).get(name)
        if value is not None:
            numbers = " ".join(f"{number:g}" for number in np.ravel(value))
            parameters.append(f"{name}={numbers}")
    return ", ".join(parameters)


def _without_arguments(policy: Policy) -> Policy:
    return policy.func if isinstance(policy, partial) else policy


def _is_agent_class(policy: Policy) -> bool:
    """Whether it is a subclass of ``Agent``, or a ``partial`` of one."""
    maker = _without_arguments(policy)
    return inspect.isclass(maker) and issubclass(maker, agents.Agent)


def _name_of(policy: Policy) -> str:
    if isinstance(policy, str):
        return policy
    policy = _without_arguments(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _built_in_agent(name: str, env: InventoryEnv, terms: Terms, gain: GainChoice) -> agents.Agent:
    if name == "optimal":
        if not terms.has_optimum:
            raise UnsolvableError("The exact optimum models neither a window nor a fill rate.")
        return agents.optimal_policy(env, terms.service_level)
    if name == "ppo":
        return _train_ppo(env, terms, gain)
    if name in FAMILIES:
        return tuned_inside(env, name, terms, gain)
    if name == "gradient":
        return agents.train_by_gradient(env, progress=False)
    return _UNTUNED[name](env)


def _train_ppo(env: InventoryEnv, terms: Terms, gain: GainChoice) -> agents.Agent:
    from certinv_gym.agents.sb3 import train_ppo

    practice = Practice(env, terms, gain)
    mean_demand, high_demand, economic_lot = practice.scales()
    system = env.certinv_core.model.customer
    demand_between_orders = system.review_period * max(2 * mean_demand, high_demand)
    largest_needed = demand_between_orders + max(economic_lot, system.order_floor)
    max_order = min(largest_needed, 2 * system.order_cap)

    envs = practice.batch(128)
    if terms.is_bare:
        return train_ppo(envs, max_order, PPO_STEPS, FIRST_SEED)
    # A stockout that is spent now is missed much later, so the learner must look further ahead.
    envs = vector.ObserveBudget(envs)
    return train_ppo(envs, max_order, PPO_STEPS, FIRST_SEED, gamma=0.99, gae_lambda=0.95)
