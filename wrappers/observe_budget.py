"""The wrapper that lets an agent see how much of the certificate's budget is left."""

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.fixed import FixedSettings
from certinv_gym.wrappers import fields, stack


class ObserveBudget(FixedSettings, gym.ObservationWrapper, RecordConstructorArgs):
    """Appends ``budget_left`` and ``time_left``, both as shares, for training inside a certificate.

    Example:
        >>> from certinv_gym.wrappers import CertifyServiceLevel
        >>> env = ObserveBudget(CertifyServiceLevel(gym.make("CertInv/Periodic-v0")))
        >>> env.reset(seed=0)[0][-2:].tolist()
        [1.0, 1.0]
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        stack.require_single(env, "ObserveBudget")
        gym.ObservationWrapper.__init__(self, env)
        self._controller, self.observation_names, self.observation_space = fields.with_budget(env)
        self.fix({}, stack.layers(env))

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return np.array(
            (*observation.tolist(), *fields.budget_fields(self._controller)), np.float32
        )
