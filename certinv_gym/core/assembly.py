"""Put the control loop together, for any kind of system."""

from collections.abc import Sequence
from typing import Any

from certinv_gym.core.guarantee.control import AnyControl, Books, Control
from certinv_gym.core.kinds import kind_of, model_of
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.protocol import System
from certinv_gym.core.parts import PromiseTerms, Surroundings


def control_for(
    books: Books[Any],
    system: System,
    ops: Ops,
    terms: PromiseTerms,
    *,
    seasons: Sequence[int] = (),
    stated: System | None = None,
    stacked: bool = False,
    wait: int = 0,
    reported: bool = False,
) -> AnyControl:
    """The loop that keeps a promise, or an error that says why it cannot be kept.

    ``system`` is as the guard should see it. The other keywords are those of ``Surroundings``.
    With the defaults, one stocking point gets a ``ShareOfPeriods``, a ``PacedGain`` and a
    ``FastGuard``, by way of ``OneCustomer`` in parts.py and ``guard_for`` in guarantee/choice.py.
    """
    kind = kind_of(system)
    model = kind.model(system, ops)
    around = Surroundings(
        seasons=seasons,
        stated=None if stated is None else model_of(stated),
        stacked=stacked,
        wait=wait,
        reported=reported or stated is not None,
    )
    parts = kind.parts(system, model, terms, around)
    return Control(model, books, parts.gain, parts.guard, parts.demand_bounds, parts.watch)
