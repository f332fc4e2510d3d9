"""The one control loop: decide, place, audit, record."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.guarantee.demand_bounds import DemandBounds, has_wider_premises
from certinv_gym.core.guarantee.guard import Guard
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE
from certinv_gym.core.premises import PremiseStatus

Order: TypeAlias = Any
"""A ``Num``, or in a chain one for each stage. A state is then a ``ChainState``."""
Decision: TypeAlias = tuple[Order, Order, Any]
"""The certified order, the nearest permitted one to that proposed, and the gain's note."""


class Books(Protocol):
    """The world as the loop sees it: a simulator, somebody else's environment, or a shop."""

    @property
    def premises(self) -> PremiseStatus:
        """What has become of the premises in this episode."""

    @property
    def booked_state(self) -> Any:
        """The state, with every report taken at its word."""

    @property
    def state(self) -> Any:
        """The state that the guard may count on. It is lower where reports are rounded."""

    def place(self, order: Order, proposed: Order, news: Any) -> Any:
        """Have the period run with this order, and return whatever comes back."""

    def audit(self, result: Any) -> Outcome:
        """Bring the state up to date from that result, and note any premise that failed."""


class Following:
    """The books of a second promise, which hands its orders on to the loop of the first."""

    def __init__(self, inner: "Control") -> None:
        self.inner = inner
        self.premises = inner.premises

    @property
    def booked_state(self) -> Any:
        return self.inner.books.booked_state

    @property
    def state(self) -> Any:
        return self.inner.books.state

    def place(self, order: Order, proposed: Order, news: Any) -> Any:
        return news

    def audit(self, result: Any) -> Outcome:
        return self.inner.outcome


class Adviser:
    """What the loop asks of a gain, which sets the cost and never the guarantee."""

    def reset(self, history: Sequence[Num]) -> None:
        """Start an episode, given earlier demand."""

    def advise(self, state: Any, proposed: Order) -> tuple[Order, Any]:
        """The order wanted, and a note for ``observe``. It changes nothing."""
        raise NotImplementedError

    def observe(self, demand: Num, note: Any) -> None:
        """Learn the demand of the period that the note was made for."""

    def report_sales(self, sold_out: bool) -> None:
        """Learn that the next ``observe`` gets sales, and whether demand may have been higher."""


class Control:
    """Keeps one promise, for one environment or a batch."""

    def __init__(
        self, books: Books, gain: Adviser, guard: Guard | ChainGuard, demand_bounds: DemandBounds
    ) -> None:
        self.books, self.gain, self.promise = books, gain, guard.promise
        self.guard: Any = guard
        self.system, self.ops, self.demand_bounds = guard.system, guard.ops, demand_bounds
        self._follows = isinstance(books, Following)  # then the inner loop watches the premises
        self.premises = books.premises
        self._wide = has_wider_premises(guard.system)  # otherwise the bounds never change
        self._cut_short: str | None = None
        self._max_demand, self._stated = self.system.max_demand, demand_bounds

    def hold_to(self, stated: Any) -> None:
        """Report demand above the bounds of ``stated``, as the guard's have room for rounding."""
        guarded, slip = self.system, 1 + REPORT_TOLERANCE
        self._max_demand = min(guarded.max_demand, stated.max_demand * slip)
        if own := guarded.max_total_demand:
            totals = {n: min(own[n], total * slip) for n, total in stated.max_total_demand.items()}
            self._stated = DemandBounds(replace(guarded, max_total_demand=totals), self.ops)

    def warn_of_expense(self) -> None:
        """Call it once, when the user makes the promise."""
        if expense := self.promise.expense():
            warnings.warn(expense, stacklevel=3)

    def start(self, history: Sequence[Num] = ()) -> None:
        """Start an episode, or refuse if the promise cannot be kept from the books' state."""
        self._cut_short = None
        self.demand_bounds.reset()
        self._stated.reset()
        self.guard.start(self.books.state)
        self.gain.reset(history)

    def decide(self, proposed: Order) -> Decision:
        """Certify an order. It changes nothing."""
        state, proposed = self.books.state, self.guard.permitted(proposed)
        if self.demand_bounds.wait:  # not an order day
            nothing = self.ops.zero + 0.0
            return nothing, nothing, self.gain.advise(state, nothing)[1]
        wanted, note = self.gain.advise(state, proposed)
        return self.guard.certify(state, proposed, wanted), proposed, note

    def carry_out(self, decision: Decision, news: Any = None) -> Any:
        """Run the period, and return what the books did. Afterwards, call ``premises.warn``."""
        order, proposed, note = decision
        result = self.books.place(order, proposed, news)
        self.outcome = outcome = self.books.audit(result)
        if outcome.sold_out is not None:
            self.guard.forbid_ties()
            self.gain.report_sales(outcome.sold_out)
        above = outcome.demand > self._max_demand
        if self.ops.any(above) and not self._follows:
            self._violate(above, outcome.demand, self._max_demand, "max_demand")
        if self._wide:
            self._look_ahead(outcome.demand, above)
        self.promise.record(outcome)
        self.gain.observe(outcome.demand, note)
        return result

    def end(self) -> None:
        """Close the episode, which may be before the horizon that the promise was made for."""
        self._cut_short = self.promise.stop()
        if self._cut_short:
            self.premises.announce(self._cut_short)

    def certificates(self) -> list[Any]:
        return self.promise.certificates(self.premises, self._is_protected(), self._cut_short)

    def _is_protected(self) -> Flag:
        if self.premises.lost_track:
            return False
        return self.guard.protects(self.books.booked_state)

    def _look_ahead(self, demand: Num, above_one_period: Flag) -> None:
        most, blur = self._stated.room()
        above = (demand > most + blur) > above_one_period  # count each period once
        if self.ops.any(above) and not self._follows:
            self._violate(above, demand, most, "max_total_demand")
        self.demand_bounds.record(demand)
        if self._stated is not self.demand_bounds:
            self._stated.record(demand)
        failed = self.premises.withdrawn or self.ops.any(self.premises.violations)
        self.guard.learn(self.books.state, as_described=not failed)

    def _violate(self, above: Flag, demand: Num, most: Num, bound: str) -> None:
        pair = (x.flat[np.argmax(above)] for x in np.broadcast_arrays(demand, most))
        shown, allowed = checks.apart(*pair)
        self.premises.violate(
            above,
            f"demand was above {bound}",
            f"Demand of {shown} in period {self.promise.period} is above {bound}, which allowed "
            f"{allowed}, so the guarantee does not apply to this episode. Orders are still "
            f"guarded. Raise {bound} to a true bound.",
        )
