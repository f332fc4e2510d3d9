"""One period of the inventory: order, delivery, demand, event check, expiry.

Every operation here is monotone: more stock, a larger delivery or less demand never leaves less
stock of any age and never causes an event. The guard rests on this.
"""

from dataclasses import dataclass, field
from operator import sub
from typing import ClassVar

from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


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


def is_event(system: InventorySystem, level: Num, tolerance: Num = 0.0) -> Flag:
    """Whether a period counts against the service level, given stock less demand: eq. (1).

    A level within ``tolerance`` of the threshold is taken to be exactly on it.
    """
    return (
        level <= system.threshold + tolerance if system.event == "critical" else level < -tolerance
    )


def serve(
    system: InventorySystem, ops: Ops, stock: Num, ages: tuple[Num, ...], delivery: Num, demand: Num
) -> tuple[Num, Num, tuple[Num, ...], Num]:
    """Take in a delivery, serve demand and discard what expires: eq. (2), generalised.

    Returns the level (stock less demand, negative when short), the closing stock, the closing
    stock by age, and the waste.
    """
    if not ages:
        level = stock + delivery - demand
        return level, level if system.backorders else ops.positive(level), ages, 0.0

    shelf = [ages[0] + delivery, *ages[1:]]
    by_age = range(len(shelf))
    for age in reversed(by_age) if system.issue == "fifo" else by_age:
        left = shelf[age] - demand
        shelf[age], demand = ops.positive(left), ops.positive(0.0 - left)
    waste = shelf.pop()
    empty = 0.0 * waste
    stock = sum(shelf, empty)
    return stock + waste - demand, stock, (empty, *shelf), waste


def run_period(
    system: InventorySystem,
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
    queue = state.pipeline + (order,)  # noqa: RUF005 (twice as fast as unpacking)
    if arrivals is None:
        delivered = queue[0]
    else:
        delivered = sum(arrivals)
        queue = (*map(sub, queue, arrivals), *queue[len(arrivals) :])
    level, stock, ages, waste = serve(system, ops, state.stock, state.ages, delivered, demand)

    rounding_error: Num = 0.0
    tolerance: Num = 0.0
    inexact = level != ops.floor(level)  # books that land on a whole number are exact
    if ops.any(inexact):
        tolerance = (
            state.rounding_error + FLOAT64_ERROR * (magnitude(state.stock) + delivered + demand)
        ) * inexact
        level = ops.where(level < -tolerance, level, ops.positive(level))  # rounding is no shortage
        rounding_error = (
            tolerance if system.backorders else ops.minimum(tolerance, stock)
        )  # no shelf holds less
    event, unmet = is_event(system, level, tolerance), ops.positive(0.0 - level)
    if system.backorders:
        stock, unmet = level, ops.minimum(unmet, demand)  # the rest of the backlog is older
    return Outcome(stock, queue[1:], ages, rounding_error, order, demand, unmet, waste, event)
