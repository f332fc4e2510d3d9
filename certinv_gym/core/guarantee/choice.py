"""Choose the guard for a system, or refuse a system that no guard here is proved for."""

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.closed_form import FastGuard
from certinv_gym.core.guarantee.demand_bounds import DemandBounds, has_wider_premises
from certinv_gym.core.guarantee.fast_chain import EventChainGuard, FastChainGuard, FillChainGuard
from certinv_gym.core.guarantee.fast_fill import FastFillGuard
from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import PlainGuard, worst_case_tolerance
from certinv_gym.core.guarantee.promise import EventPromise, Promise
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import State, is_event
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


def guard_for(
    system: InventorySystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
) -> PlainGuard:
    require_keeping_up(system, promise.ops, demand_bounds)

    def event_guard(promise: EventPromise) -> PlainGuard:
        return _event_guard(promise, demand_bounds, trim)

    def fill_guard(promise: FillRate) -> PlainGuard:
        events = bare_guard(system, promise.ops, demand_bounds)
        return FastFillGuard(promise, demand_bounds, events, trim)

    return promise.select(for_events=event_guard, for_unmet_demand=fill_guard)


def chain_guard_for(
    chain: SerialSystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
) -> FastChainGuard:
    for stage, echelon in enumerate(chain.echelons):
        require_keeping_up(echelon, promise.ops, demand_bounds, f"max_orders[{stage}]")

    def event_guard(promise: EventPromise) -> FastChainGuard:
        return EventChainGuard(chain, promise, demand_bounds, trim)

    def fill_guard(promise: FillRate) -> FastChainGuard:
        return FillChainGuard(chain, promise, demand_bounds, trim)

    return promise.select(for_events=event_guard, for_unmet_demand=fill_guard)


def bare_guard(
    system: InventorySystem, ops: Ops, demand_bounds: DemandBounds
) -> FastGuard | FastStretchGuard:
    """A guard that has promised nothing, for its safe order and its worst case."""
    return _event_guard(ShareOfPeriods(system, ops, 1, 0.0, "flat"), demand_bounds, False)


def _event_guard(
    promise: EventPromise, demand_bounds: DemandBounds, trim: bool
) -> FastGuard | FastStretchGuard:
    if is_played_out(promise.system):
        return FastGuard(promise, trim)
    return FastStretchGuard(promise, demand_bounds, trim)


def is_played_out(system: InventorySystem) -> bool:
    """Whether the guard plays out one worst case. With a shelf life, that ignores any totals."""
    return not has_wider_premises(system) or (
        bool(system.shelf_life) and periods_per_order(system) == 1
    )


def periods_per_order(system: InventorySystem) -> int:
    """The periods that one order must be able to serve. Stock that expires cannot be built up."""
    return system.review_period + system.max_delay * bool(system.shelf_life)


def demand_per_order(system: InventorySystem, demand_bounds: DemandBounds) -> Num:
    return (
        system.max_demand
        if is_played_out(system)
        else demand_bounds.max_over_any(periods_per_order(system))[-1]
    )


def require_keeping_up(
    system: InventorySystem, ops: Ops, demand_bounds: DemandBounds, name: str = "max_order"
) -> None:
    periods, life = periods_per_order(system), system.shelf_life
    if life and periods > life:
        raise ValueError(
            f"shelf_life={life} with max_delay={system.max_delay} and review_period="
            f"{system.review_period} cannot be guarded: an order that comes on time may expire "
            "before the next one has to come. The shelf life must be at least the other two "
            "together."
        )
    cap, demand = np.broadcast_arrays(
        np.atleast_1d(system.order_cap), demand_per_order(system, demand_bounds)
    )
    short = cap < demand * (1 - FLOAT64_ERROR)
    if life:
        short = np.asarray(
            is_event(system, cap - demand, worst_case_tolerance(system, State(0.0), 2))
        )
    if short.any():
        item = int(short.argmax())
        most, largest = checks.apart(cap[item], demand[item])
        what = (
            f"max_demand={largest}"
            if periods == 1
            else f"the {largest} that {periods} periods can demand"
        )
        raise ValueError(
            f"Environment {item}: "
            * ops.batched
            + f"{name}={most} cannot keep up with {what}, and the guard needs it to. Raise "
            f"{name} above {demand[item] + system.critical_level:g}, or lower max_demand."
        )
