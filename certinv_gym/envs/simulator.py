"""The books of one environment or of a batch, without Gymnasium's interface."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.costs import period_cost
from certinv_gym.core.dynamics import advance, initial_state, position
from certinv_gym.core.ops import Arrays, Floats, Num
from certinv_gym.core.system import SYSTEM_KEYWORDS, InventorySystem, require_size, vars_of
from certinv_gym.demand.base import Episode
from certinv_gym.demand.plain import as_process
from certinv_gym.envs.observation import observation_names
from certinv_gym.envs.warmup import run_warmup

_KEYWORDS = ("demand", "periods", "warmup", "demand_lags", "season", "cost_function")


class ResetNeeded(gym.error.ResetNeeded, RuntimeError):
    """A step outside an episode. Callers may catch it as Gymnasium's error or as Python's."""


def reset_needed(periods_run: int) -> ResetNeeded:
    cause = (
        f"The episode ended after {periods_run} periods" if periods_run else "No episode is running"
    )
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


class Simulator:
    """Runs episodes. ``size`` is the number of environments, or None for one on floats.

    The environments of a batch run in step: they share the period and are reset together.
    """

    def __init__(
        self,
        size: int | None,
        /,
        *,
        demand: Any = None,
        max_demand: Any = None,
        periods: int | None = None,
        warmup: int = 0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        cost_function: Callable[[Period], float] | None = None,
        **rules: Any,
    ) -> None:
        checks.keywords("The environment", rules, (*_KEYWORDS, *SYSTEM_KEYWORDS, "render_mode"))
        self.size = size
        self.ops = Floats if size is None else Arrays
        self.process = process = as_process(demand)
        if max_demand is None and (max_demand := process.natural_bound()) is None:
            raise TypeError(
                "max_demand is required: pass the largest demand that one period can bring."
            )
        self.system = InventorySystem(max_demand=max_demand, **rules)
        require_size(self.system, size)
        self.warmup = checks.whole("warmup", warmup, 0, checks.MOST)
        periods = None if periods is None else checks.whole("periods", periods, 1)
        self.periods = process.plan(self.warmup, periods, size)
        self.demand_lags = checks.whole("demand_lags", demand_lags, 0, checks.LONGEST)
        self.seasons = checks.seasons(process.default_season if season is None else season)
        if cost_function is not None and not callable(cost_function):
            raise TypeError(f"cost_function must be a function, got {cost_function!r}.")
        self.cost_function = cost_function
        self.names = observation_names(
            self.system, self.demand_lags, self.seasons, process.feature_names
        )
        cells = (size or 1) * (len(self.names) + self.warmup)
        checks.whole("num_envs times the fields and the warmup", cells, 0, checks.MOST_CELLS)
        self.settings = {
            "demand": process,
            "periods": self.periods,
            "warmup": self.warmup,
            "demand_lags": self.demand_lags,
            "season": self.seasons,
            "cost_function": cost_function,
            **vars_of(self.system),
        }
        """The keywords that make this environment again."""
        self._has_context = bool(self.seasons or process.feature_names)
        self._zero: Num = 0.0 if size is None else np.zeros(size)
        self.state = initial_state(self.system, self._zero)
        self.period = self.periods  # no episode is running
        self.started = False
        self.order = self._zero
        self.history: list[Num] = []

    def reset(self, rngs: Sequence[np.random.Generator]) -> dict[str, Any]:
        """Start an episode and return its info."""
        episode = Episode(rngs, self.ops, self.system.max_demand, self.warmup, self.periods)
        feed = self.process.open(episode)
        self.history, (*stocks, self.warmup_stock) = run_warmup(feed, self._zero)
        self._feed, self._undone = feed, None
        self.state = initial_state(self.system, self._zero)
        self.period, self.started = 0, True
        lags = self.demand_lags
        self._lags = deque([self._zero] * lags, maxlen=lags)
        self._lags.extendleft(self.history)
        shape = (self.warmup, *np.shape(self._zero))
        return {
            "stock": self.state[0],
            "position": position(self.state),
            "demand_history": np.array(self.history).reshape(shape).T,
            "stock_history": np.array(stocks).reshape(shape).T,
        }

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Take the rest of the episode's demand from other generators."""
        if self.started:
            self._feed.redraw(rngs)
            self._undone = None

    def step(self, order: Num) -> dict[str, Any]:
        """Run one period with an executed order and return its info. An error changes nothing."""
        period, system, ops, state = self.period, self.system, self.ops, self.state
        if period == self.periods:
            raise reset_needed(period * self.started)
        opening, pipeline, _, _ = state
        demand = self._undone
        if demand is None:
            demand = self._feed.draw(period, opening, pipeline[0] if pipeline else order)
        state, event, unmet, waste = advance(system, ops, state, order, demand)
        stock = state[0]
        cost = period_cost(system, ops, opening, order, stock, unmet, waste)
        if self.cost_function is not None:
            self._undone = demand  # if the function fails, the next step meets the same demand
            cost = ops.each(
                self._own_cost, opening, order, demand, stock, unmet, waste, event, cost
            )
            self._undone = None

        self.state, self.period = state, period + 1
        self.order, self.demand = order, demand
        self.event, self.cost = event, cost
        self._lags.appendleft(demand)
        return {
            "order": order,
            "demand": demand,
            "stock": stock,
            "position": position(state),
            "unmet": unmet,
            "waste": waste,
            "cost": cost,
            "critical": event,
        }

    def fields(self) -> list[Num]:
        """The observation's values, in the order of ``names``."""
        stock, pipeline, ages, _ = self.state
        fields = [stock, *pipeline, *ages, *self._lags]
        if not self._has_context:
            return fields
        for season in self.seasons:
            phase = (self._feed.offset + self.period) % season * (2 * math.pi / season)
            fields += (np.sin(phase), np.cos(phase))
        if self.process.feature_names:
            fields += self._feed.features(self.period)
        return fields

    def _own_cost(self, *values: Any) -> float:
        cost = self.cost_function(Period(*values))  # type: ignore[misc]
        return checks.number("The result of cost_function", cost, -math.inf)
