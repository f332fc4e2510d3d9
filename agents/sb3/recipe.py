"""PPO settings that learn inventory problems in seconds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike
from stable_baselines3 import PPO
from stable_baselines3.common.type_aliases import MaybeCallback
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from certinv_gym.agents.sb3.evaluating import evaluations_translated
from certinv_gym.agents.sb3.randomness import OwnRandomness
from certinv_gym.agents.sb3.restarts import EarlyRestarts
from certinv_gym.agents.sb3.trained import TrainedAgent
from certinv_gym.agents.sb3.vec_env import SB3VecEnv
from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.vector import DiscreteOrders, ScaleForLearning

_SAMPLE_PERIODS = 300


@dataclass(frozen=True)
class _Falling:
    """A learning rate that falls linearly to 0. Saved models name this class: keep it here."""

    start: float

    def __call__(self, progress_left: float) -> float:
        return self.start * max(progress_left, 0.0)


def train_ppo(
    envs: VectorEnv,
    max_order: ArrayLike,
    steps: int = 200_000,
    seed: int | None = 0,
    callback: MaybeCallback = None,
    **settings: Any,
) -> TrainedAgent:
    """Train PPO on a batch, with settings that suit inventory problems.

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

    Returns:
        An agent that observes and orders in items. The model itself is ``agent.model``.

    Raises:
        TypeError: If ``envs`` is not a batch of CertInv environments.
        ValueError: If ``steps`` or ``max_order`` is not positive, if ``max_order`` is more than
            twice the environment's cap, or if an ``EvalCallback``'s environment does not fit.

    Examples:
        >>> import gymnasium as gym
        >>> agent = train_ppo(gym.make_vec("CertInv/LostSales-v0", 128), max_order=10, steps=4096)
        >>> agent.model.num_timesteps
        4096
    """
    steps = checks.whole("steps", steps, 1)
    scaled = ScaleForLearning(envs, max_order)
    mean_demand = _mean_demand(envs, scaled.certinv_core.unit)  # 1 is half of max_order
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
    echelons = stack.own_simulator(envs).model.echelons
    if len(echelons) > 1:
        span = echelons[-1].lead_time + 1  # until an order at the top has met demand
        recipe |= {"gamma": max(1 - 0.5 / span, 0.9), "gae_lambda": 0.9}
        adapted = EarlyRestarts(adapted, max(4 * span, 32))
    with _one_thread():  # faster for so small a network, and the same on any number of cores
        randomness = OwnRandomness(seed)
        with randomness.drawing:
            model = PPO("MlpPolicy", VecMonitor(adapted), seed=seed, **(recipe | settings))
        envs_in_items = envs.env if isinstance(envs, DiscreteOrders) else envs
        agent = TrainedAgent(envs_in_items, model)
        if mean_demand < 0.9 and isinstance(scaled.single_action_space, Box):
            # An untrained network orders the middle of its range. If that exceeds demand, stock
            # piles up without end and nothing is learnt, so start from the mean demand instead.
            torch.nn.init.constant_(model.policy.get_parameter("action_net.bias"), mean_demand - 1)
        with evaluations_translated(callback, model):
            randomness.learn(model, steps, callback)
    return agent


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _mean_demand(envs: VectorEnv, unit: Num) -> float:
    """The mean demand of a sample episode, in multiples of ``unit``."""
    bare = cast(InventoryVectorEnv, envs.unwrapped)
    bare.reset(seed=0)
    no_orders = np.zeros(cast(Box, bare.action_space).shape)
    demands = []
    for _period in range(min(stack.own_simulator(bare).periods, _SAMPLE_PERIODS)):
        *_, info = bare.step_once(no_orders)
        demands.append(info["demand"] / unit)
    return float(np.mean(demands))
