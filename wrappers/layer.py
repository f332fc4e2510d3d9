"""The two shells of a wrapper's logic: one around an environment, and one around a batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers.vector import DictInfoToList

from certinv_gym.core.fixed import FixedSettings, fix_settings
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.envs.autoreset import Autoresetting, Batch
from certinv_gym.envs.specs import with_objects_restored
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

_RESERVED_NAMES = ("system", "horizon", "max_cost")
_HISTORY = ("demand_history", "stock_history")


class Layer(FixedSettings):
    """The base of each wrapper's logic. The methods that differ are those of one environment."""

    env: Any
    _batch: Batch | None
    record_in_info: bool

    def _recorded(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The settings among a constructor's ``locals()``, noted for the environment's spec."""
        settings = {k: x for k, x in arguments.items() if k not in ("self", "env")}
        RecordConstructorArgs.__init__(self, **settings, _disable_deepcopy=True)  # type: ignore[arg-type]
        return with_objects_restored(settings)

    def _wrap(self, env: Any, settings: Mapping[str, Any]) -> None:
        """Initialise the Gymnasium wrapper, and fix the user's ``settings``."""
        self._attach(env)
        self._simulator = simulator = stack.simulator_of(env)
        self._ops = simulator.ops if simulator else FLOATS
        self._screen = simulator.screen if simulator else None
        fix_settings(self, settings, inside=stack.layers(env), reserved=_RESERVED_NAMES)

    def _attach(self, env: Any) -> None:
        if not isinstance(env, gym.Env):
            name = type(self).__name__
            hint = f"certinv_gym.wrappers.vector.{name} for a batch, or " * hasattr(env, "num_envs")
            raise TypeError(f"{name} wraps one environment, got {env!r}. Use {hint}gym.make(...).")
        gym.Wrapper.__init__(self, env)  # type: ignore[arg-type]
        self._batch = None

    def _set_space(self, kind: str, space: gym.Space) -> None:
        if self._batch:
            setattr(self, f"single_{kind}_space", space)
            space = batch_space(space, self._batch.size)
        setattr(self, f"{kind}_space", space)

    def _masked(self, entries: dict[str, Any]) -> dict[str, Any]:
        """Entries for info."""
        return self._batch.masked(entries) if self._batch else entries

    def _records(self, records: list[Any], *, for_info: bool = False) -> Any:
        if self._batch:
            return np.fromiter(records, object) if for_info else tuple(records)
        return records[0]

    def _appended(self, observation: np.ndarray, added: Sequence[Num]) -> np.ndarray:
        return np.array((*observation.tolist(), *added), np.float32)

    def _like_a_step(self, info: dict[str, Any]) -> None:
        """Give reset info the keys of a step, which is what hands it out after an autoreset."""
        if self._simulator:
            for key in _HISTORY:
                info.pop(key, None)
                info.pop(f"_{key}", None)
            info.update(self._masked(self._simulator.idle_period()))


class BatchLayer(Autoresetting, Layer, gym.vector.VectorWrapper):
    """The same for a batch. It applies the hooks that Gymnasium's single wrappers have."""

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.observation(observations), info

    def step_once(self, actions: Any) -> Any:
        observations, *rest = self.env.step(self.action(actions))
        return self.observation(observations), *rest

    def observation(self, observation: Any) -> Any:
        return observation

    def action(self, action: Any) -> Any:
        return action

    def get_wrapper_attr(self, name: str) -> Any:
        """The attribute ``name`` of the outermost layer that has it, as for one environment."""
        return getattr(stack.owner(self, name), name)

    def _attach(self, env: Any) -> None:
        base, name = getattr(env, "unwrapped", None), type(self).__name__
        if not isinstance(base, InventoryVectorEnv):
            raise TypeError(
                f"wrappers.vector.{name} needs a native batch from gym.make_vec('CertInv/...'), "
                f"got {env!r}. For one environment, or inside a sync or async batch, use "
                f"certinv_gym.wrappers.{name}."
            )
        if any(isinstance(layer, DictInfoToList) for layer in stack.layers(env)):
            raise ValueError(f"Put DictInfoToList outside {name}, not inside.")
        gym.vector.VectorWrapper.__init__(self, env)
        self.batch = self._batch = base.batch

    def _appended(self, observation: np.ndarray, added: Sequence[Num]) -> np.ndarray:
        rows, width = observation.shape
        result = np.empty((rows, width + len(added)), np.float32)
        result[:, :width] = observation
        for column, values in enumerate(added, width):
            result[:, column] = values
        return result
