"""The periods of a ``Certifier`` so far, with the books and the promises that follow from them."""

from dataclasses import replace

from certinv_gym.core import checks
from certinv_gym.core.assembly import control_for
from certinv_gym.core.auditing.reports import counted_state
from certinv_gym.core.keeping import ledger
from certinv_gym.core.keeping.entries import Entry, Log, Start, is_closed, report_of, stored_count
from certinv_gym.core.keeping.shop import Shop
from certinv_gym.core.keeping.terms import Terms
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.system import uncapped
from certinv_gym.core.parts import PromiseTerms


class Journal:
    """It only moves forward. To take a period back, replay the others in a new one."""

    def __init__(self, terms: Terms, start: Start | None) -> None:
        self.terms = terms
        self.start = start
        self.log: Log = []
        self.shop = Shop(uncapped(terms.system))
        if start:
            self._take_over(start)
        if terms.service_level is not None:
            self._add_promise(fill_rate=None)
        if terms.fill_rate is not None:
            self._add_promise(terms.fill_rate)

    @property
    def period(self) -> int:
        """The coming period, or the one that is open."""
        return self.shop.auditor.period

    @property
    def pending_order(self) -> float | None:
        return self.log[-1]["order"] if len(self.log) > self.period else None

    def open(self, proposed: float) -> float:
        """Begin a period, and return its certified order."""
        order = self.shop.decide(proposed)
        self.log.append(Entry(proposed=proposed, order=order))
        return order

    def close(self, entry: Entry) -> None:
        """End the open period. An entry that is refused changes nothing."""
        if "sales" in entry and self.terms.fill_rate is not None:
            raise ValueError("A fill rate cannot be told from sales alone. Report demand.")
        self.shop.close(report_of(entry, self.shop.system))
        self.log[-1] = entry

    def replay(self, entry: Entry) -> None:
        """Run a stored period. What was ordered then stands, whatever the gain says now."""
        if self.pending_order is None:
            self.open(entry["proposed"])
        self.log[-1] = entry
        if is_closed(entry):
            try:
                self.close(entry)
            except ValueError as error:
                raise ledger.damaged(error, self.period) from None
        self.shop.premises.warning = None  # it was given when it arose

    def handover(self) -> Start:
        """Today's books, for a new promise to start from."""
        auditor = self.shop.auditor
        start = Start(
            **stored_count(auditor.state),
            wait=self.shop.controls[0].demand_bounds.wait,
            drift=float(auditor.state.rounding_error),
        )
        if auditor.deliveries.overdue:
            start["overdue"] = auditor.deliveries.overdue
        if auditor.precision.inexact:
            start["least"] = stored_count(auditor.least.state)
            start["coarseness"] = auditor.precision.coarseness
        return start

    def _take_over(self, start: Start) -> None:
        system = self.shop.system
        auditor = self.shop.auditor
        auditor.start(replace(counted_state(system, start), rounding_error=start["drift"]))
        auditor.deliveries.overdue = start.get("overdue", 0.0)
        if "least" in start:
            auditor.precision.assume_rounding(start.get("coarseness", 0.0))
            auditor.least.state = counted_state(system, start["least"])

    def _add_promise(self, fill_rate: float | None) -> None:
        """Add the loop of a fill rate, or without one that of the service level."""
        terms = self.terms
        shop = self.shop
        wait = self.start["wait"] % shop.system.review_period if self.start else 0
        promise = PromiseTerms(
            gain=terms.gain,
            trim=terms.trim,
            periods=terms.periods,
            service_level=terms.service_level,
            window=terms.window,
            bound=terms.bound,
            fill_rate=fill_rate,
            min_total_demand=terms.min_total_demand,
            counted_from=terms.counted_from,
        )
        control = control_for(
            shop,
            shop.system,
            FLOATS,
            promise,
            seasons=checks.seasons(terms.season),
            stacked=bool(shop.controls),
            wait=wait,
            reported=True,
        )
        control.start(terms.demand_history)
        shop.controls.append(control)
