"""The cheapest policy that keeps the hard guarantee, by backward induction over one episode."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from certinv_gym.agents.base import EpisodicAgent
from certinv_gym.agents.exact.grid import Grid
from certinv_gym.agents.exact.problem import ONE_STAGE, Problem, UnsolvableError
from certinv_gym.core.budget import budget
from certinv_gym.core.guarantee.fast_guard import ClosedForm
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.refusals import require_keeping_up
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import ARRAYS, FLOATS, Flag, Num
from certinv_gym.core.model.period import State, initial_state, is_event
from certinv_gym.envs.observation import observed_state

PROVED_FOR = ONE_STAGE | {"backorders"}
_POSITION_TOLERANCE = 1e-3  # items, for positions that float32 has rounded


class CertifiedOptimalAgent(EpisodicAgent):
    """Looks the order up in a table over period, events left, stock and pipeline."""

    def __init__(self, grid: Grid, lots: np.ndarray, expected_cost: float, level: float) -> None:
        super().__init__(grid.problem.env)
        self._layout = grid.layout
        self._lots = lots
        self.expected_cost = expected_cost
        self.keeps_level = level
        # With lost sales, closing stock does not show whether any demand went unserved.
        hidden = self.system.event == "unmet" and not self.system.backorders
        self._demand_field = self._field_of_demand() if hidden else None
        self.reset()

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        super().reset(info)
        self._period = 0
        self._left: int | np.ndarray = self._lots.shape[1] - 1  # the events that may still happen

    def orders(self, observations: np.ndarray) -> np.ndarray:
        state = observed_state(self.observation_names, observations)
        stock = np.asarray(state.stock)
        if self._period and self._is_initial(state) and not self._follows(observations):
            self.reset()  # a loop that did not call reset
        if self._period == len(self._lots):
            return np.zeros(len(stock))  # the observation after the last period
        if self._period:
            self._count_event(stock, observations)

        lots = self._lots[self._period, self._left, *self._layout.locate(state)]
        orders = lots * float(self._layout.lot)
        delivery = state.pipeline[0] if state.pipeline else orders
        self._available: np.ndarray = stock + delivery
        self._supply = self.position(observations) + orders
        self._period += 1
        self._under_way = True
        return orders

    def _count_event(self, stock: np.ndarray, observations: np.ndarray) -> None:
        """Take the last period's event, if it had one, from those that are left."""
        if self._demand_field is None:
            level = stock
        else:
            level = self._available - observations[:, self._demand_field]
        self._left = np.where(is_event(self.system, level), self._left - 1, self._left).clip(min=0)

    def _is_initial(self, state: State) -> bool:
        """Whether every environment has the stock and the pipeline that an episode starts with."""
        start = initial_state(self.system)
        rows = np.array([state.stock, *state.pipeline]).T
        return bool(np.all((start.stock, *start.pipeline) == rows))

    def _follows(self, observations: np.ndarray) -> bool:
        """Whether the observation can be the one after the last, in the same episode."""
        if self._period == len(self._lots):
            return False
        if "demand_lag_1" not in self.observation_names:
            return True
        sold = observations[:, self._field_of_demand()]
        if not self.system.backorders:
            sold = np.minimum(sold, self._available)
        lowest = self._supply - sold - _POSITION_TOLERANCE
        return bool(np.all(self.position(observations) >= lowest))


def solve_certified(problem: Problem, level: float) -> CertifiedOptimalAgent:
    """The best policy for one episode. Its tables have a layer for each number of events left."""
    system = problem.system
    periods = problem.periods
    lead_time = system.lead_time
    events = budget(level, periods)
    start = initial_state(system)
    promise = ShareOfPeriods(system, FLOATS, periods, level, "flat")
    require_keeping_up(system, FLOATS, no_buffer="the exact solver")
    PlainGuard(promise).start(start)  # or refuse
    grid = _grid(problem, events)
    grid.build(layers=events + 1, sweeps=2 * periods, kept=periods)

    # Any policy that keeps the guarantee orders at least what the guard asks, and that is enough.
    # Whole orders are enough too, and with them it needs no margin for rounding.
    form = ClosedForm(replace(system, lot_size=problem.lot, max_order=problem.cap), ARRAYS)
    left = np.arange(events + 1).reshape(-1, *[1] * len(grid.shape))
    state = State(grid.axes[0], (0.0, *grid.axes[1:]) if lead_time else (), ())

    def spare(risks: Sequence[Flag], most: int) -> Num:
        return left - sum(risks)

    values = np.zeros((events + 1, *grid.shape))
    lots = np.zeros((periods, *values.shape), np.min_scalar_type(len(grid.orders)))
    for period in reversed(range(periods)):
        if periods - period <= lead_time + events + 1:  # before that the end is out of its sight
            least = np.broadcast_to(form.limits(state, spare, periods - period)[0], values.shape)
            most = np.maximum(grid.room, least)
            outside = (grid.orders < least[..., None]) | (grid.orders > most[..., None])
            forbidden = np.where(outside, np.inf, np.float32(0))
        period_cost = grid.cost
        if system.holding_on == "opening" and period == periods - 1:
            period_cost = grid.cost - grid.holding  # no period opens with the last closing stock
        after_event = values[np.maximum(left.ravel() - 1, 0)]
        branches = (grid.moves[0], values), (grid.moves[1], after_event)
        costs = grid.costs_to_go(period_cost, *branches)
        costs += forbidden
        lots[period] = best = costs.argmin(axis=-1)
        values = np.take_along_axis(costs, best[..., None], -1)[..., 0]

    total = values[events, *grid.layout.locate(start)].item()
    if system.holding_on == "opening":
        total += system.holding_cost * max(start.stock, 0.0)
    return CertifiedOptimalAgent(grid, lots, total / periods, level)


def _grid(problem: Problem, events: int) -> Grid:
    """A grid that holds every state which ``events`` events and useful orders can lead to."""
    system = problem.system
    start = initial_state(system)
    if system.lot_size is None and system.event == "critical":
        raise UnsolvableError(
            "A fraction of an item prevents a critical event, so there is no cheapest order. Pass "
            "lot_size=1."
        )
    numbers = (system.max_demand, start.stock, *(order / problem.lot for order in start.pipeline))
    all_whole = all(float(number).is_integer() for number in numbers)
    if not all_whole or any(order > problem.cap for order in start.pipeline):
        raise UnsolvableError(
            "The solver needs whole numbers for max_demand and initial_stock, and permitted orders "
            "in initial_pipeline."
        )
    most = int(system.max_demand)
    safe = int(system.critical_level) + (system.lead_time + 1) * most + problem.lot
    high = max(safe + min(problem.batch, problem.periods * most), int(start.position()))
    low = 0
    if system.backorders:  # each period that adds to a backlog is an event
        low = min(int(start.stock), 0) - events * most
    return Grid(problem, low, high, min(problem.cap, high - low + problem.lot))
