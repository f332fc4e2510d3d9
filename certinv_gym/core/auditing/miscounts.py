"""Say how a count differs from the books, and what the likely cause is."""

from collections.abc import Iterable

from certinv_gym.core.auditing.deliveries import Deliveries
from certinv_gym.core.auditing.reported_period import ReportedPeriod
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE


def check_count(
    period: ReportedPeriod, count: State, booked: Outcome, tolerance: float, deliveries: Deliveries
) -> list[str]:
    """The faults that a count shows. Goods that it misses are overdue, and may still come."""
    missing = float(booked.stock - count.stock)
    late = _cause_of_wrong_pipeline(booked, count, missing, tolerance)
    lost = _cause_of_wrong_stock(period, booked, missing, tolerance)
    compared = [
        ("the pipeline", booked.pipeline, count.pipeline, late),
        ("the stock", (booked.stock,), (count.stock,), lost),
        ("the stock by age", booked.ages, count.ages, "another issue rule"),
    ]
    if period.report.delivered is None and abs(missing) > tolerance:
        if missing > 0:
            deliveries.overdue += missing
        elif deliveries.accept_overdue(-missing, tolerance):
            compared = compared[:1]
    return impossible_stock(period.system, count) + [
        f"{what} is {listed(theirs)} where the description gives {listed(ours)} ({cause})"
        for what, ours, theirs, cause in compared
        if any(abs(float(x - y)) > tolerance for x, y in zip(ours, theirs, strict=True))
    ]


def impossible_stock(system: InventorySystem, count: State) -> list[str]:
    """The fault, if the stock is negative without backorders."""
    if system.backorders or count.stock >= -REPORT_TOLERANCE * system.max_demand:
        return []
    return [
        f"the stock is {count.stock:g}, but only a backlog can make it negative (the shelf is "
        "taken as empty; if demand waits, describe the system with backorders=True)"
    ]


def listed(values: Iterable[Num]) -> str:
    return ", ".join(f"{x:.9g}" for x in values)


def _cause_of_wrong_pipeline(
    booked: Outcome, count: State, missing: float, tolerance: float
) -> str:
    if missing > tolerance:
        return "a late delivery"
    cause = "an order changed, lost or early"
    pairs = zip(booked.pipeline, count.pipeline, strict=True)
    gaps = [float(ours - theirs) for ours, theirs in pairs]
    is_latest_cut = bool(gaps) and gaps[-1] > tolerance
    if is_latest_cut and all(abs(gap) <= tolerance for gap in (missing, *gaps[:-1])):
        return f"{cause}: if it was cut, describe that with max_order or max_position"
    return cause


def _cause_of_wrong_stock(
    period: ReportedPeriod, booked: Outcome, missing: float, tolerance: float
) -> str:
    """The likely cause, with the keyword that would describe it."""
    due, *later = period.open_orders()
    if missing <= 0:
        if later and abs(missing + later[0]) <= tolerance:
            return "stock from nowhere: is lead_time too long, or is this stock 'available'?"
        return "stock from nowhere"
    cause = "lost stock or a short delivery"
    is_empty = not period.system.backorders and booked.stock - missing <= tolerance
    if period.system.max_stock is None and abs(missing - due) <= tolerance and not is_empty:
        return f"{cause}: is lead_time too short, or was the store full (max_stock)?"
    if due > 0 and (is_empty or abs(missing - due) <= tolerance):
        return f"{cause}: is lead_time too short?"
    if missing < due and period.system.max_stock is None:
        return f"{cause}: if the store was full, describe it with max_stock"
    return cause
