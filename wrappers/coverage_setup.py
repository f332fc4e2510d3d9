"""Set up the coverage logic for a stack, with the bound on a window's cost that it needs."""

import math
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.costs import largest_period_cost, period_cost
from certinv_gym.core.coverage import Coverage
from certinv_gym.core.ops import Num
from certinv_gym.envs.observation import UNLIMITED
from certinv_gym.wrappers import stack


def coverage_for(
    env: Any, horizon: Any, max_cost: Any, observe: Any, periods: Any = None, **method: Any
) -> Coverage:
    stack.refuse_inside(env, "CostInterval", actions=False)
    stack.refuse_second(env, "_coverage", "CostInterval")
    horizon = checks.whole("horizon", horizon, 1)
    periods = stack.episode_length(env, periods)
    max_cost = _cost_bound(env, max_cost, horizon, periods, checks.flag("observe", observe))
    if simulator := stack.simulator_of(env):
        method |= {"size": simulator.size, "seasons": simulator.seasons}
        if simulator.cost_function is None:
            system, ops, most = simulator.system, simulator.ops, simulator.system.max_demand
            dear = horizon * period_cost(system, ops, most, most, most, 0.0, 0.0)
            method["shock"] = ops.minimum(dear, max_cost)
    return Coverage(periods, horizon, max_cost=max_cost, **method)


def _cost_bound(env: Any, max_cost: Any, horizon: int, periods: int, observe: bool) -> Num:
    """Check the user's ``max_cost``, or derive one that no agent can exceed."""
    size = getattr(env, "num_envs", None)
    if max_cost is None:
        max_cost = _derived(env, horizon, periods)
    elif np.ndim(max_cost) or max_cost != math.inf:
        max_cost = checks.number_per_item("max_cost", max_cost, strict=True)
    if np.ndim(max_cost) and len(max_cost) != size:
        raise ValueError("max_cost must be one number, or in a batch one for each environment.")
    if observe and np.max(max_cost) > UNLIMITED:
        raise ValueError(
            f"max_cost={np.max(max_cost):g} cannot be part of a finite observation. Pass a smaller "
            "max_cost, or observe=False."
        )
    return max_cost if np.ndim(max_cost) else float(max_cost)


def _derived(env: Any, horizon: int, periods: int) -> Num:
    simulator, control = stack.simulator_of(env), stack.controller_of(env)
    if simulator is None or simulator.cost_function is not None:
        whose = "environment" if simulator is None else "cost_function"
        raise ValueError(
            f"A bound cannot be derived for the costs of your own {whose}. Pass max_cost, the most "
            f"that {horizon} periods can cost (or math.inf, with observe=False)."
        )
    trimmed = control is not None and control.trim
    return horizon * largest_period_cost(simulator.system, periods, trimmed=trimmed)
