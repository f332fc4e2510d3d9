"""Refuse a cap, a store or a position limit that is too small for the guard's proof."""

import math
from decimal import ROUND_FLOOR, Context
from typing import NoReturn

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.demand_bounds import has_wider_premises
from certinv_gym.core.model.ops import Flag, Ops, environment_prefix
from certinv_gym.core.model.orders import sure_position
from certinv_gym.core.model.period import State, is_event, worst_case_tolerance
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.model.totals import (
    LONGEST_CATCH_UP,
    buffer_stock,
    covers,
    most_demand,
    needs_buffer,
    sustaining_order,
)


def has_one_worst_future(system: InventorySystem) -> bool:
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
    if has_one_worst_future(system):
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
    if needs_buffer(system) and not no_buffer:
        return
    cap, demand = np.broadcast_arrays(np.atleast_1d(system.order_cap), demand_per_order(system))
    short = ~covers(cap, demand)
    if system.shelf_life:
        tolerance = worst_case_tolerance(system, State(0.0), 2)
        short = np.asarray(is_event(system, cap - demand, tolerance))
    if not short.any():
        return

    item = int(short.argmax())
    if system.max_total_demand and not no_buffer:
        _refuse_despite_totals(system, ops, name)
    most, largest = checks.apart(cap[item], demand[item])
    what = f"max_demand={largest}"
    if periods > 1:
        what = f"the {largest} that {periods} periods can demand"
    fix = f"Raise {name} above {demand[item] + system.critical_level:g}, or lower max_demand."
    if no_buffer:
        fix += f" A buffer of stock against the peaks is not proved for {no_buffer}."
    else:
        totals = f"{{{10 * system.review_period}: {_rounded_down(10 * cap[item])}}}"
        fix += (
            " Or bound the totals, so that it keeps up over a longer stretch: for instance, "
            f"max_total_demand={totals} or less, if that is true. "
            "certinv_gym.demand.total_bounds derives such totals."
        )
    raise ValueError(
        f"{environment_prefix(ops, item)}{name}={most} cannot keep up with {what}, and the "
        f"guard needs it to. {fix}"
    )


def require_room(system: InventorySystem, ops: Ops) -> None:
    """Refuse a ``max_stock`` or ``max_position`` that could keep the guard from a safe order."""
    max_stock = system.max_stock
    max_position = system.max_position
    if system.shelf_life and (max_stock or max_position):
        name = "max_stock" if max_stock else "max_position"
        raise ValueError(f"The guard is not proved for {name} with a shelf_life. Drop one of them.")
    if max_position is not None:
        needed = buffer_stock(system, system.deadline)
        sure = sure_position(system, max_position)
        _require_at_least(system, ops, "max_position", max_position, sure, needed)
    elif max_stock is not None:
        needed = buffer_stock(system, system.max_delay)
        _require_at_least(system, ops, "max_stock", max_stock, max_stock, needed)
    if max_stock is not None and max_position is not None and max_position > max_stock:
        raise ValueError(
            f"The guard is not proved for max_position={max_position:g} above max_stock="
            f"{max_stock:g}, as goods that will be turned away could crowd out an order. Make "
            "max_stock as large as max_position, or drop one of them."
        )


def require_room_at_start(system: InventorySystem, ops: Ops, state: State) -> None:
    """With both limits, the proof needs a start from which nothing is ever turned away."""
    if ops.any(may_crowd_out(system, state)):
        raise ValueError(
            "With max_position, the guard is not proved for a start whose stock and open orders "
            f"are above max_stock={system.max_stock:g}. Start with less, or drop one of the limits."
        )


def may_crowd_out(system: InventorySystem, state: State) -> Flag:
    """Whether goods that will be turned away may fill the position, so that an order is cut."""
    if system.max_stock is None or system.max_position is None:
        return False
    return state.position() > system.max_stock * (1 + SUM_TOLERANCE)


def _refuse_despite_totals(system: InventorySystem, ops: Ops, name: str) -> NoReturn:
    cap, needed = np.broadcast_arrays(np.atleast_1d(system.order_cap), sustaining_order(system))
    item = int((needed - cap).argmax())
    most, largest = checks.apart(cap[item], needed[item])
    raise ValueError(
        f"{environment_prefix(ops, item)}{name}={most} cannot keep up with the {largest} for each "
        "order that max_demand and max_total_demand allow, over any stretch of up to "
        f"{LONGEST_CATCH_UP:,} periods. "
        f"Raise {name} above {largest}, or give max_total_demand a lower total for each "
        "period."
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
    needed = demand + system.critical_level
    if system.event == "critical":
        with_margin = needed + 2 * system.margin
        enough = sure >= with_margin
    else:
        with_margin = needed
        enough = covers(sure, needed)
    if enough.all():
        return
    item = int(with_margin.argmax())
    unsure = math.floor(limit) - sure if system.lot_size == 1.0 else limit - sure
    fitting = math.ceil(with_margin[item] + max(unsure, 0.0))
    limits = name
    if system.max_position and system.max_stock and system.max_stock < fitting:
        limits = "max_position and max_stock"
    raise ValueError(
        f"{environment_prefix(ops, item)}{name}={limit:.15g} is too small: the guard must be able "
        f"to get clear of the {needed[item]:.9g} that the largest demand can take before the next "
        "orders are sure to help. "
        f"Raise {limits} to {fitting}, or lower max_demand or max_total_demand."
    )


def _rounded_down(number: float) -> str:
    """Six digits, and never more than the number."""
    digits = Context(prec=6, rounding=ROUND_FLOOR).create_decimal(repr(float(number)))
    return f"{float(digits):g}"
