"""The descriptions that a user may have meant."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking.episodes import Episode

_MOST_CHANGES = 4
_MOST_CHANGES_IF_RARE = 2  # the search would otherwise take minutes


class Request(NamedTuple):
    """An order as we meant it, with the customer's stock and position before it."""

    order: float
    stage: int
    period: int
    stock: float
    position: float


OrderRule: TypeAlias = Callable[[Request], float]
"""The order that the environment really places."""
Rewrite: TypeAlias = Callable[[Episode], Episode]
"""The episode as a corrected ``read_state`` would have told it."""


@dataclass(frozen=True)
class Change:
    """One mistake, put right.

    Attributes:
        advice: What the user has to do.
        keywords: Those of the system that it changes.
        from_books: As in ``Hypothesis``.
        is_rare: Whether it is tried with only one other change.
    """

    advice: str
    keywords: dict[str, object] = field(default_factory=dict)
    rewrite: Rewrite | None = None
    order_rule: OrderRule | None = None
    from_books: frozenset[str] = frozenset()
    is_rare: bool = False


@dataclass(frozen=True)
class Hypothesis:
    """A description, and the changes by which the user gets there from their own.

    Attributes:
        from_books: What the replay takes from its own books, as the user's function may give it
            wrongly or not at all: "pipeline", "ages", the "backlog" that the stock leaves out, or
            the "open orders" that it includes.
        compares_shortages: Whether the environment's own shortages must fit too.
    """

    system: InventorySystem | SerialSystem
    changes: tuple[Change, ...] = ()
    from_books: frozenset[str] = frozenset()
    compares_shortages: bool = True

    def as_meant(self, episode: Episode) -> Episode:
        for change in self.changes:
            if change.rewrite:
                episode = change.rewrite(episode)
        return episode

    def real_order(self, request: Request) -> float:
        for change in self.changes:
            if change.order_rule:
                request = request._replace(order=max(change.order_rule(request), 0.0))
        return float(request.order)


def hypotheses(
    system: InventorySystem | SerialSystem, kinds: Sequence[Sequence[Change]]
) -> Iterator[Hypothesis]:
    """Each has at most one change of each kind, and those with fewer changes come first."""
    for count in range(_MOST_CHANGES + 1):
        if count > _MOST_CHANGES_IF_RARE:
            kinds = [[change for change in kind if not change.is_rare] for kind in kinds]
        for chosen in itertools.combinations(kinds, count):
            for changes in itertools.product(*chosen):
                if hypothesis := _applied(system, changes):
                    yield hypothesis


def _applied(
    system: InventorySystem | SerialSystem, changes: tuple[Change, ...]
) -> Hypothesis | None:
    keywords = {name: value for change in changes for name, value in change.keywords.items()}
    try:
        changed = replace(system, **keywords)  # type: ignore[arg-type]  # the system checks them
    except ValueError:  # these changes contradict each other, or the rest of the description
        return None
    from_books = {name for change in changes for name in change.from_books}
    if isinstance(changed, InventorySystem) and changed.max_delay == 0:
        from_books |= {"pipeline", "ages"}
    return Hypothesis(changed, changes, frozenset(from_books))
