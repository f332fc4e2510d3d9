"""One period of dynamic programming on a grid of whole-number states.

A state is the stock once this period's delivery is in, then the orders still under way, in lots.
Without lead time it is the opening stock. The tables come from the model's own functions.
"""

from dataclasses import dataclass

import numpy as np

from certinv_gym.agents.exact.problem import Problem
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS, Num
from certinv_gym.core.model.period import State, is_event, serve


@dataclass(frozen=True)
class Layout:
    """Where a state lies in a table. It is all that an agent keeps of a grid."""

    low: int  # the lowest stock
    high: int  # the highest
    lot: int
    choices: int  # the number of orders, from 0 lots

    def index(self, stock: Num) -> np.ndarray:
        """The nearest place on the axis of the stock."""
        return np.clip(np.rint(stock) - self.low, 0, self.high - self.low).astype(np.intp)

    def locate(self, state: State) -> tuple[np.ndarray, ...]:
        """The nearest state of the grid."""
        lots = (np.rint(order / self.lot).astype(np.intp) for order in state.pipeline[1:])
        stock = sum(state.pipeline[:1], state.stock)
        return self.index(stock), *(np.minimum(x, self.choices - 1) for x in lots)


class Grid:
    """Stock from ``low`` to ``high``, which also limits the position; orders up to ``largest``."""

    def __init__(self, problem: Problem, low: int, high: int, largest: int) -> None:
        self.problem = problem
        self.system = problem.system
        self.lead_time = problem.system.lead_time
        self.high = high
        self._choices = largest // problem.lot + 1
        self.layout = Layout(low, high, problem.lot, self._choices)
        self.shape = (high - low + 1, *[self._choices] * max(self.lead_time - 1, 0))

    def build(self, layers: int, sweeps: int, kept: int) -> None:
        """Make the tables, if ``sweeps`` over ``layers`` grids and ``kept`` policies are small."""
        self._require_small(layers, sweeps, kept)
        system = self.system
        pmf = self.problem.pmf
        self.stock = np.arange(self.layout.low, self.high + 1.0)
        self.orders = np.arange(self._choices) * float(self.layout.lot)

        demand = np.arange(len(pmf), dtype=np.float64)
        level, closing, _, _ = serve(system, ARRAYS, self.stock[:, None], (), 0.0, demand)
        unmet = np.maximum(-level, 0.0)
        # Holding on opening stock is holding on closing stock, a period later.
        self.cost = period_cost(system, ARRAYS, closing, 0.0, closing, unmet, 0.0) @ pmf
        self.holding = system.holding_cost * np.maximum(closing, 0.0) @ pmf
        self.order_cost = period_cost(system, ARRAYS, 0.0, self.orders, 0.0, 0.0, 0.0)

        # The chances to go from stock before demand to closing stock: without an event, and with.
        levels = len(self.stock)
        self.moves = np.zeros((2, levels, levels))
        table = np.where(is_event(system, level), 1, 0)
        source = np.arange(levels)[:, None]
        np.add.at(self.moves, (table, source, self.layout.index(closing)), pmf)

        self.axes = np.ix_(self.stock, *[self.orders] * (len(self.shape) - 1))
        self.room = np.maximum(self.high - sum(self.axes), 0.0)  # for an order, in each state
        self._plus_order = self.layout.index(self.stock[:, None] + self.orders)

    def _require_small(self, layers: int, sweeps: int, kept: int) -> None:
        levels = self.shape[0]
        width = max(levels, len(self.problem.pmf))
        states = layers * levels * self._choices ** (len(self.shape) - 1)
        cells = states * self._choices
        operations_per_cell = 60 + levels if self.lead_time else 60
        self.problem.require_small(
            states,
            memory=40 * cells + 2 * states * kept + 80 * levels * width,
            operations=sweeps * cells * operations_per_cell,
        )

    def costs_to_go(self, cost: np.ndarray, *branches: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The cost of each order in each state, shaped (layers, *shape, orders).

        Each branch pairs a table of moves with the next period's values, (layers, *shape).
        """
        total: np.ndarray = cost[:, None]
        for moves, values in branches:
            if self.lead_time:  # the next delivery joins the closing stock
                values = values[:, self._plus_order]
            expected = moves @ values.reshape(len(values), len(moves), -1)
            expected += total
            total = expected
        if not self.lead_time:  # the order joins the stock before demand
            total = total[:, self._plus_order, 0]
        total = total.reshape(len(total), *self.shape, self._choices)
        total += self.order_cost
        return total
