"""Keep the guard clear of the rounding in a state that is reported in float32."""

from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.choice import carried, carried_demand
from certinv_gym.core.guarantee.outlook import Outlook
from certinv_gym.core.model.ops import FLOATS, Num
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
    periods, served = carried(system), float(carried_demand(system, Outlook(system, FLOATS)))
    placed = min(cap, largest_action)
    reported = float(np.float32(placed)) if rounded else placed
    room = placed - served - system.critical_level * bool(system.shelf_life)
    wanted = 4 * REPORTED * (_size(system) + min(cap, _BACKLOG * demand) * system.backorders)
    pad = min(wanted, max(room, 0.0) / (2 * periods))
    spare = placed - served - system.critical_level
    too_close = system.event == "critical" and 0 < spare < 4 * STEP * cap
    too_close |= room >= 0 and pad < wanted and (system.max_delay > 0 or periods > 1)
    if (rounded and too_close) or min(placed, reported) < served <= cap * (1 + STEP):
        most, largest = checks.apart(min(placed, reported), served)
        what = f"max_demand={largest} needs" if periods == 1 else f"{periods} periods need"
        raise ValueError(
            f"The largest order is {most} in float32, which is within a rounding of what {what}. "
            "Widen the action space and max_order a little."
        )
    pad = max(pad * rounded, cap - placed)
    each = max(wanted * rounded * (periods == 1), pad)
    totals = {n: total + n * each for n, total in (system.max_total_demand or {}).items()}
    return replace(system, max_demand=demand + pad, max_total_demand=totals, max_order=cap)


def shaved(system: InventorySystem, guarded: InventorySystem, state: State) -> State:
    """The state less the rounding to come that the padding of ``guarded`` does not cover."""
    backlog, demand = max(-state.stock, 0.0), guarded.max_demand
    each = 4 * STEP * (_size(system) + 2 * backlog) - (demand - system.max_demand)
    if each <= 0:
        return state
    climb = backlog / max(system.order_cap / system.review_period - demand, STEP * demand)
    cut = each * (system.deadline + system.review_period + climb)
    ages = tuple(max(part - cut, 0.0) for part in state.ages)
    stock = state.stock - cut if system.backorders else max(state.stock - cut, 0.0)
    # A delivery that covers the largest demand does so after rounding too.
    pipeline = tuple(max(order - cut, demand * (order >= demand)) for order in state.pipeline)
    return State(sum(ages) if ages else stock, pipeline, ages, state.drift)


def _size(system: InventorySystem) -> float:
    return system.critical_level + (system.deadline + system.review_period) * system.max_demand
