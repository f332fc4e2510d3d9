"""The long-run optimum with backorders: the (s, S) policy of Zheng and Federgruen (1991)."""

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import ConstantOrder, ReorderPoint
from certinv_gym.agents.exact.problem import NEGLIGIBLE, Problem, UnsolvableError
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS


def solve_backorders(problem: Problem) -> Agent:
    system = problem.system
    agent: Agent
    if not system.shortage_cost:
        agent = ConstantOrder(problem.env, 0)
        agent.expected_cost = 0.0
        return agent
    if problem.lot > 1 or not system.holding_cost:
        raise UnsolvableError("With backorders, the solver needs single units and a holding cost.")

    reorder_point, level, cost = _Search(problem).best()
    spare = problem.cap - (level - reorder_point - 1)
    if problem.pmf[max(spare + 1, 0) :].sum() > NEGLIGIBLE:
        raise UnsolvableError(
            f"The best policy, (s, S) = ({reorder_point}, {level}), orders more than the cap of "
            f"{problem.cap}. Raise max_order to {level - reorder_point + len(problem.pmf)}."
        )
    agent = ReorderPoint(problem.env, reorder_point, level)
    agent.expected_cost = cost + system.unit_cost * float(problem.pmf @ np.arange(len(problem.pmf)))
    return agent


class _Search:
    def __init__(self, problem: Problem) -> None:
        system, pmf = problem.system, problem.pmf
        self._fixed_cost = system.fixed_cost
        until_delivery = problem.pmf_over(system.lead_time + 1)
        # Neither s nor S lies where one period costs an order's worth more than at its best.
        self._low = -int(system.fixed_cost / system.shortage_cost) - 2
        size = len(until_delivery) + problem.batch + 2 - self._low
        problem.require_small(size, 100 * size, 30 * size * (size + len(until_delivery)))

        # The cost, in the period of delivery, of each position after ordering.
        net = np.arange(self._low - len(until_delivery) + 1.0, self._low + size)
        each = period_cost(system, ARRAYS, net, 0.0, net, 0.0, 0.0)
        self._period_cost = np.convolve(np.asarray(each), until_delivery, "valid")
        # The expected number of periods in a cycle with j items sold since the order.
        self._visits = visits = np.zeros(size)
        for j in range(size):
            steps = pmf[1 : j + 1]
            visits[j] = ((j == 0) + steps @ visits[:j][::-1][: len(steps)]) / pmf[1:].sum()

    def best(self) -> tuple[int, int, float]:
        period = self._period_cost
        top = int(period.argmin())
        bottom = top - 1
        while bottom > 0 and self._cost(bottom, top) > period[bottom]:
            bottom -= 1
        best = self._cost(bottom, top)
        for candidate in range(top + 1, len(period)):
            if period[candidate] > best:
                break
            if self._cost(bottom, candidate) < best:
                top = candidate
                while bottom + 1 < top and self._cost(bottom, top) <= period[bottom + 1]:
                    bottom += 1
                best = self._cost(bottom, top)
        return bottom + self._low, top + self._low, best

    def _cost(self, bottom: int, top: int) -> float:
        visits = self._visits[: top - bottom]
        return float((self._fixed_cost + visits @ self._period_cost[top:bottom:-1]) / visits.sum())
