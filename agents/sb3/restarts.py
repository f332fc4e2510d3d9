"""Start the episodes of a chain or a network again when training has let them run away."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from certinv_gym.envs.labels import read_label
from certinv_gym.envs.observation import is_in_items
from certinv_gym.wrappers.scaling import LIMIT


class EarlyRestarts(VecEnvWrapper):
    """Cuts the episodes of a scaled batch once they have had ``least_periods`` and one is far off.

    Under an untrained policy a chain drifts so far, in backlog or in stock, that its scaled
    observations are all clipped. The rest of a long episode then teaches nothing.
    """

    def __init__(self, envs: VecEnv, least_periods: int) -> None:
        super().__init__(envs)
        self._least_periods = least_periods
        self._period = 0
        names = read_label(envs.observation_space)["fields"]
        self._is_in_items = [is_in_items(name) for name in names]

    def reset(self) -> np.ndarray:
        self._period = 0
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._period = 0 if ended[0] else self._period + 1
        farthest = np.abs(np.asarray(observations)[:, self._is_in_items]).max()
        if self._period < self._least_periods or farthest < LIMIT / 2:
            return observations, rewards, ended, infos
        for info, last in zip(infos, observations, strict=True):
            info |= {"terminal_observation": last, "TimeLimit.truncated": True}
        return self.reset(), rewards, np.ones_like(ended), infos
