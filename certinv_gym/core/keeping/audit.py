"""Compare a system that we do not simulate with its description, period by period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.keeping.float32 import Certainty, is_exact
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State, initial_state, is_event, run_period
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS, FLOAT64_ERROR, REPORT_TOLERANCE
from certinv_gym.core.premises import PremiseStatus

_HALF_AN_ITEM = 0.5


@dataclass(frozen=True)
class Report:
    """What is known of a period. ``event`` is the reporter's own verdict."""

    order: float
    demand: float
    delivered: float | None = None
    count: State | None = None
    event: bool = False


def counted_state(system: InventorySystem, count: Mapping[str, Any]) -> State:
    """Check a reported ``stock``, ``pipeline`` and ``ages``, and return them as a state."""
    if count.get("stock") is None:
        known = sorted(name for name, value in count.items() if value is not None)
        raise ValueError(f"The reported state needs 'stock', but has only {known}.")
    stock = checks.number("stock", count["stock"], -math.inf)
    parts = []
    for name, length, meaning in (
        ("pipeline", system.deadline, "what is open of the latest orders, oldest first"),
        ("ages", system.shelf_life or 0, "the stock by age, newest first"),
    ):
        given = count.get(name)
        values = checks.quantities(name, () if given is None else given)
        if len(values) != length:
            raise ValueError(f"{name} must hold {length} numbers ({meaning}), got {len(values)}.")
        parts.append(tuple(values.tolist()))
    pipeline, ages = parts
    if ages and abs(sum(ages) - stock) > REPORT_TOLERANCE * len(ages) * abs(stock):
        total, given = checks.apart(sum(ages), stock)
        raise ValueError(f"ages add up to {total}, but stock is {given}. They must agree.")
    return State(stock, pipeline, ages)


def refuse_backlog(system: InventorySystem, count: State) -> None:
    """Refuse a count that is negative by more than rounding, where sales are lost."""
    if not system.backorders and count.stock < -REPORT_TOLERANCE * system.max_demand:
        raise ValueError(
            f"The stock is {count.stock:g}, but only a backlog can make it negative. Report 0 for "
            "an empty shelf, or describe the system with backorders=True."
        )


class Auditor:
    """Keeps books from reports. ``rounded`` says that their numbers went through float32."""

    def __init__(
        self, system: InventorySystem, rounded: bool = False, in_chain: bool = False
    ) -> None:
        self.system, self.rounded = system, rounded
        # An order that comes in one piece is a number of ours. Parts of it are the reporter's.
        whole_lots = system.lot_size is not None and system.lot_size.is_integer()
        self._exact_supply = whole_lots or not (in_chain or system.max_delay)
        self._largest = 0.0  # of all orders: parts of it may be reported with its rounding
        self.start(initial_state(system))

    def start(self, count: State) -> None:
        self.state: Any = count
        self.period, self.certainty = 0, Certainty(self.system, count, self._exact_supply)

    def audit(
        self, report: Report, premises: PremiseStatus, upstream: Sequence[str] = ()
    ) -> Outcome:
        """Run the period as reported. A count is the truth, and an event on either side counts.

        ``upstream`` are the faults that were found in the other stages of a chain.
        """
        system, state, count, faults = self.system, self.state, report.count, [*upstream]
        queue = *state.pipeline, report.order
        arrivals = self.arrivals(report.order, report.delivered, count)
        delivered = sum(arrivals)
        slip, off = self._slip(delivered, *queue), abs(delivered - queue[0])
        if not system.max_delay and off > self.rounding(
            REPORT_TOLERANCE * queue[0], delivered, queue[0]
        ):
            shown, due = checks.apart(delivered, queue[0])
            faults.append(f"{shown} was delivered where {due} was due")
        elif arrivals[0] < queue[0] - slip:
            premises.late(True, self.period)
        elif arrivals[0] > queue[0] + slip and not premises.violations:  # else it may be overdue
            faults.append(f"{delivered:.9g} was delivered, which is more than could have come")
        outcome = run_period(system, FLOATS, state, report.order, report.demand, arrivals)
        closing = outcome.stock

        rounding_error = state.rounding_error + FLOAT64_ERROR * (
            abs(state.stock) + delivered + report.demand
        )
        size = sum(state.pipeline, abs(state.stock) + report.order + report.demand)
        counted = (count.stock, *count.pipeline, *count.ages) if count else ()
        tolerance = (
            self.rounding(REPORT_TOLERANCE * size, size, closing, *queue, *counted)
            + 2 * rounding_error
        )
        # Only the closing stock tells of the delivery, and an empty shelf tells nothing.
        hidden = count is None or (not system.backorders and closing <= tolerance)
        trusted = hidden and delivered > 0 and report.delivered is None
        if count is not None:
            faults += _disagreements(outcome, count, tolerance)
            outcome = self._with_count(outcome, count, delivered, rounding_error)
            missing = closing - count.stock > tolerance or (trusted and faults)
            if missing and count.stock <= tolerance:
                # Goods are missing and the shelf is empty. It may have been so before any demand.
                unmet = min(-count.stock, report.demand) if system.backorders else report.demand
                outcome = replace(outcome, unmet=max(unmet, outcome.unmet))
                outcome.event = outcome.event or unmet > tolerance
        if faults:
            premises.withdraw(f"in period {self.period}, {faults[0]}")
        if trusted:
            premises.trust(self.period)
        self.state, self.period = outcome, self.period + 1
        self._largest = max((self._largest, *queue))
        return replace(outcome, event=outcome.event or report.event)

    def pipeline_after(self, order: float, delivered: float | None) -> tuple[Num, ...]:
        """The open orders at the end of this period, for a count that does not list them."""
        arrivals = self.arrivals(order, delivered, None)
        return run_period(self.system, FLOATS, self.state, order, 0.0, arrivals).pipeline

    def arrivals(self, order: float, delivered: float | None, count: Any) -> tuple[float, ...]:
        """What came of each order that could come, oldest first.

        Without a list of the open orders, a delivery goes to the oldest. If a later one overtook
        it, the books then rely on a later deadline than they could, which is safe.
        """
        oldest, *others = (*self.state.pipeline, order)[: self.system.max_delay + 1]
        blur = (
            (FLOAT32_EPS if self.rounded else FLOAT64_ERROR)
            * (1 + len(others))
            * (delivered or 0.0)
        )
        blur = self.rounding(blur, delivered or 0.0, oldest, *others)
        came: list[float] = []
        if count is not None:
            # It may move an earlier credit to a later order, which brings no deadline further off.
            for each, left in reversed(list(zip(others, count.pipeline, strict=False))):
                came.insert(0, max(each - left, 0.0 - sum(came)))
        elif delivered is not None:
            left = delivered - oldest
            for each in others:
                in_full = left >= max(each - self._slip(left, each), each / 2)
                came.append(each if in_full else left * (left > blur))
                left -= came[-1]
        elif others:
            raise ValueError(
                "With max_delay, the books cannot know what has arrived. Report 'delivered', or "
                "a count with 'stock' and the open orders as 'pipeline'."
            )
        if delivered is not None and abs(delivered - sum(came) - oldest) > blur:
            oldest = delivered - sum(came)
        return oldest, *came

    def _slip(self, delivered: float, *orders: float) -> float:
        """How far a delivery may be from what is due. Each part of an order has its rounding."""
        most = REPORT_TOLERANCE * (1 + self.system.max_delay) * max((self._largest, *orders))
        return self.rounding(most, delivered, *orders)

    def rounding(self, most: float, *quantities: Num) -> float:
        """The difference that counts as rounding. Exact whole numbers must agree to the item."""
        if most <= _HALF_AN_ITEM or (self.rounded and self.certainty.inexact):
            return most
        whole = (is_exact(x) if self.rounded else float(x).is_integer() for x in quantities)
        return _HALF_AN_ITEM if all(whole) else most

    def _with_count(
        self, books: Any, count: Any, delivered: float, rounding_error: float
    ) -> Outcome:
        system = self.system
        rounding_error *= not (count.stock + books.waste).is_integer()
        event = books.event or is_event(system, count.stock + books.waste, rounding_error)
        least = self.certainty.least_level(self.state, delivered, books.demand, count)
        if self.rounded and self.certainty.inexact:
            blur = FLOAT32_EPS * (abs(self.state.stock) + delivered + books.demand)
            level = books.stock + (books.waste - books.unmet) * (not system.backorders)
            # Too close to call is an event, unless not even the largest demand could cause one.
            if is_event(system, level - blur):
                event = event or is_event(system, least)
                rounding_error = (
                    max(rounding_error, blur)
                    if event and system.event == "critical"
                    else rounding_error
                )
            books = self.certainty.blurred(books, least)
        elif system.backorders:
            waiting = min(0.0 - count.stock - rounding_error, books.demand)
            books = replace(books, unmet=max(books.unmet, waiting))
        rounding_error = (
            rounding_error if system.backorders else min(rounding_error, max(count.stock, 0.0))
        )
        counted = {"stock": count.stock, "pipeline": count.pipeline, "ages": count.ages}
        return replace(books, **counted, rounding_error=rounding_error, event=event)


def _disagreements(books: Any, count: Any, tolerance: float) -> list[str]:
    missing = books.stock - count.stock
    late = "a late delivery" if missing > tolerance else "an order changed, lost or early"
    lost = "lost stock or a short delivery" if missing > 0 else "stock from nowhere"
    return [
        f"{what} is {listed(theirs)} where the description gives {listed(ours)} ({cause})"
        for what, ours, theirs, cause in (
            ("the pipeline", books.pipeline, count.pipeline, late),
            ("the stock", [books.stock], [count.stock], lost),
            ("the stock by age", books.ages, count.ages, "another issue rule"),
        )
        if any(abs(x - y) > tolerance for x, y in zip(ours, theirs, strict=True))
    ]


def listed(values: Any) -> str:
    return ", ".join(f"{x:.9g}" for x in values)
