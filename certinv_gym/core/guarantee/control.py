"""The one control loop: decide, place, audit, record."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from certinv_gym.core.guarantee.protocol import Guard
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import Model, OrderT, StateT, no_order
from certinv_gym.core.premises import PremiseStatus

StateT_co = TypeVar("StateT_co", covariant=True)


class ExpenseWarning(UserWarning):
    """A promise will need much stock, as its budget is no larger than the wait for an order."""


class Books(Protocol[StateT_co]):
    """The world as the loop sees it: a simulator, somebody else's environment, or a shop."""

    @property
    def premises(self) -> PremiseStatus:
        """What has become of the premises in this episode."""

    @property
    def booked_state(self) -> StateT_co:
        """The state, with every report taken at its word."""

    @property
    def state(self) -> StateT_co:
        """The state that the guard may count on. It is lower where reports are rounded."""


class Calendar(Protocol):
    """The bounds on coming demand, and the order days. They may change with each period."""

    @property
    def change(self) -> bool: ...

    @property
    def wait(self) -> int:
        """The periods until the next order day."""

    def reset(self) -> None: ...

    def record(self, demand: Num) -> None: ...


class Watch(Protocol):
    """Holds demand to the bounds that the user stated."""

    def reset(self) -> None: ...

    def check(self, demand: Num, premises: PremiseStatus, period: int) -> None: ...


class Adviser(Generic[StateT, OrderT]):
    """What the loop asks of a gain, which sets the cost and never the guarantee."""

    follows_demand = False
    """Whether its orders come from the demand seen, and so make sense once a bound is passed."""

    def reset(self, history: Sequence[Num]) -> None:
        """Start an episode, given earlier demand."""

    def advise(self, state: StateT, proposed: OrderT) -> tuple[OrderT, Any]:
        """The order wanted, and a note of its own for ``observe``. It changes nothing."""
        raise NotImplementedError

    def observe(self, demand: Num, note: Any) -> None:
        """Learn the demand of the period that the note was made for."""

    def report_sales(self, sold_out: bool) -> None:
        """Learn that the next ``observe`` gets sales, and whether demand may have been higher."""


@dataclass(slots=True)
class Decision(Generic[OrderT]):
    order: OrderT  # the certified one
    proposed: OrderT  # the nearest permitted one to the agent's
    note: object  # of the gain


class Control(Generic[StateT, OrderT]):
    """Keeps one promise, for one environment or a batch.

    In each period its owner calls ``decide``, has the books run the period with the certified
    order, and passes the outcome to ``record``.

    Args:
        watch: What holds demand to its bounds. Of two stacked promises, only the inner has one.
    """

    def __init__(
        self,
        model: Model[StateT, OrderT],
        books: Books[StateT],
        gain: Adviser[StateT, OrderT],
        guard: Guard[StateT, OrderT],
        demand_bounds: Calendar,
        watch: Watch | None,
    ) -> None:
        self.model = model
        self.books = books
        self.gain = gain
        self.guard = guard
        self.demand_bounds = demand_bounds
        self.promise = guard.promise
        self.premises = books.premises
        self._watch = watch
        self._cut_short: str | None = None

    def warn_of_expense(self) -> None:
        """Call it once, when the user makes the promise."""
        if expense := self.promise.expense():
            warnings.warn(expense, ExpenseWarning, stacklevel=3)

    def start(self, history: Sequence[Num] = ()) -> None:
        """Start an episode, or refuse if the promise cannot be kept from the books' state."""
        self._cut_short = None
        self.demand_bounds.reset()
        if self._watch:
            self._watch.reset()
        self.guard.start(self.books.state)
        self.gain.reset(history)

    def decide(self, proposed: OrderT) -> Decision[OrderT]:
        """Certify an order. It changes nothing."""
        state = self.books.state
        if self.demand_bounds.wait:  # not an order day
            nothing = no_order(self.model)
            _, note = self.gain.advise(state, nothing)
            return Decision(nothing, nothing, note)
        proposed = self.model.permitted(proposed)
        wanted, note = self.gain.advise(state, proposed)
        order = self.guard.certify(state, proposed, wanted)
        if self.gain.follows_demand and self.model.ops.any(self.premises.violations):
            order = self._uncut(order, wanted)
        return Decision(order, proposed, note)

    def _uncut(self, certified: OrderT, wanted: OrderT) -> OrderT:
        """Where a bound was passed, the order that was safe under it no longer limits the gain.

        The certificate is void there, and no order becomes smaller.
        """
        model = self.model
        ops = model.ops
        passed = self.premises.violations > 0
        parts = zip(model.split(certified), model.split(wanted), strict=True)
        raised = model.permitted(model.join([ops.maximum(own, other) for own, other in parts]))
        parts = zip(model.split(certified), model.split(raised), strict=True)
        return model.join([ops.where(passed, ops.maximum(own, more), own) for own, more in parts])

    def record(self, decision: Decision[OrderT], outcome: Outcome) -> None:
        """Learn how the period went, once the books have it. Then call ``premises.warn``."""
        if outcome.sold_out is not None:
            self._take_sales(outcome.sold_out)
        if self._watch:
            self._watch.check(outcome.demand, self.premises, self.promise.period)
        if self.demand_bounds.change:
            self.demand_bounds.record(outcome.demand)
            self.guard.learn(self.books.state, as_described=not self.premises.have_failed())
        self.promise.record(outcome)
        self.gain.observe(outcome.demand, decision.note)

    def _take_sales(self, sold_out: bool) -> None:
        try:
            self.guard.forbid_ties()
        except ValueError:
            self.premises.withdraw("only sales were reported", warn=False)
            raise
        self.gain.report_sales(sold_out)

    def end(self) -> None:
        """Close the episode, which may be before the horizon that the promise was made for."""
        self._cut_short = self.promise.stop()
        if self._cut_short:
            self.premises.announce(self._cut_short)

    def certificates(self) -> list[Any]:
        """The promise's kind of record, for each environment."""
        protected: Flag = False
        if not self.premises.lost_track:
            protected = self.guard.protects(self.books.booked_state)
        return list(self.promise.certificates(self.premises, protected, self._cut_short))


AnyControl: TypeAlias = Control[Any, Any]
"""The loop of any kind of system."""
