"""Autoreset for a batch and for its wrappers, written once."""

from typing import Any, TypeAlias

import numpy as np
from gymnasium.vector import AutoresetMode

BatchStep: TypeAlias = tuple[np.ndarray, Any, np.ndarray, np.ndarray, dict[str, Any]]


class Batch:
    """What all layers of one batch share.

    Attributes:
        ended: Whether the episode is over, and has not been reset yet.
        stepping: Whether an outer layer's ``step`` is under way, which then sees to the reset.
    """

    def __init__(self, size: int, mode: AutoresetMode) -> None:
        self.size = size
        self.mode = mode
        self.ended = False
        self.stepping = False
        self._masks: dict[tuple[str, ...], dict[str, np.ndarray]] = {}

    def masked(self, entries: dict[str, Any]) -> dict[str, Any]:
        """Add Gymnasium's masks, which say that all environments have each entry."""
        keys = tuple(entries)
        masks = self._masks.get(keys)
        if masks is None:
            everyone = np.broadcast_to(True, self.size)  # read-only, as it serves every step
            masks = {f"_{key}": everyone for key in keys}
            self._masks[keys] = masks
        entries.update(masks)
        return entries

    def flags(self, value: bool) -> np.ndarray:
        """A new array with this flag for each environment."""
        return np.ones(self.size, bool) if value else np.zeros(self.size, bool)


class Autoresetting:
    """Gives ``step`` to a layer that has ``reset`` and ``step_once``.

    Only the outermost such layer resets, by calling its own ``reset``. So every wrapper sees whole
    episodes of exactly T periods in both modes, as its single twin does.
    """

    certinv_batch: Batch

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """As on Gymnasium's own batches, where TorchRL reads it."""
        return self.certinv_batch.mode

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        raise NotImplementedError

    def step_once(self, actions: Any) -> BatchStep:
        """Run one period, without any reset."""
        raise NotImplementedError

    def step(self, actions: Any) -> BatchStep:
        """Run one period in every environment, and reset as ``autoreset_mode`` says.

        Returns:
            The observations, the rewards, ``terminated``, ``truncated`` and the info, each with
            one entry for each environment.

        Raises:
            ValueError: If the actions are not finite, or have the wrong shape. Nothing is changed.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        batch = self.certinv_batch
        if batch.stepping:
            return self.step_once(actions)
        if batch.ended and batch.mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(batch.size), batch.flags(False), batch.flags(False), info

        batch.stepping = True
        try:
            observations, rewards, terminated, truncated, info = self.step_once(actions)
        finally:
            batch.stepping = False
        if batch.ended and batch.mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": observations, "final_info": info}
            observations, info = self.reset()
            info.update(batch.masked(final))
        return observations, rewards, terminated, truncated, info
