"""Compare a system that we do not simulate with its description, period by period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.dynamics import ROUNDING, State, advance, is_event
from certinv_gym.core.float32 import STEP, TOLERANCE, at_least, is_exact
from certinv_gym.core.ops import Floats
from certinv_gym.core.system import InventorySystem


@dataclass(frozen=True)
class Report:
    """What is known of a period. ``rounded`` says that the numbers went through float32."""

    order: float
    demand: float
    delivered: float | None = None
    count: State | None = None
    rounded: bool = False


@dataclass(frozen=True)
class Finding:
    """What the audit makes of it. ``trusted`` says that a short delivery would not have shown."""

    state: State
    event: bool
    fault: str | None
    trusted: bool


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
        total, given = checks.apart(sum(ages), stock)
        raise ValueError(f"ages add up to {total}, but stock is {given}. They must agree.")
    return State(stock, pipeline, ages)


def refuse_backlog(system: InventorySystem, count: State) -> None:
    """Refuse a count that is negative by more than rounding, where sales are lost."""
    if not system.backorders and count.stock < -TOLERANCE * system.max_demand:
        raise ValueError(
            f"The stock is {count.stock:g}, but only a backlog can make it negative. Report 0 for "
            "an empty shelf, or describe the system with backorders=True."
        )


def audited_period(system: InventorySystem, state: State, report: Report) -> Finding:
    """Run the period as reported.

    A count is the truth: it becomes the state, and an event on either side counts.
    """
    demand, count, fault = report.demand, report.count, None
    due, *later = *state.pipeline, report.order
    delivered = due if report.delivered is None else report.delivered
    if abs(delivered - due) > TOLERANCE * due:
        fault = "{} was delivered where {} was due".format(*checks.apart(delivered, due))
    elif abs(delivered - due) <= (STEP if report.rounded else ROUNDING) * due:
        delivered = due
    *pipeline, order = delivered, *later
    state = state._replace(pipeline=tuple(pipeline))
    expected, event, unmet, waste = advance(system, Floats, state, order, demand)

    terms = state.stock, delivered, demand
    size = sum(map(abs, terms))
    drift = state.drift + ROUNDING * size
    tolerance = TOLERANCE * (abs(state.stock) + order + demand + sum(pipeline)) + 2 * drift
    # Only the closing stock tells of the delivery, and an empty shelf tells nothing.
    hidden = count is None or (not system.backorders and expected.stock <= tolerance)
    trusted = hidden and due > 0 and report.delivered is None
    if count is None:
        return Finding(expected, event, fault, trusted)

    drift *= not (count.stock + waste).is_integer()
    event = event or is_event(system, count.stock + waste, drift)
    if report.rounded and not all(map(is_exact, terms)):
        # Too close to call is an event, unless even the largest demand could not have caused one.
        level = expected.stock if system.backorders else expected.stock + waste - unmet
        if is_event(system, level - STEP * size):
            top = system.max_demand
            supplied = max(at_least(delivered), top * (delivered >= top))
            event = event or is_event(system, at_least(state.stock) + (supplied - top))
            drift = max(drift, STEP * size * (event and system.event == "critical"))
    drift = drift if system.backorders else min(drift, max(count.stock, 0.0))
    fault = fault or _disagreement(expected, count, tolerance)
    return Finding(count._replace(drift=drift), event, fault, trusted)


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
