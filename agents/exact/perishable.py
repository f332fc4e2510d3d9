"""The long-run optimum with a shelf life.

A state has one axis for each batch of goods, oldest first: the stock by age, then the orders under
way. The new order adds an axis. The first ``shelf_life`` axes are then the shelf that meets demand,
and what is left of it, without the oldest, starts the next state.
"""

from typing import Any

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.exact.iteration import USUAL_SWEEPS, iterate
from certinv_gym.agents.exact.problem import Problem
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.period import serve
from certinv_gym.envs.observation import observed_state

_MOST_AXES = 32  # NumPy's own limit


class PerishableAgent(Agent):
    """Looks the order up in a table over the stock by age and the pipeline."""

    expected_cost: float

    def __init__(self, problem: Problem, orders: np.ndarray, expected_cost: float) -> None:
        super().__init__(problem.env)
        self._orders, self.expected_cost = orders, expected_cost

    def orders(self, observations: np.ndarray) -> np.ndarray:
        state = observed_state(self.observation_names, observations)
        # Only the initial stock has age 0, and it is as fresh as the next delivery.
        (fresh, *older), pipeline = state.ages, list(state.pipeline)
        if pipeline:
            pipeline[0], fresh = pipeline[0] + fresh, np.zeros(len(observations))
        batches = np.rint(np.array([*older[::-1], *pipeline])).astype(np.intp)
        return self._orders[*np.minimum(batches, max(self._orders.shape, default=1) - 1)] - fresh


def solve_perishable(problem: Problem) -> Agent:
    system, life = problem.system, problem.system.shelf_life or 0
    # An order's last item is wasted unless the demand of its whole life reaches it. That bounds
    # the order as a newsvendor's is bounded.
    gained = max(system.shortage_cost - system.unit_cost, 0.0)
    lost = system.unit_cost + system.waste_cost + system.holding_cost * (life - 1)
    largest = problem.quantile(life, gained and gained / (gained + lost)) + problem.lot - 1
    size, axes = max(min(largest, problem.cap), 1) + 1, life + system.lead_time
    cells, shelves = size ** min(axes, _MOST_AXES), size ** min(life, _MOST_AXES)
    demands = min(len(problem.pmf), life * size)
    memory = 32 * cells + shelves * (32 * life + 40 * demands)
    problem.require_small(cells // size, memory, USUAL_SWEEPS * cells * (60 + 10 * demands))

    cost, moves = _one_period(problem, size, life)
    orders = np.arange(size, dtype=np.float64)
    ordering = period_cost(system, ARRAYS, 0.0, orders, 0.0, 0.0, 0.0)
    ordering = np.where(orders % problem.lot, np.inf, ordering)

    def costs_to_go(values: np.ndarray) -> np.ndarray:
        after = moves @ values.reshape(moves.shape[1], -1) + cost[:, None]
        return after.reshape(*values.shape, size) + ordering

    counted = np.ones((size,) * (axes - 1), bool)
    return PerishableAgent(problem, *iterate(costs_to_go, counted, cost.max()))


def _one_period(problem: Problem, size: int, life: int) -> tuple[np.ndarray, Any]:
    """Each shelf's expected cost, and the sparse table of its chances to leave each stock."""
    from scipy.sparse import csr_array

    system, pmf, shape = problem.system, problem.pmf, (size**life, size ** (life - 1))
    shelves = np.arange(shape[0])
    ages = tuple(shelves // size**age % size * 1.0 for age in range(life))
    cost, moves, most = np.zeros(shape[0]), csr_array(shape), life * (size - 1)
    # All demands that empty every shelf are one case, as the cost is linear in what is unmet.
    cases = [(float(x), chance) for x, chance in enumerate(pmf[:most])]
    if tail := pmf[most:].sum():
        cases.append((pmf[most:] @ np.arange(most, len(pmf)) / tail, tail))
    for demand, chance in cases:
        level, closing, left, waste = serve(system, ARRAYS, 0.0, ages, 0.0, demand)
        unmet = np.maximum(-level, 0.0)
        # Holding on opening stock is holding on closing stock, a period later.
        cost += chance * period_cost(system, ARRAYS, closing, 0.0, closing, unmet, waste)
        after = sum((np.rint(x) * size**age for age, x in enumerate(left[1:])), 0 * shelves)
        moves += csr_array((np.full(shape[0], chance), (shelves, after.astype(np.intp))), shape)
    return cost, moves
