"""The books of a ``Certifier``, whose user places each order and reports each period."""

from dataclasses import replace
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.gains.sales import SalesGain
from certinv_gym.core.guarantee.control import Control, Decision
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.keeping.audit import Auditor, Report, counted_state
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.tolerances import ORDER_MARGIN, REPORT_TOLERANCE, TIE_TOLERANCE


class Shop(Auditor):
    def place(self, order: Num, proposed: Num, news: Report) -> Report:
        return news

    def decide(self, controls: list[Control], proposed: float) -> list[Decision]:
        """Hand the order from the outermost promise to the innermost, which is the first."""
        decisions: list[Decision] = []
        for control in reversed(controls):
            decisions.insert(0, control.decide(decisions[0][0] if decisions else proposed))
        return decisions

    def close(self, controls: list[Control], decisions: list[Decision], entry: Any) -> None:
        """Run the period of a log entry. An entry that is refused changes nothing."""
        order, system, control = entry.get("ordered", entry["order"]), self.system, controls[0]
        count = counted_state(system, entry["count"]) if "count" in entry else None
        report = Report(
            order, entry.get("sales", entry.get("demand")), entry.get("delivered"), count
        )
        delivered = sum(self.arrivals(order, report.delivered, count))
        least = 0.0
        if not control.demand_bounds.wait and order < decisions[0][0]:
            least = max(float(each.guard.limits(self.state)[0]) for each in controls)
        if "sales" in entry:
            if isinstance(controls[-1].promise, FillRate):
                raise ValueError("A fill rate cannot be told from sales alone. Report demand.")
            report = self._from_sales(control, report, self.state.stock + delivered)
        if order < least * (1 - TIE_TOLERANCE):
            fault = "{} was ordered where the guard needed {}".format(*checks.apart(order, least))
            if least - order < 2 * ORDER_MARGIN * system.need:
                fault += " (it keeps a margin for rounding; with lot_size it asks for whole lots)"
            control.premises.withdraw(f"in period {self.period}, {fault}")
        for each, decision in zip(controls, decisions, strict=True):
            each.carry_out(decision, report)

    def _from_sales(self, control: Control, report: Report, on_hand: float) -> Report:
        """Sales move the books as that much demand would, but selling out counts as an event."""
        slip = (
            REPORT_TOLERANCE * on_hand
            + self.state.rounding_error
            + TIE_TOLERANCE * self.system.max_demand
        )
        if report.demand > on_hand + slip:
            sold, held = checks.apart(report.demand, on_hand)
            fault = f"{sold} was sold where the books held {held}"
            if report.count is None:
                raise ValueError(f"{fault}. Correct the sales, or add 'delivered' or a count.")
            control.premises.withdraw(f"in period {self.period}, {fault}")
        sold_out = report.demand >= on_hand - min(slip, float(self.system.margin) / 2)
        most, _ = control.demand_bounds.room()  # after that much, nobody can have been turned away
        control.guard.forbid_ties()
        if isinstance(control.gain, SalesGain):
            control.gain.report_sales(sold_out)
        return replace(report, event=sold_out and report.demand < float(most))
