"""``CertInv/Inventory-v0`` and its presets, one environment at a time."""

from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.ops import Floats
from certinv_gym.core.system import executed
from certinv_gym.envs import observation
from certinv_gym.envs.rendering import METADATA, Screen
from certinv_gym.envs.simulator import Simulator

_FLOAT32 = np.dtype(np.float32)


class InventoryEnv(FixedSettings, gym.Env[np.ndarray, np.ndarray]):
    """One item at one stocking point. docs/environments.md lists every keyword and field.

    A period runs: order, delivery, demand, event check, expiry, cost. The reward is minus the cost.

    Example:
        >>> env = gym.make("CertInv/Inventory-v0", demand=[3, 9], max_demand=10)
        >>> _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step([5.0])
        >>> reward, info["stock"], info["critical"]
        (-2.0, 2.0, False)
    """

    metadata = METADATA

    def __init__(self, *, render_mode: str | None = None, **settings: Any) -> None:
        self._simulator = simulator = Simulator(None, **settings)
        self.system, self.periods = simulator.system, simulator.periods
        self.observation_names = simulator.names
        self.observation_space = observation.observation_space(self.system, simulator.names)
        self.action_space = observation.action_space(self.system)
        self.render_mode = render_mode
        self._screen = None if render_mode is None else Screen(render_mode)
        self.fix({**simulator.settings, "system": self.system, "render_mode": render_mode})

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "_np_random" and value and self.fixed_names:  # where np_random is kept
            self._simulator.redraw([value])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise ValueError(f"reset takes no options, got {options!r}. Pass them to gym.make.")
        super().reset(seed=seed)
        info = self._simulator.reset([self.np_random])
        if self._screen:
            self._screen.start(info)
        return np.array(self._simulator.fields(), _FLOAT32), info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        return self._place(executed(self.system, Floats, checks.order(action)))

    def _place(self, order: float) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        info = simulator.step(order)
        if self._screen:
            self._screen.add(info)
        fields = np.array(simulator.fields(), _FLOAT32)
        return fields, 0.0 - simulator.cost, False, simulator.period == self.periods, info

    def render(self) -> Any:
        if self._screen is None:
            gym.logger.warn("Nothing is rendered: pass render_mode= to gym.make.")
            return None
        return self._screen.render()

    def close(self) -> None:
        if self._screen:
            self._screen.close()
