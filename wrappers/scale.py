"""The wrapper that makes an inventory environment easy to learn."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.model.ops import stage_orders, stage_table
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.layer import Layer
from certinv_gym.wrappers.scaling import Scaling


class Rescaling(Layer):
    def __init__(self, env: Any, max_order: Any) -> None:
        self._wrap(env, {"max_order": max_order})
        stack.refuse_second(env, Scaling, "ScaleForLearning")
        self.certinv_core = scaling = Scaling.of(env, max_order)
        self._set_space("observation", scaling.observation_space)
        self._discrete = isinstance(getattr(env, "single_action_space", env.action_space), Discrete)
        (self._stages,) = scaling.action_space.shape
        if not self._discrete:
            self._set_space("action", scaling.action_space)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.certinv_core.observation(observation), info

    def step_once(self, action: Any) -> Any:
        scaling, ops = self.certinv_core, self._ops
        if self._stages > 1:
            action = stage_table([*map(scaling.order, stage_orders(ops, action, self._stages))])
            action = action.astype(np.float32)
        elif not self._discrete:
            action = np.array(scaling.order(ops.from_action(action)), np.float32)[..., None]
        observation, reward, *rest = self.env.step(action)
        reward = ops.from_array(np.asarray(scaling.reward(reward)))
        return scaling.observation(observation), reward, *rest


class ScaleForLearning(Rescaling, gym.Wrapper, RecordConstructorArgs):
    """Centres and scales observations, actions and rewards. It goes outermost.

    Actions in [-1, 1] become orders from 0 to ``max_order``, at every stage of a chain. A discrete
    action space is kept. Info stays in items and money, so read costs from ``info["cost"]``.

    Args:
        env: A CertInv environment, with any of the other wrappers.
        max_order: The largest order that the agent needs; about twice the mean demand works well.
            An untrained agent orders half of it, and learns nothing if that is far above demand.
            It does not limit the certificate.

    Examples:
        >>> env = ScaleForLearning(gym.make("CertInv/Restaurant-v0"), max_order=50)
        >>> _ = env.reset(seed=0)
        >>> env.step([0.0])[4]["order"]
        25.0
    """

    def __init__(self, env: gym.Env, max_order: float) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        super().__init__(env, max_order)

    step = Rescaling.step_once
