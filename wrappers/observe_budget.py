"""The wrapper that lets an agent see how much of the certificate's budget is left."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.guarantee.control import Control
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.layer import Layer


class ObservingBudget(Layer):
    def __init__(self, env: Any) -> None:
        self._wrap(env, {})
        if not (controls := stack.cores(env, Control)):
            raise ValueError(f"ObserveBudget found no CertifyServiceLevel. {stack.RIGHT_ORDER}")
        self._promise = controls[0].promise
        added = list(self._promise.left())
        self.observation_names, space = fields.extended(env, "ObserveBudget", added, 1.0)
        self._set_space("observation", space)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return self._appended(observation, list(self._promise.left().values()))


class ObserveBudget(ObservingBudget, gym.ObservationWrapper, RecordConstructorArgs):
    """Appends ``budget_left`` and ``time_left``, both as shares, for training inside a certificate.

    Example:
        >>> from certinv_gym.wrappers import CertifyServiceLevel
        >>> env = ObserveBudget(CertifyServiceLevel(gym.make("CertInv/Periodic-v0")))
        >>> env.reset(seed=0)[0][-2:].tolist()
        [1.0, 1.0]
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
