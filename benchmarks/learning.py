"""How near the PPO recipe comes to the optimum, bare and under the certificate."""

from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from certinv_gym.agents import optimal_policy
from certinv_gym.agents.sb3 import train_ppo
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers.vector import CertifyServiceLevel, ObserveBudget

from common import LOST_SALES, Row, at_most, finish, table

STEPS = 490_000
MAX_ORDER = 10
SEEDS = 0, 1000, 2000  # of training
SCORING_SEED = 10**6
FAR_SIGHTED = {"gamma": 0.99, "gae_lambda": 0.95}


def near_the_optimum() -> None:
    """Only whether the target is met. The leaderboards have the gaps."""
    for lead_time in (1, 2, 3, 4):
        settings = {"lead_time": lead_time, "shortage_cost": 9}
        envs = gym.make_vec(LOST_SALES, 500, periods=1100, **settings)
        agents = [
            train_ppo(gym.make_vec(LOST_SALES, 128, **settings), MAX_ORDER, STEPS, seed)
            for seed in SEEDS
        ]
        runs = (run_episode(envs, agent, SCORING_SEED) for agent in (optimal_policy(envs), *agents))
        best, *costs = (run.trajectory["cost"][100:].mean() for run in runs)
        gap = 100 * (float(np.median(costs)) / best - 1)
        print(f"Lead time {lead_time}: the median gap of three seeds, in %, is {at_most(gap, 1.5)}")


def inside_or_after() -> Iterator[Row]:
    limit = optimal_policy(gym.make(LOST_SALES), 0.95).expected_cost

    def certified(size: int, gain: str) -> VectorEnv:
        return ObserveBudget(CertifyServiceLevel(gym.make_vec(LOST_SALES, size), 0.95, gain))

    for name, inside, gain, settings in (
        ("Trained bare, wrapped afterwards", False, "paced", {}),
        ("Trained inside", True, "paced", {}),
        ("Trained inside, `gamma=0.99`", True, "paced", FAR_SIGHTED),
        ("Trained bare, wrapped afterwards", False, "none", {}),
        ("Trained inside", True, "none", {}),
        ("Trained inside, `gamma=0.99`", True, "none", FAR_SIGHTED),
    ):
        costs = []
        for seed in SEEDS:
            envs = certified(128, gain) if inside else gym.make_vec(LOST_SALES, 128)
            agent = train_ppo(envs, MAX_ORDER, STEPS, seed, **settings)
            run = run_episode(certified(2000, gain), agent, SCORING_SEED)
            costs.append(run.mean("cost").mean())
        each = ", ".join(f"{cost:.2f}" for cost in costs)
        median = np.median(costs)
        yield [name, gain, f"{median:.2f} ({each})", f"{median / limit - 1:.1%}"]


if __name__ == "__main__":
    near_the_optimum()
    table(["PPO at 95%", "Gain", "Cost: median (seeds)", "Above the limit"], inside_or_after())
    finish()
