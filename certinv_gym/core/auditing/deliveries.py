"""Which open orders a period's delivery belongs to, and whether it kept the deadlines."""

from certinv_gym.core import checks
from certinv_gym.core.auditing.precision import Precision
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.model.ops import floats
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS, FLOAT64_ERROR, REPORT_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


class Deliveries:
    """``overdue`` is what has missed its deadline. It is off the books, but may still come."""

    def __init__(self, system: InventorySystem, precision: Precision) -> None:
        self._system = system
        self._precision = precision
        self._largest_order = 0.0  # parts of it may be reported with its rounding
        self.overdue = 0.0

    def arrivals(self, state: State, report: Report) -> tuple[float, ...]:
        """What came of each order that could come, oldest first. It changes nothing.

        Without a list of the open orders, a delivery goes to the oldest. If a later one overtook
        it, the books then rely on a later deadline than they could, which is safe.
        """
        queue = floats((*state.pipeline, report.order))
        oldest, *others = queue[: self._system.max_delay + 1]
        delivered = report.delivered
        relative_error = FLOAT32_EPS if self._precision.float32 else FLOAT64_ERROR
        most = relative_error * (1 + len(others)) * (delivered or 0.0)
        rounding = self._precision.tolerance(most, delivered or 0.0, oldest, *others)

        if report.count is not None:
            early = _gone_from_pipeline(others, floats(report.count.pipeline))
        elif delivered is not None:
            early = self._oldest_first(others, delivered - oldest, rounding)
        elif others:
            raise ValueError(
                "With max_delay, the books cannot know what has arrived. Report 'delivered', or "
                "a count with 'stock' and the open orders as 'pipeline'."
            )
        else:
            early = []

        if delivered is None or abs(delivered - sum(early) - oldest) <= rounding:
            return oldest, *early
        max_stock = self._system.max_stock
        if max_stock is not None and delivered < oldest + sum(early):
            room = max_stock - float(state.stock)
            if abs(delivered - room) <= self._tolerance(delivered, max_stock):
                return oldest, *early  # the report leaves out what was turned away
        return delivered - sum(early), *early

    def check(
        self,
        queue: tuple[float, ...],
        arrivals: tuple[float, ...],
        premises: PremiseStatus,
        period: int,
    ) -> list[str]:
        """Compare the arrivals with the open orders, and return the faults that void the books."""
        due = queue[0]
        delivered = sum(arrivals)
        surplus = arrivals[0] - due
        if self._system.max_delay:
            tolerance = self._tolerance(delivered, *queue)
        else:
            tolerance = self._precision.tolerance(REPORT_TOLERANCE * due, delivered, due)
        self._largest_order = max(self._largest_order, *queue)

        if abs(surplus) <= tolerance or self.accept_overdue(surplus, tolerance):
            return []
        self.overdue += max(-surplus, 0.0)
        if not self._system.max_delay:
            shown, expected = checks.apart(delivered, due)
            return [f"{shown} was delivered where {expected} was due"]
        if surplus < 0:
            premises.late(True, period)
            return []
        if premises.violations:  # the certificate already says that the premises failed
            return []
        return [f"{delivered:.9g} was delivered, which is more than could have come"]

    def accept_overdue(self, surplus: float, tolerance: float) -> bool:
        """Take goods beyond those that were due as the overdue ones, if there are so many."""
        if not 0.0 < surplus <= self.overdue + tolerance:
            return False
        self.overdue = max(self.overdue - surplus, 0.0)
        return True

    def _oldest_first(self, orders: list[float], left: float, rounding: float) -> list[float]:
        """Share out what is ``left`` of a delivery."""
        parts = []
        for order in orders:
            if left >= max(order - self._tolerance(left, order), order / 2):
                part = order
            elif left > rounding:
                part = left
            else:
                part = 0.0
            parts.append(part)
            left -= part
        return parts

    def _tolerance(self, delivered: float, *orders: float) -> float:
        """How far a delivery may be from what is due. Each part of an order has its rounding."""
        parts = 1 + self._system.max_delay
        most = REPORT_TOLERANCE * parts * max(self._largest_order, *orders)
        return self._precision.tolerance(most, delivered, *orders)


def _gone_from_pipeline(orders: list[float], still_open: tuple[float, ...]) -> list[float]:
    """What has come of each order, by a count of the open ones.

    The count may move an earlier credit to a later order, which brings no deadline further off.
    """
    parts: list[float] = []
    for order, left in reversed(list(zip(orders, still_open, strict=False))):
        parts.insert(0, max(order - left, 0.0 - sum(parts)))
    return parts
