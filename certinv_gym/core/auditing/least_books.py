"""A second set of books, with the least that there can really be where reports are rounded.

A period is monotone. So if it is run from these books, with the least delivery and the highest
demand that the reports allow, it has an event whenever the real period had one.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from certinv_gym.core.auditing.precision import Precision, is_exact
from certinv_gym.core.auditing.reports import Report
from certinv_gym.core.model.ops import FLOATS, floats
from certinv_gym.core.model.period import Outcome, State, run_period
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE


@dataclass(slots=True)
class RoundedOutcome(Outcome):
    """A period whose rounding must add no slack to a fill rate, as it would add up."""

    relative_error: ClassVar[float] = REPORT_TOLERANCE
    least_demand: float = 0.0

    def counted_demand(self) -> float:
        return self.least_demand


class LeastBooks:
    """``state`` is a lower bound on the real state, part by part.

    Args:
        simulated: Whether the goods are numbers in somebody's program, which may round an order.
        in_chain: Whether an order is cut to a stock upstream, of which we know only the report.
    """

    def __init__(
        self, system: InventorySystem, precision: Precision, simulated: bool, in_chain: bool
    ) -> None:
        self._system = system
        self._precision = precision
        self._simulated = simulated
        self._whole_lots = system.lot_size is not None and system.lot_size.is_integer()
        # An order that comes in one piece is a number of ours. Parts of it are the reporter's.
        self._orders_are_known = self._whole_lots or not (in_chain or system.max_delay)
        if system.max_position is not None:  # it is cut to a position that we know by its report
            self._orders_are_known = False
        self.state = State(0.0)

    def start(self, count: State) -> None:
        nothing_known = State(-np.inf, (0.0,) * len(count.pipeline), (0.0,) * len(count.ages))
        self.adopt(count, nothing_known)

    def delivery(self, report: Report, arrivals: tuple[float, ...]) -> float:
        """The least that can have arrived."""
        if not self._precision.inexact:
            return sum(arrivals)
        queue = floats((*self.state.pipeline, report.order))
        early = sum(arrivals[1:]) - sum(map(self._error_of_part, queue[1:], arrivals[1:]))
        known = self._sure_part(queue[0]) + max(early, 0.0)
        if report.delivered is None:
            return known
        return self._precision.least(report.delivered, known)

    def run(self, report: Report, arrivals: tuple[float, ...], highest_demand: float) -> Outcome:
        """The worst that the period can have been. It changes nothing."""
        opening = self.state
        shelf = State(opening.stock, (), opening.ages, opening.rounding_error)
        delivery = self.delivery(report, arrivals)
        worst = run_period(self._system, FLOATS, shelf, delivery, highest_demand)
        still_open = list(floats((*opening.pipeline, report.order))[1:])
        for index, part in enumerate(arrivals[1:]):
            order = still_open[index]
            still_open[index] = max(order - part - self._error_of_part(order, part), 0.0)
        worst.pipeline = tuple(still_open)
        return worst

    def adopt(self, count: State, known: State) -> None:
        """Go on from a count, given what the least books had come to without it."""
        least = self._precision.least
        pipeline = map(least, floats(count.pipeline), floats(known.pipeline))
        ages = map(least, floats(count.ages), floats(known.ages))
        stock = least(float(count.stock), float(known.stock))
        self.state = State(
            stock if self._system.backorders else max(stock, 0.0),
            tuple(max(order, 0.0) for order in pipeline),
            tuple(max(part, 0.0) for part in ages),
            count.rounding_error,
        )

    def sure_state(self) -> State:
        """The least books, with each open order cut to what is sure to arrive of it."""
        return replace(
            self.state, pipeline=tuple(map(self._sure_part, floats(self.state.pipeline)))
        )

    def _sure_part(self, order: float) -> float:
        """What is sure to arrive of an order that is due."""
        if not self._simulated:
            return order
        if not self._orders_are_known:
            return max(self._precision.at_least(order), 0.0)
        rounded = min(order, float(np.float32(order)))
        # An order that covers the largest demand does so after both have been rounded.
        max_demand = float(self._system.max_demand)
        return max(rounded, max_demand) if order >= max_demand else rounded

    def _error_of_part(self, order: float, part: float) -> float:
        """How far a part that came early may be off. It is a difference of rounded numbers."""
        is_whole = self._whole_lots and is_exact(order) and is_exact(part)
        return 0.0 if part == 0.0 or is_whole else self._precision.error(order)
