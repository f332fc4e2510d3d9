"""The paced gain: spend the budget evenly, by keeping the position above a demand quantile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from certinv_gym.core.forecasting.forecast import REFIT_EVERY, DemandForecast, Working
from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.gains.lateness import Lateness
from certinv_gym.core.gains.paces import Burst, Plan, pace_for
from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.gains.stock_dependent_demand import StockDependentDemand
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.period import State, serve
from certinv_gym.core.model.tolerances import ORDER_MARGIN, SUM_TOLERANCE

_PRIOR_SPREAD = 0.5  # of demand, as a share of its mean, until errors have been seen
_HISTORY_MEMORIES = 4  # older warm-up than this many memories or seasons has no weight left
_HISTORY_ERRORS = 10  # warm-up errors count as this many: they were made without the agent's hint
_SURGE = 0.3  # of the forecast: the extra stock for each event by which a burst exceeds chance
_ALARM = 0.2  # of the mean: the most extra stock for each recent event of a small budget
_COOLING = 0.85  # the share of a burst that is remembered from one plan to the next
_LEAST_STOCK = 1e-3  # of max_demand, so that next to no demand uses up no events
_CYCLE = 0.75  # a power below 1, as an order cycle that fails often has several events
_LOT_SAMPLE = 16  # the demands that tell whether demand comes in whole lots


@dataclass(slots=True)
class _SafetyStock:
    """The stock to keep beyond the forecast. It is renewed with the plan and after each event."""

    plan: Plan
    events: Num  # those so far, when it was renewed
    until_delivery: Num  # for all periods until the next order has come
    one_cycle: Num  # for the periods that this order serves


Note: TypeAlias = tuple[Working, _SafetyStock | None, State | None]
"""What ``advise`` leaves for ``observe``: its forecast, its safety stock and the state it saw."""


class PacedGain(Gain):
    """Lifts the order when the position would fall below a floor. docs/paced.md explains it."""

    follows_demand = True

    def reset(self, history: Sequence[Num]) -> None:
        system = self.system
        self._pace = pace = pace_for(self.promise)
        self._span = system.lead_time + system.review_period  # until the next order has come
        self._float_span = float(self._span)  # NumPy prefers floats
        self._per_period = 1 / self._span
        self._cycle_share = (self._span / system.review_period) ** -0.5  # of the safety stock
        # With lost sales, no order is of more use than one for its own periods.
        self._capped = system.lead_time > 0 and not (system.backorders or system.max_delay)

        self._half_lot = (system.lot_size or 0.0) / 2
        # Demand in whole lots is met in full by a position equal to it. Other floors round up.
        self._rounds_up: Flag = pace.tie_fails or system.lot_size is None
        least_stock = _LEAST_STOCK * system.max_demand
        if pace.tie_fails:  # an empty shelf is a critical event even when nobody asks for anything
            least_stock = least_stock + self._half_lot
        self._lowest_floor = pace.critical_level * (1 + ORDER_MARGIN) + least_stock + self.ops.zero
        usual_burst = REFIT_EVERY / (1 - _COOLING) * pace.harmless_share
        self._chance_burst = self._span + 1 + usual_burst  # the size reached without a cause

        self._forecast = DemandForecast(self.ops, self._span, self.seasons)
        self._lateness = Lateness(system, self.ops) if system.max_delay else None
        self._stock_effect = StockDependentDemand(self.ops) if self._span == 1 else None
        self._safety: _SafetyStock | None = None
        self._warm_up(history)

    def advise(self, state: State, proposed: Num) -> tuple[Num, Note]:
        demand, seasonal, working = self._predict(state, proposed)
        safety = self._safety
        if self.system.lead_time >= self.promise.periods - self.promise.period:
            wanted = proposed  # the order would come too late
        elif not self._forecast.count:  # nothing is known: take the risk, unless events are scarce
            wanted = self.ops.where(self._pace.is_scarce(), math.inf, proposed)
        else:
            safety = self._current_safety(demand)
            wanted = self._order_to_floor(state, proposed, demand, seasonal, safety)
        if self.system.max_stock is not None:
            wanted = self.ops.minimum(wanted, self._room_at_delivery(state, demand))
        return wanted, (working, safety, state)

    def observe(self, demand: Num, note: Note) -> None:
        working, self._safety, state = note
        forecast = self._forecast
        if self._stock_effect and state:
            forecast.observe(demand - self._stock_effect.extra, working)
            goes_on = self._stock_effect.observe(state.stock, forecast.error)
            if not goes_on:
                self._stock_effect = None
        else:
            forecast.observe(demand, working)

        if self._lateness and state and self.promise.period > self._span:
            mean = magnitude(forecast.mean)
            missed = self._lateness.missed(state, mean)
            self._lateness.observe(missed, forecast.error * self._float_span, mean)

        if forecast.count <= _LOT_SAMPLE and self._rounds_up is not True:
            lots = demand / (self.system.lot_size or 1.0)
            is_broken_lot = magnitude(lots - self.ops.floor(lots + 0.5)) > ORDER_MARGIN
            self._rounds_up = self.ops.logical_or(self._rounds_up, is_broken_lot)

    def _warm_up(self, history: Sequence[Num]) -> None:
        useful = _HISTORY_MEMORIES * max((MEMORY, *self.seasons))
        for demand in history[-useful:]:
            _, _, working = self._forecast.predict()
            self.observe(demand, (working, None, None))
        self._forecast.keep_errors(_HISTORY_ERRORS * self._span)

    def _predict(self, state: State, proposed: Num) -> tuple[Num, Num, Working]:
        """The demand per period over the span, its seasonal part, and the forecast's working."""
        # When the agent orders, it reveals its target, which is its own forecast of demand.
        hint = (state.position() + proposed) * self._per_period
        hinted = self.ops.as_float(proposed > 0.0)
        if self._stock_effect is None:
            return self._forecast.predict(hint, hinted)
        extra = self._stock_effect.extra  # like a season, it is taken out first and then put back
        demand, seasonal, working = self._forecast.predict(hint - extra, hinted)
        return demand + extra, seasonal, working

    def _order_to_floor(
        self, state: State, proposed: Num, demand: Num, seasonal: Num, safety: _SafetyStock
    ) -> Num:
        """The order that the floor calls for. Where it is below the proposed one, that stands."""
        system = self.system
        ops = self.ops
        position = state.position()
        if state.ages and self._span > 1:
            position = position - self._waste_before_delivery(state, demand)
        floor = ops.maximum(demand * self._float_span + safety.until_delivery, self._lowest_floor)
        needed = floor - position
        if not ops.any(needed > proposed):
            return proposed

        if self._capped:
            needed = ops.minimum(needed, self._largest_useful_order(demand, seasonal, safety))
        periods_left = self.promise.periods - self.promise.period
        # There may be an event to spare for each of the periods that are left.
        if periods_left <= self.promise.error_bound:
            needed = ops.where(self._pace.is_at_stake(periods_left), needed, 0.0)
        if system.fixed_cost or system.order_floor:
            lifted = ops.maximum(needed + safety.plan.batch, system.order_floor)
            return ops.where(needed > proposed + self._half_lot, lifted, proposed)
        return needed

    def _room_at_delivery(self, state: State, demand: Num) -> Num:
        """The most whole lots that will fit into the store, if each period has this demand."""
        system = self.system
        ops = self.ops
        due = system.max_delay + 1  # orders that may come now are expected now
        deliveries = (sum(state.pipeline[:due]), *state.pipeline[due:])
        stock = state.stock
        for delivery in deliveries[: system.lead_time]:
            _, stock, _, _ = serve(system, ops, stock, (), delivery, ops.positive(demand))
        if not system.lead_time:
            stock = state.position()
        room = (system.max_stock or math.inf) - stock
        if system.lot_size:
            room = ops.floor(room / system.lot_size + SUM_TOLERANCE) * system.lot_size
        return ops.where(room >= system.order_floor, room, 0.0)

    def _largest_useful_order(self, demand: Num, seasonal: Num, safety: _SafetyStock) -> Num:
        """What the periods from this order's delivery to the next one's could need."""
        cycle = self.system.review_period
        if seasons := self._forecast.seasons:
            demand = demand - seasonal + seasons.mean_offset(self._span - cycle, cycle)
        if cycle > 1:
            demand = demand * float(cycle)
        return self.ops.maximum(demand + safety.one_cycle, self._lowest_floor)

    def _waste_before_delivery(self, state: State, demand: Num) -> Num:
        """What will expire before this order's last period, if each period has this demand."""
        due = self.system.max_delay + 1  # orders that may come now are expected now
        deliveries = sum(state.pipeline[:due]), *state.pipeline[due:], *[0.0] * self._span
        demand = self.ops.positive(demand)
        stock = state.stock
        ages = state.ages
        total = self.ops.zero
        for delivery in deliveries[: self._span - 1]:
            _, stock, ages, waste = serve(self.system, self.ops, stock, ages, delivery, demand)
            total = total + waste
        return total

    def _current_safety(self, demand: Num) -> _SafetyStock:
        """The last period's safety stock, or a new one if the plan or the events have changed."""
        ops = self.ops
        last = self._safety
        if (
            last is None
            or last.plan.refits != self._forecast.refits
            or last.plan.error_bound != self.promise.error_bound
        ):
            return self._safety_for(self._new_plan(demand))
        had_event = self.promise.events != last.events
        if not ops.any(had_event):
            return last
        safety = self._safety_for(last.plan)
        if self._pace.drifts and ops.batched:  # a neighbour's event is no reason to renew
            safety.until_delivery = ops.where(had_event, safety.until_delivery, last.until_delivery)
            safety.one_cycle = ops.where(had_event, safety.one_cycle, last.one_cycle)
        return safety

    def _safety_for(self, plan: Plan) -> _SafetyStock:
        """The quantile of the errors that the pace asks for, and the plan's extra stock."""
        quantile = plan.scale * self.ops.log(plan.rate / self._pace.chance(plan))
        events = self.promise.events
        extra = plan.extra_stock
        if plan.alarm is not None:  # it cannot wait for the next plan
            recent_events = plan.burst.size + events - plan.burst.events
            extra = extra + plan.alarm * recent_events
        return _SafetyStock(plan, events, quantile + extra, quantile * self._cycle_share + extra)

    def _new_plan(self, demand: Num) -> Plan:
        forecast = self._forecast
        mean = magnitude(forecast.mean)
        burst = self._burst(demand)
        scale, rate = self._tail()
        rounding = self.ops.where(self._rounds_up, self._half_lot, -self._half_lot)
        extra_stock = self._pace.critical_level + rounding + burst.extra_stock
        if self._lateness:
            extra_stock = extra_stock + self._lateness.mean(mean)
        batch = self._batch(mean)
        return Plan(
            period=self.promise.period,
            first_reached=self.promise.period + self.system.lead_time,
            refits=forecast.refits,
            error_bound=self.promise.error_bound,
            burst=burst,
            mean=mean,
            scale=scale,
            rate=rate * (forecast.calmness / self.risk),  # more risk where stock is expensive
            cycle=self._cycle(mean, batch),
            extra_stock=extra_stock,
            batch=batch,
            alarm=self._alarm(mean),
        )

    def _burst(self, demand: Num) -> Burst:
        """The present burst. It is measured anew each time that the forecast is refitted."""
        if self._safety is None:
            last = Burst(self.ops.zero, self.ops.zero, self.ops.zero)
        else:
            last = self._safety.plan.burst
            if self._safety.plan.refits == self._forecast.refits:
                return last
        events = self.promise.events
        size = _COOLING * last.size + (events - last.events)
        excess = self.ops.positive(size - self._chance_burst)
        return Burst(size, events, excess * magnitude(demand) * (_SURGE * self._span))

    def _tail(self) -> tuple[Num, Num]:
        """The scale and the rate of the tail of the errors until the next order has come."""
        span = self._float_span
        aim = self._pace.usual_chance
        scale, rate = self._forecast.tail(_PRIOR_SPREAD / math.sqrt(span), aim)
        if self._lateness:
            return self._lateness.tail(scale * span, magnitude(self._forecast.mean), aim)
        return scale * span, rate

    def _batch(self, mean: Num) -> Num:
        """What a lift adds to spread a fixed cost: no more than can still be sold."""
        system = self.system
        if not system.fixed_cost:
            return 0.0
        periods_after = self.promise.periods - self.promise.period - system.lead_time - 1
        periods_fresh = ((system.shelf_life or math.inf) - 1) / 2
        most = mean * min(periods_after, periods_fresh)
        if not system.holding_cost:
            return most
        undershoot = mean / 2  # how far the position usually is below the floor
        return self.ops.clip(economic_lot(system, self.ops, mean) - undershoot, 0.0, most)

    def _cycle(self, mean: Num, batch: Num) -> Num:
        """The periods for each chance of an event. Only the end of an order cycle is at risk."""
        system = self.system
        if not (system.fixed_cost or system.order_floor or system.review_period > 1):
            return 1.0
        beyond_usual_order = self.ops.maximum(batch, system.order_floor - 1.5 * mean)
        periods = 1 + beyond_usual_order / (mean + TINY)
        return self.ops.maximum(periods, system.review_period**_CYCLE)

    def _alarm(self, mean: Num) -> Num | None:
        """What each recent event adds to the floor. None if no budget is small."""
        ops = self.ops
        pace = self._pace
        if not ops.any(pace.has_small_budget):
            return None
        left = ops.where(pace.has_small_budget, ops.positive(pace.end - self.promise.period), 0.0)
        return mean * (_ALARM * self._float_span * left / (left + self._forecast.count))
