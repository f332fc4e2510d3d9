"""The books of one environment or of a batch, without Gymnasium's interface."""

import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeAlias

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.demand_bounds import DemandBounds, has_wider_premises
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.kinds import AnyKind, Kind
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import Entries, Model, OrderT, StateT, System, no_order
from certinv_gym.core.model.system import InventorySystem, require_size, vars_of
from certinv_gym.demand.base import Episode, Process
from certinv_gym.demand.plain import as_process
from certinv_gym.envs.observation import observation_names
from certinv_gym.envs.rendering import Screen
from certinv_gym.envs.supplier import Supplier, checked_delay, is_punctual
from certinv_gym.envs.trace import Infos, Table, stage_columns
from certinv_gym.envs.warmup import run_warmup

_KEYWORDS = (
    "demand",
    "periods",
    "warmup",
    "demand_lags",
    "season",
    "record_in_info",
    "render_mode",
)
_FLOAT32 = np.dtype(np.float32)
_KEPT_BY_THE_BOOKS = ("order", "delivered", "demand", "stock", "position")
_FLOWS = ("delivered", "demand", "unmet", "waste", "cost")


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


class Simulator(Generic[StateT, OrderT]):
    """Runs episodes, in as many environments as ``ops`` has.

    The environments of a batch run in step: they share the period and are reset together.

    Attributes:
        model: The rules of the system that the user described.
        system: The stocking point in it that meets the demand.
        settings: The keywords that make this environment again.
        shown: The attributes of the Gymnasium environment.
        prechecked_order: A certificate right outside sets this, and then passes the same object
            in place of an action. That spares rounding it to float32, and checking it again.
    """

    def __init__(
        self,
        kind: Kind[Any, StateT, OrderT],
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
        _check_keywords(kind, rules, cost_function=cost_function, delay=delay)
        self.ops = ops
        self.record_in_info = checks.flag("record_in_info", record_in_info)
        self.process = as_process(demand)
        self.delay = checked_delay(delay)
        if isinstance(self.delay, tuple):
            rules.setdefault("max_delay", len(self.delay) - 1)
        self.model: Model[StateT, OrderT] = kind.model(self._describe(kind, max_demand, rules), ops)
        self.screen = None if render_mode is None else self._new_screen(render_mode)
        self.described: System = self.model.system
        self.system: InventorySystem = self.model.customer
        require_size(self.system, ops)
        self.punctual = is_punctual(self.delay, self.system.max_delay)
        self._has_supplier = self.delay is not None or self.system.max_delay > 0
        self.demand_bounds = None
        if has_wider_premises(self.system):
            self.demand_bounds = DemandBounds(self.system, ops)

        self.warmup = checks.whole("warmup", warmup, 0, checks.MOST)
        if periods is not None:
            periods = checks.whole("periods", periods, 1)
        self.periods = self.process.plan(self.warmup, periods, ops.size if ops.batched else None)
        self.demand_lags = checks.whole("demand_lags", demand_lags, 0, checks.LONGEST)
        self.seasons = checks.seasons(self.process.default_season if season is None else season)
        if cost_function is not None and not callable(cost_function):
            raise TypeError(f"cost_function must be a function, got {cost_function!r}.")
        self.cost_function = cost_function
        self.names = self._field_names()
        cells = ops.size * (len(self.names) + self.warmup)
        checks.whole("num_envs times the fields and the warmup", cells, 0, checks.MOST_CELLS)
        self._has_context = bool(
            self.seasons or self.process.feature_names or self._has_supplier or self.demand_bounds
        )

        self.settings = {
            "demand": self.process,
            "periods": self.periods,
            "warmup": self.warmup,
            "demand_lags": self.demand_lags,
            "season": self.seasons,
            "cost_function": cost_function,
            "delay": self.delay,
            **vars_of(self.model.system),
        }
        self.shown = {
            **self.settings,
            "system": self.model.system,
            "record_in_info": self.record_in_info,
            "render_mode": render_mode,
        }
        self.state = self.model.initial_state()
        self.period = self.periods  # no episode is running
        self.started = False
        self.history: list[Num] = []
        self.prechecked_order = no_order(self.model)
        self._demand_to_repeat: Num | None = None

    def _describe(self, kind: AnyKind, max_demand: object, rules: dict[str, Any]) -> System:
        return kind.description(max_demand=demand_bound(self.process, max_demand), **rules)

    def _new_screen(self, mode: str) -> Screen:
        return Screen(mode)

    def _field_names(self) -> tuple[str, ...]:
        features = self.process.feature_names
        return observation_names(self.model, self.demand_lags, self.seasons, features)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Entries:
        """Start an episode and return its info."""
        ops = self.ops
        episode = Episode(rngs, ops, self.system.max_demand, self.warmup, self.periods)
        feed = self.process.open(episode)
        self.history, stocks = run_warmup(feed)
        self.warmup_stock = stocks.pop()
        self._feed = feed
        self._demand_to_repeat = None
        if self.demand_bounds:
            self.demand_bounds.reset()
        if self._has_supplier:
            self.supplier = Supplier(self.system, ops, self.delay, rngs)
        self.state = self.model.initial_state()
        self.period = 0
        self.started = True
        self._lags = deque([ops.zero] * self.demand_lags, maxlen=self.demand_lags)
        self._lags.extendleft(self.history)

        info = self.model.level_entries(self.state)
        if not self.record_in_info:
            return info | self.idle_period()
        shape = (self.warmup, *np.shape(ops.zero))
        info["demand_history"] = np.array(self.history).reshape(shape).T
        info["stock_history"] = np.array(stocks).reshape(shape).T
        return info

    def idle_period(self) -> Entries:
        """The entries that step info has and reset info lacks, as if nothing had happened."""
        entries = self.model.order_entries(no_order(self.model))
        entries |= {key: copy(self.ops.zero) for key in _FLOWS}
        entries["critical"] = self.ops.zero > 0
        return entries

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Take the rest of the episode's demand from other generators."""
        if self.started:
            self._feed.redraw(rngs)
            self._demand_to_repeat = None
            if self._has_supplier:
                self.supplier.redraw(rngs)

    def step(self, action: object) -> Entries:
        """Run one period with the permitted order nearest to an action, and return its info.

        An error changes nothing.
        """
        model = self.model
        before = self.state
        order = self.prechecked_order
        if action is not order:
            order = model.permitted(model.read_action(action))
        if self.period == self.periods:
            raise reset_needed(self.period if self.started else 0)
        if self.demand_bounds and self.demand_bounds.wait:  # not an order day
            order = no_order(model)

        if self._has_supplier:
            open_orders = model.open_orders(before, order)
            arrivals = self.supplier.arrivals(self.period, open_orders)
            delivered = sum(arrivals)
        else:
            arrivals = None
            delivered = model.next_delivery(before, order)
        demand = self._demand_to_repeat
        if demand is None:
            demand = self._feed.draw(self.period, model.stock(before), delivered)
            if self.demand_bounds and self.demand_bounds.longest:
                demand = self.process.cut(self.ops, demand, *self.demand_bounds.room())
        after = model.run_period(before, order, demand, arrivals)
        cost = model.period_cost(before, after)
        if self.cost_function is not None:
            outcome = model.outcome(after)
            cost = self._users_cost(self.cost_function, model.stock(before), outcome, cost)

        info = model.step_entries(after, delivered, cost)
        if self.demand_bounds:
            self.demand_bounds.record(demand)
        if self._has_supplier:
            self.supplier.close(self.period, open_orders[0])
            info["position"] = info["position"] + self.supplier.overdue()
        self._lags.appendleft(demand)
        self.state = after
        self.cost = cost
        self.period += 1
        return info

    def largest_window_cost(self, horizon: int) -> Num:
        """A cost that the next periods cannot exceed, by the cost rates, whatever is ordered."""
        overdue = self.supplier.overdue() if self._has_supplier else 0.0
        return self.model.largest_window_cost(self.state, overdue, horizon)

    def observe(self) -> np.ndarray:
        """The observation, in the order of ``names``. A batch has a row for each environment."""
        fields = self.model.fields(self.state)
        fields += self._lags
        if self._has_context:
            self._add_context(fields)
        if not self.ops.batched:
            return np.fromiter(fields, _FLOAT32, len(fields))
        observations = np.empty((self.ops.size, len(fields)), _FLOAT32)
        by_field = observations.T
        for row, values in enumerate(fields):
            by_field[row] = values
        return observations

    def columns(self, infos: Infos, promises: Sequence[Promise]) -> Table:
        """The columns that this kind of system has in a trajectory."""
        return stage_columns(infos, promises)

    def own_arrays(self, info: Entries) -> None:
        """Give each entry of a batch's step info an array of its own, which the user may change."""
        for key in _KEPT_BY_THE_BOOKS:
            info[key] = np.array(info[key])
        info["waste"] = self.ops.zero + info["waste"]  # it may be one number for all

    def _add_context(self, fields: list[Num]) -> None:
        if self._has_supplier and self.system.deadline:
            oldest = self.names.index("pipeline_1")  # its field has the overdue orders too
            fields[oldest] = fields[oldest] + self.supplier.overdue()
        if self.demand_bounds and self.system.review_period > 1:
            fields.append(self.demand_bounds.wait / self.system.review_period)
        for season in self.seasons:
            phase = (self._feed.offset + self.period) % season * (2 * math.pi / season)
            fields += (np.sin(phase), np.cos(phase))
        if self.process.feature_names:
            fields += self._feed.features(self.period)

    def _users_cost(
        self, function: Callable[[Period], float], opening_stock: Num, last: Outcome, cost: Num
    ) -> Num:
        """If the function fails, the next step meets the same demand."""

        def ask(*values: Any) -> float:
            return checks.number(
                "The result of cost_function", function(Period(*values)), -math.inf
            )

        self._demand_to_repeat = last.demand
        flows = last.order, last.demand, last.stock, last.unmet, last.waste
        cost = self.ops.each(ask, opening_stock, *flows, last.event, cost)
        self._demand_to_repeat = None
        return cost


AnySimulator: TypeAlias = Simulator[Any, Any]


def demand_bound(process: Process, max_demand: object) -> object:
    """The user's ``max_demand``, or else that of the process."""
    if max_demand is None:
        max_demand = process.natural_bound()
    if max_demand is None:
        raise TypeError(
            "max_demand is required: pass the largest demand that one period can bring."
        )
    return max_demand


def _check_keywords(kind: AnyKind, rules: Collection[str], **of_one_stage: object) -> None:
    """Name a keyword that this kind of system does not take, or one that it lacks."""
    given = [name for name, value in of_one_stage.items() if value is not None]
    kind.refuse_keywords([*given, *rules], of_one_stage)
    known = (*_KEYWORDS, *of_one_stage, *(field.name for field in fields(kind.description)))
    checks.keywords("The environment", rules, known)
    for name, hint in kind.required.items():
        if name not in rules:
            raise TypeError(f"{name} is required: {hint}.")
