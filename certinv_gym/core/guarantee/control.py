"""The one control loop: decide, place, audit, record."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.guarantee.guard import Guard
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.system import executed
from certinv_gym.core.standing import Standing

Decision: TypeAlias = tuple[Num, Num, Any]
"""The certified order, the proposed one as it would have been executed, and the gain's note."""


class Books(Protocol):
    """The world as the loop sees it: a simulator, somebody else's environment, or a shop."""

    @property
    def state(self) -> State: ...

    def place(self, order: Num, proposed: Num, news: Any) -> Any:
        """Have the period run with this order, and return whatever comes back."""

    def audit(self, result: Any, standing: Standing) -> Outcome:
        """Bring ``state`` up to date from that result, and note any premise that failed."""


class Adviser:
    """What the loop asks of a gain, which sets the cost and never the guarantee."""

    def reset(self, history: Sequence[Num]) -> None:
        """Start an episode, given earlier demand."""

    def advise(self, state: State, proposed: Num) -> tuple[Num, Any]:
        """The order wanted, and a note for ``observe``. It changes nothing."""
        raise NotImplementedError

    def observe(self, demand: Num, note: Any) -> None:
        """Learn the demand of the period that the note was made for."""


class Control:
    """Keeps one promise, for one environment or a batch."""

    def __init__(self, books: Books, gain: Adviser, guard: Guard) -> None:
        self.books, self.gain, self.guard, self.promise = books, gain, guard, guard.promise
        self.system, self.ops, self.standing = guard.system, guard.ops, Standing(guard.ops)

    def start(self, history: Sequence[Num] = ()) -> None:
        """Start an episode, or refuse if the promise cannot be kept from the books' state."""
        self.standing.reset()
        self.guard.start(self.books.state)
        self.gain.reset(history)

    def decide(self, proposed: Num) -> Decision:
        """Certify an order. It changes nothing."""
        state, proposed = self.books.state, executed(self.system, self.ops, proposed)
        wanted, note = self.gain.advise(state, proposed)
        return self.guard.certify(state, proposed, wanted), proposed, note

    def carry_out(self, decision: Decision, news: Any = None) -> Any:
        """Run the period, and return what the books did. Afterwards, call ``standing.warn``."""
        order, proposed, note = decision
        result = self.books.place(order, proposed, news)
        outcome = self.books.audit(result, self.standing)
        above = outcome.demand > self.system.max_demand
        if self.ops.any(above):
            self.standing.violate(above, self._excess(outcome.demand, np.argmax(above)))
        self.promise.record(outcome)
        self.gain.observe(outcome.demand, note)
        return result

    def end(self) -> None:
        """Close the episode, which may be before the horizon that the promise was made for."""
        if self.promise.period < self.promise.periods and not np.all(self.promise.is_met()):
            period = self.promise.period
            self.standing.withdraw(f"the episode ended after {period} periods, below the level")

    def certificates(self) -> list[Certificate]:
        return self.promise.certificates(self.standing)

    def _excess(self, demand: Num, item: np.intp) -> str:
        pair = np.broadcast_arrays(demand, self.system.max_demand)
        return (
            f"Demand of {checks.apart(*(x.flat[item] for x in pair))[0]} in period "
            f"{self.promise.period} is above max_demand, so the guarantee does not apply to this "
            "episode. Orders are still guarded. Raise max_demand to a true bound."
        )
