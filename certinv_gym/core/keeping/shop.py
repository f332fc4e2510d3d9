"""The books of a ``Certifier``, whose user places each order and reports each period."""

from certinv_gym.core import checks
from certinv_gym.core.auditing.auditor import Auditor
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.auditing.rounding_room import lower_state
from certinv_gym.core.guarantee.control import Control, Decision
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.orders import cut_to_position
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import ORDER_MARGIN, REPORT_TOLERANCE, TIE_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


class Shop:
    """Books that are kept from the user's reports.

    Attributes:
        controls: The loop of each promise, the innermost first.
    """

    def __init__(self, system: InventorySystem) -> None:
        self.system = system
        self.auditor = Auditor(system)
        self.premises = PremiseStatus(FLOATS)
        self.controls: list[Control[State, Num]] = []
        self._decisions: list[Decision[Num]] = []

    @property
    def booked_state(self) -> State:
        return self.auditor.state

    @property
    def state(self) -> State:
        precision = self.auditor.precision
        if not precision.inexact:
            return self.auditor.state
        return lower_state(self.system, self.system, self.auditor.least.state, precision.coarseness)

    def decide(self, proposed: float) -> float:
        """Hand the order from the outermost promise to the innermost, and return the result."""
        decisions: list[Decision[Num]] = []
        order: Num = proposed
        for control in reversed(self.controls):
            decisions.insert(0, control.decide(order))
            order = decisions[0].order
        self._decisions = decisions
        return self._as_cut(order)

    def close(self, report: Report) -> None:
        """Run the period that was decided last. A report that is refused changes nothing."""
        on_hand = self.auditor.on_hand(report)  # raises if the report does not tell
        beyond_rounding = report.demand > on_hand * (1 + REPORT_TOLERANCE)
        oversold = self.auditor.oversold(report)
        if oversold and beyond_rounding and report.count is None:
            raise ValueError(f"{oversold[0]}. Correct the sales, or add 'delivered' or a count.")
        self._check_order(report.order)
        outcome = self.auditor.audit(report, self.premises)
        for control, decision in zip(self.controls, self._decisions, strict=True):
            control.record(decision, outcome)

    def _check_order(self, ordered: float) -> None:
        """Withdraw the certificate if less was ordered than the guard needed."""
        if ordered >= self._as_cut(self._decisions[0].order):
            return
        state = self.booked_state
        needed = max(self._as_cut(each.guard.certify(state, 0.0, 0.0)) for each in self.controls)
        if ordered >= needed * (1 - TIE_TOLERANCE):
            return
        shown, least = checks.apart(ordered, needed)
        fault = f"{shown} was ordered where the guard needed {least}"
        if needed - ordered < 2 * ORDER_MARGIN * self.system.need:
            fault += " (it keeps a margin for rounding; with lot_size it asks for whole lots)"
        self.premises.withdraw(f"in period {self.auditor.period}, {fault}")

    def _as_cut(self, order: Num) -> float:
        return float(cut_to_position(self.system, FLOATS, self.booked_state.position(), order))
