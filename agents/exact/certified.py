"""The cheapest policy that keeps the hard guarantee, by backward induction over one episode."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from certinv_gym.agents.base import EpisodicAgent
from certinv_gym.agents.exact.grid import Grid
from certinv_gym.agents.exact.problem import Problem, UnsolvableError
from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.choice import require_keeping_up
from certinv_gym.core.guarantee.closed_form import ClosedForm
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.guard import Guard
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import ARRAYS, FLOATS
from certinv_gym.core.model.period import State, initial_state, is_event
from certinv_gym.envs.observation import observed_state


class CertifiedOptimalAgent(EpisodicAgent):
    """Looks the order up in a table over period, events left, stock and pipeline."""

    def __init__(self, grid: Grid, lots: np.ndarray, expected_cost: float, level: float) -> None:
        super().__init__(grid.problem.env)
        self._layout, self._lots, self.expected_cost = grid.layout, lots, expected_cost
        self.keeps_level = level
        # With lost sales, closing stock does not show whether any demand went unserved.
        hidden = self.system.event == "unmet" and not self.system.backorders
        self._demand_field = self._field_of_demand() if hidden else None
        self.reset()

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        super().reset(info)
        self._period, self._left = 0, self._lots.shape[1] - 1

    def orders(self, observations: np.ndarray) -> np.ndarray:
        state = observed_state(self.observation_names, observations)
        stock, start = np.asarray(state.stock), initial_state(self.system)
        at_start = np.all((start.stock, *start.pipeline) == np.array([stock, *state.pipeline]).T)
        if at_start and self._period and not self._follows(observations):
            self.reset()  # a loop that did not call reset
        if self._period == len(self._lots):
            return np.zeros(len(stock))  # the observation after the last period
        if self._period:
            field = self._demand_field
            level = stock if field is None else self._available - observations[:, field]
            self._left = np.maximum(self._left - is_event(self.system, level), 0)
        orders = self._lots[self._period, self._left, *self._layout.locate(state)] * float(
            self._layout.lot
        )
        self._available: np.ndarray = stock + (*state.pipeline, orders)[0]
        self._supply = self.position(observations) + orders
        self._period += 1
        self._under_way = True
        return orders

    def _follows(self, observations: np.ndarray) -> bool:
        """Whether the observation can be the one after the last, in the same episode."""
        if self._period == len(self._lots) or "demand_lag_1" not in self.observation_names:
            return self._period < len(self._lots)
        sold = observations[:, self._field_of_demand()]
        if not self.system.backorders:
            sold = np.minimum(sold, self._available)
        return bool(np.all(self.position(observations) >= self._supply - sold - 1e-3))


def solve_certified(problem: Problem, level: float) -> CertifiedOptimalAgent:
    system, periods, lead_time = problem.system, problem.periods, problem.system.lead_time
    events, start = budget(level, periods), initial_state(system)
    promise = ShareOfPeriods(system, FLOATS, periods, level, "flat")
    require_keeping_up(system, FLOATS, DemandBounds(system, FLOATS))
    Guard(promise).start(start)  # or refuse
    grid = _grid(problem, events)
    grid.build(layers=events + 1, sweeps=2 * periods, kept=periods)

    # Any policy that keeps the guarantee orders at least what the guard asks, and that is enough.
    # Whole orders are enough too, and with them it needs no margin for rounding.
    form = ClosedForm(replace(system, lot_size=problem.lot, max_order=problem.cap), ARRAYS)
    left = np.arange(events + 1).reshape(-1, *[1] * len(grid.shape))
    state = State(grid.axes[0], (0.0, *grid.axes[1:]) if lead_time else (), ())

    def spare(risks: Any, most: int) -> Any:
        return left - sum(risks)

    values = np.zeros((events + 1, *grid.shape))
    lots = np.zeros((periods, *values.shape), np.min_scalar_type(len(grid.orders)))
    for period in reversed(range(periods)):
        if periods - period <= lead_time + events + 1:  # before that the end is out of its sight
            least = np.broadcast_to(form.limits(state, spare, periods - period)[0], values.shape)
            most = np.maximum(grid.room, least)
            outside = (grid.orders < least[..., None]) | (grid.orders > most[..., None])
            forbidden = np.where(outside, np.inf, np.float32(0))
        unpaid = system.holding_on == "opening" and period == periods - 1
        after_event = values[np.maximum(left.ravel() - 1, 0)]
        branches = (grid.moves[0], values), (grid.moves[1], after_event)
        costs = grid.costs_to_go(grid.cost - unpaid * grid.holding, *branches)
        costs += forbidden
        lots[period] = best = costs.argmin(axis=-1)
        values = np.take_along_axis(costs, best[..., None], -1)[..., 0]

    total = values[events, *grid.layout.locate(start)].item()
    if system.holding_on == "opening":
        total += system.holding_cost * max(start.stock, 0.0)
    return CertifiedOptimalAgent(grid, lots, total / periods, level)


def _grid(problem: Problem, events: int) -> Grid:
    system: Any = problem.system
    start: Any = initial_state(system)
    if system.lot_size is None and system.event == "critical":
        raise UnsolvableError(
            "A fraction of an item prevents a critical event, so there is no cheapest order. Pass "
            "lot_size=1."
        )
    numbers = (system.max_demand, start.stock, *(order / problem.lot for order in start.pipeline))
    if (
        not all(float(x).is_integer() for x in numbers)
        or max(start.pipeline, default=0) > problem.cap
    ):
        raise UnsolvableError(
            "The solver needs whole numbers for max_demand and initial_stock, and permitted orders "
            "in initial_pipeline."
        )
    most = int(system.max_demand)
    safe = int(system.critical_level) + (system.lead_time + 1) * most + problem.lot
    high = max(safe + min(problem.batch, problem.periods * most), int(start.position()))
    low = (min(int(start.stock), 0) - events * most) * system.backorders  # each backlog is an event
    return Grid(problem, low, high, min(problem.cap, high - low + problem.lot))
