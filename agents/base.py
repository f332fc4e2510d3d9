"""What all agents share: reading an observation by name, and Stable-Baselines3's interface."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from certinv_gym.core.model.ops import float32_at_least
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.observation import observed_state
from certinv_gym.wrappers import fields, stack

_RESCALING = {
    "ScaleForLearning",
    "DiscreteOrders",
    "RescaleAction",
    "RescaleObservation",
    "NormalizeObservation",
}


class Agent:
    """The base of all agents. To write your own, override ``orders``.

    An agent takes the layout of observations from ``env`` and keeps no reference to it. It then
    serves any environment or batch whose observation starts with the same fields.

    Example:
        >>> import gymnasium as gym
        >>> class TopUp(Agent):
        ...     def orders(self, observations):
        ...         return 30 - self.position(observations)
        >>> env = gym.make("CertInv/Restaurant-v0", initial_stock=12)
        >>> TopUp(env).predict(env.reset(seed=0)[0])[0].tolist()
        [18.0]
    """

    expected_cost: float | None = None
    """The exact cost per period, for the agents of ``optimal_policy``."""

    def __init__(self, env: Any) -> None:
        name = type(self).__name__
        if not hasattr(env, "observation_space") or not hasattr(env, "unwrapped"):
            raise TypeError(
                f"{name} takes the environment first: {name}(env, ...). Got {env!r}. "
                f"To have evaluate build it, pass functools.partial({name}, ...)."
            )
        if stack.simulator_of(env) is None:
            raise TypeError(f"{name} reads the observations of CertInv environments, not of {env}.")
        for layer in stack.layers(env):
            if type(layer).__name__ in _RESCALING:
                raise ValueError(
                    f"{name} observes and orders in items. Use it on the environment without "
                    f"{type(layer).__name__}."
                )
        self.system: InventorySystem = env.unwrapped.system
        self.observation_names = fields.names_of(env, name)
        if "stock" not in self.observation_names:  # somebody's wrapper has appended fields
            own = env.unwrapped.observation_names
            self.observation_names = (*own, *self.observation_names[len(own) :])
        self._fields_read = len(env.unwrapped.observation_names)

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        """Start an episode. Agents that learn as they go pre-train on the reset info's history."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return the order in items, shaped (1,) or (batch, 1), and None."""
        rows = np.asarray(observation, dtype=np.float64)
        if rows.ndim not in (1, 2) or rows.shape[-1] < self._fields_read:
            raise ValueError(
                f"{type(self).__name__} needs observations with the fields "
                f"{self.observation_names[: self._fields_read]}, got shape {rows.shape}."
            )
        if not np.isfinite(rows).all():
            raise ValueError("The observation holds NaN or infinity.")
        self._begin_step(episode_start, deterministic)
        orders = np.minimum(
            np.maximum(self.orders(np.atleast_2d(rows)), 0.0), self.system.order_cap
        )
        return float32_at_least(orders).reshape(*rows.shape[:-1], 1), None

    def orders(self, observations: np.ndarray) -> np.ndarray:
        """One order for each row of ``observations``. It is clipped to the permitted range."""
        raise NotImplementedError

    def position(self, observations: np.ndarray) -> np.ndarray:
        """Stock plus pipeline, for each row of ``observations``."""
        return np.asarray(observed_state(self.observation_names, observations).position())

    def _begin_step(self, episode_start: Any, deterministic: bool) -> None:
        """Take note of the arguments of ``predict`` that only some agents need."""


class EpisodicAgent(Agent):
    """An agent with a memory of the episode. It sees each period once, through ``predict``."""

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        self._under_way = False

    def _begin_step(self, episode_start: Any, deterministic: bool) -> None:
        if self._under_way and episode_start is not None and np.any(episode_start):
            if not np.all(episode_start):
                raise ValueError("The episodes of a batch must start together. Use one agent each.")
            self.reset()

    def _field_of_demand(self) -> int:
        if "demand_lag_1" not in self.observation_names:
            raise ValueError(
                f"{type(self).__name__} reads demand from the observation. Pass demand_lags=1 or "
                "more to gym.make."
            )
        return self.observation_names.index("demand_lag_1")
