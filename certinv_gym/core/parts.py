"""The terms of a promise, and the parts that keep it where a system has one customer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.gains import GainChoice, kind_of_gain
from certinv_gym.core.gains.paced import PacedGain
from certinv_gym.core.gains.sales import SalesGain
from certinv_gym.core.gains.simple import Gain, users_gain
from certinv_gym.core.guarantee.control import Adviser, Calendar, Watch
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.demand_watch import DemandWatch
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.protocol import Guard
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.guarantee.uneven import UnevenShares
from certinv_gym.core.guarantee.window import RollingWindow
from certinv_gym.core.model.ops import Ops
from certinv_gym.core.model.protocol import Model, OrderT, StateT, System
from certinv_gym.core.model.system import InventorySystem, require_size

CountedFrom: TypeAlias = int | Literal["first_delivery"]


@dataclass(frozen=True, kw_only=True)
class PromiseTerms:
    """One promise and how it is to be kept. Without a ``fill_rate``, it is a service level.

    Attributes:
        lengths: These take the place of ``periods`` where each environment has its own.
    """

    gain: GainChoice
    trim: bool
    periods: int | None = None
    lengths: Sequence[int] = ()
    service_level: float | None = None
    window: int | None = None
    bound: Bound | None = None
    fill_rate: float | None = None
    min_total_demand: float = 0.0
    counted_from: CountedFrom = 0


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What the books that a promise is kept in add to its terms.

    Attributes:
        seasons: The lengths of known cycles in demand.
        stated: The user's description, if that of the guard has room for rounding.
        stacked: Whether the loop of another promise already watches the demand of these books.
        wait: The number of periods before the first order day.
        reported: Whether the books come from reports, which may be of sales alone.
    """

    seasons: Sequence[int] = ()
    stated: Model[Any, Any] | None = None
    stacked: bool = False
    wait: int = 0
    reported: bool = False


@dataclass(frozen=True)
class Parts(Generic[StateT, OrderT]):
    """What the control loop is made of."""

    gain: Adviser[StateT, OrderT]
    guard: Guard[StateT, OrderT]
    demand_bounds: Calendar
    watch: Watch | None


SystemT = TypeVar("SystemT", bound=System)


@dataclass(frozen=True)
class OneCustomer(Generic[SystemT, StateT, OrderT]):
    """Makes the parts for a system whose promise sees it as one stocking point.

    Attributes:
        gain: Makes the system's gain, given a way to make gains for one stocking point.
    """

    guard: Callable[[SystemT, Promise, DemandBounds, bool], Guard[StateT, OrderT]]
    gain: Callable[[SystemT, Callable[[], Gain]], Adviser[StateT, OrderT]]

    def __call__(
        self,
        system: SystemT,
        model: Model[StateT, OrderT],
        terms: PromiseTerms,
        around: Surroundings,
    ) -> Parts[StateT, OrderT]:
        ops = model.ops
        whole = model.echelons[-1]
        require_size(whole, ops)
        gain_class = kind_of_gain(terms.gain, terms.fill_rate is not None)
        if gain_class is PacedGain and around.reported:
            gain_class = SalesGain
        promise = promise_for(whole, ops, terms, gain_class.default_bound, around.wait)

        def make_gain() -> Gain:
            if callable(terms.gain):
                return users_gain(promise, terms.gain)
            return gain_class(promise, around.seasons)

        demand_bounds = DemandBounds(whole, ops, around.wait)
        guard = self.guard(system, promise, demand_bounds, checks.flag("trim", terms.trim))
        watch = None
        if not around.stacked:
            watch = DemandWatch(whole, ops, around.stated.customer if around.stated else None)
        return Parts(self.gain(system, make_gain), guard, demand_bounds, watch)


def checked_counted_from(counted_from: object) -> CountedFrom:
    if isinstance(counted_from, str):
        checks.choice("counted_from", counted_from, ["first_delivery"], "a period")
        return "first_delivery"
    return checks.whole("counted_from", counted_from, 0, checks.LONGEST)


def promise_for(
    system: InventorySystem, ops: Ops, terms: PromiseTerms, default_bound: Bound, wait: int
) -> Promise:
    first_delivery = system.deadline + wait
    if terms.fill_rate is not None:
        return FillRate(system, ops, terms.fill_rate, terms.min_total_demand, first_delivery)
    level = checks.share("service_level", terms.service_level)
    counted_from = checked_counted_from(terms.counted_from)
    if counted_from == "first_delivery":
        counted_from = first_delivery
    if terms.lengths:
        return UnevenShares(system, ops, terms.lengths, level, counted_from)
    if terms.window is None:
        periods = checks.whole("periods", terms.periods, 1)
        bound = default_bound if terms.bound is None else terms.bound
        return ShareOfPeriods(system, ops, periods, level, bound, counted_from)
    if terms.bound not in (None, "flat"):
        raise ValueError("bound cannot go with window, which spreads the events itself. Drop one.")
    return RollingWindow(system, ops, terms.window, level, counted_from)
