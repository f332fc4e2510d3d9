"""PPO settings that learn inventory problems in seconds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from certinv_gym.agents.sb3.evaluating import evaluations_translated
from certinv_gym.agents.sb3.randomness import OwnRandomness
from certinv_gym.agents.sb3.restarts import EarlyRestarts
from certinv_gym.agents.sb3.trained import TrainedAgent
from certinv_gym.agents.sb3.vec_env import SB3VecEnv
from certinv_gym.core import checks
from certinv_gym.wrappers.vector import DiscreteOrders, ScaleForLearning


@dataclass(frozen=True)
class _Falling:
    """A learning rate that falls linearly to 0. Saved models name this class: keep it here."""

    start: float

    def __call__(self, progress_left: float) -> float:
        return self.start * max(progress_left, 0.0)


def train_ppo(
    envs: VectorEnv,
    max_order: Any,
    steps: int = 200_000,
    seed: int | None = 0,
    callback: Any = None,
    **settings: Any,
) -> TrainedAgent:
    """Train PPO on a batch and return it as an agent. The model itself is ``agent.model``.

    On a chain, episodes are cut short when the stock or the backlog runs away.

    Args:
        envs: A batch from ``gymnasium.make_vec``, best of 128, with any batched wrappers but
            ``ScaleForLearning``, which is added here.
        max_order: The largest order that the agent needs, at any stage of a chain; about twice
            the mean demand.
        steps: Periods of experience, over all environments.
        seed: Seeds the model and the demand.
        callback: A Stable-Baselines3 callback, such as ``ServiceLevelCallback()``. An
            ``EvalCallback`` may be given an environment without ``ScaleForLearning``.
        **settings: PPO keywords that replace the recipe's.

    Examples:
        >>> import gymnasium as gym
        >>> agent = train_ppo(gym.make_vec("CertInv/LostSales-v0", 128), max_order=10, steps=4096)
        >>> agent.model.num_timesteps
        4096
    """
    steps = checks.whole("steps", steps, 1)
    scaled = ScaleForLearning(envs, max_order)
    load = _mean_demand(envs, scaled.certinv_core.unit)
    # An order shows its effects within a few lead times, so a short horizon is enough.
    recipe: dict[str, Any] = {
        "n_steps": 32,
        "batch_size": 8 * envs.num_envs,
        "n_epochs": 4,
        "gamma": 0.9,
        "gae_lambda": 0.8,
        "learning_rate": _Falling(3e-3),
        "policy_kwargs": {"log_std_init": -1.0},
        "device": "cpu",
    }
    adapted: VecEnv = SB3VecEnv(scaled)
    if len(lead_times := getattr(envs.unwrapped, "lead_times", ())) > 1:
        span = sum(lead_times) + 1  # until an order at the top has met demand
        recipe |= {"gamma": max(1 - 0.5 / span, 0.9), "gae_lambda": 0.9}
        adapted = EarlyRestarts(adapted, max(4 * span, 32))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # faster for so small a network, and the same on any number of cores
    try:
        randomness = OwnRandomness(seed)
        with randomness.drawing:
            model: Any = PPO("MlpPolicy", VecMonitor(adapted), seed=seed, **(recipe | settings))
        agent = TrainedAgent(envs.env if isinstance(envs, DiscreteOrders) else envs, model)
        if load < 0.9 and isinstance(scaled.single_action_space, Box):
            # An untrained network orders the middle of its range. If that exceeds demand, stock
            # piles up without end and nothing is learnt, so start from the mean demand instead.
            torch.nn.init.constant_(model.policy.action_net.bias, load - 1)
        with evaluations_translated(callback, model):
            randomness.learn(model, steps, callback)
    finally:
        torch.set_num_threads(threads)
    return agent


def _mean_demand(envs: Any, unit: Any) -> float:
    """The mean demand of a sample episode, in multiples of ``unit``."""
    bare = envs.unwrapped
    bare.reset(seed=0)
    nothing = np.zeros(bare.action_space.shape)
    steps = (bare.step_once(nothing) for _ in range(min(bare.periods, 300)))
    return float(np.mean([step[4]["demand"] / unit for step in steps]))
