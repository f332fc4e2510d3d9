"""The native batch behind ``gymnasium.make_vec``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Never, cast

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.fixed import FixedSettings, fix_settings
from certinv_gym.core.kinds import SINGLE_STAGE, AnyKind
from certinv_gym.core.model.ops import Arrays, Num
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs import observation
from certinv_gym.envs.autoreset import Autoresetting, Batch, BatchStep
from certinv_gym.envs.keywords import (
    CostFunction,
    DelayChoice,
    Demand,
    Event,
    HoldingOn,
    Issue,
    Numbers,
    PerItem,
    RenderMode,
    StockingPointAttributes,
    TotalDemand,
    if_given,
)
from certinv_gym.envs.rendering import METADATA, Screen
from certinv_gym.envs.simulator import RESERVED_NAMES, AnySimulator, Simulator, reset_needed
from certinv_gym.envs.specs import HasPortableSpec


class InventoryVectorEnv(
    StockingPointAttributes, FixedSettings, HasPortableSpec, Autoresetting, VectorEnv
):
    """Many environments in step, with the keywords of the single one and ``autoreset_mode``.

    After ``reset(seed=s)``, environment i meets the demand of a single one with seed s + i.
    ``max_episode_steps`` cuts episodes short, as it does in ``gymnasium.make``.

    Raises:
        TypeError: If a keyword is unknown, missing or of the wrong type.
        ValueError: If a setting is out of range, or contradicts another.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("CertInv/Inventory-v0", 2, demand=[[1], [4]], max_demand=[2, 8])
        >>> _ = envs.reset(seed=0)
        >>> envs.step([[2.0], [7.0]])[4]["stock"].tolist()
        [1.0, 3.0]
    """

    certinv_core: AnySimulator
    system: InventorySystem
    max_demand: Num
    max_order: Num | None
    initial_stock: Num
    __screen: Screen | None = None  # Gymnasium 1.1 also closes a batch that failed to build

    certinv_simulator: ClassVar[type[AnySimulator]] = Simulator

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        demand: Demand | None = None,
        max_demand: PerItem | None = None,
        max_total_demand: TotalDemand | None = None,
        periods: int | None = None,
        warmup: int = 0,
        lead_time: int = 0,
        max_delay: int | None = None,
        delay: DelayChoice | None = None,
        backorders: bool = False,
        shelf_life: int | None = None,
        issue: Issue = "fifo",
        lot_size: float | None = None,
        max_order: PerItem | None = None,
        min_order: float = 0.0,
        max_stock: float | None = None,
        max_position: float | None = None,
        review_period: int = 1,
        initial_stock: PerItem = 0.0,
        initial_pipeline: Numbers | None = None,
        event: Event = "critical",
        critical_level: float = 0.0,
        holding_cost: float = 1.0,
        holding_on: HoldingOn = "closing",
        unit_cost: float = 0.0,
        fixed_cost: float = 0.0,
        shortage_cost: float = 0.0,
        waste_cost: float = 0.0,
        cost_function: CostFunction | None = None,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        record_in_info: bool = True,
        render_mode: RenderMode | None = None,
        **unknown: Never,  # refused, with the keyword that may have been meant
    ) -> None:
        self.certinv_build(
            SINGLE_STAGE,
            num_envs,
            autoreset_mode,
            max_episode_steps,
            render_mode,
            demand=demand,
            max_demand=max_demand,
            max_total_demand=max_total_demand,
            periods=periods,
            warmup=warmup,
            lead_time=lead_time,
            delay=delay,
            backorders=backorders,
            shelf_life=shelf_life,
            issue=issue,
            lot_size=lot_size,
            max_order=max_order,
            min_order=min_order,
            max_stock=max_stock,
            max_position=max_position,
            review_period=review_period,
            initial_stock=initial_stock,
            initial_pipeline=initial_pipeline,
            event=event,
            critical_level=critical_level,
            holding_cost=holding_cost,
            holding_on=holding_on,
            unit_cost=unit_cost,
            fixed_cost=fixed_cost,
            shortage_cost=shortage_cost,
            waste_cost=waste_cost,
            cost_function=cost_function,
            demand_lags=demand_lags,
            season=season,
            record_in_info=record_in_info,
            **if_given(max_delay=max_delay),
            **unknown,
        )

    def certinv_build(
        self,
        kind: AnyKind,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: str | None,
        /,
        **keywords: Any,
    ) -> None:
        """What the constructor of every kind of system does with its keywords."""
        size = checks.whole("num_envs", num_envs, 1, checks.MOST)
        mode = _checked_mode(autoreset_mode)
        self.num_envs = size
        self.metadata = {**METADATA, "autoreset_mode": mode}
        simulator = self.certinv_simulator(kind, Arrays(size), render_mode, **keywords)
        self.certinv_core = simulator
        self.certinv_batch = Batch(size, mode)

        # The simulator still plans the whole episode, so that a seed gives the same demand.
        periods = simulator.periods
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say no limit
            periods = min(periods, checks.whole("max_episode_steps", max_episode_steps, 1))
        self.__periods = periods
        self.__screen = simulator.screen
        self.__rngs: Sequence[np.random.Generator | None] = [None] * size

        names = simulator.names
        self.single_observation_space = observation.observation_space(simulator.described, names)
        self.single_action_space = observation.action_space(simulator.model)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        self.observation_names = names
        fix_settings(self, simulator.shown | {"periods": periods}, reserved=RESERVED_NAMES)

    if not TYPE_CHECKING:  # a type checker would take it to allow any attribute

        def __setattr__(self, name: str, value: Any) -> None:
            super().__setattr__(name, value)
            if name == "np_random":  # each environment has a generator of its own
                seeds = value.integers(2**63, size=self.num_envs)
                self.__rngs = [np.random.default_rng(seed) for seed in seeds]
                self.certinv_core.redraw(self.__rngs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in every environment.

        Returns:
            The first observations, one in each row, and the info.

        Raises:
            ValueError: If ``seed`` is a list of the wrong length, or ``options`` ask for anything
                but a reset of all environments.
        """
        if options and not _asks_to_reset_all(options):
            raise ValueError(
                f"A batch is reset as a whole and takes no options, got {options!r}. To reset some "
                "environments alone, use vectorization_mode='sync'."
            )
        seeds = _seed_of_each(seed, self.num_envs)
        rngs = [_generator(rng, own) for rng, own in zip(self.__rngs, seeds, strict=True)]
        if isinstance(seed, int):
            VectorEnv.reset(self, seed=seed)
        entries = self.certinv_core.reset(rngs)
        self.__rngs = list(rngs)
        batch = self.certinv_batch
        batch.ended = False
        info = batch.masked({key: np.array(value, order="C") for key, value in entries.items()})
        if self.__screen:
            self.__screen.start(info)
        return self.certinv_core.observe(), info

    def step_once(self, actions: ArrayLike) -> BatchStep:
        simulator = self.certinv_core
        batch = self.certinv_batch
        if batch.ended:
            raise reset_needed(self.__periods)
        entries = simulator.step(actions)
        simulator.own_arrays(entries)
        info = batch.masked(entries)
        batch.ended = simulator.period == self.__periods
        if self.__screen:
            self.__screen.add(info)
        return (
            self.certinv_core.observe(),
            -simulator.cost,
            batch.flags(False),
            batch.flags(batch.ended),
            info,
        )

    def render(self) -> Any:
        """Draw the episodes so far. A window shows the first.

        Returns:
            A tuple with one frame for each environment. None for ``"human"``, or without a mode.

        Raises:
            RuntimeError: If there is a render mode, but no episode has started.
        """
        screen = self.__screen
        if screen is None:
            return None
        if screen.mode == "human":
            return screen.render()
        return tuple(screen.render(index) for index in range(self.num_envs))

    def close_extras(self, **kwargs: object) -> None:
        if self.__screen:
            self.__screen.close()


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if not isinstance(mode, AutoresetMode):
        names = [known.value for known in AutoresetMode]
        checks.choice("autoreset_mode", mode, names, "an AutoresetMode")
    return AutoresetMode(mode)


def _asks_to_reset_all(options: dict[str, Any]) -> bool:
    return set(options) == {"reset_mask"} and bool(np.all(options["reset_mask"]))


def _seed_of_each(seed: int | Sequence[int | None] | None, size: int) -> list[int | None]:
    if seed is None:
        return [None] * size
    if not isinstance(seed, Sequence) and np.ndim(seed) == 0:
        return list(range(seed, seed + size))
    seeds = cast(Sequence[int | None], seed)  # or an array
    if len(seeds) != size:
        raise ValueError(f"Pass one seed, or {size} (one each); got {len(seeds)}.")
    return [None if own is None else int(own) for own in seeds]


def _generator(present: np.random.Generator | None, seed: int | None) -> np.random.Generator:
    """Without a seed, an environment goes on with the generator that it has."""
    if present is not None and seed is None:
        return present
    rng, _ = seeding.np_random(seed)
    return rng
