"""Keep the guard clear of rounded reports, whose doubt is settled against the certificate."""

from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.auditing.precision import is_exact
from certinv_gym.core.guarantee.refusals import demand_per_order, periods_per_order, require_room
from certinv_gym.core.model.ops import FLOATS, floats
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS, HALF_AN_ITEM, REPORT_TOLERANCE
from certinv_gym.core.model.totals import buffer_stock, keep_up_span, needs_buffer, sustaining_order

_DEEPEST_BACKLOG = 100  # periods of demand: the largest delivery that the padding is made for
_ROUNDINGS_PER_PERIOD = 4


def pad_demand_bounds(
    system: InventorySystem, largest_action: float, float32: bool
) -> InventorySystem:
    """The system as the guard should see it: with slightly larger bounds on demand.

    That covers reports in ``float32``, and an action space that ends a rounding below the cap.
    Where the cap leaves too little room for it, ``lower_state`` does the rest.

    Raises:
        ValueError: If rounding decides whether the largest order keeps up with demand.
    """
    max_demand = float(system.max_demand)
    cap = float(system.order_cap)
    largest_order = min(cap, largest_action)
    periods = periods_per_order(system)
    to_serve = float(demand_per_order(system)[0])
    has_buffer = needs_buffer(system) and not system.shelf_life
    if has_buffer:
        to_serve = sustaining_order(system).item()

    size = _usual_size(system)
    if system.backorders:
        size += min(cap, _DEEPEST_BACKLOG * max_demand)
    wanted_pad = _ROUNDINGS_PER_PERIOD * REPORT_TOLERANCE * size if float32 else 0.0
    room = largest_order - to_serve
    if system.shelf_life:  # the critical level cannot be kept from earlier orders
        room -= system.critical_level
    pad = min(wanted_pad, max(room, 0.0) / (2 * periods))

    spare = largest_order - to_serve - system.critical_level
    barely_clears = system.event == "critical" and 0 < spare < 4 * FLOAT32_EPS * cap
    is_cut = system.max_position is not None  # to a position that we know only by its report
    needs_whole_pad = system.max_delay > 0 or periods > 1 or has_buffer or is_cut
    lacks_pad = needs_whole_pad and room >= 0 and pad < wanted_pad
    as_reported = min(largest_order, float(np.float32(largest_order))) if float32 else largest_order
    rounds_short = as_reported < to_serve <= cap * (1 + FLOAT32_EPS)
    if (float32 and barely_clears) or lacks_pad or rounds_short:
        most, largest = checks.apart(as_reported, to_serve)
        what = f"max_demand={largest} needs" if periods == 1 else f"{periods} periods need"
        if has_buffer:
            what = "max_total_demand needs of each order"
        raise ValueError(
            f"The largest order is {most} in float32, which is within a rounding of what {what}. "
            "Widen the action space and max_order a little."
        )

    pad = max(pad, cap - largest_order)
    pad_of_totals = max(wanted_pad, pad) if periods == 1 and not has_buffer else pad
    totals = {n: total + n * pad_of_totals for n, total in (system.max_total_demand or {}).items()}
    padded = replace(system, max_demand=max_demand + pad, max_total_demand=totals, max_order=cap)
    return _with_padded_store(system, padded) if pad_of_totals else padded


def _with_padded_store(system: InventorySystem, padded: InventorySystem) -> InventorySystem:
    """Let a store that just holds the largest demand hold the padded one too.

    A full store is known exactly, and no demand is taken to be above ``max_demand``. So that is
    sound where those two and all orders are whole, as less than an item then decides nothing. A
    position or a total is known only by rounded reports, so with those the limit needs real room.
    """
    max_stock = system.max_stock
    if max_stock is None or system.max_position is not None or system.max_total_demand:
        return padded
    whole = system.lot_size == 1.0 and is_exact(system.max_demand) and is_exact(max_stock)
    if not whole or system.event != "unmet":
        return padded
    require_room(system, FLOATS)
    more = (buffer_stock(padded, system.deadline) - buffer_stock(system, system.deadline)).item()
    return padded if more > HALF_AN_ITEM else replace(padded, max_stock=max_stock + more)


def lower_state(
    system: InventorySystem, padded: InventorySystem, state: State, coarseness: float
) -> State:
    """The state less the rounding to come that the bounds of ``padded`` do not cover."""
    stock = float(state.stock)
    backlog = max(-stock, 0.0)
    max_demand = float(padded.max_demand)
    rounding = FLOAT32_EPS * (_usual_size(system) + 2 * backlog) + coarseness
    per_period = _ROUNDINGS_PER_PERIOD * rounding - (max_demand - float(system.max_demand))
    if per_period <= 0:
        return state
    span = keep_up_span(system)
    demand_per_period = max_demand
    if span > system.review_period:
        demand_per_period = sustaining_order(padded).item() / system.review_period
    gain_per_period = float(system.order_cap) / system.review_period - demand_per_period
    periods_to_clear = backlog / max(gain_per_period, FLOAT32_EPS * max_demand)
    cut = per_period * (system.deadline + span + periods_to_clear)

    def lowered_order(order: float) -> float:
        """A delivery that covers the largest demand does so after rounding too."""
        return max(order - cut, max_demand if order >= max_demand else 0.0)

    pipeline = tuple(map(lowered_order, floats(state.pipeline)))
    ages = tuple(max(part - cut, 0.0) for part in floats(state.ages))
    if ages:
        stock = sum(ages)
    elif system.backorders:
        stock -= cut
    else:
        stock = max(stock - cut, 0.0)
    rounding_error = state.rounding_error
    if system.max_stock is not None:  # the guard takes this off a store that will be full
        rounding_error = rounding_error + cut
    return State(stock, pipeline, ages, rounding_error)


def _usual_size(system: InventorySystem) -> float:
    """The most that the guard asks to have in stock and on order."""
    periods = system.deadline + system.review_period
    size = periods * float(system.max_demand)
    if needs_buffer(system):
        size = max(size, buffer_stock(system, system.deadline).item())
    return system.critical_level + size
