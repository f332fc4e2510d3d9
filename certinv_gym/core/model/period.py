"""One period of the inventory: order, delivery, demand, event check, expiry.

Every operation here is monotone: more stock, a larger delivery or less demand never leaves less
stock of any age and never causes an event. The guard rests on this. The one exception is
``max_stock`` together with a shelf life, where old stock keeps fresh stock out.
"""

from dataclasses import dataclass, field
from operator import sub
from typing import ClassVar, Protocol

from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


class ShelfRules(Protocol):
    """What a period reads of a system. The stores of a network have such rules together."""

    @property
    def backorders(self) -> bool: ...

    @property
    def event(self) -> str: ...

    @property
    def threshold(self) -> Num: ...

    @property
    def max_stock(self) -> float | None: ...

    @property
    def issue(self) -> str: ...

    @property
    def cut_error(self) -> Num: ...


@dataclass(slots=True)
class State:
    """The books between two periods. A state is replaced, never changed."""

    stock: Num  # net of backorders
    pipeline: tuple[Num, ...] = ()  # what is still open of the latest orders, oldest first
    ages: tuple[Num, ...] = ()  # with a shelf life: the stock by age, newest first
    rounding_error: Num = 0.0  # the most by which rounding can have moved the stock
    _position: Num | None = field(default=None, init=False, repr=False, compare=False)

    def position(self) -> Num:
        """Stock plus everything on order."""
        if self._position is None:  # it is asked for three times in a certified step
            self._position = sum(self.pipeline, self.stock)
        return self._position


@dataclass(slots=True)
class Outcome(State):
    """The state after a period, and what happened in it."""

    order: Num = 0.0
    demand: Num = 0.0
    unmet: Num = 0.0
    waste: Num = 0.0
    event: Flag = False
    sold_out: bool | None = None  # only where sales are reported in place of demand
    relative_error: ClassVar[float] = 0.0  # of the counted demand and the unmet demand

    def counted_demand(self) -> Num:
        """The demand that a fill rate counts. It differs only where reports are rounded."""
        return self.demand


def initial_state(system: InventorySystem, zero: Num = 0.0) -> State:
    """The state before the first period. ``zero`` gives the values their shape."""
    stock = system.initial_stock + zero
    pipeline = system.initial_pipeline or ()
    pipeline = (*[0.0] * (system.deadline - len(pipeline)), *pipeline)
    ages = (stock, *[zero] * (system.shelf_life - 1)) if system.shelf_life else ()
    return State(stock, tuple(order + zero for order in pipeline), ages)


def is_event(system: ShelfRules, level: Num, tolerance: Num = 0.0) -> Flag:
    """Whether a period counts against the service level, given stock less demand: eq. (1).

    A level within ``tolerance`` of the threshold is taken to be exactly on it.
    """
    if system.event == "critical":
        return level <= system.threshold + tolerance
    return level < -tolerance


def serve(
    system: ShelfRules, ops: Ops, stock: Num, ages: tuple[Num, ...], delivery: Num, demand: Num
) -> tuple[Num, Num, tuple[Num, ...], Num]:
    """Take in a delivery, serve demand and discard what expires: eq. (2), generalised.

    Returns the level (stock less demand, negative when short), the closing stock, the closing
    stock by age, and the waste, which is what expired or was turned away.
    """
    available = stock + delivery
    turned_away: Num = 0.0
    if system.max_stock is not None:
        turned_away = ops.positive(available - system.max_stock)
        available = ops.minimum(available, system.max_stock)
    if not ages:
        level = available - demand
        closing = level if system.backorders else ops.positive(level)
        return level, closing, ages, turned_away

    shelf = [ages[0] + delivery - turned_away, *ages[1:]]
    by_age = range(len(shelf))
    for age in reversed(by_age) if system.issue == "fifo" else by_age:
        left = shelf[age] - demand
        shelf[age] = ops.positive(left)
        demand = ops.positive(0.0 - left)
    expired = shelf.pop()
    empty = 0.0 * expired
    closing = sum(shelf, empty)
    return closing + expired - demand, closing, (empty, *shelf), expired + turned_away


def run_period(
    system: ShelfRules,
    ops: Ops,
    state: State,
    order: Num,
    demand: Num,
    arrivals: tuple[Num, ...] | None = None,
) -> Outcome:
    """Run one period.

    ``arrivals`` are what comes of each open order, oldest first; by default just the oldest, in
    full. That one has reached its deadline, and leaves the pipeline whatever comes of it.
    """
    queue = (*state.pipeline, order)
    if arrivals is None:
        delivered = queue[0]
    else:
        delivered = sum(arrivals)
        queue = (*map(sub, queue, arrivals), *queue[len(arrivals) :])
    level, stock, ages, waste = serve(system, ops, state.stock, state.ages, delivered, demand)

    tolerance: Num = 0.0
    rounding_error: Num = 0.0
    inexact = level != ops.floor(level)  # books that land on a whole number are exact
    if ops.any(inexact):
        if system.max_stock is not None:  # what is turned away leaves no error behind
            delivered = ops.minimum(delivered, system.max_stock + magnitude(state.stock))
        moved = magnitude(state.stock) + delivered + demand
        tolerance = ops.where(inexact, state.rounding_error + FLOAT64_ERROR * moved, 0.0)
        is_short = level < -(tolerance + system.cut_error)
        level = ops.where(is_short, level, ops.positive(level))  # rounding is no shortage
        rounding_error = tolerance
        if system.backorders:  # nor is it a backlog
            stock = ops.where(level == 0.0, ops.positive(stock), stock)
        else:  # no shelf holds less than nothing
            rounding_error = ops.minimum(tolerance, stock)
    event = is_event(system, level, tolerance)
    unmet = ops.positive(0.0 - level)
    if system.backorders:
        unmet = ops.minimum(unmet, demand)  # the rest of the backlog is older
    return Outcome(stock, queue[1:], ages, rounding_error, order, demand, unmet, waste, event)


def worst_case_tolerance(system: InventorySystem, state: State, periods: int) -> Num:
    """The tolerance to judge coming periods by, so that the books will never be stricter."""
    if system.event == "unmet":
        return FLOAT64_ERROR * system.max_demand
    largest = sum(state.pipeline, magnitude(state.stock)) + periods * system.need
    return state.rounding_error + FLOAT64_ERROR * periods * largest
