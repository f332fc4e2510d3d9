"""The wrappers for training on a batch."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv

from certinv_gym.core import checks
from certinv_gym.envs.autoreset import Step
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.discrete import lot_choices, not_a_choice
from certinv_gym.wrappers.scaling import Scaling
from certinv_gym.wrappers.vector.base import BatchWrapper, appended


class ObserveBudget(BatchWrapper):
    """``certinv_gym.wrappers.ObserveBudget`` for a batch.

    Example:
        >>> import gymnasium as gym
        >>> from certinv_gym.wrappers.vector import CertifyServiceLevel
        >>> envs = ObserveBudget(CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 8)))
        >>> envs.observation_names[-2:]
        ('budget_left', 'time_left')
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._controller, self.observation_names, space = fields.with_budget(env)
        self._set_observation_space(space)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return appended(observations, fields.budget_fields(self._controller)), info

    def _step(self, actions: Any) -> Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        observations = appended(observations, fields.budget_fields(self._controller))
        return observations, rewards, terminated, truncated, info


class DiscreteOrders(BatchWrapper):
    """``certinv_gym.wrappers.DiscreteOrders`` for a batch.

    Example:
        >>> import gymnasium as gym
        >>> envs = DiscreteOrders(gym.make_vec("CertInv/LostSales-v0", 8), max_order=10)
        >>> int(envs.single_action_space.n)
        11
    """

    def __init__(self, env: VectorEnv, max_order: float | None = None) -> None:
        super().__init__(env)
        self._lot, self._choices = lot_choices(env, max_order)
        self._set_action_space(Discrete(self._choices))
        self.fix({"max_order": max_order})

    def _step(self, actions: Any) -> Step:
        lots = checks.orders(actions, self.num_envs)
        wrong = (lots != np.floor(lots)) | (lots < 0) | (lots >= self._choices)
        if wrong.any():
            raise not_a_choice(lots[wrong][0], self._choices)
        return self.env.step((lots * self._lot).astype(np.float32)[:, None])


class ScaleForLearning(BatchWrapper):
    """``certinv_gym.wrappers.ScaleForLearning`` for a batch. ``max_order`` may be one per item.

    Example:
        >>> import gymnasium as gym
        >>> envs = ScaleForLearning(gym.make_vec("CertInv/LostSales-v0", 8), max_order=10)
        >>> envs.single_action_space
        Box(-1.0, 1.0, (1,), float32)
    """

    def __init__(self, env: VectorEnv, max_order: Any) -> None:
        super().__init__(env)
        stack.refuse_second(env, "_scaling", "ScaleForLearning")
        self._scaling = Scaling.of(env, max_order)
        self._set_observation_space(self._scaling.observation_space)
        self._discrete = isinstance(env.single_action_space, Discrete)
        if not self._discrete:
            self._set_action_space(self._scaling.action_space)
        self.fix({"max_order": max_order})

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._scaling.observation(observations), info

    def _step(self, actions: Any) -> Step:
        scaling = self._scaling
        if not self._discrete:
            actions = scaling.order(checks.orders(actions, self.num_envs))
            actions = actions.astype(np.float32)[:, None]
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return (
            scaling.observation(observations),
            scaling.reward(rewards),
            terminated,
            truncated,
            info,
        )
