"""Gains: heuristics that raise the agent's order. They set the cost and never the guarantee."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.gains.paced import PacedGain
from certinv_gym.core.gains.simple import Gain, LinearGain, OrderStatus, TangentGain, UsersGain
from certinv_gym.core.guarantee.choice import guard_for, require_keeping_up
from certinv_gym.core.guarantee.control import Books, Control
from certinv_gym.core.guarantee.outlook import Outlook
from certinv_gym.core.guarantee.promises import ShareOfPeriods
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.system import InventorySystem, require_size

GAINS = {"paced": PacedGain, "tangent": TangentGain, "linear": LinearGain, "none": Gain}
GainChoice: TypeAlias = str | Callable[[OrderStatus], float]


def control_for(
    books: Books,
    system: InventorySystem,
    ops: Ops,
    seasons: Sequence[int],
    *,
    periods: int,
    service_level: float,
    gain: GainChoice,
    bound: Bound | None,
    trim: bool,
    wait: int = 0,
    paced: type[Gain] = PacedGain,
) -> Control:
    """Put a promise, a gain and a guard together from a user's settings.

    ``wait`` is the number of periods before the first order day. ``paced`` is what that
    name stands for.
    """
    require_size(system, ops)
    kind = Gain if callable(gain) else GAINS[checks.choice("gain", gain, GAINS, "a function")]
    kind = paced if kind is PacedGain else kind
    bound = kind.default_bound if bound is None else bound
    promise = ShareOfPeriods(system, ops, periods, service_level, bound)
    adviser = UsersGain(promise, gain) if callable(gain) else kind(promise, seasons)
    outlook = Outlook(system, ops, wait)
    require_keeping_up(system, ops, outlook)
    return Control(books, adviser, guard_for(promise, outlook, checks.flag("trim", trim)), outlook)
