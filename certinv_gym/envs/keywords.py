"""The types of the environments' keywords, and of the attributes that show them.

An attribute holds the checked value, so its type may be narrower than that of its keyword.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.demand.base import Process
from certinv_gym.demand.custom import DemandProcess
from certinv_gym.envs.simulator import Period
from certinv_gym.envs.supplier import Delay, DelayFunction

Numbers: TypeAlias = Sequence[float] | np.ndarray
PerItem: TypeAlias = float | Numbers
"""In a batch: one number for all environments, or one for each."""
Demand: TypeAlias = ArrayLike | Mapping[str, Any] | Process | DemandProcess
TotalDemand: TypeAlias = Mapping[int, float] | Mapping[str, float]
DelayChoice: TypeAlias = Numbers | DelayFunction
CostFunction: TypeAlias = Callable[[Period], float]
Event: TypeAlias = Literal["critical", "unmet"]
HoldingOn: TypeAlias = Literal["closing", "opening"]
Issue: TypeAlias = Literal["fifo", "lifo"]
RenderMode: TypeAlias = Literal["ansi", "human", "rgb_array"]


def if_given(**keywords: object) -> dict[str, object]:
    """The keywords that are not None, for those whose absence the simulator has to see."""
    return {name: value for name, value in keywords.items() if value is not None}


class StockingPointAttributes:
    """The settings of one stocking point, but for those that a batch may have per item."""

    observation_names: tuple[str, ...]
    demand: Process
    max_total_demand: Mapping[int, float] | None
    periods: int
    warmup: int
    lead_time: int
    max_delay: int
    delay: Delay
    backorders: bool
    shelf_life: int | None
    issue: Issue
    lot_size: float | None
    min_order: float
    max_stock: float | None
    max_position: float | None
    review_period: int
    initial_pipeline: tuple[float, ...] | None
    event: Event
    critical_level: float
    holding_cost: float
    holding_on: HoldingOn
    unit_cost: float
    fixed_cost: float
    shortage_cost: float
    waste_cost: float
    cost_function: CostFunction | None
    demand_lags: int
    season: tuple[int, ...]
    record_in_info: bool


class ChainAttributes:
    """The settings that a chain has for each stage."""

    lead_times: tuple[int, ...]
    holding_costs: tuple[float, ...]
    transit_costs: tuple[float, ...]
    initial_stocks: tuple[float, ...]
    max_orders: tuple[float, ...] | None
