"""The long-run optimum with lost sales, by relative value iteration."""

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.exact.grid import Grid
from certinv_gym.agents.exact.iteration import TOLERANCE, USUAL_SWEEPS, iterate
from certinv_gym.agents.exact.problem import ONE_STAGE, Problem, critical_ratio
from certinv_gym.envs.observation import observed_state

PROVED_FOR = ONE_STAGE


class OptimalAgent(Agent):
    """Looks the order up in a table over stock and pipeline."""

    expected_cost: float

    def __init__(self, grid: Grid, lots: np.ndarray, expected_cost: float) -> None:
        super().__init__(grid.problem.env)
        self._layout = grid.layout
        self._lots = lots
        self.expected_cost = expected_cost

    def orders(self, observations: np.ndarray) -> np.ndarray:
        state = observed_state(self.observation_names, observations)
        return self._lots[self._layout.locate(state)] * float(self._layout.lot)


def solve_lost_sales(problem: Problem) -> Agent:
    """The best policy, on a grid that is large enough to hold it.

    Morton (1969): the optimal order and position stay below the newsvendor quantiles of one
    period's demand and of the demand until delivery. So max_demand does not set the size.
    """
    system = problem.system
    ratio = critical_ratio(system.shortage_cost, system.holding_cost)
    extra = problem.batch + problem.lot - 1
    largest = problem.quantile(1, ratio) + extra
    high = problem.quantile(system.lead_time + 1, ratio) + extra
    if problem.batch or problem.lot > 1:  # an order then serves several periods
        largest = high
    agent = _iterate(Grid(problem, 0, high, min(largest, problem.cap)))
    # Under a tight cap it pays to build stock ahead, by an amount that has no simple bound.
    while problem.cap < min(largest, system.max_demand):
        high += high // 2 + 1
        previous_cost = agent.expected_cost
        agent = _iterate(Grid(problem, 0, high, problem.cap))
        if agent.expected_cost >= previous_cost * (1 - 10 * TOLERANCE):
            break
    return agent


def _iterate(grid: Grid) -> OptimalAgent:
    grid.build(layers=1, sweeps=USUAL_SWEEPS, kept=1)
    moves = grid.moves.sum(axis=0)
    forbidden = np.where(grid.orders > grid.room[..., None], np.inf, np.float32(0))

    def costs_to_go(values: np.ndarray) -> np.ndarray:
        costs = grid.costs_to_go(grid.cost, (moves, values[None]))[0]
        costs += forbidden
        return costs

    on_grid = np.asarray(sum(grid.axes) <= grid.high)
    lots, cost = iterate(costs_to_go, on_grid, grid.cost.max())
    return OptimalAgent(grid, lots, cost)
