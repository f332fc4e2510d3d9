"""What differs for a wrapper between one environment and a batch."""

from collections.abc import Sequence
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from certinv_gym.core.model.ops import FLOATS, Flag, Num
from certinv_gym.envs.autoreset import Batch
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import Info

Entry = TypeVar("Entry")
_HISTORY_KEYS = ("demand_history", "stock_history")


class Frame:
    """Gymnasium's conventions for one environment.

    Attributes:
        simulator: The books of the environment inside; None for somebody else's.
        ops: The arithmetic of its values.
        screen: What renders it, if anything does.
    """

    def __init__(self, env: stack.AnyEnv) -> None:
        self.simulator = stack.simulator_of(env)
        self.ops = self.simulator.ops if self.simulator else FLOATS
        self.screen = self.simulator.screen if self.simulator else None

    def set_space(self, wrapper: object, name: str, space: gym.Space[Any]) -> None:
        """Set ``"observation_space"`` or ``"action_space"``, given that of one environment."""
        setattr(wrapper, name, space)

    def appended(self, observation: np.ndarray, added: Sequence[Num]) -> np.ndarray:
        """A new observation, with more fields at its end."""
        return np.array((*observation.tolist(), *added), np.float32)

    def masked(self, entries: Info) -> Info:
        """The entries, with the masks that Gymnasium expects beside them in info."""
        return entries

    def info_entry(self, per_environment: Sequence[Entry]) -> Entry | np.ndarray:
        """One object for each environment, as info holds them."""
        return per_environment[0]

    def has_ended(self, terminated: Flag, truncated: Flag) -> bool:
        """Whether the episode inside ended with the step that returned these flags."""
        return bool(terminated or truncated)

    def truncated_at_end(self, terminated: Flag, truncated: Flag) -> Flag:
        """The flag ``truncated`` for a step with which the wrapper ends its episode."""
        return truncated if terminated else True

    def writable(self, info: Info) -> Info:
        """Info that a wrapper may add to. Somebody else's environment may reuse its own."""
        return info if self.simulator else dict(info)

    def give_step_keys(self, reset_info: Info) -> None:
        """Give reset info the keys of a step, which is what hands it out after an autoreset."""
        if self.simulator is None:
            return
        for key in _HISTORY_KEYS:
            reset_info.pop(key, None)
            reset_info.pop(f"_{key}", None)
        reset_info.update(self.masked(self.simulator.idle_period()))


class BatchFrame(Frame):
    """The conventions for a native batch, whose environments start and end together."""

    def __init__(self, env: gym.vector.VectorEnv, batch: Batch) -> None:
        super().__init__(env)
        self._batch = batch

    def set_space(self, wrapper: object, name: str, space: gym.Space[Any]) -> None:
        setattr(wrapper, f"single_{name}", space)
        setattr(wrapper, name, batch_space(space, self._batch.size))

    def appended(self, observation: np.ndarray, added: Sequence[Num]) -> np.ndarray:
        rows, width = observation.shape
        result = np.empty((rows, width + len(added)), np.float32)
        result[:, :width] = observation
        for column, values in enumerate(added, width):
            result[:, column] = values
        return result

    def masked(self, entries: Info) -> Info:
        return self._batch.masked(entries)

    def info_entry(self, per_environment: Sequence[Entry]) -> np.ndarray:
        return np.fromiter(per_environment, object)

    def has_ended(self, terminated: Flag, truncated: Flag) -> bool:
        return self._batch.ended

    def truncated_at_end(self, terminated: Flag, truncated: Flag) -> Flag:
        return truncated  # only the batch itself ends episodes
