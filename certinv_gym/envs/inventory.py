"""``CertInv/Inventory-v0`` and its presets, one environment at a time."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy import fromiter

from certinv_gym.core.fixed import FixedSettings, fix_settings, settings_of
from certinv_gym.core.kinds import SINGLE_STAGE, AnyKind
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.envs import observation
from certinv_gym.envs.rendering import METADATA
from certinv_gym.envs.simulator import RESERVED_NAMES, Simulator
from certinv_gym.envs.specs import HasPortableSpec

_FLOAT32 = np.dtype(np.float32)


class InventoryEnv(FixedSettings, HasPortableSpec, gym.Env[np.ndarray, np.ndarray]):
    """One item at one stocking point. docs/environments.md lists every keyword and field.

    A period runs: order, delivery, demand, event check, expiry, cost. The reward is minus the cost.

    Examples:
        >>> env = gym.make("CertInv/Inventory-v0", demand=[3, 9], max_demand=10)
        >>> _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step([5.0])
        >>> reward, info["stock"], info["critical"]
        (-2.0, 2.0, False)
    """

    metadata = METADATA
    certinv_kind: ClassVar[AnyKind] = SINGLE_STAGE

    def __init__(self, *, render_mode: str | None = None, **settings: Any) -> None:
        self.certinv_core = simulator = Simulator(
            self.certinv_kind, FLOATS, render_mode, **settings
        )
        self.observation_space = observation.observation_space(simulator.described, simulator.names)
        self.action_space = observation.action_space(simulator.model)
        self.observation_names = simulator.names
        self._screen, self._width = simulator.screen, len(simulator.names)
        fix_settings(self, simulator.shown, reserved=RESERVED_NAMES)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "_np_random" and value and settings_of(self):  # where np_random is kept
            self.certinv_core.redraw([value])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise ValueError(f"reset takes no options, got {options!r}. Pass them to gym.make.")
        self.certinv_core.started = False  # so that the new generator is left untouched
        super().reset(seed=seed)
        info = self.certinv_core.reset([self.np_random])
        if self._screen:
            self._screen.start(info)
        return np.array(self.certinv_core.fields(), _FLOAT32), info

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        simulator = self.certinv_core
        info = simulator.step(action)
        if simulator.screen:
            simulator.screen.add(info)
        fields = fromiter(simulator.fields(), _FLOAT32, self._width)
        return fields, 0.0 - simulator.cost, False, simulator.period == simulator.periods, info

    def render(self) -> Any:
        if self._screen is None:
            gym.logger.warn("Nothing is rendered: pass render_mode= to gym.make.")
            return None
        return self._screen.render()

    def close(self) -> None:
        if self._screen:
            self._screen.close()
