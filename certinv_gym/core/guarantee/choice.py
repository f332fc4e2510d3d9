"""Choose the guard for a system, or refuse a system that no guard here is proved for."""

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fast_chain import EventChainGuard, FastChainGuard, FillChainGuard
from certinv_gym.core.guarantee.fast_fill import FastFillGuard
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.core.guarantee.fast_storage import FastStorageGuard
from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.refusals import (
    has_one_worst_future,
    require_keeping_up,
    require_room,
)
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem


def guard_for(
    system: InventorySystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
) -> PlainGuard:
    def event_guard(promise: EventPromise) -> PlainGuard:
        require_keeping_up(system, promise.ops)
        require_room(system, promise.ops)
        return _event_guard(promise, demand_bounds, trim)

    def fill_guard(promise: FillRate) -> PlainGuard:
        require_keeping_up(system, promise.ops, no_buffer="a fill rate")
        events = bare_guard(system, promise.ops, demand_bounds)
        return FastFillGuard(promise, demand_bounds, events, trim)

    return promise.select(for_events=event_guard, for_unmet_demand=fill_guard)


def chain_guard_for(
    chain: SerialSystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
) -> FastChainGuard:
    for stage, echelon in enumerate(chain.echelons):
        require_keeping_up(echelon, promise.ops, f"max_orders[{stage}]", no_buffer="a chain")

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
    if has_one_worst_future(promise.system):
        return FastGuard(promise, trim)
    if promise.system.max_stock is not None:
        return FastStorageGuard(promise, demand_bounds, trim)
    return FastStretchGuard(promise, demand_bounds, trim)
