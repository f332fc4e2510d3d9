"""Follow somebody else's environment with one stocking point."""

from collections.abc import Sequence
from dataclasses import replace

from certinv_gym.core.auditing.auditor import Auditor
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.precision import is_exact
from certinv_gym.core.auditing.protocol import Audit, Reading
from certinv_gym.core.auditing.reports import counted_state
from certinv_gym.core.auditing.rounding_room import lower_state, pad_demand_bounds
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.single import SingleStage
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.premises import PremiseStatus


class SingleStageAudit(Audit[State, Num]):
    keys = ("stock", "demand", "delivered", "pipeline", "ages", "event", "demand_history")
    guarded: InventorySystem

    def __init__(
        self, system: InventorySystem, ranges: Sequence[OrderRange], float32: bool
    ) -> None:
        (order_range,) = ranges
        self._system = order_range.fitted(system)
        self._largest_action = order_range.high
        super().__init__(
            SingleStage(self._system, FLOATS),
            pad_demand_bounds(self._system, self._largest_action, float32),
            Auditor(self._system, float32=float32, simulated=True),
        )

    def start(self, reading: Reading, premises: PremiseStatus) -> None:
        if self._lacks_pipeline(reading):
            reading = {**reading, "pipeline": self.model.initial_state().pipeline}
        self.auditor.start(counted_state(self._system, reading), premises)
        self._adopt_books()

    def audit(self, order: Num, reading: Reading, premises: PremiseStatus) -> Outcome:
        report = self._report(float(order), reading)
        if self._lacks_pipeline(reading):
            pipeline = self.auditor.pipeline_after(report.order, report.delivered)
            reading = {**reading, "pipeline": pipeline}
        report = replace(report, count=counted_state(self._system, reading))
        outcome = self.auditor.audit(report, premises)
        self._adopt_books()
        return outcome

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
