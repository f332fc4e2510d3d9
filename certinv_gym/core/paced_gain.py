"""The paced gain: spend the budget evenly, by keeping the position above a demand quantile."""

import math
from collections.abc import Sequence

from certinv_gym.core.costs import economic_lot
from certinv_gym.core.dynamics import State, serve
from certinv_gym.core.forecast import Forecast
from certinv_gym.core.gains import Gain, Promise
from certinv_gym.core.ops import Num
from certinv_gym.core.pacing import MEMORY, TINY, paced_rate

_PRIOR_SPREAD = 0.5  # of demand, as a share of its mean, until errors have been seen
_HISTORY_ERRORS = 10  # warm-up errors count as this many: they were made without the agent's hint
_LAST_EVENT = 3.0  # times tail scale / max_demand: the share of the last event worth risking
_SURGE = 0.6  # of the forecast: the extra stock for each event by which a burst exceeds chance
_COOLING = 0.85  # the share of a burst that is remembered from one plan to the next
_DUST = 1e-3  # of max_demand: the least stock, so that next to no demand uses up no events


class PacedGain(Gain):
    """Lifts the order when the position would fall below a floor. docs/paced.md explains it."""

    def __init__(self, promise: Promise) -> None:
        super().__init__(promise)
        system = self.system
        self._span = system.lead_time + 1
        self._one = self.zero + 1.0
        self._half_lot = (system.lot_size or 0.0) / 2
        self._capped = system.lead_time > 0 and not system.backorders
        # An empty shelf is a critical event even when nobody asks for anything.
        above = _DUST * system.max_demand + self._half_lot * (system.event == "critical")
        self._lowest = system.critical_level * (1 + 1e-6) + above + self.zero

    def reset(self, history: Sequence[Num], unavoidable: Num) -> None:
        system = self.system
        self._forecast = Forecast(self.ops, self._span, self.zero, self.seasons)
        self._unavoidable = unavoidable
        self._planned_at, self._bound = -1, -1.0
        self._burst = self._events_at_plan = self._surge = self.zero
        self._off_lots: Num = system.event == "critical" or system.lot_size is None
        for demand in history[-4 * max((MEMORY, *self.seasons)) :]:
            self._forecast.predict()
            self.observe(demand)
        self._forecast.keep_errors(_HISTORY_ERRORS * self._span)

    def order(
        self, state: State, held: Num, proposed: Num, period: int, events: Num, bound: float
    ) -> Num:
        ops, forecast, span = self.ops, self._forecast, self._span
        # When the agent orders, it reveals its target, which is its own forecast of demand.
        demand = forecast.predict((held + proposed) * (1 / span), ops.as_float(proposed > 0.0))
        if period + span > self.periods:
            return proposed  # the order would come too late
        if not forecast.count:  # nothing is known yet: take the risk, unless events are scarce
            return ops.where(self.budget - self._unavoidable <= span + 1, math.inf, proposed)
        if forecast.refits != self._planned_at:
            self._watch_for_bursts(events, demand)
        if forecast.refits != self._planned_at or bound != self._bound:
            self._plan(period, bound)
            self._pace(events)
        elif ops.any(events != self._events):
            self._pace(events)

        if state[2] and span > 1:
            held = held - self._waste_before_delivery(state, demand)
        needed = ops.maximum(demand * float(span) + self._safety, self._lowest) - held
        if self._capped:  # with lost sales, no order is of more use than one for its own period
            if seasons := forecast.seasons:
                demand = demand - forecast.offset + seasons.mean_offset(span - 1, 1)
            needed = ops.minimum(needed, ops.maximum(demand + self._own_safety, self._lowest))
        if self._can_idle:  # with an event to spare for every period left, there is no floor
            needed = needed * (bound - events < self.periods - period)
        if self.system.fixed_cost:
            return ops.where(needed > proposed + self._half_lot, needed + self._batch, proposed)
        return needed

    def observe(self, demand: Num) -> None:
        self._forecast.observe(demand)
        if self._forecast.count <= 16 and self._off_lots is not True:
            lots = demand / self.system.lot_size
            self._off_lots = self._off_lots | (abs(lots - self.ops.floor(lots + 0.5)) > 1e-6)

    def _watch_for_bursts(self, events: Num, demand: Num) -> None:
        """Events in a row mean that demand is outgrowing its forecast, as in an epidemic."""
        self._burst = _COOLING * self._burst + (events - self._events_at_plan)
        self._events_at_plan = events
        by_chance = self._span + 1 + 4 / (1 - _COOLING) * self.budget / self.periods
        self._surge = (
            self.ops.positive(self._burst - by_chance) * abs(demand) * (_SURGE * self._span)
        )

    def _plan(self, period: int, bound: float) -> None:
        """Renew what changes slowly: the tail of the errors, the time left and the batch size."""
        system, ops, forecast, span = self.system, self.ops, self._forecast, self._span
        self._planned_at, self._bound = forecast.refits, bound
        mean = abs(forecast.mean)
        scale, self._rate = forecast.tail(
            mean * (_PRIOR_SPREAD / math.sqrt(span)), self.budget / self.periods
        )
        self._scale = scale = scale * span
        self._last = scale * (_LAST_EVENT / system.max_demand)
        self._at_risk = float(self.periods - period - system.lead_time)
        self._can_idle = self.periods - period - 4 <= bound
        # The guard steps in as soon as the events left would not cover the lead time.
        self._usable = bound - system.lead_time - ops.positive(self._unavoidable - float(period))
        # Round up to a lot; but demand in whole lots is met in full by a position equal to it.
        self._rounding = system.critical_level + self._half_lot * (2.0 * self._off_lots - 1.0)
        self._rounding = self._rounding + self._surge

        if system.fixed_cost:
            longest = min(self._at_risk - 1, ((system.shelf_life or math.inf) - 1) / 2)
            self._batch = mean * longest
            if system.holding_cost:  # the economic lot, less the usual undershoot of the floor
                economic = economic_lot(system, ops, mean) - mean / 2
                self._batch = ops.clip(economic, 0.0, self._batch)
            self._at_risk = self._at_risk / (1 + self._batch / (mean + TINY))  # once per cycle

    def _pace(self, events: Num) -> None:
        """Renew the safety stock for the events left."""
        ops, periods = self.ops, self._at_risk
        self._events = events
        spare = self._usable - events
        left = ops.maximum(spare, self._one)
        if self._bound < self.budget:  # the rest of the budget is not released yet
            periods = periods * left / ops.maximum(self.budget - self._bound + spare, 1.0)
        margin = self._scale * ops.log(self._rate / paced_rate(ops, left, periods, self._last))
        self._safety = margin + self._rounding
        if self._capped:
            self._own_safety = margin * self._span**-0.5 + self._rounding

    def _waste_before_delivery(self, state: State, demand: Num) -> Num:
        stock, pipeline, ages, _ = state
        demand, total = self.ops.positive(demand), 0.0
        for delivery in pipeline:
            _, stock, ages, waste = serve(self.system, self.ops, stock, ages, delivery, demand)
            total = total + waste
        return total
