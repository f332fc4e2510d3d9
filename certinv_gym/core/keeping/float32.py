"""Keep the guard clear of the rounding in a state that is reported in float32."""

from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORTED, STEP

_BACKLOG = 100  # periods of demand: the largest delivery that the padding is made for


def is_exact(quantity: Num) -> bool:
    """Whether it is a whole number that float32 holds."""
    return float(quantity).is_integer() and abs(float(quantity)) < 2 / STEP


def at_least(quantity: float) -> float:
    """The least that a reported quantity can be. Rounding never passes a whole number."""
    low = quantity - STEP * abs(quantity)
    return max(low, quantity // 1) if is_exact(quantity // 1) else low


def padded(system: InventorySystem, largest_action: float, rounded: bool) -> InventorySystem:
    """The system as the guard should see it: with a slightly larger bound on demand.

    That covers reports that are ``rounded``, and an action space that ends a rounding below the
    cap. Where the cap leaves too little room for it, ``shaved`` does the rest.
    """
    demand, cap = float(system.max_demand), float(system.order_cap)
    placed = min(cap, largest_action)
    reported = float(np.float32(placed)) if rounded else placed
    spare = placed - demand - system.critical_level
    too_close = rounded and system.event == "critical" and 0 < spare < 4 * STEP * cap
    if too_close or min(placed, reported) < demand <= cap * (1 + STEP):
        most, largest = checks.apart(min(placed, reported), demand)
        raise ValueError(
            f"The largest order is {most} in float32, which is within a rounding of what "
            f"max_demand={largest} needs. Widen the action space and max_order a little."
        )
    size = _size(system) + min(cap, _BACKLOG * demand) * system.backorders
    room = placed - demand - system.critical_level * bool(system.shelf_life)
    pad = max(min(4 * REPORTED * size, max(room, 0.0) / 2) * rounded, cap - placed)
    return replace(system, max_demand=demand + pad, max_order=cap) if pad else system


def shaved(system: InventorySystem, guarded: InventorySystem, state: State, budget: int) -> State:
    """The state less the rounding to come that the padding of ``guarded`` does not cover."""
    backlog, demand = max(-state.stock, 0.0), guarded.max_demand
    each = 4 * STEP * (_size(system) + 2 * backlog) - (demand - system.max_demand)
    if each <= 0:
        return state
    climb = min(budget, backlog / max(system.order_cap - demand, STEP * demand))
    cut = each * (system.lead_time + 1 + climb)
    ages = tuple(max(part - cut, 0.0) for part in state.ages)
    stock = state.stock - cut if system.backorders else max(state.stock - cut, 0.0)
    # A delivery that covers the largest demand does so after rounding too.
    pipeline = tuple(max(order - cut, demand * (order >= demand)) for order in state.pipeline)
    return State(sum(ages) if ages else stock, pipeline, ages, state.drift)


def _size(system: InventorySystem) -> float:
    return system.critical_level + (system.lead_time + 1) * system.max_demand
