"""Short episodes for the beginning of training."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn


class EarlyRestarts(VecEnvWrapper):
    """In its first ``steps`` steps, cuts the episodes of a batch after ``periods``.

    Under an untrained policy a chain drifts so far, in backlog or in stock, that its scaled
    observations are all clipped. The rest of a long episode then teaches nothing.
    """

    def __init__(self, envs: VecEnv, periods: int, steps: int) -> None:
        super().__init__(envs)
        self._periods, self._steps_left, self._period = periods, steps, 0

    def reset(self) -> np.ndarray:
        self._period = 0
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._period = 0 if ended[0] else self._period + 1
        self._steps_left -= 1
        if self._period < self._periods or self._steps_left < 0:
            return observations, rewards, ended, infos
        for info, last in zip(infos, observations, strict=True):
            info |= {"terminal_observation": last, "TimeLimit.truncated": True}
        return self.reset(), rewards, np.ones_like(ended), infos
