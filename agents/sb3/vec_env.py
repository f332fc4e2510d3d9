"""Present a native batch as Stable-Baselines3's ``VecEnv``."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

_SINGLE = {name: f"single_{name}" for name in ("observation_space", "action_space")}


class SB3VecEnv(VecEnv):
    """Adapts a batch from ``gymnasium.make_vec``, with its wrappers, in any autoreset mode.

    It behaves as a ``DummyVecEnv`` of the single environments does, only faster.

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
        observations = self._reset(self._seeds, next(filter(None, self._options), None))
        if any(seed is not None for seed in self._seeds):
            self._last_seeds = self._seeds
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        last = observations
        if "final_obs" in info:  # same-step autoreset
            self.reset_infos = _split(info, self.num_envs)
            last, info = info["final_obs"], info["final_info"] | _statistics(info)
        infos = _split({**info, "TimeLimit.truncated": truncated}, self.num_envs)
        if truncated[0]:
            for own, observation in zip(infos, last, strict=True):
                own["terminal_observation"] = observation
            if last is observations:
                observations = self._reset(None, None)
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = self._get_indices(indices)
        if attr_name == "np_random_seed" and None not in self._last_seeds:
            return [self._last_seeds[index] for index in chosen]
        if attr_name in ("np_random", "np_random_seed"):
            raise AttributeError(f"A batch keeps each {attr_name} to itself. Use seed() to set it.")
        name = _SINGLE.get(attr_name, attr_name)
        value = getattr(stack.owner(self.envs, name), name)
        return [value if name in self._shared else self._own(value, index) for index in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        if attr_name in (*_SINGLE, "np_random", "np_random_seed"):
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
        return [self._own(result, index) for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        wrapped = any(isinstance(layer, wrapper_class) for layer in stack.layers(self.envs))
        return [wrapped for _ in self._get_indices(indices)]

    def _reset(self, seeds: Any, options: dict[str, Any] | None) -> np.ndarray:
        observations, info = self.envs.reset(seed=seeds, options=options)
        self.reset_infos = _split(info, self.num_envs)
        return observations

    def _is_per_environment(self, value: Any) -> bool:
        """Whether it is an array with a row for each environment, or a tuple of their records."""
        if isinstance(value, tuple):
            return len(value) == self.num_envs and all(map(is_dataclass, value))
        return isinstance(value, np.ndarray) and value.shape[:1] == (self.num_envs,)

    def _own(self, value: Any, index: int) -> Any:
        """One environment's part of a batch's value."""
        if isinstance(value, InventorySystem | SerialSystem):
            parts = {x.name: self._own(getattr(value, x.name), index) for x in fields(value)}
            return replace(value, **parts)
        if not self._is_per_environment(value):
            return value
        return value[index].item() if isinstance(value[index], np.generic) else value[index]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("A batch is one object, so this acts on all of it. Leave indices out.")


def _statistics(info: dict[str, Any]) -> dict[str, Any]:
    """What an outer RecordEpisodeStatistics wrote about the episode that has just ended."""
    return {key: info[key] for key in ("episode", "_episode") if key in info}


def _split(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Turn a batch's info into a dict of plain values for each environment, as its masks say."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = [_column(info[key], size) for key in keys]
    infos = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    for key in keys:
        if (mask := info.get(f"_{key}")) is not None and not np.all(mask):
            for index in np.flatnonzero(np.logical_not(mask)):
                del infos[index][key]
    return infos if keys else [{} for _ in range(size)]


def _column(values: Any, size: int) -> list[Any]:
    if isinstance(values, dict):
        return _split(values, size)
    return values.tolist() if values.ndim == 1 else list(values)
