"""Exact optima for independent demand."""

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.exact.backorders import solve_backorders
from certinv_gym.agents.exact.certified import solve_certified
from certinv_gym.agents.exact.lost_sales import solve_lost_sales
from certinv_gym.agents.exact.perishable import solve_perishable
from certinv_gym.agents.exact.problem import Problem
from certinv_gym.agents.exact.serial import solve_serial
from certinv_gym.core import checks
from certinv_gym.core.model.serial import SerialSystem


def optimal_policy(
    env: AnyEnv, service_level: float | None = None, *, effort: float = 1.0
) -> Agent:
    """The best possible policy, for a known distribution of whole-number demand, such as Poisson.

    A chain needs backorders and no service level, and may have normal or exponential demand too.
    Its agent is an ``EchelonBaseStock``, with the optimal ``levels``.

    Args:
        env: A CertInv environment with linear costs. A short shelf life is solved too, but only
            without a service level.
        service_level: None for the long-run optimum. Otherwise the optimum over one episode among
            all policies that keep this level whatever the demand. That agent counts periods and
            events itself, so call ``reset`` at the start of each episode.
        effort: Multiplies the limits on size. At 1 they are about a minute and 1.5 GB.

    Returns:
        An agent whose ``expected_cost`` is its exact cost per period.

    Raises:
        ValueError: At once, if the problem is too large or the solvers do not model it. The message
            says why.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/LostSales-v0", lead_time=1)
        >>> round(optimal_policy(env).expected_cost, 2)
        4.04
        >>> round(optimal_policy(env, service_level=0.95).expected_cost, 2)
        5.82
        >>> optimal_policy(gym.make("CertInv/BeerGame-v0")).levels.tolist()
        [48.0, 91.0, 132.0, 162.0]
    """
    system = Agent(env).system
    effort = checks.number("effort", effort, strict=True)
    if isinstance(system, SerialSystem):
        plain_stage = len(system.lead_times) == 1 and not any(system.transit_costs or ())
        if not plain_stage or (system.backorders and service_level is None):
            return solve_serial(env, service_level, effort)
    problem = Problem(env, effort, perishable=service_level is None)
    if service_level is not None:
        return solve_certified(problem, checks.share("service_level", service_level))
    if problem.system.shelf_life:
        return solve_perishable(problem)
    return solve_backorders(problem) if problem.system.backorders else solve_lost_sales(problem)
