"""Autoreset for a batch and for its wrappers, written once."""

from typing import Any, TypeAlias

import numpy as np
from gymnasium.vector import AutoresetMode

from certinv_gym.envs.simulator import Simulator

Step: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class Batch:
    """What all layers of one batch share."""

    def __init__(self, simulator: Simulator, size: int, mode: AutoresetMode) -> None:
        self.simulator, self.size, self.mode = simulator, size, mode
        self.ended = False
        self.stepping = False
        self._everyone = np.ones(size, dtype=bool)
        self._masks: dict[tuple[str, ...], dict[str, np.ndarray]] = {}

    def masked(self, entries: dict[str, Any]) -> dict[str, Any]:
        """An info with Gymnasium's masks, which say that all environments have each entry."""
        self._everyone.flags.writeable = False  # one mask serves every key and step
        keys = tuple(entries)
        if keys not in self._masks:
            self._masks[keys] = dict.fromkeys((f"_{key}" for key in keys), self._everyone)
        return entries | self._masks[keys]

    def add(self, info: dict[str, Any], **entries: Any) -> None:
        info.update(self.masked(entries))

    def flags(self, value: bool) -> np.ndarray:
        return self._everyone.copy() if value else np.zeros(self.size, dtype=bool)


class Autoresetting:
    """Gives ``step`` to a layer that has ``reset`` and ``_step``.

    Only the outermost such layer resets, by calling its own ``reset``. So every wrapper sees whole
    episodes of exactly T periods in both modes, as its single twin does.
    """

    _batch: Batch

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        raise NotImplementedError

    def _step(self, actions: Any) -> Step:
        raise NotImplementedError

    def step(self, actions: Any) -> Step:
        batch = self._batch
        if batch.stepping:
            return self._step(actions)
        if batch.ended and batch.mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(batch.size), batch.flags(False), batch.flags(False), info

        batch.stepping = True
        try:
            observations, rewards, terminated, truncated, info = self._step(actions)
        finally:
            batch.stepping = False
        if batch.ended and batch.mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": observations, "final_info": info}
            observations, info = self.reset()
            batch.add(info, **final)
        return observations, rewards, terminated, truncated, info
