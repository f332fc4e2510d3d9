"""The long-run optimum with backorders: the (s, S) policy of Zheng and Federgruen (1991)."""

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import ConstantOrder, ReorderPoint
from certinv_gym.agents.exact.problem import NEGLIGIBLE, ONE_STAGE, Problem, UnsolvableError
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS

PROVED_FOR = ONE_STAGE | {"backorders"}


def solve_backorders(problem: Problem) -> Agent:
    """The best (s, S) policy. It is refused if the cap on orders would often cut it."""
    system = problem.system
    agent: Agent
    if not system.shortage_cost:
        agent = ConstantOrder(problem.env, 0)
        agent.expected_cost = 0.0
        return agent
    if problem.lot > 1 or not system.holding_cost:
        raise UnsolvableError("With backorders, the solver needs single units and a holding cost.")

    reorder_point, level, cost = _Search(problem).best()
    largest_uncut_demand = problem.cap - (level - reorder_point - 1)
    if problem.pmf[max(largest_uncut_demand + 1, 0) :].sum() > NEGLIGIBLE:
        raise UnsolvableError(
            f"The best policy, (s, S) = ({reorder_point}, {level}), orders more than the cap of "
            f"{problem.cap}. Raise max_order to {level - reorder_point + len(problem.pmf)}."
        )
    agent = ReorderPoint(problem.env, reorder_point, level)
    mean_demand = float(problem.pmf @ np.arange(len(problem.pmf)))
    agent.expected_cost = cost + system.unit_cost * mean_demand
    return agent


class _Search:
    """Their algorithm. Positions are indices into its tables, which start at ``_low`` items."""

    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self._fixed_cost = system.fixed_cost
        until_delivery = problem.pmf_over(system.lead_time + 1)
        # Neither s nor S lies where one period costs an order's worth more than at its best.
        self._low = -int(system.fixed_cost / system.shortage_cost) - 2
        size = len(until_delivery) + problem.batch + 2 - self._low
        operations = 30 * size * (size + len(until_delivery))
        problem.require_small(size, memory=100 * size, operations=operations)

        # The cost, in the period of delivery, of each position after ordering.
        net_stock = np.arange(self._low - len(until_delivery) + 1.0, self._low + size)
        stock_cost = period_cost(system, ARRAYS, net_stock, 0.0, net_stock, 0.0, 0.0)
        self._period_cost = np.convolve(np.asarray(stock_cost), until_delivery, "valid")
        self._visits = _renewal_density(problem.pmf, size)

    def best(self) -> tuple[int, int, float]:
        """The reorder point and the level in items, and their cost per period."""
        one_period = self._period_cost
        level = int(one_period.argmin())
        point = level - 1
        while point > 0 and self._cost(point, level) > one_period[point]:
            point -= 1
        best_cost = self._cost(point, level)
        for candidate in range(level + 1, len(one_period)):
            if one_period[candidate] > best_cost:
                break
            if self._cost(point, candidate) < best_cost:
                level = candidate
                while point + 1 < level and self._cost(point, level) <= one_period[point + 1]:
                    point += 1
                best_cost = self._cost(point, level)
        return point + self._low, level + self._low, best_cost

    def _cost(self, point: int, level: int) -> float:
        """The cost per period of one (s, S) policy: that of a cycle, over the cycle's length."""
        visits = self._visits[: level - point]
        cycle_cost = self._fixed_cost + visits @ self._period_cost[level:point:-1]
        return float(cycle_cost / visits.sum())


def _renewal_density(pmf: np.ndarray, size: int) -> np.ndarray:
    """The expected number of periods in a cycle with 0, 1, 2... items sold since the order."""
    chance_of_a_sale = pmf[1:].sum()
    visits = np.zeros(size)
    visits[0] = 1 / chance_of_a_sale
    for sold in range(1, size):
        steps = pmf[1 : sold + 1]
        visits[sold] = (steps @ visits[:sold][::-1][: len(steps)]) / chance_of_a_sale
    return visits
