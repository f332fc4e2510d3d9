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

from certinv_gym.agents.practice import demands_in
from certinv_gym.agents.sb3.evaluating import evaluations_translated
from certinv_gym.agents.sb3.randomness import OwnRandomness
from certinv_gym.agents.sb3.restarts import EarlyRestarts
from certinv_gym.agents.sb3.trained import TrainedAgent
from certinv_gym.agents.sb3.vec_env import SB3VecEnv
from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.protocol import AnyModel
from certinv_gym.core.network.model import Network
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

    On a chain or a network, episodes are cut short when the stock or the backlog runs away.

    Args:
        envs: A batch from ``gymnasium.make_vec``, best of 128, with any batched wrappers but
            ``ScaleForLearning``, which is added here.
        max_order: The largest order that the agent needs, at any stage of a chain; about twice
            the mean demand. In a network it is that of all stores together, and each link gets
            the share of the stores below it.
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
    simulator = stack.own_simulator(envs)
    if len(simulator.model.echelons) > 1:
        span = _longest_route(simulator.model) + 1  # until an order at the top has met demand
        recipe |= {"gamma": max(1 - 0.5 / span, 0.9), "gae_lambda": 0.9}
        adapted = EarlyRestarts(adapted, max(4 * span, 32))
    with _one_thread():  # faster for so small a network, and the same on any number of cores
        randomness = OwnRandomness(seed)
        with randomness.drawing:
            model = PPO("MlpPolicy", VecMonitor(adapted), seed=seed, **(recipe | settings))
        envs_in_items = envs.env if isinstance(envs, DiscreteOrders) else envs
        agent = TrainedAgent(envs_in_items, model)
        if isinstance(scaled.single_action_space, Box):
            _start_at(model, mean_demand * _shares_of_supply(simulator.model))
        with evaluations_translated(callback, model):
            randomness.learn(model, steps, callback)
    return agent


def _longest_route(model: AnyModel) -> int:
    if isinstance(model, Network):
        return max(model.graph.longest_routes())
    return model.echelons[-1].lead_time


def _shares_of_supply(model: AnyModel) -> np.ndarray:
    """For each part of an order, the share of its target's demand that it first brings."""
    if not isinstance(model, Network):
        return np.ones(len(model.echelons))
    graph = model.graph
    return np.array([1 / len(graph.incoming[target]) for target in graph.targets])


def _start_at(model: PPO, orders: np.ndarray) -> None:
    """Let the untrained model give these orders, for which 1 is the middle of the range.

    If the middle exceeds demand, stock piles up without end and nothing is learnt.
    """
    bias = model.policy.get_parameter("action_net.bias")
    for part in np.flatnonzero(orders < 0.9):
        bias.data[part] = orders[part] - 1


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
        demands.append(demands_in(info).sum(axis=1) / unit)
    return float(np.mean(demands))
