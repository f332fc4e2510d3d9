"""Exact optima for independent demand."""

from functools import singledispatch

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.exact import backorders, certified, lost_sales, perishable
from certinv_gym.agents.exact.dual_sourcing import solve_dual_sourcing
from certinv_gym.agents.exact.problem import Problem, UnsolvableError
from certinv_gym.agents.exact.serial import solve_serial
from certinv_gym.core import checks
from certinv_gym.core.model.protocol import System
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.system import NetworkSystem


def optimal_policy(
    env: AnyEnv, service_level: float | None = None, *, effort: float = 1.0
) -> Agent:
    """The best possible policy, for a known distribution of whole-number demand, such as Poisson.

    A chain needs backorders and no service level, and may have normal or exponential demand too.
    Its agent is an ``EchelonBaseStock``, with the optimal ``levels``. A network must be one store
    with two suppliers, and needs backorders and no service level too.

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
        >>> round(optimal_policy(gym.make("CertInv/DualSourcing-v0")).expected_cost, 2)
        16.77
    """
    system = Agent(env).system
    effort = checks.number("effort", effort, strict=True)
    return _solve(system, env, service_level, effort)


@singledispatch
def _solve(system: System, env: AnyEnv, level: float | None, effort: float) -> Agent:
    """Choose the solver. A kind of system that registers none is refused."""
    raise UnsolvableError(f"The solvers do not model a {type(system).__name__}.")


@_solve.register
def _solve_stage(system: InventorySystem, env: AnyEnv, level: float | None, effort: float) -> Agent:
    if level is not None:
        problem = Problem(env, certified.PROVED_FOR, effort)
        return certified.solve_certified(problem, checks.share("service_level", level))
    if system.shelf_life:
        return perishable.solve_perishable(Problem(env, perishable.PROVED_FOR, effort))
    if system.backorders:
        return backorders.solve_backorders(Problem(env, backorders.PROVED_FOR, effort))
    return lost_sales.solve_lost_sales(Problem(env, lost_sales.PROVED_FOR, effort))


@_solve.register
def _solve_chain(system: SerialSystem, env: AnyEnv, level: float | None, effort: float) -> Agent:
    is_plain_stage = len(system.lead_times) == 1 and not any(system.transit_costs or ())
    suits_the_recursion = system.backorders and level is None
    if is_plain_stage and not suits_the_recursion:
        return _solve_stage(system.customer, env, level, effort)
    return solve_serial(env, system, level, effort)


@_solve.register
def _solve_network(system: NetworkSystem, env: AnyEnv, level: float | None, effort: float) -> Agent:
    return solve_dual_sourcing(env, system, level, effort)
