"""The classical policy for a chain."""

import math

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.core import checks
from certinv_gym.envs.observation import count_stages


class EchelonBaseStock(Agent):
    """Each stage of a chain orders up to its level on its echelon position.

    Args:
        env: The chain.
        levels: One for each stage, the customer's stage first. A level covers its stage and all
            below it, so it is the sum of their local levels. A batch may have a row for each
            environment.

    Raises:
        TypeError: If a level is not a number.
        ValueError: If it is not finite, or there is not one for each stage.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/BeerGame-v0")
        >>> EchelonBaseStock(env, [48, 91, 132, 162]).predict(env.reset(seed=0)[0])[0].tolist()
        [8.0, 11.0, 12.0, 12.0]
    """

    def __init__(self, env: AnyEnv, levels: ArrayLike) -> None:
        super().__init__(env)
        given = np.array(levels, dtype=object)
        stages = count_stages(self.observation_names)
        if given.ndim not in (1, 2) or given.shape[-1] != stages:
            raise ValueError(
                f"levels needs one entry for each of the {stages} stages, the customer's stage "
                f"first, or in a batch a row of them for each environment; got shape {given.shape}."
            )
        entries = [checks.number("Each of levels", x, -math.inf) for x in given.flat]
        self.levels = np.reshape(entries, given.shape)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        if self.levels.shape[:-1] not in ((), (len(observations),)):
            raise ValueError(
                f"levels has a row for each of {len(self.levels)} environments, but there are "
                f"{len(observations)}. Pass one row for each, or a single list for all."
            )
        return self.levels - self.echelon_positions(observations)
