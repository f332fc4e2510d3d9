"""The long-run optimum of a chain with backorders: the recursion of Clark and Scarf (1960).

Let C_j(y) be the cost of stages 1 to j when stage j's echelon position is y after ordering, and D_j
the demand of its lead time. Stage j passes on what brings the stage below up to z, and holds the
rest: C_j(y) = E min over z <= y - D_j of C_(j-1)(z) + h_j (y - D_j - z). Each C_j is convex, so the
best z is one level, or all that there is. The customer's stage has the newsvendor's cost.
"""

import math
from statistics import NormalDist

import numpy as np

from certinv_gym.agents.base import AnyEnv
from certinv_gym.agents.echelon import EchelonBaseStock
from certinv_gym.agents.exact.problem import (
    NEGLIGIBLE,
    UnsolvableError,
    refuse_unproved,
    require_small,
)
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import require_size
from certinv_gym.demand.base import Process
from certinv_gym.demand.independent import Discrete, Exponential, Normal
from certinv_gym.wrappers import stack

PROVED_FOR = frozenset(
    {
        "max_demand",
        "lead_times",
        "backorders",
        "lot_size",
        "max_orders",
        "critical_level",
        "event",
        "initial_stocks",
        "holding_costs",
        "transit_costs",
        "shortage_cost",
    }
)
_CELLS_PER_DEVIATION = 100
_TIE = 1e-12  # of the largest cost; smaller differences are the transform's rounding


def solve_serial(
    env: AnyEnv, chain: SerialSystem, service_level: float | None, effort: float
) -> EchelonBaseStock:
    """The best echelon levels. Continuous demand is solved on a fine grid."""
    simulator = stack.own_simulator(env)
    demand = simulator.process
    require_size(chain.customer, FLOATS)
    refuse_unproved(simulator, PROVED_FOR)
    if service_level is not None:
        raise UnsolvableError("The solver for chains does not model a service level.")
    if not chain.backorders:
        raise UnsolvableError("The solver for chains models backorders, not lost sales.")
    if not chain.shortage_cost:
        raise UnsolvableError("The solver for chains needs a shortage_cost.")

    unit, pmf = _on_a_grid(demand, chain, effort)
    whole_stocks = all(stock.is_integer() for stock in chain.initial_stocks or ())
    whole = isinstance(demand, Discrete) and whole_stocks
    if chain.lot_size and not (whole and chain.lot_size == 1):
        raise UnsolvableError(
            f"The solver for chains does not model lot_size={chain.lot_size:g} here. It takes "
            "none, or 1 with whole-number demand and initial_stocks."
        )
    amounts = unit * np.arange(len(pmf))
    lowest_cap = min(map(float, chain.order_caps))
    if pmf[amounts > lowest_cap].sum() > NEGLIGIBLE:
        raise UnsolvableError(
            f"The best policy passes each period's demand on, which a cap of "
            f"{lowest_cap:g} would cut. Raise max_orders to {amounts[-1]:g}."
        )

    levels, cost = _recursion(chain, pmf)
    agent = EchelonBaseStock(env, unit * levels)
    # Every item spends the same time on its way, whatever the levels are.
    transit = np.dot(chain.transit_costs or (), chain.lead_times) * (pmf @ amounts)
    agent.expected_cost = float(unit * cost + transit)
    return agent


def _on_a_grid(demand: Process, chain: SerialSystem, effort: float) -> tuple[float, np.ndarray]:
    """A unit, and the distribution of a period's demand in it, as the environment clips it."""

    def require_room(cells: int) -> None:
        size = (sum(chain.lead_times) + 1) * cells
        operations = 3000 * size * len(chain.lead_times)
        require_small(effort, size, memory=200 * size, operations=operations)

    if isinstance(demand, Discrete):
        pmf = demand.probabilities(float(chain.max_demand))
        require_room(len(pmf))
        return 1.0, pmf
    if not isinstance(demand, Normal | Exponential):
        raise UnsolvableError(
            "The solver for chains needs independent demand of a known distribution, not "
            f"{type(demand).__name__}."
        )
    spread = demand.std if isinstance(demand, Normal) else demand.mean
    top = min(float(chain.max_demand), demand.natural_bound())
    if not spread:
        return top, np.array([0.0, 1.0])
    cells = math.ceil(_CELLS_PER_DEVIATION * max(top / spread, 10))
    require_room(cells)
    edges = (np.arange(cells) + 0.5) * (top / cells)
    if isinstance(demand, Normal):
        below = np.array([*map(NormalDist(demand.mean, spread).cdf, edges)])
    else:
        below = -np.expm1(-edges / spread)
    return top / cells, np.diff(below, prepend=0.0, append=1.0)


def _recursion(chain: SerialSystem, pmf: np.ndarray) -> tuple[np.ndarray, float]:
    """The echelon levels and their cost, for demand in whole units."""
    first_lead_time, *lead_times = chain.lead_times
    first_holding, *holding_costs = chain.holding_costs or ()
    positions = np.arange((sum(chain.lead_times) + 1) * (len(pmf) - 1) + 1)

    def after_demand(cost: np.ndarray, periods: int) -> np.ndarray:
        """E cost(y - D). Below 0, each further unit is one more on backorder."""
        reach = periods * (len(pmf) - 1)
        extended = np.append(cost[0] + chain.shortage_cost * np.arange(reach, 0, -1), cost)
        size = 1 << len(extended).bit_length()
        spectrum = np.fft.rfft(extended, size) * np.fft.rfft(pmf, size) ** periods
        return np.fft.irfft(spectrum, size)[reach : len(extended)]

    cost = after_demand(first_holding * positions, first_lead_time + 1)
    levels = []
    for lead_time, holding in zip(lead_times, holding_costs, strict=True):
        levels.append(_lowest_minimizer(cost - holding * positions))
        passed_on = np.minimum(positions, levels[-1])
        cost = after_demand(cost[passed_on] + holding * (positions - passed_on), lead_time)
    levels.append(_lowest_minimizer(cost))
    # A level above its supplier's is never reached, so it may as well be the supplier's.
    return np.minimum.accumulate(levels[::-1])[::-1], max(cost[levels[-1]], 0.0)


def _lowest_minimizer(cost: np.ndarray) -> int:
    """The lowest position at which the cost is least, but for rounding."""
    return int(np.argmax(cost <= cost.min() + _TIE * np.abs(cost).max()))
