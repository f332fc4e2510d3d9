"""``CertInv/Serial-v0``: a chain of stocking points, single and batched."""

from collections.abc import Sequence
from typing import Never

import numpy as np
from gymnasium.vector import AutoresetMode

from certinv_gym.core.kinds import CHAIN
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.keywords import (
    ChainAttributes,
    Demand,
    Event,
    Numbers,
    PerItem,
    RenderMode,
    TotalDemand,
    if_given,
)
from certinv_gym.envs.vector import InventoryVectorEnv


class SerialEnv(ChainAttributes, InventoryEnv):
    """A chain of stages with one planner. docs/chains.md lists every keyword and field.

    The action has one order for each stage, the customer's stage first.

    Raises:
        TypeError: If a keyword is unknown, missing or of the wrong type.
        ValueError: If a setting is out of range, or is one that chains do not support.

    Examples:
        >>> import gymnasium as gym
        >>> chain = {"lead_times": [0, 1], "initial_stocks": [0, 4]}
        >>> env = gym.make("CertInv/Serial-v0", demand=[3, 9], max_demand=10, **chain)
        >>> _ = env.reset(seed=0)
        >>> info = env.step([5.0, 6.0])[4]
        >>> info["orders"].tolist(), info["stocks"].tolist(), info["positions"].tolist()
        ([4.0, 6.0], [1.0, 0.0], [1.0, 7.0])
    """

    system: SerialSystem  # type: ignore[assignment]

    def __init__(
        self,
        *,
        demand: Demand | None = None,
        lead_times: Sequence[int] | np.ndarray | None = None,
        holding_costs: Numbers | None = None,
        transit_costs: Numbers | None = None,
        initial_stocks: Numbers | None = None,
        max_orders: Numbers | None = None,
        max_demand: float | None = None,
        max_total_demand: TotalDemand | None = None,
        periods: int | None = None,
        warmup: int = 0,
        backorders: bool = False,
        lot_size: float | None = None,
        event: Event = "critical",
        critical_level: float = 0.0,
        shortage_cost: float = 0.0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        record_in_info: bool = True,
        render_mode: RenderMode | None = None,
        **unknown: Never,  # refused, with the keyword that may have been meant
    ) -> None:
        self.certinv_build(
            CHAIN,
            render_mode,
            demand=demand,
            holding_costs=holding_costs,
            transit_costs=transit_costs,
            initial_stocks=initial_stocks,
            max_orders=max_orders,
            max_demand=max_demand,
            max_total_demand=max_total_demand,
            periods=periods,
            warmup=warmup,
            backorders=backorders,
            lot_size=lot_size,
            event=event,
            critical_level=critical_level,
            shortage_cost=shortage_cost,
            demand_lags=demand_lags,
            season=season,
            record_in_info=record_in_info,
            **if_given(lead_times=lead_times),
            **unknown,
        )


class SerialVectorEnv(ChainAttributes, InventoryVectorEnv):
    """Many chains in step. Actions and the arrays of info have a row for each."""

    system: SerialSystem  # type: ignore[assignment]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        demand: Demand | None = None,
        lead_times: Sequence[int] | np.ndarray | None = None,
        holding_costs: Numbers | None = None,
        transit_costs: Numbers | None = None,
        initial_stocks: Numbers | None = None,
        max_orders: Numbers | None = None,
        max_demand: PerItem | None = None,
        max_total_demand: TotalDemand | None = None,
        periods: int | None = None,
        warmup: int = 0,
        backorders: bool = False,
        lot_size: float | None = None,
        event: Event = "critical",
        critical_level: float = 0.0,
        shortage_cost: float = 0.0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        record_in_info: bool = True,
        render_mode: RenderMode | None = None,
        **unknown: Never,  # refused, with the keyword that may have been meant
    ) -> None:
        self.certinv_build(
            CHAIN,
            num_envs,
            autoreset_mode,
            max_episode_steps,
            render_mode,
            demand=demand,
            holding_costs=holding_costs,
            transit_costs=transit_costs,
            initial_stocks=initial_stocks,
            max_orders=max_orders,
            max_demand=max_demand,
            max_total_demand=max_total_demand,
            periods=periods,
            warmup=warmup,
            backorders=backorders,
            lot_size=lot_size,
            event=event,
            critical_level=critical_level,
            shortage_cost=shortage_cost,
            demand_lags=demand_lags,
            season=season,
            record_in_info=record_in_info,
            **if_given(lead_times=lead_times),
            **unknown,
        )
