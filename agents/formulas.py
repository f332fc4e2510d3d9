"""Levels that have a closed form."""

import math
from statistics import NormalDist

from certinv_gym.agents.base import Agent, AnyEnv, only_stage
from certinv_gym.agents.exact.problem import ONE_STAGE, Problem, refuse_unproved
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.demand.independent import Discrete, Exponential, Normal
from certinv_gym.wrappers import stack

PROVED_FOR = ONE_STAGE | {"backorders"}
_ACCEPTED = PROVED_FOR | {"shelf_life"}  # the formulas for continuous demand leave expiry out


def newsvendor_level(env: AnyEnv) -> float:
    """The quantile p / (p + h) of the demand of ``lead_time + 1`` periods.

    Without a fixed cost it is the optimal base-stock level with backorders, or with lost sales and
    no lead time. With lost sales, p is the shortage cost less the unit cost. Continuous demand is
    taken without its clipping at 0 and ``max_demand``.

    Returns:
        The level to order up to, in items.

    Raises:
        ValueError: If demand is not independent, h or p is not above 0, or ``env`` has a rule that
            the formula does not model.

    Examples:
        >>> import gymnasium as gym
        >>> newsvendor_level(gym.make("CertInv/LostSales-v0", lead_time=0))
        7.0
    """
    system = only_stage(Agent(env).system, "newsvendor_level")
    simulator = stack.own_simulator(env)
    refuse_unproved(simulator, _ACCEPTED)
    demand = simulator.process
    periods = system.lead_time + 1
    underage = _underage_cost(system)
    if underage <= 0 or not system.holding_cost:
        raise ValueError("The newsvendor needs a holding_cost, and a shortage_cost worth avoiding.")
    ratio = underage / (underage + system.holding_cost)
    if isinstance(demand, Discrete):
        return float(Problem(env, PROVED_FOR).quantile(periods, ratio))
    if isinstance(demand, Normal):
        return periods * demand.mean + math.sqrt(periods) * demand.std * NormalDist().inv_cdf(ratio)
    if isinstance(demand, Exponential):
        from scipy.special import gammaincinv

        return demand.mean * float(gammaincinv(periods, ratio))
    raise ValueError(f"The newsvendor needs independent demand, not {type(demand).__name__}.")


def exponential_levels(env: AnyEnv) -> tuple[float, float]:
    """The optimal (s, S) for exponential demand of mean m and no lead time.

    S - s = sqrt(2 K m / h) and s = m ln((h + p) / (h + h (S - s) / m)), where with lost sales p is
    the shortage cost less the unit cost.

    Returns:
        The reorder point s and the level S, as ``ReorderPoint`` takes them.

    Raises:
        ValueError: If ``env`` is not of that kind, has no holding cost, or s would be negative.

    Examples:
        >>> import gymnasium as gym
        >>> [round(x, 2) for x in exponential_levels(gym.make("CertInv/FixedCost-v0"))]
        [10.46, 26.46]
    """
    system = only_stage(Agent(env).system, "exponential_levels")
    simulator = stack.own_simulator(env)
    refuse_unproved(simulator, _ACCEPTED)
    demand = simulator.process
    if not isinstance(demand, Exponential) or system.lead_time or not system.holding_cost:
        raise ValueError("The formula needs exponential demand, a holding cost and no lead time.")
    mean = demand.mean
    holding = system.holding_cost
    underage = _underage_cost(system)
    economic_lot = math.sqrt(2 * system.fixed_cost * mean / holding)
    if underage < holding * economic_lot / mean:
        raise ValueError("The formula needs s of 0 or more; shortage_cost is too low for that.")
    reorder_point = mean * math.log(
        (holding + underage) / (holding + holding * economic_lot / mean)
    )
    return reorder_point, reorder_point + economic_lot


def _underage_cost(system: InventorySystem) -> float:
    """What one item too few costs. A lost sale at least saves the purchase."""
    if system.backorders:
        return system.shortage_cost
    return system.shortage_cost - system.unit_cost
