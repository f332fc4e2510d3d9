"""The demo: learn on the first part of the restaurant series, then run on the unseen rest."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from certinv_gym.agents import Agent
from certinv_gym.evaluation.rollout import Run, run_episode
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval

TRAINING_DAYS = 500
TRAINING_STEPS = 200_000
HORIZON = 7
COVERAGE = 0.9  # at 95%, so short a run could pay for just one week of misses
_WARMUP = 60
# A shortage costs four times a day's holding, so the cheapest policy runs out one day in five.
_SHORTAGE_COST = 4.0


def unseen_days() -> gym.Env:
    """The days after those of training. The warm-up is the end of the training days."""
    demand = {"kind": "restaurant", "start": TRAINING_DAYS - _WARMUP}
    return gym.make(
        "CertInv/Restaurant-v0", demand=demand, warmup=_WARMUP, shortage_cost=_SHORTAGE_COST
    )


def train(steps: int, seed: int, on_progress: Callable[[int], None]) -> Agent:
    """Train PPO on random windows of the training days. It needs Stable-Baselines3."""
    from certinv_gym.agents.sb3 import train_ppo

    def report(training_locals: dict[str, Any], training_globals: dict[str, Any]) -> bool:
        model = training_locals["self"]
        on_progress(model.num_timesteps)
        return True

    envs = gym.make_vec(
        "CertInv/Restaurant-v0",
        128,
        demand={"kind": "restaurant", "stop": TRAINING_DAYS, "random_start": True},
        periods=100,
        warmup=7,
        shortage_cost=_SHORTAGE_COST,
    )
    return train_ppo(envs, max_order=50, steps=steps, seed=seed, callback=report)


def bare_and_certified(agent: Agent, service_level: float, seed: int) -> dict[str, Run]:
    """The agent's episodes on the unseen days, without a certificate and with one."""
    envs = {"Bare": unseen_days(), "Certified": CertifyServiceLevel(unseen_days(), service_level)}
    return {
        name: run_episode(CostInterval(env, HORIZON, COVERAGE, observe=False), agent, seed)
        for name, env in envs.items()
    }
