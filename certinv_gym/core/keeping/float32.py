"""Keep the guard clear of the rounding in a state that is reported in float32."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.choice import carried, carried_demand
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State, serve
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS, REPORT_TOLERANCE

_BACKLOG = 100  # periods of demand: the largest delivery that the padding is made for


def is_exact(quantity: Num) -> bool:
    """Whether it is a whole number that float32 holds."""
    return float(quantity).is_integer() and abs(float(quantity)) < 2 / FLOAT32_EPS


def at_least(quantity: float) -> float:
    """The least that a reported quantity can be. Rounding may reach a whole number, not pass it."""
    low, below = quantity - FLOAT32_EPS * abs(quantity), math.ceil(quantity) - 1.0
    return max(low, below) if is_exact(below) else low


class Certainty:
    """What is sure of a stock that is reported in float32.

    Reports are exact for as long as all of them are whole numbers. After that, even a whole number
    may be a rounding, except a delivery where ``exact_supply`` says that we know it.
    """

    def __init__(self, system: InventorySystem, first: State, exact_supply: bool) -> None:
        self._system, self._exact_supply, self.inexact = system, exact_supply, False
        self._whole: Any = first  # what is left at least, in whole numbers, which round no further
        self.see(first.stock, *first.pipeline, *first.ages)

    def see(self, *reported: Num) -> None:
        self.inexact = self.inexact or not all(map(is_exact, reported))

    def least_level(self, opening: Any, delivered: float, demand: float, count: Any) -> float:
        """Follow a period. Return a level that not even the largest demand could take it below."""
        system, top = self._system, float(self._system.max_demand)
        self.see(delivered, demand, count.stock, *count.pipeline, *count.ages)
        if not self.inexact:
            self._whole = count
            return opening.stock + delivered - top
        supplied = at_least(delivered)
        if self._exact_supply:
            supplied = max(supplied, delivered // 1, top * (delivered >= top))
        pairs = zip(_parts(opening), _parts(self._whole), strict=True)
        least, *ages = (max(at_least(seen), min(known // 1, seen)) for seen, known in pairs)
        by_age = tuple(x // 1 for x in ages)
        _, stock, left, _ = serve(system, FLOATS, least // 1, by_age, supplied // 1, math.ceil(top))
        self._whole = State(stock, (), left)
        return least + (supplied - top)

    def blurred(self, books: Any, least_level: float) -> "Blurred":
        """The period with no more served, and no less unmet, than there can really have been."""
        top, low, high = float(self._system.max_demand), books.demand, books.demand
        if high <= top:
            low, high = max(at_least(low), 0.0), min(high * (1 + FLOAT32_EPS), top)
        unmet = min(max((high - top) - least_level, 0.0), high)
        same: Any = {name: getattr(books, name) for name in Outcome.__match_args__}
        return Blurred(**same | {"unmet": unmet}, counted=min(low + unmet, high))


@dataclass(slots=True)
class Blurred(Outcome):
    """A period whose rounding must add no slack to a fill rate, as it would add up."""

    blur: ClassVar[float] = REPORT_TOLERANCE
    counted: float = 0.0

    def counted_demand(self) -> float:
        return self.counted


def _parts(state: Any) -> tuple[float, ...]:
    return state.stock, *state.ages


def padded(system: InventorySystem, largest_action: float, rounded: bool) -> InventorySystem:
    """The system as the guard should see it: with a slightly larger bound on demand.

    That covers reports that are ``rounded``, and an action space that ends a rounding below the
    cap. Where the cap leaves too little room for it, ``shaved`` does the rest.
    """
    demand, cap = float(system.max_demand), float(system.order_cap)
    periods, served = carried(system), float(carried_demand(system, DemandBounds(system, FLOATS)))
    placed = min(cap, largest_action)
    reported = float(np.float32(placed)) if rounded else placed
    room = placed - served - system.critical_level * bool(system.shelf_life)
    wanted = (
        4 * REPORT_TOLERANCE * (_size(system) + min(cap, _BACKLOG * demand) * system.backorders)
    )
    pad = min(wanted, max(room, 0.0) / (2 * periods))
    spare = placed - served - system.critical_level
    too_close = system.event == "critical" and 0 < spare < 4 * FLOAT32_EPS * cap
    too_close |= room >= 0 and pad < wanted and (system.max_delay > 0 or periods > 1)
    if (rounded and too_close) or min(placed, reported) < served <= cap * (1 + FLOAT32_EPS):
        most, largest = checks.apart(min(placed, reported), served)
        what = f"max_demand={largest} needs" if periods == 1 else f"{periods} periods need"
        raise ValueError(
            f"The largest order is {most} in float32, which is within a rounding of what {what}. "
            "Widen the action space and max_order a little."
        )
    pad = max(pad * rounded, cap - placed)
    each = max(wanted * rounded * (periods == 1), pad)
    totals = {n: total + n * each for n, total in (system.max_total_demand or {}).items()}
    return replace(system, max_demand=demand + pad, max_total_demand=totals, max_order=cap)


def shaved(system: InventorySystem, guarded: InventorySystem, state: State) -> State:
    """The state less the rounding to come that the padding of ``guarded`` does not cover."""
    backlog, demand = max(-state.stock, 0.0), guarded.max_demand
    each = 4 * FLOAT32_EPS * (_size(system) + 2 * backlog) - (demand - system.max_demand)
    if each <= 0:
        return state
    climb = backlog / max(system.order_cap / system.review_period - demand, FLOAT32_EPS * demand)
    cut = each * (system.deadline + system.review_period + climb)
    ages = tuple(max(part - cut, 0.0) for part in state.ages)
    stock = state.stock - cut if system.backorders else max(state.stock - cut, 0.0)
    # A delivery that covers the largest demand does so after rounding too.
    pipeline = tuple(max(order - cut, demand * (order >= demand)) for order in state.pipeline)
    return State(sum(ages) if ages else stock, pipeline, ages, state.rounding_error)


def _size(system: InventorySystem) -> float:
    return system.critical_level + (system.deadline + system.review_period) * system.max_demand
