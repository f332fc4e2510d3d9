"""Refuse a cap, a store or a position limit that is too small for the guard's proof."""

import math

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.demand_bounds import has_wider_premises
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.orders import sure_position
from certinv_gym.core.model.period import State, is_event, worst_case_tolerance
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.totals import buffer_stock, covers, keep_up_span, most_demand


def is_played_out(system: InventorySystem) -> bool:
    """Whether the guard plays out one worst case. With a shelf life, that ignores any totals."""
    if system.shelf_life:
        return periods_per_order(system) == 1
    return not has_wider_premises(system)


def periods_per_order(system: InventorySystem) -> int:
    """The periods that one order must be able to serve. Stock that expires cannot be built up."""
    if system.shelf_life:
        return system.review_period + system.max_delay
    return system.review_period


def demand_per_order(system: InventorySystem) -> np.ndarray:
    """For each environment, the most that those periods can demand."""
    if is_played_out(system):
        return np.atleast_1d(system.max_demand)
    return most_demand(system, periods_per_order(system))[-1]


def require_keeping_up(
    system: InventorySystem, ops: Ops, name: str = "max_order", no_buffer: str = ""
) -> None:
    """Refuse a largest order that cannot keep up with demand.

    Args:
        name: The keyword that sets it.
        no_buffer: What it is that rules out a buffer of stock, so that each order must keep up.
    """
    periods = periods_per_order(system)
    if system.shelf_life:
        _require_lasting(system, system.shelf_life)
        no_buffer = "shelf_life"
    has_buffer = keep_up_span(system) > system.review_period
    if has_buffer and not no_buffer:
        return
    cap, demand = np.broadcast_arrays(np.atleast_1d(system.order_cap), demand_per_order(system))
    short = ~covers(cap, demand)
    if system.shelf_life:
        tolerance = worst_case_tolerance(system, State(0.0), 2)
        short = np.asarray(is_event(system, cap - demand, tolerance))
    if not short.any():
        return

    item = int(short.argmax())
    most, largest = checks.apart(cap[item], demand[item])
    what = f"max_demand={largest}"
    if periods > 1:
        what = f"the {largest} that {periods} periods can demand"
    fix = f"Raise {name} above {demand[item] + system.critical_level:g}, or lower max_demand."
    if no_buffer:
        fix += f" A buffer of stock against the peaks is not proved for {no_buffer}."
    else:
        stretch = 10 * system.review_period
        fix += (
            " Or bound the totals, so that it keeps up over a longer stretch: for instance, "
            f"max_total_demand={{{stretch}: {10 * cap[item]:g}}} or less, if that is true. "
            "certinv_gym.demand.total_bounds derives such totals."
        )
    raise ValueError(
        f"{_place(ops, item)}{name}={most} cannot keep up with {what}, and the guard needs it to. "
        + fix
    )


def require_room(system: InventorySystem, ops: Ops) -> None:
    """Refuse a ``max_stock`` or ``max_position`` that could keep the guard from a safe order."""
    max_stock = system.max_stock
    max_position = system.max_position
    if system.shelf_life and (max_stock or max_position):
        name = "max_stock" if max_stock else "max_position"
        raise ValueError(f"The guard is not proved for {name} with a shelf_life. Drop one of them.")
    if max_stock is not None:
        needed = buffer_stock(system, system.max_delay)
        _require_at_least(system, ops, "max_stock", max_stock, max_stock, needed)
    if max_position is not None:
        needed = buffer_stock(system, system.deadline)
        sure = sure_position(system, max_position)
        _require_at_least(system, ops, "max_position", max_position, sure, needed)
    if max_stock is not None and max_position is not None and max_position > max_stock:
        raise ValueError(
            f"The guard is not proved for max_position={max_position:g} above max_stock="
            f"{max_stock:g}, as goods that will be turned away could crowd out an order. Lower "
            "max_position to max_stock, or drop one of them."
        )


def require_room_at_start(system: InventorySystem, ops: Ops, state: State) -> None:
    """With both limits, the proof needs a start from which nothing is ever turned away."""
    if system.max_stock and system.max_position and ops.any(state.position() > system.max_stock):
        raise ValueError(
            "With max_position, the guard is not proved for a start whose stock and open orders "
            f"are above max_stock={system.max_stock:g}. Start with less, or drop one of the limits."
        )


def _require_lasting(system: InventorySystem, shelf_life: int) -> None:
    if periods_per_order(system) > shelf_life:
        raise ValueError(
            f"shelf_life={shelf_life} with max_delay={system.max_delay} and review_period="
            f"{system.review_period} cannot be guarded: an order that comes on time may expire "
            "before the next one has to come. The shelf life must be at least the other two "
            "together."
        )


def _require_at_least(
    system: InventorySystem, ops: Ops, name: str, limit: float, sure: float, demand: np.ndarray
) -> None:
    """The ``sure`` part of a limit must leave no event after this demand."""
    needed: Num = demand + system.critical_level
    if system.event == "critical":
        enough = np.atleast_1d(sure >= needed + 2 * system.margin)
    else:
        enough = np.atleast_1d(covers(sure, needed))
    if enough.all():
        return
    item = int(enough.argmin())
    most = float(np.atleast_1d(needed)[item])
    least = most + (limit - sure)
    fitting = math.floor(least) + 1 if system.event == "critical" else math.ceil(least)
    raise ValueError(
        f"{_place(ops, item)}{name}={limit:g} is too small: the guard must be able to get clear "
        f"of the {most:g} that the largest demand can take before the next orders are sure to "
        f"help. Raise {name} to {fitting:g}, or lower max_demand or max_total_demand."
    )


def _place(ops: Ops, item: int) -> str:
    return f"Environment {item}: " if ops.batched else ""
