"""What the control loop asks of every guard."""

from typing import ClassVar, Protocol, TypeVar

from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.ops import Flag
from certinv_gym.core.model.protocol import OrderT, System
from certinv_gym.core.model.rules import PRICES, STARTING_STATE, require_proved

SeenT_contra = TypeVar("SeenT_contra", contravariant=True)
"""The state of the guarded system."""


class Guard(Protocol[SeenT_contra, OrderT]):
    """Raises an order until its promise can be kept, whatever happens within the premises."""

    proved_for: ClassVar[frozenset[str]]
    """The rules that its proof covers. Its constructor calls ``refuse_unproved_rules``."""
    promise: Promise
    trim: bool

    def start(self, state: SeenT_contra) -> None:
        """Start the promise, which refuses if even the largest orders could not keep it."""

    def certify(self, state: SeenT_contra, proposed: OrderT, wanted: OrderT) -> OrderT:
        """The order to place, given the agent's permitted one and the one that the gain wants."""

    def protects(self, state: SeenT_contra) -> Flag:
        """Whether the promise can still be kept from this state. It changes nothing."""

    def learn(self, state: SeenT_contra, as_described: bool) -> None:
        """See the state after a period. Only a guard that remembers something needs to."""

    def forbid_ties(self) -> None:
        """From now on, treat a shelf that just sells out as an event."""


def refuse_unproved_rules(system: System, proved_for: frozenset[str], guard: str) -> None:
    require_proved(system, proved_for | PRICES | STARTING_STATE, guard)
