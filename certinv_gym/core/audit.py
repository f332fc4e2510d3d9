"""Compare a system that we do not simulate with its description, period by period."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.dynamics import State, advance, is_event
from certinv_gym.core.ops import Floats
from certinv_gym.core.system import InventorySystem

TOLERANCE = 5e-7
"""Differences up to this share of the quantities involved are rounding to float32."""


def counted_state(system: InventorySystem, count: Mapping[str, Any]) -> State:
    """Check a reported ``stock``, ``pipeline`` and ``ages``, and return them as a state."""
    if count.get("stock") is None:
        raise ValueError(f"The reported state needs 'stock', but has only {sorted(count)}.")
    stock = checks.number("stock", count["stock"], -math.inf)
    parts = []
    for name, length, meaning in (
        ("pipeline", system.lead_time, "the orders under way, next delivery first"),
        ("ages", system.shelf_life or 0, "the stock by age, newest first"),
    ):
        given = count.get(name)
        values = checks.quantities(name, () if given is None else given)
        if len(values) != length:
            raise ValueError(f"{name} must hold {length} numbers ({meaning}), got {len(values)}.")
        parts.append(tuple(values.tolist()))
    pipeline, ages = parts
    if ages and abs(sum(ages) - stock) > TOLERANCE * len(ages) * abs(stock):
        raise ValueError(f"ages add up to {sum(ages):g}, but stock is {stock:g}. They must agree.")
    return stock, pipeline, ages


def padded(system: InventorySystem) -> InventorySystem:
    """The system as the guard should see it when its state is reported in float32.

    A slightly larger bound on demand keeps every guarded period clear of the rounding.
    """
    demand, cap = system.max_demand, system.order_cap
    largest = system.critical_level + (system.lead_time + 1) * demand
    largest += min(cap, 100 * demand) * system.backorders  # a delivery that clears a backlog
    room = cap - demand - system.critical_level * bool(system.shelf_life)
    pad = min(4 * TOLERANCE * largest, max(room, 0.0) / 2)
    return replace(system, max_demand=demand + pad, max_order=cap)


def audited_period(
    system: InventorySystem,
    state: State,
    order: float,
    demand: float,
    counted: State | None,
    *,
    rounded: bool = False,
) -> tuple[State, bool, str | None]:
    """Return the next state, whether the period was an event, and any disagreement.

    The count is the truth: it becomes the state, and an event on either side counts. If the reports
    are ``rounded`` to float32, so does a period that is too close to call.
    """
    expected, event, unmet, waste = advance(system, Floats, state, order, demand)
    if counted is None:
        return expected, event, None
    event = event or is_event(system, counted[0] + waste)
    terms = (state[0], (*state[1], order)[0], demand)
    if rounded and not all(x.is_integer() and abs(x) < 2**24 for x in terms):
        level = expected[0] if system.backorders else expected[0] + waste - unmet
        event = event or is_event(system, level - 2**-23 * sum(map(abs, terms)))
    scale = abs(state[0]) + order + demand + sum(state[1])
    return counted, event, _disagreement(expected, counted, TOLERANCE * scale)


def _disagreement(expected: State, counted: State, tolerance: float) -> str | None:
    def differ(a: tuple[float, ...], b: tuple[float, ...]) -> bool:
        return any(abs(x - y) > tolerance for x, y in zip(a, b, strict=True))

    def versus(what: str, a: tuple[float, ...], b: tuple[float, ...], cause: str) -> str:
        shown = [", ".join(f"{x:.9g}" for x in values) for values in (a, b)]
        return f"{what} is {shown[1]} where the description gives {shown[0]} ({cause})"

    missing = expected[0] - counted[0]
    if differ(expected[1], counted[1]):
        cause = "a late delivery" if missing > tolerance else "an order changed, lost or early"
        return versus("the pipeline", expected[1], counted[1], cause)
    if abs(missing) > tolerance:
        cause = "lost stock or a short delivery" if missing > 0 else "stock from nowhere"
        return versus("the stock", expected[:1], counted[:1], cause)
    if differ(expected[2], counted[2]):
        return versus("the stock by age", expected[2], counted[2], "another issue rule")
    return None
