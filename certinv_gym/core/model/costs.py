"""The cost of one period, and a bound on it."""

import math

from certinv_gym.core.model.ops import ARRAYS, Num, Ops
from certinv_gym.core.model.period import initial_state
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import ORDER_MARGIN, SUM_TOLERANCE


def period_cost(
    system: InventorySystem,
    ops: Ops,
    opening: Num,
    order: Num,
    closing: Num,
    unmet: Num,
    waste: Num,
) -> Num:
    """Holding, shortage, purchase, fixed and waste cost together."""
    held = closing if system.holding_on == "closing" else opening
    short = unmet
    if system.backorders:
        held = ops.positive(held)
        short = ops.positive(0.0 - closing)
    cost = system.holding_cost * held
    # Most rates are zero in most systems, and this runs in every step.
    if system.shortage_cost:
        cost = cost + system.shortage_cost * short
    if system.unit_cost:
        cost = cost + system.unit_cost * order
    if system.fixed_cost:
        cost = cost + system.fixed_cost * ops.as_float(order > 0.0)
    if system.waste_cost:
        cost = cost + system.waste_cost * waste
    return cost


def economic_lot(system: InventorySystem, ops: Ops, mean_demand: Num) -> Num:
    """The order size that balances fixed and holding cost: sqrt(2 K mean / h)."""
    return ops.sqrt(2 * system.fixed_cost / system.holding_cost * mean_demand)


def largest_period_cost(
    system: InventorySystem, periods: int, *, trimmed: bool, punctual: bool = True
) -> Num:
    """A cost that no period exceeds, whatever the agent does, while demand is within its bounds.

    ``trimmed`` says that no order exceeds the safe order (the paper's Remark 1), and ``punctual``
    that none can be later than ``max_delay``.
    """
    ops = ARRAYS
    start = initial_state(system)
    supplied = sum(start.pipeline, ops.positive(start.stock))
    # Without demand every order stays on the shelf, until it expires or the episode ends.
    kept = system.shelf_life + system.max_delay if system.shelf_life and punctual else periods
    stock = supplied + system.order_cap * math.ceil(min(periods, kept) / system.review_period)
    if trimmed and punctual and not system.shelf_life:
        stock = ops.minimum(stock, ops.maximum(supplied, _highest_trimmed(system, periods)))
    demanded = periods * system.max_demand
    for length, total in (system.max_total_demand or {}).items():
        demanded = ops.minimum(demanded, math.ceil(periods / length) * total)
    backlog = ops.positive(-start.stock) + demanded
    return _highest_cost(system, ops, stock, backlog)


def largest_window_cost(
    system: InventorySystem, ops: Ops, supplied: Num, backlog: Num, horizon: int
) -> Num:
    """A cost that the next ``horizon`` periods cannot exceed, while demand is within its bounds.

    ``supplied`` is the stock on hand and on order now. A period's bound is convex in time, so the
    first and the last together bound the sum.
    """
    total: Num = 0.0
    for ahead in (0, horizon - 1):
        # At least the number of order days whose orders can have come.
        orders = max((ahead - system.lead_time + 1) / system.review_period, 0.0)
        orders += 1 - 1 / system.review_period
        stock = supplied + orders * system.order_cap
        demanded = (ahead + 1) * system.max_demand
        total = total + _highest_cost(system, ops, stock, backlog + demanded)
    return total * (horizon / 2)


def _highest_trimmed(system: InventorySystem, periods: int) -> Num:
    """The highest position to which a trimmed order can lift the stock.

    That is the critical level plus the largest demand until the next order has arrived, with the
    guard's margins, and rounded up to a permitted order.
    """
    safe = system.critical_level + (system.deadline + system.review_period) * system.max_demand
    margins_of_slow_climb = periods * system.margin
    with_margins = safe * (1 + 10 * ORDER_MARGIN) + margins_of_slow_climb
    return with_margins + max(system.lot_size or 0.0, system.order_floor)


def _highest_cost(system: InventorySystem, ops: Ops, stock: Num, backlog: Num) -> Num:
    """The cost of a period with this much stock, or with the largest shortage if that is more."""
    order = system.order_cap
    turned_away = stock if system.max_stock else 0.0  # a small store can run out all the same
    waste = stock if system.shelf_life else turned_away
    full = period_cost(system, ops, stock, order, closing=stock, unmet=0.0, waste=waste)
    lowest = -backlog if system.backorders else 0.0
    short = period_cost(system, ops, stock, order, lowest, system.max_demand, waste=turned_away)
    return ops.maximum(full, short) * (1 + SUM_TOLERANCE)  # of the sum over a window
