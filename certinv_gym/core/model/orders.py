"""The orders that a system permits."""

from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.system import InventorySystem, round_up


def executed(system: InventorySystem, ops: Ops, order: Num) -> Num:
    """The order that is really placed: the nearest one that is permitted."""
    order, lot = ops.clip(order, 0.0, system.order_cap), system.lot_size
    if system.order_floor:
        order = ops.maximum(order, system.order_floor) * (2 * order >= system.order_floor)
    if lot is None:
        return order
    return ops.floor(order + 0.5) if lot == 1.0 else ops.floor(order / lot + 0.5) * lot


def covering(system: InventorySystem, ops: Ops, need: Num) -> Num:
    """The smallest permitted order that covers a need, or the cap."""
    order = ops.clip(round_up(system, ops, need), 0.0, system.order_cap)
    return ops.maximum(order, system.order_floor * (order > 0.0)) if system.order_floor else order
