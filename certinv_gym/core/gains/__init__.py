"""Gains: heuristics that raise the agent's order. They set the cost and never the guarantee."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.gains.chain import ChainGain
from certinv_gym.core.gains.paced import PacedGain
from certinv_gym.core.gains.simple import Gain, LinearGain, OrderStatus, TangentGain, UsersGain
from certinv_gym.core.guarantee.choice import chain_guard_for, guard_for, require_keeping_up
from certinv_gym.core.guarantee.control import Books, Control
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.guarantee.uneven import UnevenShares
from certinv_gym.core.guarantee.window import RollingWindow
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.serial import Described, SerialSystem
from certinv_gym.core.model.system import require_size

GAINS = {"paced": PacedGain, "tangent": TangentGain, "linear": LinearGain, "none": Gain}
GainChoice: TypeAlias = str | Callable[[OrderStatus], float]


def kind_of_gain(gain: GainChoice, for_fill_rate: bool) -> type[Gain]:
    """The class of a named gain, or the base class for a function. Refuses any other name."""
    if callable(gain):
        return Gain
    names = ("paced", "none") if for_fill_rate else GAINS
    return GAINS[checks.choice("gain", gain, names, "a function")]


def control_for(
    books: Books,
    described: Described,
    ops: Ops,
    seasons: Sequence[int],
    *,
    gain: GainChoice,
    trim: bool,
    periods: int | None = None,
    service_level: float | None = None,
    window: int | None = None,
    bound: Bound | None = None,
    fill_rate: float | None = None,
    min_total_demand: float = 0.0,
    wait: int = 0,
    paced: type[Gain] = PacedGain,
    lengths: Sequence[int] = (),
) -> Control:
    """Put a promise, a gain and a guard together. Without a ``fill_rate`` it is a service level.

    ``wait`` is the number of periods before the first order day, and ``paced`` is what that name
    stands for. ``lengths`` take the place of ``periods`` where each environment has its own.
    """
    chain = described if isinstance(described, SerialSystem) else None
    system: Any = chain.echelons[-1] if chain else described
    require_size(system, ops)
    kind = kind_of_gain(gain, for_fill_rate=fill_rate is not None)
    if kind is PacedGain:
        kind = paced

    promise: Promise
    if fill_rate is not None:
        promise = FillRate(system, ops, fill_rate, min_total_demand, system.deadline + wait)
    elif lengths:
        promise = UnevenShares(system, ops, lengths, cast(float, service_level))
    elif window is None:
        bound = kind.default_bound if bound is None else bound
        promise = ShareOfPeriods(system, ops, cast(int, periods), cast(float, service_level), bound)
    elif bound in (None, "flat"):
        promise = RollingWindow(system, ops, window, cast(float, service_level))
    else:
        raise ValueError("bound cannot go with window, which spreads the events itself. Drop one.")

    def adviser() -> Gain:
        return UsersGain(promise, gain) if callable(gain) else kind(promise, seasons)

    demand_bounds = DemandBounds(system, ops, wait)
    trim = checks.flag("trim", trim)
    if chain:
        guard = chain_guard_for(chain, promise, demand_bounds, trim)
        return Control(books, ChainGain(chain, adviser), guard, demand_bounds)
    require_keeping_up(system, ops, demand_bounds)
    return Control(books, adviser(), guard_for(promise, demand_bounds, trim), demand_bounds)
