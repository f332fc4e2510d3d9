"""The orders that a system permits."""

import math
from typing import Protocol

from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.system import InventorySystem, round_up
from certinv_gym.core.model.tolerances import FLOAT64_ERROR, SUM_TOLERANCE


class OrderRules(Protocol):
    """Which orders are permitted. The links of a network have such rules together."""

    @property
    def lot_size(self) -> float | None: ...

    @property
    def order_cap(self) -> Num: ...

    @property
    def order_floor(self) -> float: ...


def executed(system: OrderRules, ops: Ops, order: Num) -> Num:
    """The order that is really placed: the nearest one that is permitted."""
    order = ops.clip(order, 0.0, system.order_cap)
    if system.order_floor:
        is_nearer_to_floor = 2 * order >= system.order_floor
        order = ops.where(is_nearer_to_floor, ops.maximum(order, system.order_floor), 0.0)
    lot = system.lot_size
    if lot is None:
        return order
    return ops.floor(order + 0.5) if lot == 1.0 else ops.floor(order / lot + 0.5) * lot


def covering(system: InventorySystem, ops: Ops, need: Num) -> Num:
    """The smallest permitted order that covers a need, or the cap."""
    order = ops.clip(round_up(system, ops, need), 0.0, system.order_cap)
    if system.order_floor:
        order = ops.where(order > 0.0, ops.maximum(order, system.order_floor), 0.0)
    return order


def cut_to_position(system: InventorySystem, ops: Ops, position: Num, order: Num) -> Num:
    """A permitted order, cut so that it takes the position to at most ``max_position``.

    It stays in whole lots, and becomes 0 if it falls below ``min_order``. Whole units are only
    cut to a whole position, which is a whole order unless demand has come in fractions.
    """
    limit = system.max_position
    if limit is None:
        return order
    lot = system.lot_size
    if lot == 1.0:
        limit = math.floor(limit)
    room = ops.positive(limit - position)
    if lot is not None and lot != 1.0:
        room = ops.floor(room / lot + SUM_TOLERANCE) * lot
    least = max(system.order_floor, FLOAT64_ERROR * limit)  # rounding is no room for an order
    return ops.minimum(order, ops.where(room >= least, room, 0.0))


def highest_position(system: InventorySystem, demand: float) -> float:
    """Above this position an order is cut, or is turned away if each period has this demand."""
    in_store = (system.max_stock or math.inf) + system.deadline * demand
    return min(in_store, system.max_position or math.inf)


def sure_position(system: InventorySystem, limit: float) -> float:
    """The least position after an order that ``cut_to_position`` has cut to this limit."""
    if system.lot_size == 1.0:
        return math.floor(limit) - system.order_floor
    return limit - max(system.lot_size or 0.0, system.order_floor)
