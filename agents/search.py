"""What the searches for a policy's parameters share."""

import math
from collections.abc import Callable

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.practice import Practice
from certinv_gym.core.model.protocol import System

COARSE_SAVING = 8  # at a coarser step, this many times fewer periods will do
_MOST_ROUNDS = 64


def finest_step(system: System, mean: float) -> float:
    """The smallest step worth taking, where demand has this mean."""
    finest = min(system.lot_size, 1.0) if system.lot_size else mean / 50
    return max(finest, finest * (mean / 200 // finest))


def pattern_search(
    costs_of: Callable[[np.ndarray, int], np.ndarray],
    start: np.ndarray,
    reach: float,
    moves: np.ndarray,
    repair: Callable[[np.ndarray], np.ndarray],
    episodes: int,
) -> np.ndarray:
    """Take the best move for as long as one helps, and then halve the step, down to 1.

    Args:
        costs_of: The cost of each row of parameters, over so many episodes.
        start: The first parameters. Like all others, they are counted in finest steps.
        reach: About twice the first step.
        moves: A row for each direction.
        repair: Turns rows of parameters into the nearest that are worth trying.
        episodes: The episodes of a candidate at the finest step.
    """
    best = start
    step = 2.0 ** math.ceil(math.log2(max(reach / 2, 1)))
    moves_one_parameter = np.abs(moves).sum(axis=1) == 1
    leaps = np.empty((0, len(start)))
    for _ in range(_MOST_ROUNDS):
        tried = repair(np.concatenate([[best], best + step * moves, leaps]))
        distinct, index = np.unique(tried, axis=0, return_inverse=True)
        runs = episodes if step == 1 else math.ceil(episodes / COARSE_SAVING)
        costs = costs_of(distinct, runs)[index.ravel()]
        winner = int(costs.argmin())
        if winner == 0:  # no move helped
            step /= 2
            if step < 1:
                break
            continue
        # Next, also try all the single moves that helped at once, and the best one twice more.
        helped = costs[1 : 1 + len(moves)] < costs[0]
        all_at_once = step * moves[helped & moves_one_parameter].sum(axis=0)
        leaps = best + np.array([all_at_once, 3 * (tried[winner] - best)])
        best = tried[winner]
    return best


def simulated_costs(
    practice: Practice, build: Callable[..., Agent], candidates: np.ndarray, episodes: int
) -> np.ndarray:
    """Each candidate's cost per period, summed over the same ``episodes`` episodes."""
    if len(candidates) > practice.largest_batch:
        halves = np.array_split(candidates, 2)
        return np.concatenate([simulated_costs(practice, build, x, episodes) for x in halves])
    total = np.zeros(len(candidates))
    episodes_per_batch = practice.largest_batch // len(candidates)
    for first in range(0, episodes, episodes_per_batch):
        seeds = list(range(first, min(first + episodes_per_batch, episodes)))
        envs = practice.batch(len(candidates) * len(seeds))
        agent = build(envs, *np.repeat(candidates, len(seeds), axis=0).T)
        costs = practice.mean_costs(envs, agent, seeds * len(candidates))
        total += costs.reshape(len(candidates), -1).sum(axis=1)
    return total
