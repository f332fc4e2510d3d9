"""The long-run optimum with a shelf life.

A state has one axis for each batch of goods, oldest first: the stock by age, then the orders under
way. The new order adds an axis. The first ``shelf_life`` axes are then the shelf that meets demand,
and what is left of it, without the oldest, starts the next state.
"""

from typing import TYPE_CHECKING

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.exact.iteration import USUAL_SWEEPS, iterate
from certinv_gym.agents.exact.problem import ONE_STAGE, Problem, critical_ratio
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.period import serve
from certinv_gym.envs.observation import observed_state

PROVED_FOR = ONE_STAGE | {"shelf_life"}

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_AXES = 32  # NumPy's own limit


class PerishableAgent(Agent):
    """Looks the order up in a table over the stock by age and the pipeline."""

    expected_cost: float

    def __init__(self, problem: Problem, orders: np.ndarray, expected_cost: float) -> None:
        super().__init__(problem.env)
        self._orders = orders
        self.expected_cost = expected_cost

    def orders(self, observations: np.ndarray) -> np.ndarray:
        state = observed_state(self.observation_names, observations)
        # Only the initial stock has age 0, and it is as fresh as the next delivery.
        fresh, *older = state.ages
        pipeline = list(state.pipeline)
        if pipeline:
            pipeline[0] = pipeline[0] + fresh
            fresh = np.zeros(len(observations))
        batches = np.rint(np.array([*older[::-1], *pipeline])).astype(np.intp)
        largest = max(self._orders.shape, default=1) - 1
        return self._orders[*np.minimum(batches, largest)] - fresh


def solve_perishable(problem: Problem) -> Agent:
    """The best policy, by relative value iteration."""
    system = problem.system
    life = system.shelf_life or 0
    # An order's last item is wasted unless the demand of its whole life reaches it. That bounds
    # the order as a newsvendor's is bounded.
    underage = max(system.shortage_cost - system.unit_cost, 0.0)
    overage = system.unit_cost + system.waste_cost + system.holding_cost * (life - 1)
    largest = problem.quantile(life, critical_ratio(underage, overage)) + problem.lot - 1
    size = max(min(largest, problem.cap), 1) + 1  # of each axis
    axes = life + system.lead_time

    cells = size ** min(axes, _MOST_AXES)
    shelves = size ** min(life, _MOST_AXES)
    demands = min(len(problem.pmf), life * size)
    problem.require_small(
        cells // size,
        memory=32 * cells + shelves * (32 * life + 40 * demands),
        operations=USUAL_SWEEPS * cells * (60 + 10 * demands),
    )

    cost, moves = _one_period(problem, size, life)
    orders = np.arange(size, dtype=np.float64)
    ordering = period_cost(system, ARRAYS, 0.0, orders, 0.0, 0.0, 0.0)
    ordering = np.where(orders % problem.lot, np.inf, ordering)

    def costs_to_go(values: np.ndarray) -> np.ndarray:
        after = moves @ values.reshape(moves.shape[1], -1) + cost[:, None]
        return after.reshape(*values.shape, size) + ordering

    every_state = np.ones((size,) * (axes - 1), bool)
    best_orders, expected_cost = iterate(costs_to_go, every_state, cost.max())
    return PerishableAgent(problem, best_orders, expected_cost)


def _one_period(problem: Problem, size: int, life: int) -> tuple[np.ndarray, "csr_array"]:
    """Each shelf's expected cost, and the sparse table of its chances to leave each stock.

    A shelf is numbered by its stock of each age, as the digits of a number in base ``size``.
    """
    from scipy.sparse import csr_array

    system = problem.system
    shelves = np.arange(size**life)
    ages = tuple((shelves // size**age % size).astype(float) for age in range(life))
    shape = len(shelves), size ** (life - 1)
    cost = np.zeros(len(shelves))
    moves = csr_array(shape)
    for demand, chance in _demand_cases(problem.pmf, fullest_shelf=life * (size - 1)):
        level, closing, left, waste = serve(system, ARRAYS, 0.0, ages, 0.0, demand)
        unmet = np.maximum(-level, 0.0)
        # Holding on opening stock is holding on closing stock, a period later.
        cost += chance * period_cost(system, ARRAYS, closing, 0.0, closing, unmet, waste)
        digits = (np.rint(stock) * size**age for age, stock in enumerate(left[1:]))
        after = sum(digits, np.zeros_like(shelves)).astype(np.intp)
        moves += csr_array((np.full(len(shelves), chance), (shelves, after)), shape)
    return cost, moves


def _demand_cases(pmf: np.ndarray, fullest_shelf: int) -> list[tuple[float, float]]:
    """Each demand with its chance.

    All that empty every shelf are one case, their mean, as the cost is linear in what is unmet.
    """
    cases = [(float(demand), chance) for demand, chance in enumerate(pmf[:fullest_shelf])]
    tail = pmf[fullest_shelf:]
    if chance := tail.sum():
        cases.append((tail @ np.arange(fullest_shelf, len(pmf)) / chance, chance))
    return cases
