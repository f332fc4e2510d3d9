"""Compare a system that we do not simulate with its description, period by period."""

from collections.abc import Sequence
from dataclasses import replace

from certinv_gym.core import checks
from certinv_gym.core.auditing import counts
from certinv_gym.core.auditing.deliveries import Deliveries
from certinv_gym.core.auditing.doubt import settle_doubt
from certinv_gym.core.auditing.least_books import LeastBooks
from certinv_gym.core.auditing.miscounts import check_count, impossible_stock
from certinv_gym.core.auditing.precision import Precision
from certinv_gym.core.auditing.reported_period import ReportedPeriod, quantities_of
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import FLOATS, Num, float32_at_least
from certinv_gym.core.model.period import Outcome, State, initial_state
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import LOT_TIE_TOLERANCE, REPORT_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


class Auditor:
    """Keeps books from reports. A count is the truth, and an event on either side counts.

    Attributes:
        state: The books, with every report taken at its word.
        least: Beside them, the least that there can be if reports are rounded.
        period: The coming period.
    """

    def __init__(
        self,
        system: InventorySystem,
        *,
        float32: bool = False,
        simulated: bool = False,
        in_chain: bool = False,
    ) -> None:
        self.system = system
        self.precision = Precision(float32)
        self.deliveries = Deliveries(system, self.precision)
        self.least = LeastBooks(system, self.precision, simulated, in_chain)
        self._demand_bounds = DemandBounds(system, FLOATS)
        self.start(initial_state(system))

    def start(self, count: State, premises: PremiseStatus | None = None) -> None:
        """Begin an episode from a count. ``premises`` hears if it is one that cannot be."""
        faults = impossible_stock(self.system, count)
        if faults and premises:
            premises.withdraw(f"at the start, {faults[0]}")
        self.state = counts.without_backlog(self.system, count)
        self.period = 0
        self.deliveries.overdue = 0.0
        self._demand_bounds.reset()
        self.precision.reset()
        self.precision.see(*quantities_of(count))
        self.precision.inspect(*quantities_of(count))
        self.least.start(self.state)

    def audit(
        self, report: Report, premises: PremiseStatus, upstream: Sequence[str] = ()
    ) -> Outcome:
        """Run the period as reported, and tell ``premises`` of any that failed.

        ``upstream`` are the faults that were found in the other stages of a chain.
        """
        report = self._take_in(report)
        period = self._reported_period(report)
        faults = list(upstream)
        faults += self.deliveries.check(
            period.open_orders(), period.arrivals, premises, self.period
        )
        faults += self.oversold(report)

        booked = period.run()
        tolerance = period.count_tolerance(booked)
        booked = counts.with_limit_at_closing(period, booked, tolerance)
        period.learn_precision(booked, tolerance)
        trusted = self._is_on_trust(period, booked, tolerance)

        outcome = booked
        if report.count is not None:
            faults += check_count(period, report.count, booked, tolerance, self.deliveries)
            outcome = counts.with_count(period, booked, report.count)
            may_be_short = trusted and bool(faults)
            outcome = counts.with_missing_goods(period, outcome, booked, report.count, may_be_short)
        outcome = settle_doubt(period, outcome, self.least, self._demand_bounds)

        if faults:
            premises.withdraw(f"in period {self.period}, {faults[0]}")
        if trusted:
            premises.trust(self.period)
        self._demand_bounds.record(max(self.precision.at_least(report.demand), 0.0))
        self.state = outcome
        self.period += 1
        if report.event and not outcome.event and outcome.stock + outcome.waste > 0:
            premises.unexplained_stockout(self.period - 1)
        return self._with_own_verdict(outcome, report)

    def preview(self, report: Report) -> Outcome:
        """The period by the description alone. It changes nothing."""
        return self._reported_period(report).run()

    def pipeline_after(self, order: float, delivered: float | None) -> tuple[Num, ...]:
        """The open orders at the end of this period, for a count that does not list them."""
        return self.preview(Report(order, 0.0, delivered)).pipeline

    def on_hand(self, report: Report) -> float:
        """What the books hold after the period's delivery. It changes nothing."""
        period = self._reported_period(report)
        return period.stored(period.supply())

    def oversold(self, report: Report) -> list[str]:
        """The fault, if more was sold than the books held. It changes nothing."""
        if not report.is_sales:
            return []
        on_hand = self.on_hand(report)
        tolerance = self._reported_period(report).sales_tolerance(on_hand)
        if self.precision.inexact:  # the rounding of earlier reports is still in the books
            tolerance += float(self.state.stock - self.least.state.stock)
            tolerance += REPORT_TOLERANCE * float(self.system.max_demand)
        if report.demand <= on_hand + tolerance:
            return []
        sold, held = checks.apart(report.demand, on_hand)
        return [f"{sold} was sold where the books held {held}"]

    def _reported_period(self, report: Report) -> ReportedPeriod:
        arrivals = self.deliveries.arrivals(self.state, report)
        return ReportedPeriod(self.system, self.precision, self.state, report, arrivals)

    def _take_in(self, report: Report) -> Report:
        """Note the digits of a report, and undo a rounding that took demand above its bound."""
        precision = self.precision
        counted = quantities_of(report.count) if report.count else ()
        precision.see(report.order, report.demand, report.delivered or 0.0, *counted)
        precision.inspect(report.demand)
        if report.float32:
            precision.rounding_seen = True
        max_demand = float(self.system.max_demand)
        is_rounded = precision.float32 or precision.rounding_seen
        if is_rounded and max_demand < report.demand <= float(float32_at_least(max_demand)):
            return replace(report, demand=max_demand)
        return report

    def _is_on_trust(self, period: ReportedPeriod, booked: Outcome, tolerance: float) -> bool:
        """Only the closing stock tells of the delivery, and an empty shelf tells nothing."""
        if period.report.delivered is not None or sum(period.arrivals) <= 0:
            return False
        is_empty = not self.system.backorders and bool(booked.stock <= tolerance)
        return period.report.count is None or is_empty

    def _with_own_verdict(self, outcome: Outcome, report: Report) -> Outcome:
        """A shortage counts if either the audit or the reporter finds one."""
        outcome = replace(outcome, event=outcome.event or report.event)
        if report.unmet <= LOT_TIE_TOLERANCE * self.system.max_demand:
            return outcome
        unmet = report.unmet
        if self.system.backorders:  # the rest may be an older backlog
            unmet = min(unmet, report.demand)
        return replace(outcome, event=True, unmet=max(unmet, float(outcome.unmet)))
