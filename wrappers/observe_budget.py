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
        super().__init__(env, {})
        if not (controls := stack.cores(env, Control)):
            raise ValueError(f"ObserveBudget found no CertifyServiceLevel. {stack.RIGHT_ORDER}")
        # The fields of the service level come first, however the wrappers are stacked.
        promises = {control.promise.record_name: control.promise for control in reversed(controls)}
        self.__promises = [promises[name] for name in sorted(promises)]
        added = [name for promise in self.__promises for name in promise.left()]
        self.observation_names, space = fields.extended(env, "ObserveBudget", added, 1.0)
        self.certinv_frame.set_space(self, "observation_space", space)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return self.certinv_frame.appended(
            observation, [x for promise in self.__promises for x in promise.left().values()]
        )


class ObserveBudget(ObservingBudget, gym.ObservationWrapper, RecordConstructorArgs):
    """Appends what is left of each promise inside, as shares, for training inside a certificate.

    The share of periods gives ``budget_left`` and ``time_left``. A window gives ``budget_left`` and
    ``budget_soon``, which is that half a window from now. The fill rate gives ``slack_left``.

    Examples:
        >>> from certinv_gym.wrappers import CertifyServiceLevel
        >>> env = ObserveBudget(CertifyServiceLevel(gym.make("CertInv/Periodic-v0")))
        >>> env.reset(seed=0)[0][-2:].tolist()
        [1.0, 1.0]
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
