"""One period of the inventory: order, delivery, demand, event check, expiry.

Every operation here is monotone, in floating point too: more stock, a larger delivery or less
demand never leaves less stock of any age and never causes an event. The guard rests on this.
"""

from typing import TypeAlias

from certinv_gym.core.ops import Num, Ops
from certinv_gym.core.system import InventorySystem

State: TypeAlias = tuple[Num, tuple[Num, ...], tuple[Num, ...]]
"""Stock net of backorders, the pipeline (next delivery first), and stock by age (newest first)."""


def initial_state(system: InventorySystem, zero: Num = 0.0) -> State:
    """The state before the first period. ``zero`` gives the values their shape."""
    stock = system.initial_stock + zero
    pipeline = system.initial_pipeline or (0.0,) * system.lead_time
    ages = (stock, *[zero] * (system.shelf_life - 1)) if system.shelf_life else ()
    return stock, tuple(order + zero for order in pipeline), ages


def position(state: State) -> Num:
    """The inventory position: stock plus everything on order."""
    return sum(state[1], state[0])


def is_event(system: InventorySystem, level: Num) -> Num:
    """Whether a period counts against the service level, given stock less demand: eq. (1)."""
    return level <= system._critical if system.event == "critical" else level < 0.0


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
    stock, pipeline, ages = state
    queue = pipeline + (order,)  # noqa: RUF005 (twice as fast as unpacking)
    level, stock, ages, waste = serve(system, ops, stock, ages, queue[0], demand)
    unmet = ops.positive(0.0 - level)
    if system.backorders:
        unmet = ops.minimum(unmet, demand)  # the rest of the backlog is older
    return (stock, queue[1:], ages), is_event(system, level), unmet, waste
