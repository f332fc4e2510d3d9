"""How near the PPO recipe comes to the optimum, bare and under the certificate."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.agents import optimal_policy
from certinv_gym.agents.sb3 import train_ppo
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers.vector import CertifyServiceLevel, ObserveBudget

from common import at_most, finish, table

ID, STEPS, SEEDS = "CertInv/LostSales-v0", 490_000, (0, 1000, 2000)
FAR_SIGHTED = {"gamma": 0.99, "gae_lambda": 0.95}


def near_the_optimum() -> None:
    """Only whether the target is met. The leaderboards have the gaps."""
    for lead_time in (1, 2, 3, 4):
        settings: dict[str, Any] = {"lead_time": lead_time, "shortage_cost": 9}
        envs = gym.make_vec(ID, 500, periods=1100, **settings)
        agents = [train_ppo(gym.make_vec(ID, 128, **settings), 10, STEPS, seed) for seed in SEEDS]
        runs = (run_episode(envs, agent, 10**6) for agent in (optimal_policy(envs), *agents))
        best, *costs = (run.trajectory["cost"][100:].mean() for run in runs)
        gap = 100 * (float(np.median(costs)) / best - 1)
        print(f"Lead time {lead_time}: the median gap of three seeds, in %, is {at_most(gap, 1.5)}")


def inside_or_after() -> Iterator[list[str]]:
    limit: Any = optimal_policy(gym.make(ID), 0.95).expected_cost

    def certified(size: int, gain: str) -> Any:
        return ObserveBudget(CertifyServiceLevel(gym.make_vec(ID, size), 0.95, gain))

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
            envs = certified(128, gain) if inside else gym.make_vec(ID, 128)
            agent = train_ppo(envs, 10, STEPS, seed, **settings)
            costs.append(run_episode(certified(2000, gain), agent, 10**6).mean("cost").mean())
        each, median = ", ".join(f"{cost:.2f}" for cost in costs), np.median(costs)
        yield [name, gain, f"{median:.2f} ({each})", f"{median / limit - 1:.1%}"]


if __name__ == "__main__":
    near_the_optimum()
    table(["PPO at 95%", "Gain", "Cost: median (seeds)", "Above the limit"], inside_or_after())
    finish()
