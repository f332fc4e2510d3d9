"""A trained Stable-Baselines3 model as an agent that observes and orders in items."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from certinv_gym.agents.base import Agent
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.scaling import Scaling


class TrainedAgent(Agent):
    """Applies the scaling and normalisation of training, so that a model runs on a plain stack.

    Args:
        env: The environment to act in, without ``ScaleForLearning`` or ``DiscreteOrders``.
        model: Any Stable-Baselines3 model. One with discrete actions orders lots.
        max_order: The ``max_order`` of ``ScaleForLearning``, if the model was trained inside it.
        normalizer: The ``VecNormalize`` of training, if there was one.

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import SAC
        >>> from certinv_gym.wrappers import ScaleForLearning
        >>> env = gym.make("CertInv/Restaurant-v0")
        >>> model = SAC("MlpPolicy", ScaleForLearning(env, max_order=50), buffer_size=1000)
        >>> agent = TrainedAgent(env, model, max_order=50)
        >>> 0 <= agent.predict(env.reset(seed=0)[0])[0].item() <= 50
        True
    """

    def __init__(self, env: Any, model: Any, max_order: Any = None, normalizer: Any = None) -> None:
        super().__init__(env)
        if not hasattr(model, "predict") or not hasattr(model, "observation_space"):
            raise TypeError(f"model must be a Stable-Baselines3 model, got {model!r}.")
        self.model, self.max_order, self.normalizer = model, max_order, normalizer
        shape, names = model.observation_space.shape, self.observation_names
        if shape not in ((self._fields_read,), (len(names),)):
            raise ValueError(
                f"The model observes shape {shape}, but this environment has the fields {names}. "
                "Use the settings and the observation wrappers that it was trained with."
            )
        self._fields_read = shape[0]
        self._discrete = isinstance(model.action_space, Discrete)
        if self._discrete and self.system.lot_size is None:
            raise ValueError("The model chooses a number of lots. Pass lot_size to gym.make.")

        horizon = stack.find(env, "horizon") or 1
        scaling = Scaling(
            names[: shape[0]], self.system, 1 if max_order is None else max_order, horizon
        )
        scaled = model.observation_space == scaling.observation_space
        if scaled != (max_order is not None):
            raise ValueError(
                "The model was trained inside ScaleForLearning. Pass the same max_order here."
                if scaled
                else "The model was not trained inside ScaleForLearning. Leave max_order out."
            )
        self._scaling = scaling if scaled else None
        self._deterministic = True
        self.reset()

    def reset(self, info: Any = None) -> None:
        self._memory = self._episode_start = None  # for recurrent policies

    def orders(self, observations: np.ndarray) -> np.ndarray:
        seen = observations[:, : self._fields_read].astype(np.float32)
        if self._scaling:
            seen = self._scaling.observation(seen)
        if self.normalizer is not None:
            seen = self.normalizer.normalize_obs(seen)
        actions, self._memory = self.model.predict(
            seen, self._memory, self._episode_start, self._deterministic
        )
        actions = np.asarray(actions, dtype=np.float64).ravel()
        if self._discrete:
            return actions * (self.system.lot_size or 1.0)
        return self._scaling.order(actions).astype(np.float32) if self._scaling else actions

    def _begin_step(self, episode_start: Any, deterministic: bool) -> None:
        self._episode_start, self._deterministic = episode_start, deterministic
