"""The base of the batched wrappers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers.vector import DictInfoToList

from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.ops import Num
from certinv_gym.envs.autoreset import Autoresetting
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack


class BatchWrapper(FixedSettings, Autoresetting, VectorWrapper):
    """A wrapper that implements ``reset`` and ``_step`` and need not think about autoreset."""

    def __init__(self, env: VectorEnv) -> None:
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, InventoryVectorEnv):
            name = type(self).__name__
            raise TypeError(
                f"wrappers.vector.{name} needs a native batch from gym.make_vec('CertInv/...'), "
                f"got {env!r}. For one environment, or inside a sync or async batch, use "
                f"certinv_gym.wrappers.{name}."
            )
        if any(isinstance(layer, DictInfoToList) for layer in stack.layers(env)):
            raise ValueError(f"Put DictInfoToList outside {type(self).__name__}, not inside.")
        VectorWrapper.__init__(self, env)
        self._batch = base._batch
        self._screen = base._screen
        self.fix({}, stack.layers(env))

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(seed=seed, options=options)

    def get_wrapper_attr(self, name: str) -> Any:
        """The attribute ``name`` of the outermost layer that has it, as for one environment."""
        for layer in stack.layers(self):
            if hasattr(layer, name):
                return getattr(layer, name)
        raise AttributeError(f"No layer of {self} has the attribute {name!r}.")

    def _set_observation_space(self, space: Space) -> None:
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def _set_action_space(self, space: Space) -> None:
        self.single_action_space = space
        self.action_space = batch_space(space, self.num_envs)


def appended(observations: np.ndarray, added: Sequence[Num]) -> np.ndarray:
    """The observations with one more column for each of ``added``."""
    rows, width = observations.shape
    result = np.empty((rows, width + len(added)), np.float32)
    result[:, :width] = observations
    for column, values in enumerate(added, width):
        result[:, column] = values
    return result
