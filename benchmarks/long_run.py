"""The exact long-run cost of a policy that orders on the position, with lost sales."""

import gymnasium as gym
import numpy as np

from certinv_gym.agents.classical import BaseStock, ReorderPoint
from certinv_gym.agents.exact.problem import ONE_STAGE, Problem, UnsolvableError
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import serve


def long_run_cost(env: gym.Env, agent: BaseStock | ReorderPoint) -> float:
    """Follow the distribution of (stock, pipeline) until the cost per period settles."""
    problem = Problem(env, ONE_STAGE | {"backorders"})  # which has its own message below
    system = problem.system
    pmf = problem.pmf
    if system.backorders or not system.lead_time:
        raise UnsolvableError("This is for lost sales with a lead time.")
    top = max(int(np.ceil(agent.level)), 0) + problem.lot - 1
    shape = (top + 1,) * system.lead_time
    cells = (top + 1) ** system.lead_time
    problem.require_small(cells, memory=60 * cells, operations=0)

    # A state is the stock once this period's delivery is in, then the orders still under way.
    states = np.argwhere(sum(np.ix_(*map(np.arange, shape))) <= top)
    seen = np.zeros((len(states), len(agent.observation_names)))
    fields = ["stock", *(f"pipeline_{i}" for i in range(1, system.lead_time))]
    seen[:, [agent.observation_names.index(name) for name in fields]] = states
    orders = executed(system, ARRAYS, agent.orders(seen))
    queue = np.column_stack([states[:, 1:], np.rint(orders).astype(np.intp)])

    number = np.zeros(shape, np.int32)
    number[tuple(states.T)] = np.arange(len(states))
    cost = np.zeros(len(states))
    moves = []  # for each demand, its chance and the number of each state's successor
    shelves = states[:, 0].astype(float)
    for demand, chance in enumerate(pmf):
        level, closing, _, _ = serve(system, ARRAYS, shelves, (), 0.0, demand)
        unmet = closing - level
        cost += chance * period_cost(system, ARRAYS, closing, orders, closing, unmet, 0.0)
        if demand <= top:  # any larger demand empties the shelf as well
            after = number[np.asarray(closing, np.intp) + queue[:, 0], *queue[:, 1:].T]
            moves.append((pmf[demand:].sum() if demand == top else chance, after))

    share = np.full(len(states), 1 / len(states))
    while True:
        moved = sum(np.bincount(after, chance * share, len(share)) for chance, after in moves)
        if np.abs(moved - share).sum() < 1e-7:
            return float(share @ cost)
        share = 0.2 * share + 0.8 * moved  # a full step could cycle for ever
