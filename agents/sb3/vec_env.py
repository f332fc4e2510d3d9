"""Present a native batch as Stable-Baselines3's ``VecEnv``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack


class SB3VecEnv(VecEnv):
    """Adapts a batch from ``gymnasium.make_vec``, with its wrappers, in any autoreset mode.

    It behaves as a ``DummyVecEnv`` of the single environments does, only faster.

    Example:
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
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        observations = self._reset(self._seeds, next(filter(None, self._options), None))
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
        value = getattr(self._owner(attr_name), attr_name)
        each = attr_name in ("certificate", "coverage_record")
        return [value[index] if each else value for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        self._require_all(indices)
        return [getattr(self._owner(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        wrapped = any(isinstance(layer, wrapper_class) for layer in stack.layers(self.envs))
        return [wrapped for _ in self._get_indices(indices)]

    def _reset(self, seeds: Any, options: dict[str, Any] | None) -> np.ndarray:
        observations, info = self.envs.reset(seed=seeds, options=options)
        self.reset_infos = _split(info, self.num_envs)
        return observations

    def _owner(self, name: str) -> Any:
        return next((x for x in stack.layers(self.envs) if hasattr(x, name)), self.envs)

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("A batch is one object, so this acts on all of it. Leave indices out.")


def _statistics(info: dict[str, Any]) -> dict[str, Any]:
    """What an outer RecordEpisodeStatistics wrote about the episode that has just ended."""
    return {"episode": info["episode"]} if "episode" in info else {}


def _split(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Turn a batch's info into one dict of plain values for each environment."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = [
        _split(x, size) if isinstance(x, dict) else x.tolist() if x.ndim == 1 else list(x)
        for x in (info[key] for key in keys)
    ]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
