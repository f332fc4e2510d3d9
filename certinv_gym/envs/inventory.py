"""``CertInv/Inventory-v0`` and its presets, one environment at a time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Never, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.core.fixed import FixedSettings, fix_settings, settings_of
from certinv_gym.core.kinds import SINGLE_STAGE, AnyKind
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs import observation
from certinv_gym.envs.keywords import (
    CostFunction,
    DelayChoice,
    Demand,
    Event,
    HoldingOn,
    Issue,
    Numbers,
    RenderMode,
    StockingPointAttributes,
    TotalDemand,
    if_given,
)
from certinv_gym.envs.rendering import METADATA
from certinv_gym.envs.simulator import RESERVED_NAMES, AnySimulator, Simulator
from certinv_gym.envs.specs import HasPortableSpec


class InventoryEnv(
    StockingPointAttributes, FixedSettings, HasPortableSpec, gym.Env[np.ndarray, np.ndarray]
):
    """One item at one stocking point. docs/environments.md lists every keyword and field.

    A period runs: order, delivery, demand, event check, expiry, cost. The reward is minus the cost.

    Raises:
        TypeError: If a keyword is unknown, missing or of the wrong type.
        ValueError: If a setting is out of range, or contradicts another.

    Examples:
        >>> env = gym.make("CertInv/Inventory-v0", demand=[3, 9], max_demand=10)
        >>> _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step([5.0])
        >>> reward, info["stock"], info["critical"]
        (-2.0, 2.0, False)
    """

    metadata = METADATA
    certinv_core: AnySimulator
    system: InventorySystem
    max_demand: float
    max_order: float | None
    initial_stock: float

    certinv_simulator: ClassVar[type[AnySimulator]] = Simulator

    def __init__(
        self,
        *,
        demand: Demand | None = None,
        max_demand: float | None = None,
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
        max_order: float | None = None,
        min_order: float = 0.0,
        max_stock: float | None = None,
        max_position: float | None = None,
        review_period: int = 1,
        initial_stock: float = 0.0,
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

    def certinv_build(self, kind: AnyKind, render_mode: str | None, /, **keywords: Any) -> None:
        """What the constructor of every kind of system does with its keywords."""
        simulator = self.certinv_simulator(kind, FLOATS, render_mode, **keywords)
        self.certinv_core = simulator
        self.observation_space = observation.observation_space(simulator.described, simulator.names)
        self.action_space = observation.action_space(simulator.model)
        self.observation_names = simulator.names
        fix_settings(self, simulator.shown, reserved=RESERVED_NAMES)

    if not TYPE_CHECKING:  # a type checker would take it to allow any attribute

        def __setattr__(self, name: str, value: Any) -> None:
            super().__setattr__(name, value)
            # Gymnasium keeps np_random there. Without settings, the constructor is still at work.
            if name == "_np_random" and value and settings_of(self):
                self.certinv_core.redraw([value])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode.

        Returns:
            The first observation, and the info with the stock and the warm-up's history.

        Raises:
            ValueError: If there are ``options``.
        """
        if options:
            raise ValueError(f"reset takes no options, got {options!r}. Pass them to gym.make.")
        simulator = self.certinv_core
        simulator.started = False  # so that the new generator is left untouched
        super().reset(seed=seed)
        info = simulator.reset([self.np_random])
        if simulator.screen:
            simulator.screen.start(info)
        return simulator.observe(), info

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Run one period with the permitted order that is nearest to the action.

        Returns:
            The observation, minus the period's cost, False, whether the episode is over, and the
            info.

        Raises:
            ValueError: If the action is not a finite order. Nothing is changed.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        simulator = self.certinv_core
        info = simulator.step(action)
        if simulator.screen:
            simulator.screen.add(info)
        fields = simulator.observe()
        reward = 0.0 - cast(float, simulator.cost)  # a plain minus would give -0.0
        truncated = simulator.period == simulator.periods
        return fields, reward, False, truncated, info

    def render(self) -> Any:
        """Draw the episode so far.

        Returns:
            Text for ``"ansi"``, an image for ``"rgb_array"``, and otherwise None.

        Raises:
            RuntimeError: If there is a render mode, but no episode has started.
        """
        screen = self.certinv_core.screen
        if screen is None:
            gym.logger.warn("Nothing is rendered: pass render_mode= to gym.make.")
            return None
        return screen.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        if self.certinv_core.screen:
            self.certinv_core.screen.close()
