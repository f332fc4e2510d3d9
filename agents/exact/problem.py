"""What the exact solvers model, and the size that they will take on."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.rules import unproved
from certinv_gym.core.model.system import require_size
from certinv_gym.demand.independent import Discrete
from certinv_gym.envs.simulator import Simulator
from certinv_gym.wrappers import stack

NEGLIGIBLE = 1e-4
"""The chance that a cap cuts an order, up to which the solvers leave the cap out."""
ONE_STAGE = frozenset(
    {
        "max_demand",
        "lead_time",
        "lot_size",
        "max_order",
        "issue",  # which matters only with a shelf life
        "critical_level",
        "event",
        "initial_stock",
        "initial_pipeline",
        "holding_cost",
        "holding_on",
        "unit_cost",
        "fixed_cost",
        "shortage_cost",
        "waste_cost",
        # A chain of one stage has these in their place.
        "lead_times",
        "max_orders",
        "initial_stocks",
        "holding_costs",
        "transit_costs",  # where they are all 0, or do not change the answer
    }
)
"""The keywords that every solver and formula for one stage is proved for."""
_MOST_BYTES = 1.5e9
_MOST_OPERATIONS = 4e11


class UnsolvableError(ValueError):
    """The problem is too large, or not of a kind that the solver models."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason} tuned_policy may find a good simple policy instead.")


def refuse_unproved(simulator: Simulator, proved_for: Collection[str]) -> None:
    """Name every other keyword that is in use. No solver models late orders."""
    used = list(unproved(simulator.described, proved_for))
    if simulator.delay is not None:
        used.insert(0, "delay")
    if used:
        raise UnsolvableError(f"The solvers and formulas do not model {' or '.join(used)}.")


class Problem:
    """An environment with independent whole-number demand and linear costs.

    Args:
        proved_for: The keywords that its solver models. Any other that is in use is refused.
    """

    def __init__(self, env: AnyEnv, proved_for: Collection[str], effort: float = 1.0) -> None:
        self.env = env
        self.effort = effort
        self.system = system = model_of(Agent(env).system).customer
        simulator = stack.own_simulator(env)
        require_size(system, FLOATS)
        self.periods: int = stack.episode_length(env)
        refuse_unproved(simulator, {*proved_for, "shelf_life"})  # it has its own message below
        if not isinstance(simulator.process, Discrete):
            kind = type(simulator.process).__name__
            raise UnsolvableError(
                f"The solvers need independent whole-number demand, such as Poisson, not {kind}."
            )
        if simulator.cost_function is not None:
            raise UnsolvableError("The solvers model the cost rates, not a cost_function.")
        if system.shelf_life and "shelf_life" not in proved_for:
            raise UnsolvableError("A shelf life is modelled only by the optimum without a promise.")
        if not float(system.lot_size or 1).is_integer():
            raise UnsolvableError(f"The solvers need a whole lot_size, not {system.lot_size}.")
        if system.fixed_cost and not system.holding_cost and not system.shelf_life:
            raise UnsolvableError(
                "With a fixed cost and no holding cost, no order is large enough."
            )
        self.demand = simulator.process
        self.lot = int(system.lot_size or 1)
        self.cap = int(system.order_cap)
        # Beyond this many items, a second order next period is cheaper than holding them.
        self.batch = 0
        if system.holding_cost:
            self.batch = math.ceil(system.fixed_cost / system.holding_cost)

    @cached_property
    def pmf(self) -> np.ndarray:
        """The probability of each demand in one period, from 0."""
        return self.demand.probabilities(float(self.system.max_demand))

    def pmf_over(self, periods: int) -> np.ndarray:
        """The distribution of the demand of ``periods`` periods."""
        size = periods * (len(self.pmf) - 1) + 1
        self.require_small(size, memory=48 * size, operations=100 * size)
        return np.maximum(np.fft.irfft(np.fft.rfft(self.pmf, size) ** periods, size), 0.0)

    def quantile(self, periods: int, level: float) -> int:
        """The ``level`` quantile of the demand of ``periods`` periods."""
        cdf = np.cumsum(self.pmf_over(periods))
        return min(int(np.searchsorted(cdf, level - 1e-13)), len(cdf) - 1)

    def require_small(self, states: int, memory: int, operations: int) -> None:
        require_small(self.effort, states, memory, operations)


def critical_ratio(underage_cost: float, overage_cost: float) -> float:
    """The newsvendor's quantile. It is 0 if an item too few costs nothing."""
    if not underage_cost:
        return 0.0
    return underage_cost / (underage_cost + overage_cost)


def require_small(effort: float, states: int, memory: int, operations: int) -> None:
    """Refuse before memory is taken. The sizes are Python integers, which cannot overflow."""
    if memory > _MOST_BYTES * effort or operations > _MOST_OPERATIONS * effort:
        raise UnsolvableError(
            f"The problem is too large to solve exactly: {_about(states)} states, "
            f"{_about(memory // 10**6)} MB and {_about(operations)} operations (the limits are "
            f"{_MOST_BYTES * effort / 1e6:,.0f} MB and {_MOST_OPERATIONS * effort:.0e}). "
            "Shorten lead_time or periods, count in larger units, or raise effort."
        )


def _about(count: int) -> str:
    return f"{count:,}" if count < 10**9 else f"about 1e{round(math.log10(count))}"
