"""Settle against the certificate what rounding or a sell-out leaves in doubt."""

from dataclasses import replace

from certinv_gym.core.auditing.least_books import LeastBooks, RoundedOutcome
from certinv_gym.core.auditing.reported_period import ReportedPeriod
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.period import Outcome, State


def settle_doubt(
    period: ReportedPeriod, outcome: Outcome, least: LeastBooks, bounds: DemandBounds
) -> Outcome:
    """Add the event and the unmet demand that may be hidden, and bring ``least`` up to date."""
    precision = period.precision
    report = period.report
    if report.is_sales:
        outcome = replace(outcome, sold_out=_is_sold_out(period, outcome, least, bounds))
    if not (precision.inexact or outcome.sold_out):
        least.state = outcome
        return outcome

    lowest, highest = _demand_range(period, bool(outcome.sold_out), bounds)
    worst = least.run(report, period.arrivals, highest)
    outcome = replace(outcome, event=outcome.event or worst.event)
    if not precision.inexact:
        least.state = outcome
        return outcome

    if report.count is None:
        least.state = _lower_of(worst, outcome)
    else:
        least.adopt(outcome, known=worst)
    unmet = float(max(worst.unmet, outcome.unmet))
    rounded = RoundedOutcome(*(getattr(outcome, name) for name in Outcome.__match_args__))
    return replace(rounded, unmet=unmet, least_demand=min(lowest + unmet, highest))


def _is_sold_out(
    period: ReportedPeriod, outcome: Outcome, least: LeastBooks, bounds: DemandBounds
) -> bool:
    """Whether the sales may have emptied the shelf, so that demand may have been higher."""
    report = period.report
    on_hand = period.stored(float(least.state.stock) + least.delivery(report, period.arrivals))
    if on_hand > _most_demand(bounds) + period.system.margin / 2:
        return False  # no demand that the bounds allow could
    left = on_hand - report.demand
    if report.count is not None:
        left = min(left, float(outcome.stock + period.expired(outcome)))
    if left > period.sales_tolerance(on_hand):
        return False
    if left > period.float64_error():  # the books keep what is gone
        period.precision.rounding_seen = True
    return True


def _demand_range(
    period: ReportedPeriod, sold_out: bool, bounds: DemandBounds
) -> tuple[float, float]:
    """The least and the most that demand can have been."""
    reported = period.report.demand
    max_demand = float(period.system.max_demand)
    if reported > max_demand:
        return reported, reported
    lowest = max(period.precision.at_least(reported), 0.0)
    highest = min(period.precision.at_most(reported), max_demand)
    if sold_out:
        highest = max(highest, _most_demand(bounds))
    return lowest, highest


def _most_demand(bounds: DemandBounds) -> float:
    most, _ = bounds.room()
    return float(most)


def _lower_of(one: State, other: State) -> State:
    return State(
        min(one.stock, other.stock),
        tuple(map(min, one.pipeline, other.pipeline)),
        tuple(map(min, one.ages, other.ages)),
        max(one.rounding_error, other.rounding_error),
    )
