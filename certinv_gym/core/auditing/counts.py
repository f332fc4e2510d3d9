"""Take a count into the books. It is the truth, and any shortage that it shows counts."""

from dataclasses import replace

from certinv_gym.core.auditing.miscounts import impossible_stock
from certinv_gym.core.auditing.reported_period import ReportedPeriod
from certinv_gym.core.model.period import Outcome, State, is_event
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE


def without_backlog(system: InventorySystem, count: State) -> State:
    """With lost sales, a negative stock is an empty shelf."""
    if system.backorders or count.stock >= 0:
        return count
    return replace(count, stock=0.0)


def with_limit_at_closing(period: ReportedPeriod, booked: Outcome, tolerance: float) -> Outcome:
    """A store may be cleared down to its limit only after demand. That leaves it no less."""
    count = period.report.count
    if period.system.max_stock is None or count is None or not booked.waste:
        return booked
    unlimited = period.supply() - period.report.demand
    closing = period.stored(unlimited)
    gap = abs(float(count.stock) - closing)
    is_nearer_to_books = abs(float(count.stock - booked.stock)) < gap
    if closing <= booked.stock or gap > tolerance or is_nearer_to_books:
        return booked
    return replace(booked, stock=closing, waste=unlimited - closing)


def with_count(period: ReportedPeriod, booked: Outcome, count: State) -> Outcome:
    """The period with the count in place of the books, and any shortage that it shows."""
    system = period.system
    level = float(count.stock + period.expired(booked))
    is_exact = level.is_integer() and not period.precision.inexact
    error = 0.0 if is_exact else period.float64_error()
    unmet = booked.unmet
    if system.backorders:
        unmet = max(unmet, min(0.0 - count.stock - error, booked.demand))
    stock = without_backlog(system, count).stock
    if not impossible_stock(system, count):  # then less than nothing is only rounding
        level = float(stock + period.expired(booked))
    return replace(
        booked,
        stock=stock,
        pipeline=count.pipeline,
        ages=count.ages,
        rounding_error=error if system.backorders else min(error, stock),
        unmet=unmet,
        event=booked.event or is_event(system, level, error),
    )


def with_missing_goods(
    period: ReportedPeriod, outcome: Outcome, booked: Outcome, count: State, may_be_short: bool
) -> Outcome:
    """If goods are missing and the shelf is empty, it may have been so before any demand."""
    # Large orders under way widen the tolerance of a count, but must hide no empty shelf.
    on_shelf = abs(float(booked.stock)) + float(booked.waste + booked.demand)
    most = REPORT_TOLERANCE * on_shelf
    tolerance = period.precision.tolerance(most, on_shelf, booked.stock, count.stock)
    tolerance += 2 * float(booked.rounding_error)
    is_missing = booked.stock - count.stock > tolerance or may_be_short
    if not is_missing or count.stock > tolerance:
        return outcome
    unmet = booked.demand
    if period.system.backorders:
        unmet = min(-count.stock, unmet)
    event = outcome.event or unmet > tolerance
    return replace(outcome, unmet=max(unmet, outcome.unmet), event=event)
