"""One period of the inventory: order, delivery, demand, event check, expiry.

Every operation here is monotone, in floating point too: more stock, a larger delivery or less
demand never leaves less stock of any age and never causes an event. The guard rests on this.
"""

from typing import NamedTuple

from certinv_gym.core.ops import Num, Ops
from certinv_gym.core.system import InventorySystem

ROUNDING = 2.0**-51
"""What one period can add to the error of the books, as a share of the quantities in it."""


class State(NamedTuple):
    """The books between two periods."""

    stock: Num  # net of backorders
    pipeline: tuple[Num, ...]  # next delivery first
    ages: tuple[Num, ...]  # newest first
    drift: Num = 0.0  # the most by which rounding can have moved the stock


def initial_state(system: InventorySystem, zero: Num = 0.0) -> State:
    """The state before the first period. ``zero`` gives the values their shape."""
    stock = system.initial_stock + zero
    pipeline = system.initial_pipeline or (0.0,) * system.lead_time
    ages = (stock, *[zero] * (system.shelf_life - 1)) if system.shelf_life else ()
    return State(stock, tuple(order + zero for order in pipeline), ages)


def position(state: State) -> Num:
    """The inventory position: stock plus everything on order."""
    return sum(state[1], state[0])


def is_event(system: InventorySystem, level: Num, doubt: Num = 0.0) -> Num:
    """Whether a period counts against the service level, given stock less demand: eq. (1).

    A level within ``doubt`` of the threshold is taken to be exactly on it.
    """
    return level <= system._critical + doubt if system.event == "critical" else level < -doubt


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


def advance(
    system: InventorySystem, ops: Ops, state: State, order: Num, demand: Num
) -> tuple[State, Num, Num, Num]:
    """Run one period. Returns the next state, the event flag, unmet demand and waste."""
    opening, pipeline, ages, drift = state
    queue = pipeline + (order,)  # noqa: RUF005 (twice as fast as unpacking)
    level, stock, ages, waste = serve(system, ops, opening, ages, queue[0], demand)
    inexact, doubt = level != ops.floor(level), 0.0
    if ops.any(inexact):  # books that land on a whole number are exact
        drift = doubt = (drift + ROUNDING * (abs(opening) + queue[0] + demand)) * inexact
        level = ops.where(level < -doubt, level, ops.positive(level))  # rounding is no shortage
        if system.backorders:
            stock = level
        else:
            drift = ops.minimum(drift, stock)  # a shelf holds no less than nothing
    else:
        drift = 0.0
    unmet = ops.positive(0.0 - level)
    if system.backorders:
        unmet = ops.minimum(unmet, demand)  # the rest of the backlog is older
    return State(stock, queue[1:], ages, drift), is_event(system, level, doubt), unmet, waste
