"""The wrapper that makes an inventory environment easy to learn."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.scaling import Scaling


class ScaleForLearning(FixedSettings, gym.Wrapper, RecordConstructorArgs):
    """Centres and scales observations, actions and rewards. It goes outermost.

    Actions in [-1, 1] become orders from 0 to ``max_order``; a discrete action space is kept.
    Info stays in items and money, so read costs from ``info["cost"]``.

    Args:
        env: A CertInv environment, with any of the other wrappers.
        max_order: The largest order that the agent needs; about twice the mean demand works well.
            An untrained agent orders half of it, and learns nothing if that is far above demand.
            It does not limit the certificate.

    Example:
        >>> env = ScaleForLearning(gym.make("CertInv/Restaurant-v0"), max_order=50)
        >>> _ = env.reset(seed=0)
        >>> env.step([0.0])[4]["order"]
        25.0
    """

    def __init__(self, env: gym.Env, max_order: float) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        stack.require_single(env, "ScaleForLearning")
        gym.Wrapper.__init__(self, env)
        stack.refuse_second(env, "_scaling", "ScaleForLearning")
        self._scaling = Scaling.of(env, max_order)
        self.observation_space = self._scaling.observation_space
        self._discrete = isinstance(env.action_space, Discrete)
        if not self._discrete:
            self.action_space = self._scaling.action_space
        self.fix({"max_order": max_order}, stack.layers(env))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._scaling.observation(observation), info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        scaling = self._scaling
        if not self._discrete:
            action = np.array([scaling.order(checks.order(action))], np.float32)
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward = float(scaling.reward(reward))
        return scaling.observation(observation), reward, terminated, truncated, info
