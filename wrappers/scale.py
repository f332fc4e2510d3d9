"""The wrapper that makes an inventory environment easy to learn."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.model.ops import stage_orders, stage_table
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.books import Info, Step
from certinv_gym.wrappers.discrete import ChoosingLots
from certinv_gym.wrappers.layer import Layer
from certinv_gym.wrappers.scaling import Scaling


class Rescaling(Layer):
    """Applies a ``Scaling`` around an environment or a batch."""

    certinv_core: Scaling
    max_order: ArrayLike

    def __init__(self, env: stack.AnyEnv, max_order: ArrayLike) -> None:
        super().__init__(env, {"max_order": max_order})
        stack.refuse_second(env, Scaling, "ScaleForLearning")
        scaling = Scaling.of(env, max_order)
        self.certinv_core = scaling
        self.__is_discrete = isinstance(fields.single_action_space(env), Discrete)
        (self.__order_parts,) = scaling.action_space.shape
        self.certinv_frame.set_space(self, "observation_space", scaling.observation_space)
        if not self.__is_discrete:
            self.certinv_frame.set_space(self, "action_space", scaling.action_space)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """Start an episode.

        Returns:
            The scaled observation, and the info as it is.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self.certinv_core.observation(observation), info

    def step_once(self, action: ArrayLike) -> Step:
        """Run one period with the order that a learner's action stands for.

        Returns:
            The scaled observation, the scaled reward, and the flags and the info as they are.

        Raises:
            ValueError: If the action is not finite, or has the wrong shape.
        """
        scaling = self.certinv_core
        if not self.__is_discrete:
            action = self.__orders(action)
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward = self.certinv_frame.ops.from_array(np.asarray(scaling.reward(reward)))
        return scaling.observation(observation), reward, terminated, truncated, info

    def scale_observation(self, observation: ArrayLike) -> np.ndarray:
        """Return what the learner sees for an observation from inside. It changes nothing.

        Raises:
            ValueError: If the observation has other fields than the environment inside.
        """
        values = np.asarray(observation)
        names = stack.find(self.env, "observation_names")
        (width,) = self.certinv_core.observation_space.shape
        if values.shape[-1:] != (width,):
            raise ValueError(
                f"ScaleForLearning scales observations of {width} fields, {names}; got shape "
                f"{values.shape}. Use the settings and the observation wrappers of training."
            )
        return self.certinv_core.observation(values)

    def unscale_action(self, action: ArrayLike) -> np.ndarray:
        """Return the order in items for a learner's action, before any guard. It changes nothing.

        Raises:
            ValueError: If ``step`` would refuse the action.
            TypeError: If actions are discrete, but not those of ``DiscreteOrders``.
        """
        if not self.__is_discrete:
            return self.__orders(action)
        for layer in stack.layers(self.env):
            if isinstance(layer, ChoosingLots):
                return layer.action(action)
        raise TypeError(
            "The actions come from a wrapper other than DiscreteOrders, so their orders are not "
            "known here. Use that wrapper's own map."
        )

    def __orders(self, action: ArrayLike) -> np.ndarray:
        scaling = self.certinv_core
        ops = self.certinv_frame.ops
        if scaling.is_for_network:
            shape = (*np.shape(ops.zero), self.__order_parts)
            return scaling.orders(checks.chain_orders(action, shape, "link, in the order given"))
        if self.__order_parts == 1:
            return np.array(scaling.order(ops.from_action(action)), np.float32)[..., None]
        return scaling.orders(stage_table(stage_orders(ops, action, self.__order_parts)))


class ScaleForLearning(Rescaling, gym.Wrapper, RecordConstructorArgs):
    """Centres and scales observations, actions and rewards. It goes outermost.

    Actions in [-1, 1] become orders from 0 to ``max_order``, at every stage of a chain. In a
    network it is for all stores together, and each link gets the share of ``max_demand`` that lies
    below it. A discrete action space is kept. Info stays in items and money, so read costs from
    ``info["cost"]``.
    To run a trained policy without this wrapper, use ``scale_observation`` and ``unscale_action``.

    Args:
        env: A CertInv environment, with any of the other wrappers.
        max_order: The largest order that the agent needs; about twice the mean demand works well.
            An untrained agent orders half of it, and learns nothing if that is far above demand.
            It does not limit the certificate.

    Raises:
        ValueError: If ``max_order`` is more than twice the cap, or the observation is no flat Box.
        TypeError: If the environment is neither a CertInv one nor inside a certificate.

    Examples:
        >>> env = ScaleForLearning(gym.make("CertInv/Restaurant-v0"), max_order=50)
        >>> _ = env.reset(seed=0)
        >>> env.step([0.0])[4]["order"]
        25.0
        >>> env.unscale_action([0.5]).tolist()
        [37.5]
    """

    max_order: float

    def __init__(self, env: gym.Env, max_order: float) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        super().__init__(env, max_order)

    step = Rescaling.step_once
    """Run one period, and return what ``gymnasium.Env.step`` does, scaled.

    It raises a ``ValueError`` for an action that is not finite, or has the wrong shape.
    """
