"""One reported period beside the books that it starts from, and how far the two may differ."""

from dataclasses import dataclass

from certinv_gym.core.auditing.precision import Precision, last_digit
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.model.ops import FLOATS, Num, floats
from certinv_gym.core.model.period import Outcome, State, run_period
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import (
    FLOAT64_ERROR,
    LOT_TIE_TOLERANCE,
    REPORT_TOLERANCE,
    TIE_TOLERANCE,
)


@dataclass(slots=True)
class ReportedPeriod:
    """A report, with all that is needed to judge it.

    Attributes:
        opening: The books before the period.
        arrivals: What came of each order that could come, oldest first.
    """

    system: InventorySystem
    precision: Precision
    opening: State
    report: Report
    arrivals: tuple[float, ...]

    def run(self) -> Outcome:
        """The period by the description alone."""
        report = self.report
        return run_period(
            self.system, FLOATS, self.opening, report.order, report.demand, self.arrivals
        )

    def open_orders(self) -> tuple[float, ...]:
        """The orders before the delivery, oldest first, with the period's own."""
        return floats((*self.opening.pipeline, self.report.order))

    def supply(self) -> float:
        """The stock and the delivery, before anything is turned away."""
        return float(self.opening.stock) + sum(self.arrivals)

    def stored(self, goods: float) -> float:
        """The part of these goods that fits into the store."""
        return min(goods, self.system.max_stock or goods)

    def expired(self, outcome: Outcome) -> Num:
        """The waste that was on the shelf when demand came, unlike what was turned away."""
        return outcome.waste if self.system.shelf_life else 0.0

    def float64_error(self) -> float:
        """How far float64 can have moved the stock, in our books or in the reporter's."""
        moved = abs(float(self.opening.stock)) + sum(self.arrivals) + self.report.demand
        return float(self.opening.rounding_error + FLOAT64_ERROR * moved)

    def count_tolerance(self, booked: Outcome) -> float:
        """How far a count may be from the books and still agree."""
        report = self.report
        size = self._size()
        counted = quantities_of(report.count) if report.count else ()
        quantities = size, booked.stock, *self.opening.pipeline, report.order, *counted
        rounding = self.precision.tolerance(REPORT_TOLERANCE * size, *quantities)
        return rounding + 2 * self.float64_error()

    def sales_tolerance(self, on_hand: float) -> float:
        """How far sales may be from all that was on hand, and still be all of it."""
        sales = self.report.demand
        rounding = self.precision.tolerance(REPORT_TOLERANCE * (on_hand + sales), on_hand, sales)
        rounding += self.precision.coarseness
        rounding += float(self.opening.rounding_error + TIE_TOLERANCE * self.system.max_demand)
        # A whole last digit that is left over was really not sold.
        return max(rounding, last_digit(sales) - LOT_TIE_TOLERANCE * on_hand)

    def learn_precision(self, booked: Outcome, tolerance: float) -> None:
        """Tell ``precision`` of each reported number that agrees with the books only nearly."""
        report = self.report
        due, *later = self.open_orders()
        pairs: list[tuple[Num, Num]] = []
        if report.delivered is not None:
            pairs.append((report.delivered, due + sum(self.arrivals[1:])))
        if report.count is not None:
            pairs += zip(quantities_of(report.count), quantities_of(booked), strict=True)
            # Without this, a rounded open order would pass for a tiny early delivery.
            pairs += zip(report.count.pipeline, later, strict=True)
        size = self._size()
        float64_error = 2 * self.float64_error()
        for reported, expected in pairs:
            if abs(float(reported - expected)) > float64_error:
                self.precision.compare(reported, expected, size, tolerance)

    def _size(self) -> float:
        """All the goods that the period has to do with."""
        moved = abs(float(self.opening.stock)) + self.report.order + self.report.demand
        return sum(floats(self.opening.pipeline), moved)


def quantities_of(state: State) -> tuple[Num, ...]:
    return state.stock, *state.pipeline, *state.ages
