"""The books of one environment or of a batch, without Gymnasium's interface."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.demand_bounds import DemandBounds, has_wider_premises
from certinv_gym.core.model.costs import largest_window_cost, period_cost
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import initial_state, run_period
from certinv_gym.core.model.system import SYSTEM_KEYWORDS, InventorySystem, require_size, vars_of
from certinv_gym.demand.base import Episode
from certinv_gym.demand.plain import as_process
from certinv_gym.envs.observation import observation_names
from certinv_gym.envs.rendering import Screen
from certinv_gym.envs.supplier import Supplier, checked_delay
from certinv_gym.envs.warmup import run_warmup

KEYWORDS = ("demand", "periods", "warmup", "demand_lags", "season", "record_in_info", "render_mode")
_FLOWS = ("order", "delivered", "demand", "unmet", "waste", "cost")


class ResetNeeded(gym.error.ResetNeeded, RuntimeError):
    """A step outside an episode. Callers may catch it as Gymnasium's error or as Python's."""


def reset_needed(periods: int) -> ResetNeeded:
    cause = f"The episode ended after {periods} periods" if periods else "No episode is running"
    return ResetNeeded(f"{cause}. Call reset() before step().")


@dataclass(frozen=True, slots=True)
class Period:
    """What a user's cost function is told. ``cost`` is what the cost rates give."""

    opening_stock: float
    order: float
    demand: float
    stock: float
    unmet: float
    waste: float
    critical: bool
    cost: float


RESERVED_NAMES = ("system", "periods", "render_mode")
"""The attributes that an environment sets even where a subclass has them."""


class Simulator:
    """Runs episodes, in as many environments as ``ops`` has.

    The environments of a batch run in step: they share the period and are reset together.
    ``system`` is the stage that meets the demand, and ``described`` what the user described, which
    in a subclass is a whole chain.
    """

    def __init__(
        self,
        ops: Ops,
        render_mode: str | None,
        /,
        *,
        demand: Any = None,
        max_demand: Any = None,
        periods: int | None = None,
        warmup: int = 0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        cost_function: Callable[[Period], float] | None = None,
        delay: Any = None,
        record_in_info: bool = True,
        **rules: Any,
    ) -> None:
        self._check_keywords({"cost_function": cost_function, "delay": delay}, rules)
        self.ops = ops
        self.record_in_info = checks.flag("record_in_info", record_in_info)
        self.screen = None if render_mode is None else Screen(render_mode)
        self.process = process = as_process(demand)
        if max_demand is None and (max_demand := process.natural_bound()) is None:
            raise TypeError(
                "max_demand is required: pass the largest demand that one period can bring."
            )
        self.delay = delay = checked_delay(delay)
        longest = int(np.flatnonzero(delay)[-1]) if isinstance(delay, tuple) else 0
        if isinstance(delay, tuple):
            rules.setdefault("max_delay", len(delay) - 1)
        self.described, self.system = self._systems(max_demand=max_demand, **rules)
        require_size(self.system, ops)
        self.punctual = not callable(delay) and longest <= self.system.max_delay
        wide = delay is not None or has_wider_premises(self.system)
        self.demand_bounds = DemandBounds(self.system, ops) if wide else None
        self.warmup = checks.whole("warmup", warmup, 0, checks.MOST)
        periods = None if periods is None else checks.whole("periods", periods, 1)
        self.periods = process.plan(self.warmup, periods, ops.size if ops.batched else None)
        self.demand_lags = checks.whole("demand_lags", demand_lags, 0, checks.LONGEST)
        self.seasons = checks.seasons(process.default_season if season is None else season)
        if cost_function is not None and not callable(cost_function):
            raise TypeError(f"cost_function must be a function, got {cost_function!r}.")
        self.cost_function = cost_function
        self.names = observation_names(
            self.described, self.demand_lags, self.seasons, process.feature_names
        )
        cells = ops.size * (len(self.names) + self.warmup)
        checks.whole("num_envs times the fields and the warmup", cells, 0, checks.MOST_CELLS)
        self.settings = {
            "demand": process,
            "periods": self.periods,
            "warmup": self.warmup,
            "demand_lags": self.demand_lags,
            "season": self.seasons,
            "cost_function": cost_function,
            "delay": delay,
            **vars_of(self.described),
        }
        """The keywords that make this environment again."""
        self._has_context = bool(self.seasons or process.feature_names or wide)
        self.state: Any = self.initial_state()  # an Outcome after a step
        self.period = self.periods  # no episode is running
        self.started = False
        self.history: list[Num] = []
        self.shown = {
            **self.settings,
            "system": self.described,
            "record_in_info": self.record_in_info,
            "render_mode": render_mode,
        }
        """The attributes of the Gymnasium environment."""
        self._undone: Num | None = None
        self.permitted: Any = ops.zero  # an order that a certificate has already checked

    def _check_keywords(self, named: dict[str, Any], rules: dict[str, Any]) -> None:
        checks.keywords("The environment", rules, (*KEYWORDS, *named, *SYSTEM_KEYWORDS))

    def _systems(self, **rules: Any) -> tuple[Any, InventorySystem]:
        system = InventorySystem(**rules)
        return system, system

    def initial_state(self) -> Any:
        return initial_state(self.system, self.ops.zero)

    def reset(self, rngs: Sequence[np.random.Generator]) -> dict[str, Any]:
        """Start an episode and return its info."""
        episode = Episode(rngs, self.ops, self.system.max_demand, self.warmup, self.periods)
        feed = self.process.open(episode)
        self.history, (*stocks, self.warmup_stock) = run_warmup(feed)
        self._feed, self._undone = feed, None
        if self.demand_bounds:
            self.demand_bounds.reset()
            self.supplier = Supplier(self.system, self.ops, self.delay, rngs)
        self.state = self.initial_state()
        self.period, self.started = 0, True
        lags = self.demand_lags
        self._lags = deque([self.ops.zero] * lags, maxlen=lags)
        self._lags.extendleft(self.history)
        if not self.record_in_info:
            return {**self._levels(), **self.idle_period()}
        shape = (self.warmup, *np.shape(self.ops.zero))
        return {
            **self._levels(),
            "demand_history": np.array(self.history).reshape(shape).T,
            "stock_history": np.array(stocks).reshape(shape).T,
        }

    def idle_period(self) -> dict[str, Any]:
        """The entries that step info has and reset info lacks, as if nothing had happened."""
        entries: dict[str, Any] = {key: copy(self.ops.zero) for key in _FLOWS}
        entries["critical"] = self.ops.zero > 0
        return entries

    def _levels(self) -> dict[str, Any]:
        return {"stock": self.state.stock, "position": self.state.position()}

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Take the rest of the episode's demand from other generators."""
        if self.started:
            self._feed.redraw(rngs)
            self._undone = None
            if self.demand_bounds:
                self.supplier.redraw(rngs)

    def step(self, order: Any) -> dict[str, Any]:
        """Run one period with the permitted order nearest to an action, and return its info.

        An error changes nothing.
        """
        period, system, ops, state = self.period, self.system, self.ops, self.state
        if order is not self.permitted:
            order = executed(system, ops, ops.from_action(order))
        if period == self.periods:
            raise reset_needed(period * self.started)
        opening, demand, demand_bounds, arrivals = (
            state.stock,
            self._undone,
            self.demand_bounds,
            None,
        )
        delivered = state.pipeline[0] if state.pipeline else order
        if demand_bounds:
            order = order * (demand_bounds.wait == 0)
            arrivals = self.supplier.arrivals(period, (*state.pipeline, order))
            delivered = sum(arrivals)
        if demand is None:
            demand = self._feed.draw(period, opening, delivered)
            if demand_bounds and demand_bounds.longest:
                demand = self.process.cut(ops, demand, *demand_bounds.room())
        outcome = run_period(system, ops, state, order, demand, arrivals)
        stock, unmet, waste = outcome.stock, outcome.unmet, outcome.waste
        cost = period_cost(system, ops, opening, order, stock, unmet, waste)
        if self.cost_function is not None:
            self._undone = demand  # if the function fails, the next step meets the same demand
            told = opening, order, demand, stock, unmet, waste, outcome.event, cost
            cost, self._undone = ops.each(self._own_cost, *told), None

        self.state, self.cost, self.period = outcome, cost, period + 1
        self._lags.appendleft(demand)
        position = outcome.position()
        if demand_bounds:
            demand_bounds.record(demand)
            self.supplier.close(period, (*state.pipeline, order)[0])
            position = position + self.supplier.overdue()
        return {
            "order": order,
            "delivered": delivered,
            "demand": demand,
            "stock": stock,
            "position": position,
            "unmet": unmet,
            "waste": waste,
            "cost": cost,
            "critical": outcome.event,
        }

    def largest_window_cost(self, horizon: int) -> Num:
        """A cost that the next periods cannot exceed, by the cost rates, whatever is ordered."""
        backlog = self.ops.positive(0.0 - self.state.stock)
        supplied = (
            self.state.position() + backlog + (self.supplier.overdue() if self.demand_bounds else 0)
        )
        return largest_window_cost(self.system, self.ops, supplied, backlog, horizon)

    def fields(self) -> list[Num]:
        """The observation's values, in the order of ``names``."""
        state = self.state
        fields = [state.stock, *state.pipeline, *state.ages, *self._lags]
        return self._with_context(fields) if self._has_context else fields

    def _with_context(self, fields: list[Num]) -> list[Num]:
        if (
            self.demand_bounds and self.system.deadline
        ):  # the oldest order's field has the overdue too
            oldest = self.names.index("pipeline_1")
            fields[oldest] = fields[oldest] + self.supplier.overdue()
        if self.demand_bounds and self.system.review_period > 1:
            fields.append(self.demand_bounds.wait / self.system.review_period)
        for season in self.seasons:
            phase = (self._feed.offset + self.period) % season * (2 * math.pi / season)
            fields += (np.sin(phase), np.cos(phase))
        if self.process.feature_names:
            fields += self._feed.features(self.period)
        return fields

    def _own_cost(self, *values: Any) -> float:
        cost = self.cost_function(Period(*values))  # type: ignore[misc]
        return checks.number("The result of cost_function", cost, -math.inf)
