"""Exact optima for independent whole-number demand."""

from typing import Any

from certinv_gym.agents.base import Agent
from certinv_gym.agents.exact.backorders import solve_backorders
from certinv_gym.agents.exact.certified import solve_certified
from certinv_gym.agents.exact.lost_sales import solve_lost_sales
from certinv_gym.agents.exact.problem import Problem
from certinv_gym.core import checks


def optimal_policy(env: Any, service_level: float | None = None, *, effort: float = 1.0) -> Agent:
    """The best possible policy, for a known Poisson, geometric or negative binomial demand.

    The agent's ``expected_cost`` is its exact cost per period. A problem that is too large, or that
    the solvers do not model, is refused at once with a ``ValueError`` that says why.

    Args:
        env: A CertInv environment with linear costs and no shelf life.
        service_level: None for the long-run optimum. Otherwise the optimum over one episode among
            all policies that keep this level whatever the demand. That agent counts periods and
            events itself, so call ``reset`` at the start of each episode.
        effort: Multiplies the limits on size. At 1 they are about a minute and 1.5 GB.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/LostSales-v0", lead_time=1)
        >>> round(optimal_policy(env).expected_cost, 2)
        4.04
        >>> round(optimal_policy(env, service_level=0.95).expected_cost, 2)
        5.82
    """
    problem = Problem(env, checks.number("effort", effort, strict=True))
    if service_level is not None:
        return solve_certified(problem, checks.share("service_level", service_level))
    return solve_backorders(problem) if problem.system.backorders else solve_lost_sales(problem)
