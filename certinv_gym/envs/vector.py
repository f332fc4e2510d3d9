"""The native batch behind ``gymnasium.make_vec``."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from certinv_gym.core import checks
from certinv_gym.core.fixed import FixedSettings, fix_settings
from certinv_gym.core.kinds import SINGLE_STAGE, AnyKind
from certinv_gym.core.model.ops import Arrays
from certinv_gym.envs import observation
from certinv_gym.envs.autoreset import Autoresetting, Batch, Step
from certinv_gym.envs.rendering import METADATA, Screen
from certinv_gym.envs.simulator import RESERVED_NAMES, Simulator, reset_needed
from certinv_gym.envs.specs import HasPortableSpec


class InventoryVectorEnv(FixedSettings, HasPortableSpec, Autoresetting, VectorEnv):
    """Many environments in step, with the keywords of the single one and ``autoreset_mode``.

    After ``reset(seed=s)``, environment i meets the demand of a single one with seed s + i.
    ``max_episode_steps`` cuts episodes short, as it does in ``gymnasium.make``.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("CertInv/Inventory-v0", 2, demand=[[1], [4]], max_demand=[2, 8])
        >>> _ = envs.reset(seed=0)
        >>> envs.step([[2.0], [7.0]])[4]["stock"].tolist()
        [1.0, 3.0]
    """

    certinv_kind: ClassVar[AnyKind] = SINGLE_STAGE
    _screen: Screen | None = None  # Gymnasium 1.1 also closes a batch that failed to build

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.num_envs = size = checks.whole("num_envs", num_envs, 1, checks.MOST)
        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            checks.choice("autoreset_mode", autoreset_mode, names, "an AutoresetMode")
        mode = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": mode}
        self.certinv_core = simulator = Simulator(
            self.certinv_kind, Arrays(size), render_mode, **settings
        )
        self.batch = Batch(size, mode)
        system = simulator.described
        periods = simulator.periods
        # The simulator still plans the whole episode, so that a seed gives the same demand.
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say no limit
            limit = checks.whole("max_episode_steps", max_episode_steps, 1)
            periods = min(periods, limit)
        self.__periods = periods
        self.single_observation_space = observation.observation_space(system, simulator.names)
        self.single_action_space = observation.action_space(simulator.model)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        self.observation_names, self._screen = simulator.names, simulator.screen
        self._rngs: list[np.random.Generator | None] = [None] * size
        fix_settings(self, simulator.shown | {"periods": periods}, reserved=RESERVED_NAMES)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "np_random":  # each environment has a generator of its own
            rngs = list(map(np.random.default_rng, value.integers(2**63, size=self.num_envs)))
            self._rngs = list(rngs)
            self.certinv_core.redraw(rngs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options and (set(options) != {"reset_mask"} or not np.all(options["reset_mask"])):
            raise ValueError(
                f"A batch is reset as a whole and takes no options, got {options!r}. To reset some "
                "environments alone, use vectorization_mode='sync'."
            )
        rngs = [
            rng if rng is not None and own is None else seeding.np_random(own)[0]
            for rng, own in zip(self._rngs, self._seeds(seed), strict=True)
        ]
        if isinstance(seed, int):
            VectorEnv.reset(self, seed=seed)
        entries = self.certinv_core.reset(rngs)
        self._rngs, self.batch.ended = list(rngs), False
        info = self.batch.masked({key: np.array(x, order="C") for key, x in entries.items()})
        if self._screen:
            self._screen.start(info)
        return self._observe(), info

    def step_once(self, actions: Any) -> Step:
        simulator, batch = self.certinv_core, self.batch
        if batch.ended:
            raise reset_needed(self.__periods)
        entries = simulator.step(actions)
        for key in ("order", "delivered", "demand", "stock", "position"):
            entries[key] = np.array(entries[key])  # the books keep the original
        if not simulator.system.shelf_life:
            entries["waste"] = np.zeros(self.num_envs)
        info = batch.masked(entries)
        batch.ended = simulator.period == self.__periods
        if self._screen:
            self._screen.add(info)
        return self._observe(), -simulator.cost, batch.flags(False), batch.flags(batch.ended), info

    def render(self) -> Any:
        """One frame for each environment. A window shows the first."""
        if self._screen is None or self.render_mode == "human":
            return self._screen and self._screen.render()
        return tuple(self._screen.render(index) for index in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if self._screen:
            self._screen.close()

    def _observe(self) -> np.ndarray:
        fields = self.certinv_core.fields()
        observations = np.empty((self.num_envs, len(fields)), np.float32)
        by_field = observations.T
        for row, values in enumerate(fields):
            by_field[row] = values
        return observations

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return list(range(seed, seed + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"Pass one seed, or {self.num_envs} (one each); got {len(seed)}.")
        return [None if own is None else int(own) for own in seed]
