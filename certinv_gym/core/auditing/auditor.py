"""Compare a system that we do not simulate with its description, period by period."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from certinv_gym.core import checks
from certinv_gym.core.auditing.deliveries import Deliveries
from certinv_gym.core.auditing.least_books import LeastBooks, RoundedOutcome
from certinv_gym.core.auditing.precision import Precision, last_digit
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import FLOATS, Num, float32_at_least, floats
from certinv_gym.core.model.period import Outcome, State, initial_state, is_event, run_period
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import (
    FLOAT64_ERROR,
    LOT_TIE_TOLERANCE,
    REPORT_TOLERANCE,
    TIE_TOLERANCE,
)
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
        faults = self._impossible_stock(count)
        if faults and premises:
            premises.withdraw(f"at the start, {faults[0]}")
        self.state = self._without_backlog(count)
        self.period = 0
        self.deliveries.overdue = 0.0
        self._demand_bounds.reset()
        self.precision.reset()
        self.precision.see(*_parts(count))
        self.precision.inspect(*_parts(count))
        self.least.start(self.state)

    def audit(
        self, report: Report, premises: PremiseStatus, upstream: Sequence[str] = ()
    ) -> Outcome:
        """Run the period as reported, and tell ``premises`` of any that failed.

        ``upstream`` are the faults that were found in the other stages of a chain.
        """
        report = self._take_in(report)
        queue = floats((*self.state.pipeline, report.order))
        arrivals = self.deliveries.arrivals(self.state, report)
        faults = [*upstream, *self.deliveries.check(queue, arrivals, premises, self.period)]
        faults += self.oversold(report)

        booked = run_period(self.system, FLOATS, self.state, report.order, report.demand, arrivals)
        tolerance = self._tolerance(report, arrivals, booked)
        booked = self._with_limit_at_closing(booked, report, arrivals, tolerance)
        self._learn_precision(report, arrivals, booked, tolerance)
        trusted = self._is_on_trust(report, arrivals, booked, tolerance)

        outcome = booked
        if report.count is not None:
            faults += self._check_count(report, report.count, booked, tolerance)
            outcome = self._with_count(booked, report.count, arrivals)
            may_be_short = trusted and bool(faults)
            outcome = self._with_missing_goods(outcome, booked, report.count, may_be_short)
        outcome = self._with_doubt_settled(outcome, report, arrivals)

        if faults:
            premises.withdraw(f"in period {self.period}, {faults[0]}")
        if trusted:
            premises.trust(self.period)
        self._demand_bounds.record(max(self.precision.at_least(report.demand), 0.0))
        self.state = outcome
        self.period += 1
        return self._with_own_verdict(outcome, report)

    def preview(self, report: Report) -> Outcome:
        """The period by the description alone. It changes nothing."""
        arrivals = self.deliveries.arrivals(self.state, report)
        return run_period(self.system, FLOATS, self.state, report.order, report.demand, arrivals)

    def pipeline_after(self, order: float, delivered: float | None) -> tuple[Num, ...]:
        """The open orders at the end of this period, for a count that does not list them."""
        return self.preview(Report(order, 0.0, delivered)).pipeline

    def on_hand(self, report: Report) -> float:
        """What the books hold after the period's delivery. It changes nothing."""
        delivered = sum(self.deliveries.arrivals(self.state, report))
        return self._stored(float(self.state.stock) + delivered)

    def oversold(self, report: Report) -> list[str]:
        """The fault, if more was sold than the books held. It changes nothing."""
        if not report.is_sales:
            return []
        on_hand = self.on_hand(report)
        tolerance = self._sales_tolerance(report.demand, on_hand)
        if self.precision.inexact:  # the rounding of earlier reports is still in the books
            tolerance += float(self.state.stock - self.least.state.stock)
            tolerance += REPORT_TOLERANCE * float(self.system.max_demand)
        if report.demand <= on_hand + tolerance:
            return []
        sold, held = checks.apart(report.demand, on_hand)
        return [f"{sold} was sold where the books held {held}"]

    def _with_own_verdict(self, outcome: Outcome, report: Report) -> Outcome:
        """A shortage counts if either the audit or the reporter finds one."""
        outcome = replace(outcome, event=outcome.event or report.event)
        if report.unmet <= LOT_TIE_TOLERANCE * self.system.max_demand:
            return outcome
        unmet = report.unmet
        if self.system.backorders:  # the rest may be an older backlog
            unmet = min(unmet, report.demand)
        return replace(outcome, event=True, unmet=max(unmet, float(outcome.unmet)))

    # A store of limited size

    def _stored(self, goods: float) -> float:
        return min(goods, self.system.max_stock or goods)

    def _expired(self, outcome: Outcome) -> Num:
        """The waste that was on the shelf when demand came, unlike what was turned away."""
        return outcome.waste if self.system.shelf_life else 0.0

    def _with_limit_at_closing(
        self, booked: Outcome, report: Report, arrivals: tuple[float, ...], tolerance: float
    ) -> Outcome:
        """A store may be cleared down to its limit only after demand. That leaves it no less."""
        if self.system.max_stock is None or report.count is None or not booked.waste:
            return booked
        unlimited = float(self.state.stock) + sum(arrivals) - report.demand
        closing = self._stored(unlimited)
        if closing <= booked.stock or abs(float(report.count.stock) - closing) > tolerance:
            return booked
        return replace(booked, stock=closing, waste=unlimited - closing)

    # What the reports say of their own precision

    def _take_in(self, report: Report) -> Report:
        """Note the digits of a report, and undo a rounding that took demand above its bound."""
        precision = self.precision
        counted = _parts(report.count) if report.count else ()
        precision.see(report.order, report.demand, report.delivered or 0.0, *counted)
        precision.inspect(report.demand)
        if report.float32:
            precision.rounding_seen = True
        max_demand = float(self.system.max_demand)
        is_rounded = precision.float32 or precision.rounding_seen
        if is_rounded and max_demand < report.demand <= float(float32_at_least(max_demand)):
            return replace(report, demand=max_demand)
        return report

    def _size(self, report: Report) -> float:
        """All the goods that the period has to do with."""
        state = self.state
        return sum(floats(state.pipeline), abs(float(state.stock)) + report.order + report.demand)

    def _float64_error(self, arrivals: tuple[float, ...], demand: Num) -> float:
        """How far float64 can have moved the stock, in our books or in the reporter's."""
        moved = abs(float(self.state.stock)) + sum(arrivals) + demand
        return float(self.state.rounding_error + FLOAT64_ERROR * moved)

    def _tolerance(self, report: Report, arrivals: tuple[float, ...], booked: Outcome) -> float:
        """How far a count may be from the books and still agree."""
        size = self._size(report)
        counted = _parts(report.count) if report.count else ()
        quantities = size, booked.stock, *self.state.pipeline, report.order, *counted
        rounding = self.precision.tolerance(REPORT_TOLERANCE * size, *quantities)
        return rounding + 2 * self._float64_error(arrivals, report.demand)

    def _learn_precision(
        self, report: Report, arrivals: tuple[float, ...], booked: Outcome, tolerance: float
    ) -> None:
        pairs: list[tuple[Num, Num]] = []
        if report.delivered is not None:
            due = (*self.state.pipeline, report.order)[0]
            pairs.append((report.delivered, due + sum(arrivals[1:])))
        if report.count is not None:
            pairs += zip(_parts(report.count), _parts(booked), strict=True)
            # Without this, a rounded open order would pass for a tiny early delivery.
            pairs += zip(
                report.count.pipeline, (*self.state.pipeline, report.order)[1:], strict=True
            )
        size = self._size(report)
        float64_error = 2 * self._float64_error(arrivals, report.demand)
        for reported, expected in pairs:
            if abs(float(reported - expected)) > float64_error:
                self.precision.compare(reported, expected, size, tolerance)

    # Counts

    def _is_on_trust(
        self, report: Report, arrivals: tuple[float, ...], booked: Outcome, tolerance: float
    ) -> bool:
        """Only the closing stock tells of the delivery, and an empty shelf tells nothing."""
        if report.delivered is not None or sum(arrivals) <= 0:
            return False
        is_empty = not self.system.backorders and bool(booked.stock <= tolerance)
        return report.count is None or is_empty

    def _check_count(
        self, report: Report, count: State, booked: Outcome, tolerance: float
    ) -> list[str]:
        """The ways in which a count differs from the books."""
        missing = float(booked.stock - count.stock)
        late = "a late delivery" if missing > tolerance else "an order changed, lost or early"
        lost = self._cause_of_miscount(report, booked, missing, tolerance)
        compared = [
            ("the pipeline", booked.pipeline, count.pipeline, late),
            ("the stock", (booked.stock,), (count.stock,), lost),
            ("the stock by age", booked.ages, count.ages, "another issue rule"),
        ]
        if report.delivered is None and abs(missing) > tolerance:
            if missing > 0:
                self.deliveries.overdue += missing
            elif self.deliveries.accept_overdue(-missing, tolerance):
                compared = compared[:1]
        return self._impossible_stock(count) + [
            f"{what} is {listed(theirs)} where the description gives {listed(ours)} ({cause})"
            for what, ours, theirs, cause in compared
            if any(abs(float(x - y)) > tolerance for x, y in zip(ours, theirs, strict=True))
        ]

    def _cause_of_miscount(
        self, report: Report, booked: Outcome, missing: float, tolerance: float
    ) -> str:
        """The likely cause, with the keyword that would describe it."""
        due, *later = floats((*self.state.pipeline, report.order))
        if missing <= 0:
            if later and abs(missing + later[0]) <= tolerance:
                return "stock from nowhere: is lead_time too long, or is this stock 'available'?"
            return "stock from nowhere"
        cause = "lost stock or a short delivery"
        is_empty = not self.system.backorders and booked.stock - missing <= tolerance
        if due > 0 and (is_empty or abs(missing - due) <= tolerance):
            return f"{cause}: is lead_time too short?"
        if missing < due and self.system.max_stock is None:
            return f"{cause}: if the store was full, describe it with max_stock"
        return cause

    def _impossible_stock(self, count: State) -> list[str]:
        if self.system.backorders or count.stock >= -REPORT_TOLERANCE * self.system.max_demand:
            return []
        return [
            f"the stock is {count.stock:g}, but only a backlog can make it negative (the shelf is "
            "taken as empty; if demand waits, describe the system with backorders=True)"
        ]

    def _without_backlog(self, count: State) -> State:
        if self.system.backorders or count.stock >= 0:
            return count
        return replace(count, stock=0.0)

    def _with_count(self, booked: Outcome, count: State, arrivals: tuple[float, ...]) -> Outcome:
        """The period with the count in place of the books, and any shortage that it shows."""
        system = self.system
        level = float(count.stock + self._expired(booked))
        is_exact = level.is_integer() and not self.precision.inexact
        error = 0.0 if is_exact else self._float64_error(arrivals, booked.demand)
        unmet = booked.unmet
        if system.backorders:
            unmet = max(unmet, min(0.0 - count.stock - error, booked.demand))
        if not self._impossible_stock(count):  # then less than nothing is only rounding
            level = float(self._without_backlog(count).stock + self._expired(booked))
        stock = self._without_backlog(count).stock
        return replace(
            booked,
            stock=stock,
            pipeline=count.pipeline,
            ages=count.ages,
            rounding_error=error if system.backorders else min(error, stock),
            unmet=unmet,
            event=booked.event or is_event(system, level, error),
        )

    def _with_missing_goods(
        self, outcome: Outcome, booked: Outcome, count: State, may_be_short: bool
    ) -> Outcome:
        """If goods are missing and the shelf is empty, it may have been so before any demand."""
        # Large orders under way widen the tolerance of a count, but must hide no empty shelf.
        on_shelf = abs(float(booked.stock)) + float(booked.waste + booked.demand)
        most = REPORT_TOLERANCE * on_shelf
        tolerance = self.precision.tolerance(most, on_shelf, booked.stock, count.stock)
        tolerance += 2 * float(booked.rounding_error)
        is_missing = booked.stock - count.stock > tolerance or may_be_short
        if not is_missing or count.stock > tolerance:
            return outcome
        unmet = booked.demand
        if self.system.backorders:
            unmet = min(-count.stock, unmet)
        event = outcome.event or unmet > tolerance
        return replace(outcome, unmet=max(unmet, outcome.unmet), event=event)

    # Doubt

    def _with_doubt_settled(
        self, outcome: Outcome, report: Report, arrivals: tuple[float, ...]
    ) -> Outcome:
        """Add the event and the unmet demand that rounding or a sell-out may have hidden."""
        precision = self.precision
        if report.is_sales:
            outcome = replace(outcome, sold_out=self._is_sold_out(report, arrivals, outcome))
        if not (precision.inexact or outcome.sold_out):
            self.least.state = outcome
            return outcome

        lowest, highest = self._demand_range(report.demand, bool(outcome.sold_out))
        worst = self.least.run(report, arrivals, highest)
        outcome = replace(outcome, event=outcome.event or worst.event)
        if not precision.inexact:
            self.least.state = outcome
            return outcome

        if report.count is None:
            self.least.state = _lower_of(worst, outcome)
        else:
            self.least.adopt(outcome, known=worst)
        unmet = float(max(worst.unmet, outcome.unmet))
        rounded = RoundedOutcome(*(getattr(outcome, name) for name in Outcome.__match_args__))
        return replace(rounded, unmet=unmet, least_demand=min(lowest + unmet, highest))

    def _demand_range(self, reported: float, sold_out: bool) -> tuple[float, float]:
        """The least and the most that demand can have been."""
        max_demand = float(self.system.max_demand)
        if reported > max_demand:
            return reported, reported
        lowest = max(self.precision.at_least(reported), 0.0)
        highest = min(self.precision.at_most(reported), max_demand)
        if sold_out:
            highest = max(highest, self._most_demand())
        return lowest, highest

    def _most_demand(self) -> float:
        most, _ = self._demand_bounds.room()
        return float(most)

    def _is_sold_out(self, report: Report, arrivals: tuple[float, ...], outcome: Outcome) -> bool:
        """Whether the sales may have emptied the shelf, so that demand may have been higher."""
        on_hand = self._stored(
            float(self.least.state.stock) + self.least.delivery(report, arrivals)
        )
        if on_hand > self._most_demand() + self.system.margin / 2:
            return False  # no demand that the bounds allow could
        left = on_hand - report.demand
        if report.count is not None:
            left = min(left, float(outcome.stock + self._expired(outcome)))
        if left > self._sales_tolerance(report.demand, on_hand):
            return False
        if left > self._float64_error(arrivals, report.demand):  # the books keep what is gone
            self.precision.rounding_seen = True
        return True

    def _sales_tolerance(self, sales: float, on_hand: float) -> float:
        """How far sales may be from all that was on hand, and still be all of it."""
        rounding = self.precision.tolerance(REPORT_TOLERANCE * (on_hand + sales), on_hand, sales)
        rounding += self.precision.coarseness
        rounding += float(self.state.rounding_error + TIE_TOLERANCE * self.system.max_demand)
        # A whole last digit that is left over was really not sold.
        return max(rounding, last_digit(sales) - LOT_TIE_TOLERANCE * on_hand)


def _parts(state: State) -> tuple[Num, ...]:
    return state.stock, *state.pipeline, *state.ages


def _lower_of(one: State, other: State) -> State:
    return State(
        min(one.stock, other.stock),
        tuple(map(min, one.pipeline, other.pipeline)),
        tuple(map(min, one.ages, other.ages)),
        max(one.rounding_error, other.rounding_error),
    )


def listed(values: Iterable[Num]) -> str:
    return ", ".join(f"{x:.9g}" for x in values)
