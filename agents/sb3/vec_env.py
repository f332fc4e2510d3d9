"""Present a native batch as Stable-Baselines3's ``VecEnv``."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from certinv_gym.core.kinds import is_system
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

_SINGLE_SPACES = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
}
_OF_GENERATOR = ("np_random", "np_random_seed")


class SB3VecEnv(VecEnv):
    """Adapts a batch from ``gymnasium.make_vec``, with its wrappers, in any autoreset mode.

    It behaves as a ``DummyVecEnv`` of the single environments does, only faster.

    Raises:
        TypeError: If ``envs`` is not a native batch of CertInv environments.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3.common.vec_env import VecMonitor
        >>> envs = VecMonitor(SB3VecEnv(gym.make_vec("CertInv/LostSales-v0", 16)))
        >>> envs.reset().shape
        (16, 4)
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), InventoryVectorEnv):
            raise TypeError(
                f"SB3VecEnv needs a native batch from gym.make_vec('CertInv/...'), got {envs!r}. "
                "Stable-Baselines3 takes a single environment as it is."
            )
        self.envs = envs
        self._shared: set[str] = set()  # set for all alike, so never split among them
        self._last_seeds: list[int | None] = [None]
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        """Start an episode in every environment, and return the observations."""
        options = next(filter(None, self._options), None)  # a batch takes one set for all
        observations = self._reset(self._seeds, options)
        if any(seed is not None for seed in self._seeds):
            self._last_seeds = self._seeds
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for ``step_wait``."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take a step, and start new episodes if it was the last.

        Returns:
            The observations, the rewards, which episodes ended, and an info for each environment.
        """
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        final_observations = observations
        has_reset_itself = "final_obs" in info  # same-step autoreset
        if has_reset_itself:
            self.reset_infos = _split(info, self.num_envs)
            final_observations = info["final_obs"]
            info = info["final_info"] | _statistics(info)
        infos = _split({**info, "TimeLimit.truncated": truncated}, self.num_envs)
        if truncated[0]:  # the episodes of a batch end together
            for env_info, observation in zip(infos, final_observations, strict=True):
                env_info["terminal_observation"] = observation
            if not has_reset_itself:
                observations = self._reset(None, None)
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        """Close the batch."""
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        """Return a frame for each environment, or None for each if nothing is rendered."""
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return each chosen environment's part of an attribute of the batch.

        Raises:
            AttributeError: If no layer has it, or if it is a generator or an unknown seed.
        """
        chosen = self._get_indices(indices)
        if attr_name == "np_random_seed" and None not in self._last_seeds:
            return [self._last_seeds[index] for index in chosen]
        if attr_name in _OF_GENERATOR:
            raise AttributeError(f"A batch keeps each {attr_name} to itself. Use seed() to set it.")
        name = _SINGLE_SPACES.get(attr_name, attr_name)
        value = getattr(stack.owner(self.envs, name), name)
        if name in self._shared:
            return [value for _ in chosen]
        return [self._part_of(value, index) for index in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Give an attribute the same value in all environments.

        Raises:
            ValueError: If ``indices`` leaves an environment out.
            AttributeError: If it is a space, a generator, a seed or a fixed setting.
        """
        self._require_all(indices)
        if attr_name in (*_SINGLE_SPACES, *_OF_GENERATOR):
            raise AttributeError(f"The {attr_name} of a batch's environments cannot be set.")
        owner = stack.owner(self.envs, attr_name)
        present = getattr(owner, attr_name, None)
        if attr_name not in self._shared and self._is_per_environment(present):
            setattr(owner, attr_name, np.array([value] * self.num_envs))
        else:
            setattr(owner, attr_name, value)
            self._shared.add(attr_name)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the batch once, and return each environment's part of the result.

        Raises:
            ValueError: If ``indices`` leaves an environment out, unless the method is ``render``,
                ``get_wrapper_attr`` or ``has_wrapper_attr``.
        """
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "has_wrapper_attr":
            return [self.has_attr(args[0]) for _ in self._get_indices(indices)]
        if method_name == "render":
            frames = self.get_images()
            return [frames[index] for index in self._get_indices(indices)]
        self._require_all(indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(*args)
            return [True] * self.num_envs
        result = getattr(stack.owner(self.envs, method_name), method_name)(*args, **kwargs)
        return [self._part_of(result, index) for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return, for each chosen environment, whether the batch is inside such a wrapper."""
        wrapped = any(isinstance(layer, wrapper_class) for layer in stack.layers(self.envs))
        return [wrapped for _ in self._get_indices(indices)]

    def _reset(self, seeds: list[int | None] | None, options: dict[str, Any] | None) -> np.ndarray:
        # Unlike Gymnasium's base class, our batches take a seed for each environment.
        observations, info = self.envs.reset(seed=seeds, options=options)  # type: ignore[arg-type]
        self.reset_infos = _split(info, self.num_envs)
        return observations

    def _is_per_environment(self, value: object) -> bool:
        """Whether it is an array with a row for each environment, or a tuple of their records."""
        if isinstance(value, tuple):
            return len(value) == self.num_envs and all(map(is_dataclass, value))
        return isinstance(value, np.ndarray) and value.shape[:1] == (self.num_envs,)

    def _part_of(self, value: Any, index: int) -> Any:
        """One environment's part of a batch's value."""
        if is_system(value):
            parts = {
                field.name: self._part_of(getattr(value, field.name), index)
                for field in fields(value)
            }
            return replace(value, **parts)
        if not self._is_per_environment(value):
            return value
        part = value[index]
        return part.item() if isinstance(part, np.generic) else part

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("A batch is one object, so this acts on all of it. Leave indices out.")


def _statistics(info: dict[str, Any]) -> dict[str, Any]:
    """What an outer RecordEpisodeStatistics wrote about the episode that has just ended."""
    return {key: info[key] for key in ("episode", "_episode") if key in info}


def _split(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Turn a batch's info into a dict of plain values for each environment, as its masks say."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    if not keys:
        return [{} for _ in range(size)]
    columns = [_column(info[key], size) for key in keys]
    infos = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    for key in keys:
        mask = info.get(f"_{key}")
        if mask is not None and not np.all(mask):
            for index in np.flatnonzero(np.logical_not(mask)):
                del infos[index][key]
    return infos


def _column(values: dict[str, Any] | np.ndarray, size: int) -> list[Any]:
    if isinstance(values, dict):
        return _split(values, size)
    return values.tolist() if values.ndim == 1 else list(values)
