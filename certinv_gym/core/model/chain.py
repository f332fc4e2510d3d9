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
    handed: Num = 0.0  # the part of it that has gone down to the customer's stage
    relative_error: float = 0.0  # of every quantity, where reports may be rounded
    _positions: list[Num] | None = field(default=None, init=False, repr=False, compare=False)

    def positions(self) -> list[Num]:
        """Each stage's echelon position: all that is at or below it, or on its way there."""
        if self._positions is None:
            self._positions = list(accumulate(map(State.position, self.stages)))
        return self._positions


def initial_chain(system: SerialSystem, zero: Num = 0.0) -> ChainState:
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
    sent, after = [orders[-1]], []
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
    sent, upstream = send_down(ops, state, orders)
    customer, rounding_error, handed = state.stages[0], state.rounding_error, ops.zero
    # Rounding stays with a stage's stock until that runs out, and then goes down with the goods.
    for stage in range(len(upstream), 0, -1):
        books = upstream[stage - 1]
        own = FLOAT64_ERROR * (books.stock + sent[stage - 1]) * (books.stock % 1.0 > 0.0)
        if ops.any(rounding_error := rounding_error + own):
            held = state.stages[stage].rounding_error + own + handed
            handed = held * (books.stock <= held)
            books.rounding_error = held - handed
    if ops.any(handed := state.handed + handed):  # kept, as the goods may still be on the road
        customer = State(
            customer.stock, customer.pipeline, (), ops.maximum(customer.rounding_error, handed)
        )
    outcome = run_period(system.customer, ops, customer, sent[0], demand)
    return ChainState((outcome, *upstream), sent, rounding_error, handed)


def chain_cost(system: SerialSystem, ops: Ops, state: ChainState) -> Num:
    """The cost of the period that led to this state."""
    last = cast(Outcome, state.stages[0])
    cost = period_cost(system.customer, ops, 0.0, 0.0, last.stock, last.unmet, 0.0)
    holding = system.holding_costs or ()
    for stage in range(1, len(holding)):
        cost = cost + holding[stage] * state.stages[stage].stock
    if any(rates := system.transit_costs or ()):
        for rate, books in zip(rates, state.stages, strict=True):
            cost = cost + rate * sum(books.pipeline)
    return cost
