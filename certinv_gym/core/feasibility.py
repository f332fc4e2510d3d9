"""Refuse a promise that cannot be kept, before the first order."""

import math

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.dynamics import ROUNDING, State
from certinv_gym.core.guard import Guard
from certinv_gym.core.ops import Num


def check_cap(guard: Guard) -> None:
    """Refuse an order cap that cannot keep up with the largest demand."""
    system = guard.system
    cap, demand = np.broadcast_arrays(np.atleast_1d(system.order_cap), system.max_demand)
    # Stock that expires cannot be built up slowly: one delivery must be enough.
    if not guard.refills_at_once and (system.shelf_life or np.any(cap < demand * (1 - ROUNDING))):
        item = int(((cap - system.critical_level * bool(system.shelf_life)) / demand).argmin())
        most, largest = checks.apart(cap[item], demand[item])
        raise ValueError(
            f"{_item(guard, item)}max_order={most} cannot keep up with "
            f"max_demand={largest}, and the guard needs it to. Raise max_order "
            f"above {demand[item] + system.critical_level:g}, or lower max_demand."
        )


def check_start(guard: Guard, state: State, level: float, periods: int, budget: int) -> Num:
    """Return the events that no order can prevent, or refuse if they exceed the budget."""
    events = guard.unavoidable_events(state, periods)
    counts = np.atleast_1d(events)
    item = int(counts.argmax())
    worst = int(counts[item])
    if worst <= budget:
        return events

    system = guard.system
    fixes = ["start with more initial_stock" + (" or initial_pipeline" * bool(system.lead_time))]
    if not guard.refills_at_once and worst > system.lead_time:
        fixes.append(f"raise max_order (now {np.min(system.order_cap):g})")
    if worst < periods:
        fixes.append(f"lower service_level to {math.floor(1e4 * (1 - worst / periods)) / 1e4:g}")
        if level < 1:
            fixes.append(f"run at least {math.ceil(worst / (1 - level) - 1e-9)} periods")
    raise ValueError(
        f"{_item(guard, item)}service_level={level:g} over {periods} periods allows {budget} "
        f"event(s), but with lead_time={system.lead_time} and demand at max_demand no order can "
        f"prevent {worst}. To keep the promise, {', or '.join(fixes)}."
    )


def _item(guard: Guard, index: int) -> str:
    return f"Environment {index}: " if guard.ops.batched else ""
