"""The wrapper that lets an agent see how much of the certificate's budget is left."""

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.guarantee.control import Control
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.layer import Layer


class ObservingBudget(Layer):
    """Appends what is left of the promises, for one environment or a batch."""

    observation_names: tuple[str, ...]

    def __init__(self, env: stack.AnyEnv) -> None:
        super().__init__(env, {})
        promises = [control.promise for control in stack.cores(env, Control)]
        if not promises:
            raise ValueError(f"ObserveBudget found no CertifyServiceLevel. {stack.RIGHT_ORDER}")
        # The fields of the service level come first, however the wrappers are stacked.
        by_name = {promise.record_name: promise for promise in reversed(promises)}
        self.__promises = [by_name[name] for name in sorted(by_name)]
        added = [name for promise in self.__promises for name in promise.left()]
        self.observation_names, space = fields.extended(env, "ObserveBudget", added, high=1.0)
        self.certinv_frame.set_space(self, "observation_space", space)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        """Return the observation with what is left of each promise appended."""
        shares = [share for promise in self.__promises for share in promise.left().values()]
        return self.certinv_frame.appended(observation, shares)


class ObserveBudget(ObservingBudget, gym.ObservationWrapper, RecordConstructorArgs):
    """Appends what is left of each promise inside, as shares, for training inside a certificate.

    The share of periods gives ``budget_left`` and ``time_left``. A window gives ``budget_left`` and
    ``budget_soon``, which is that half a window from now. The fill rate gives ``slack_left``.

    Raises:
        ValueError: If there is no certificate inside, or the observation is not a flat Box.

    Examples:
        >>> from certinv_gym.wrappers import CertifyServiceLevel
        >>> env = ObserveBudget(CertifyServiceLevel(gym.make("CertInv/Periodic-v0")))
        >>> env.reset(seed=0)[0][-2:].tolist()
        [1.0, 1.0]
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
