"""One period of a chain: goods move down from the top, then the customer's stage has its period."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, repeat
from typing import TypeAlias, cast

from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import Outcome, State, initial_state, run_period
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR

Orders: TypeAlias = tuple[Num, ...]
"""One for each stage, the customer's first."""


@dataclass(slots=True)
class ChainState:
    """The books between two periods. After a period, the first stage is its ``Outcome``."""

    stages: tuple[State, ...]  # the customer's first
    orders: Orders = ()  # of the last period, as they were executed
    rounding_error: Num = 0.0  # the most by which rounding can have moved the stocks upstream
    error_sent_down: Num = 0.0  # the part of it that has gone down to the customer's stage
    relative_error: float = 0.0  # of every quantity, where reports may be rounded
    _positions: list[Num] | None = field(default=None, init=False, repr=False, compare=False)

    def positions(self) -> list[Num]:
        """Each stage's echelon position: all that is at or below it, or on its way there."""
        if self._positions is None:
            self._positions = list(accumulate(map(State.position, self.stages)))
        return self._positions


def initial_chain(system: SerialSystem, zero: Num = 0.0) -> ChainState:
    """The state before the first period. ``zero`` gives the values their shape."""
    stocks = system.initial_stocks or ()
    above = zip(stocks[1:], system.lead_times[1:], strict=True)
    upstream = (State(stock + zero, (zero,) * lead) for stock, lead in above)
    return ChainState((initial_state(system.customer, zero), *upstream))


def permitted(system: SerialSystem, ops: Ops, orders: Sequence[Num]) -> Orders:
    """The nearest orders that the lot and the caps permit."""
    return tuple(map(executed, system.echelons, repeat(ops), orders))


def send_down(ops: Ops, state: ChainState, orders: Orders) -> tuple[Orders, list[State]]:
    """From the top down, take in what arrives and cut each order to what its supplier then has.

    Returns the orders as executed, and the stages above the customer's afterwards.
    """
    sent = [orders[-1]]  # the outside supplier never runs out
    after = []
    for stage in range(len(orders) - 1, 0, -1):
        books = state.stages[stage]
        queue = (*books.pipeline, sent[-1])
        available = books.stock + queue[0]
        sent.append(ops.minimum(orders[stage - 1], available))
        after.append(State(available - sent[-1], queue[1:]))
    return tuple(sent[::-1]), after[::-1]


def run_chain_period(
    system: SerialSystem, ops: Ops, state: ChainState, orders: Orders, demand: Num
) -> ChainState:
    """Run one period with permitted orders, and return the state after it."""
    sent, upstream = send_down(ops, state, orders)
    rounding_error, error_sent_down = _track_rounding(ops, state, sent, upstream)
    customer = state.stages[0]
    if ops.any(error_sent_down):  # it counts in every period, as the goods may still be on the road
        error = ops.maximum(customer.rounding_error, error_sent_down)
        customer = State(customer.stock, customer.pipeline, (), error)
    outcome = run_period(system.customer, ops, customer, sent[0], demand)
    return ChainState((outcome, *upstream), sent, rounding_error, error_sent_down)


def _track_rounding(
    ops: Ops, before: ChainState, sent: Orders, upstream: list[State]
) -> tuple[Num, Num]:
    """Give each new state ``upstream`` its rounding error, and return the chain's two totals.

    Rounding stays with a stage's stock until that runs out, and then goes down with the goods.
    """
    total = before.rounding_error
    from_above = ops.zero
    for stage in range(len(upstream), 0, -1):
        books = upstream[stage - 1]
        available = books.stock + sent[stage - 1]
        new_error = ops.where(books.stock % 1.0 > 0.0, FLOAT64_ERROR * available, ops.zero)
        total = total + new_error
        if ops.any(total):
            held = before.stages[stage].rounding_error + new_error + from_above
            from_above = ops.where(books.stock <= held, held, ops.zero)
            books.rounding_error = held - from_above
    return total, before.error_sent_down + from_above


def chain_cost(system: SerialSystem, ops: Ops, state: ChainState) -> Num:
    """The cost of the period that led to this state."""
    last = cast(Outcome, state.stages[0])
    cost = period_cost(system.customer, ops, 0.0, 0.0, last.stock, last.unmet, 0.0)
    holding = system.holding_costs or ()
    for stage in range(1, len(holding)):
        cost = cost + holding[stage] * state.stages[stage].stock
    transit = system.transit_costs or ()
    if any(transit):
        for rate, books in zip(transit, state.stages, strict=True):
            cost = cost + rate * sum(books.pipeline)
    return cost
