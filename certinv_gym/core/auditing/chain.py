"""Follow somebody else's chain. The customer's stage is audited as one stocking point."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.auditing.auditor import Auditor
from certinv_gym.core.auditing.miscounts import listed
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.precision import is_exact
from certinv_gym.core.auditing.protocol import OneCustomerAudit
from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.chain import ChainState, Orders, send_down
from certinv_gym.core.model.chain_model import Chain
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import (
    CAP_MARGIN,
    FLOAT32_EPS,
    PERIOD_REPORT_TOLERANCE,
    REPORT_TOLERANCE,
    TIE_TOLERANCE,
)
from certinv_gym.core.premises import PremiseStatus

_NO_CAP = 1e6  # times max_demand: the cap that stands in for an action space without an end


class ChainAudit(OneCustomerAudit[ChainState, Orders]):
    keys = ("stocks", "pipelines", "demand", "delivered", "event", "unmet", "demand_history")

    def __init__(self, system: SerialSystem, ranges: Sequence[OrderRange], float32: bool) -> None:
        self._system = system = _fitted(system, ranges)
        guarded = system
        if float32:
            self._require_room_for_float32()
            pad = PERIOD_REPORT_TOLERANCE * float(system.max_demand)
            totals = {n: total + n * pad for n, total in (system.max_total_demand or {}).items()}
            guarded = replace(system, max_total_demand=totals)
        auditor = Auditor(system.customer, float32=float32, simulated=True, in_chain=True)
        super().__init__(Chain(system, FLOATS), guarded, auditor)

    def start(self, reading: Reading, premises: PremiseStatus) -> None:
        customer, *upstream = _counted_stages(self._system, reading)
        self.auditor.start(customer, premises)
        self._adopt_books(upstream)

    def audit(self, order: Orders, reading: Reading, premises: PremiseStatus) -> Outcome:
        before = self.booked_state
        sent, booked = send_down(FLOATS, before, order)
        report = self._report(float(sent[0]), reading, premises)
        customer, *upstream = _counted_stages(self._system, reading)
        self.auditor.precision.see(*order)
        faults = []
        for stage in range(1, len(sent)):
            ours = _on_hand_by_period(booked[stage - 1])
            theirs = _on_hand_by_period(upstream[stage - 1])
            if not self._agree(ours, theirs, before.stages[stage], sent[stage]):
                faults.append(
                    f"stage {stage + 1} has {listed(theirs)} in stock and on its way, where the "
                    f"description gives {listed(ours)}"
                )
        outcome = self.auditor.audit(replace(report, count=customer), premises, faults)
        self._adopt_books(upstream)
        return outcome

    def _agree(self, ours: list[Num], theirs: list[Num], opening: State, ordered: Num) -> bool:
        """Compare a stage upstream with its books, and learn the precision of its reports."""
        precision = self.auditor.precision
        precision.see(*theirs)
        max_demand = float(self._system.max_demand)
        coming = float(sum(opening.pipeline, ordered))
        agree = True
        for index, (booked, reported) in enumerate(zip(ours, theirs, strict=True)):
            # The rounding of a large stock says nothing of what is still on its way.
            size = coming + float(opening.stock) if index == 0 else coming
            most = REPORT_TOLERANCE * size + TIE_TOLERANCE * max_demand
            tolerance = precision.tolerance(most, size, booked, reported)
            precision.compare(reported, booked, size + max_demand, tolerance)
            if abs(float(booked - reported)) > tolerance:
                agree = False
        return agree

    def _adopt_books(self, upstream: Sequence[State]) -> None:
        """The guard may count on a tie only where the auditor will still see it as one."""
        system = self._system
        precision = self.auditor.precision
        for stage in upstream:
            precision.see(stage.stock, *stage.pipeline)
        self.booked_state = ChainState((self.auditor.state, *upstream))
        self.state = self.booked_state
        needed = (sum(system.lead_times) + 1) * system.max_demand
        lot = system.lot_size
        whole = lot is not None and all(map(is_exact, (lot, system.max_demand, needed)))
        if self._rounding_matters(fractional_bounds=not whole):
            error = PERIOD_REPORT_TOLERANCE if precision.coarseness else FLOAT32_EPS
            self.state = replace(self.booked_state, relative_error=error)

    def _require_room_for_float32(self) -> None:
        system = self._system
        need = float(system.customer.need)
        whole = system.lot_size is not None and system.lot_size.is_integer() and need.is_integer()
        enough = need * (1 + CAP_MARGIN)
        if not whole and system.max_demand <= min(system.order_caps) < enough:
            raise ValueError(
                f"The state is reported in float32, so each stage's largest order must be at least "
                f"{enough:g}, to make up for rounding. Widen the action space and max_orders a "
                "little."
            )


def _fitted(system: SerialSystem, ranges: Sequence[OrderRange]) -> SerialSystem:
    most = _NO_CAP * float(system.max_demand)
    caps = []
    for stage, order_range in enumerate(ranges):
        stated = system.max_orders[stage] if system.max_orders else None
        fitted = order_range.fitted(replace(system.customer, max_order=stated), most)
        cap = float(fitted.order_cap)
        # Without lots, the space may end a rounding below the cap.
        caps.append(cap if fitted.lot_size else min(cap, order_range.high))
    return replace(system, max_orders=caps, lot_size=fitted.lot_size)


def _counted_stages(system: SerialSystem, reading: Reading) -> list[State]:
    """Check the reported ``stocks`` and ``pipelines``, and return each stage's state."""
    lead_times = system.lead_times
    if reading.get("pipelines") is None and not any(lead_times):
        reading = {**reading, "pipelines": [()] * len(lead_times)}
    stocks = _per_stage(reading, "stocks", len(lead_times))
    pipelines = _per_stage(reading, "pipelines", len(lead_times))
    stages = []
    for stage, lead_time in enumerate(lead_times):
        pipeline = checks.quantities(f"pipelines[{stage}]", pipelines[stage])
        if len(pipeline) != lead_time:
            raise ValueError(
                f"pipelines[{stage}] must hold {lead_time} numbers (what is on its way to the "
                f"stage, next delivery first), got {len(pipeline)}."
            )
        if stage == 0:
            stock = checks.number("stocks[0]", stocks[0], -math.inf)
        else:
            rounding = REPORT_TOLERANCE * float(system.max_demand)
            stock = max(checks.number(f"stocks[{stage}]", stocks[stage], -rounding), 0.0)
        stages.append(State(stock, tuple(pipeline.tolist())))
    return stages


def _per_stage(reading: Reading, name: str, stages: int) -> list[object]:
    given = reading.get(name)
    is_scalar = isinstance(given, np.ndarray) and given.ndim == 0
    if is_scalar or not isinstance(given, Collection) or len(given) != stages:
        raise ValueError(
            f"The reported state of a chain needs '{name}', with one entry for each of its "
            f"{stages} stages and the customer's stage first; got {given!r}."
        )
    return list(given)


def _on_hand_by_period(books: State) -> list[Num]:
    """The next arrival can be sent on as soon as the stock can, so either may be reported as it."""
    return [sum(books.pipeline[:1], books.stock), *books.pipeline[1:]]
