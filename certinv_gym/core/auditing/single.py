"""Follow somebody else's environment with one stocking point."""

from collections.abc import Sequence
from dataclasses import replace

from certinv_gym.core.auditing.auditor import Auditor
from certinv_gym.core.auditing.available import split_available
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.precision import is_exact
from certinv_gym.core.auditing.protocol import OneCustomerAudit
from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.auditing.reports import counted_state
from certinv_gym.core.auditing.rounding_room import lower_state, pad_demand_bounds
from certinv_gym.core.guarantee.refusals import demand_per_order
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.single import SingleStage
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE
from certinv_gym.core.model.totals import needs_buffer
from certinv_gym.core.premises import PremiseStatus

_EXAMPLE_CYCLES = 10  # the order cycles of the total that a refusal gives as an example


class SingleStageAudit(OneCustomerAudit[State, Num]):
    keys = (
        *("stock", "available", "pipeline", "ages"),
        *("demand", "sales", "delivered", "event", "unmet"),
        "demand_history",
    )
    guarded: InventorySystem

    def __init__(
        self, system: InventorySystem, ranges: Sequence[OrderRange], float32: bool
    ) -> None:
        (order_range,) = ranges
        _require_large_actions(system, order_range)
        self._system = order_range.fitted(system)
        self._largest_action = order_range.high
        super().__init__(
            SingleStage(self._system, FLOATS),
            pad_demand_bounds(self._system, self._largest_action, float32),
            Auditor(self._system, float32=float32, simulated=True),
        )

    def start(self, reading: Reading, premises: PremiseStatus) -> None:
        described = self.model.initial_state()
        if self._lacks_pipeline(reading):
            reading = {**reading, "pipeline": described.pipeline}
        self.auditor.start(self._count(reading, described), premises)
        self._adopt_books()

    def audit(self, order: Num, reading: Reading, premises: PremiseStatus) -> Outcome:
        order = self.model.filled_order(self.booked_state, order)
        report = self._report(float(order), reading, premises)
        if self._lacks_pipeline(reading):
            pipeline = self.auditor.pipeline_after(report.order, report.delivered)
            reading = {**reading, "pipeline": pipeline}
        expected = self.auditor.preview(report) if _shows_available(reading) else self.booked_state
        outcome = self.auditor.audit(
            replace(report, count=self._count(reading, expected)), premises
        )
        self._adopt_books()
        return outcome

    def _count(self, reading: Reading, expected: State) -> State:
        """The state that a reading shows. ``expected`` tells how to split ``available``."""
        if _shows_available(reading):
            return split_available(self._system, reading, expected, self.auditor.precision)
        if self._system.shelf_life == 1 and reading.get("ages") is None:  # there is only one age
            reading = {**reading, "ages": [reading.get("stock")]}
        return counted_state(self._system, reading)

    def _require_room_for_float32(self) -> None:
        pad_demand_bounds(self._system, self._largest_action, float32=True)

    def _lacks_pipeline(self, reading: Reading) -> bool:
        """With late orders, the open ones may be left to follow from the deliveries."""
        return self._system.max_delay > 0 and reading.get("pipeline") is None

    def _adopt_books(self) -> None:
        auditor = self.auditor
        self.booked_state = auditor.state
        self.state = auditor.state
        if not self._rounding_matters(fractional_bounds=not is_exact(self._system.max_demand)):
            return
        if self._expects_float32:  # the room that is left for it covers a rounded stock
            sure = replace(auditor.state, pipeline=auditor.least.state.pipeline)
        else:
            sure = auditor.least.sure_state()
        self.state = lower_state(self._system, self.guarded, sure, auditor.precision.coarseness)


def _shows_available(reading: Reading) -> bool:
    return reading.get("available") is not None


def _require_large_actions(system: InventorySystem, order_range: OrderRange) -> None:
    """Refuse an action space that no ``max_order`` could make keep up with demand."""
    demand = float(demand_per_order(system)[0])
    if order_range.high >= demand * (1 - REPORT_TOLERANCE):
        return
    if order_range.high > 0 and needs_buffer(replace(system, max_order=order_range.high)):
        return
    fault = (
        f"The largest action orders {order_range.high:g}, which cannot keep up with a demand of "
        f"{demand:g} for each order."
    )
    if order_range.is_action:
        fault += (
            " If an action is not the order in items, as with a menu, pass read_order=, a "
            "function of action and observation."
        )
    stretch = _EXAMPLE_CYCLES * system.review_period
    raise ValueError(
        f"{fault} Let the environment take larger orders, or lower max_demand. Or bound the "
        "totals, so that it keeps up over a longer stretch: for instance, max_total_demand="
        f"{{{stretch}: {_EXAMPLE_CYCLES * order_range.high:g}}} or less, if that is true. "
        "certinv_gym.demand.total_bounds derives such totals."
    )
