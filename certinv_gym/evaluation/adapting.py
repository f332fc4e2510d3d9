"""Fit an agent or a model that was made elsewhere to one environment of a sweep."""

import copy
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeGuard

import gymnasium as gym
import numpy as np

from certinv_gym.agents import Agent, EchelonBaseStock
from certinv_gym.agents.base import system_for
from certinv_gym.agents.terms import Terms
from certinv_gym.core.gains import GainChoice
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.observation import count_stages
from certinv_gym.evaluation.origins import is_ours
from certinv_gym.wrappers import ObserveBudget, fields

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize

    from certinv_gym.agents.sb3 import TrainedAgent
    from certinv_gym.agents.sb3.translation import Model

_LEVELS = ("level", "cap", "quantity", "reorder_point", "express_level", "regular_level")


def trained_agent(
    env: InventoryEnv,
    terms: Terms,
    gain: GainChoice,
    model: "Model",
    max_order: float | None = None,
    normalizer: "VecNormalize | None" = None,
) -> Agent:
    """The agent of a Stable-Baselines3 model. It warns if it has to guess the model's fields."""
    from certinv_gym.agents.sb3 import TrainedAgent
    from certinv_gym.agents.sb3.training import training_label

    known_fields = training_label(model).get("fields")
    width_with_budget = len(env.observation_names) + len(fields.BUDGET)
    if known_fields:
        wanted = known_fields
    elif model.observation_space.shape == (width_with_budget,):
        wanted = fields.BUDGET
    else:
        wanted = ()
    wrapped = _with_fields(wanted, env, terms, gain)
    agent = TrainedAgent(wrapped, model, max_order, normalizer)
    require_one_max_order(agent)
    if not known_fields:
        warnings.warn(
            "The model does not say what it was trained on. It is taken to be these lots and the "
            f"fields {_field_names(wrapped)}. To confirm that, pass TrainedAgent(env, model).",
            stacklevel=2,
        )
    return agent


def is_trained(agent: Agent) -> TypeGuard["TrainedAgent"]:
    """Whether it is a ``TrainedAgent``, without importing Stable-Baselines3."""
    module = sys.modules.get("certinv_gym.agents.sb3.trained")
    return module is not None and isinstance(agent, module.TrainedAgent)


def require_one_max_order(agent: "TrainedAgent") -> None:
    if agent.max_order is not None and np.ndim(agent.max_order) > 0:
        raise ValueError(
            "The model has a max_order for each environment of a batch. Give it one, with "
            "TrainedAgent(env, model, max_order)."
        )


def move_agent(agent: Agent, env: InventoryEnv, terms: Terms, gain: GainChoice) -> Agent:
    """A copy of ``agent`` that acts in ``env``."""
    if is_trained(agent):
        trained = agent.moved_to(_with_fields(agent.fields, env, terms, gain))
        require_one_max_order(trained)
        return trained

    offered = env.observation_names
    expected = agent.observation_names
    system = system_for(agent, env)
    has_its_places = _places(expected) == _places(offered)
    if expected[: len(offered)] != offered or not has_its_places:
        raise ValueError(
            f"The agent was made for observations {expected}, not {offered}. Pass "
            "its class, or a functools.partial of it, to have one made for each environment."
        )
    if _has_levels_per_environment(agent):
        raise ValueError("The agent has a level for each environment of a batch. Give it one.")
    gets_its_fields = expected == offered or expected == _field_names(
        _with_budget(env, terms, gain)
    )
    if not gets_its_fields and not is_ours(type(agent)):  # ours never read added fields
        warnings.warn(
            f"The agent was made with the fields {expected[len(offered) :]}, which it does not "
            "get here.",
            stacklevel=2,
        )
    moved = copy.copy(agent)
    moved.system = system  # with this environment's cap
    return moved


def _places(names: tuple[str, ...]) -> tuple[int, list[str]]:
    """The number of a chain's stages, and the fields of a network's nodes and links."""
    return count_stages(names), [name for name in names if name.startswith(("node_", "link_"))]


def _has_levels_per_environment(agent: Agent) -> bool:
    if isinstance(agent, EchelonBaseStock) and agent.levels.ndim > 1:
        return True
    return any(np.ndim(getattr(agent, name, 0)) > 0 for name in _LEVELS)


def _with_fields(wanted: Sequence[str], env: gym.Env, terms: Terms, gain: GainChoice) -> gym.Env:
    """``env``, inside the wrappers that add the ``wanted`` fields."""
    if set(fields.INTERVAL) & set(wanted):
        raise ValueError(
            f"The model observes {fields.INTERVAL}, which depend on the settings of its own "
            "CostInterval. Run it as a TrainedAgent on those wrappers, or train with observe=False."
        )
    budget_fields = set(fields.OF_PROMISES) & set(wanted)
    if not budget_fields:
        return env
    wrapped = _with_budget(env, terms, gain)
    if not budget_fields <= set(_field_names(wrapped)):
        promises = _promises_that_show(budget_fields, terms)
        raise ValueError(f"The model observes the budget, so it needs {' and '.join(promises)}.")
    return wrapped


def _promises_that_show(budget_fields: set[str], terms: Terms) -> list[str]:
    """In words, the promises under which ``ObserveBudget`` adds these fields."""
    promises = []
    if "budget_left" in budget_fields:
        promise = "a service level"
        if "budget_soon" in budget_fields:
            promise += " in a window"
        if "time_left" in budget_fields and terms.window is not None:
            promise += " without a window"
        promises.append(promise)
    if "slack_left" in budget_fields:
        promises.append("a fill rate")
    return promises


def _with_budget(env: gym.Env, terms: Terms, gain: GainChoice) -> gym.Env:
    return env if terms.is_bare else ObserveBudget(terms.wrap(env, gain))


def _field_names(env: gym.Env) -> tuple[str, ...]:
    return env.get_wrapper_attr("observation_names")
