"""The paced gain: spend the budget evenly, by keeping the position above a demand quantile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from certinv_gym.core.forecasting.forecast import REFIT_EVERY, DemandForecast, Working
from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.gains.appeal import Appeal
from certinv_gym.core.gains.lateness import Lateness
from certinv_gym.core.gains.paces import Plan, pace_for
from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.period import State, serve
from certinv_gym.core.model.tolerances import ORDER_MARGIN

_PRIOR_SPREAD = 0.5  # of demand, as a share of its mean, until errors have been seen
_HISTORY_MEMORIES = 4  # older warm-up than this many memories or seasons has no weight left
_HISTORY_ERRORS = 10  # warm-up errors count as this many: they were made without the agent's hint
_SURGE = 0.3  # of the forecast: the extra stock for each event by which a burst exceeds chance
_ALARM = 0.2  # of the mean: the most extra stock for each recent event of a small budget
_COOLING = 0.85  # the share of a burst that is remembered from one plan to the next
_DUST = 1e-3  # of max_demand: the least stock, so that next to no demand uses up no events
_CYCLE = 0.75  # a power below 1, as an order cycle that fails often has several events
_LOT_SAMPLE = 16  # the demands that tell whether demand comes in whole lots


@dataclass(slots=True)
class _Safety:
    """The stock to keep beyond the forecast. It is renewed with the plan and after each event."""

    plan: Plan
    events: Num
    until_delivery: Num
    one_cycle: Num


_Note: TypeAlias = tuple[Working, _Safety | None, State | None]


class PacedGain(Gain):
    """Lifts the order when the position would fall below a floor. docs/paced.md explains it."""

    def reset(self, history: Sequence[Num]) -> None:
        system = self.system
        self._span = system.lead_time + system.review_period
        self._periods, self._per_period = float(self._span), 1 / self._span  # NumPy prefers floats
        self._lateness = Lateness(system, self.ops) if system.max_delay else None
        self._appeal = Appeal(self.ops) if self._span == 1 else None
        # With lost sales, no order is of more use than one for its own periods.
        self._capped = system.lead_time > 0 and not (system.backorders or system.max_delay)
        self._pace = pace_for(self.promise)
        self._own_share = (self._span / system.review_period) ** -0.5
        self._half_lot = (system.lot_size or 0.0) / 2
        # An empty shelf is a critical event even when nobody asks for anything.
        above = _DUST * system.max_demand + self._half_lot * self._pace.tie_fails
        self._lowest = self._pace.level * (1 + ORDER_MARGIN) + above + self.ops.zero
        usual = REFIT_EVERY / (1 - _COOLING) * self._pace.in_bursts
        self._by_chance = self._span + 1 + usual  # the size that a burst reaches without a cause

        self._forecast = forecast = DemandForecast(self.ops, self._span, self.seasons)
        self._safety: _Safety | None = None
        self._off_lots: Flag = self._pace.tie_fails or system.lot_size is None
        for demand in history[-_HISTORY_MEMORIES * max((MEMORY, *self.seasons)) :]:
            *_, working = forecast.predict()
            self.observe(demand, (working, None, None))
        forecast.keep_errors(_HISTORY_ERRORS * self._span)

    def advise(self, state: State, proposed: Num) -> tuple[Num, _Note]:
        system, ops, promise, span = self.system, self.ops, self.promise, self._periods
        # When the agent orders, it reveals its target, which is its own forecast of demand.
        held, forecast, safety = state.position(), self._forecast, self._safety
        target, ordering = (held + proposed) * self._per_period, ops.as_float(proposed > 0.0)
        if appeal := self._appeal:  # like a season, it is taken out first and then put back
            demand, offset, working = forecast.predict(target - appeal.extra, ordering)
            demand = demand + appeal.extra
        else:
            demand, offset, working = forecast.predict(target, ordering)
        left = promise.periods - promise.period
        if system.lead_time >= left:
            return proposed, (working, safety, state)  # the order would come too late
        if not forecast.count:  # nothing is known yet: take the risk, unless events are scarce
            return ops.where(self._pace.is_scarce(), math.inf, proposed), (working, safety, state)
        if (
            not safety
            or safety.plan.refits != forecast.refits
            or safety.plan.bound != promise.bound
        ):
            safety = self._paced(self._planned(demand))
        elif ops.any(changed := promise.events != safety.events):
            last, safety = safety, self._paced(safety.plan)
            if self._pace.drifts and ops.batched:  # a neighbour's event is no reason to renew
                safety.until_delivery = ops.where(
                    changed, safety.until_delivery, last.until_delivery
                )
                safety.one_cycle = ops.where(changed, safety.one_cycle, last.one_cycle)

        if state.ages and span > 1:
            held = held - self._waste_before_delivery(state, demand)
        needed: Num = ops.maximum(demand * span + safety.until_delivery, self._lowest) - held
        if not ops.any(needed > proposed):
            return proposed, (working, safety, state)
        if self._capped:
            cycle = system.review_period
            if seasons := forecast.seasons:
                demand = demand - offset + seasons.mean_offset(self._span - cycle, cycle)
            own = (demand if cycle == 1 else demand * float(cycle)) + safety.one_cycle
            needed = ops.minimum(needed, ops.maximum(own, self._lowest))
        if left <= promise.bound:  # with an event to spare for every period left, there is no floor
            needed = needed * self._pace.is_at_stake(left)
        if system.fixed_cost or system.order_floor:
            lifted = ops.maximum(needed + safety.plan.batch, system.order_floor)
            return ops.where(needed > proposed + self._half_lot, lifted, proposed), (
                working,
                safety,
                state,
            )
        return needed, (working, safety, state)

    def observe(self, demand: Num, note: _Note) -> None:
        working, self._safety, state = note
        forecast, lateness = self._forecast, self._lateness
        if (appeal := self._appeal) and state:
            forecast.observe(demand - appeal.extra, working)
            self._appeal = appeal if appeal.observe(state.stock, forecast.error) else None
        else:
            forecast.observe(demand, working)
        if lateness and state and self.promise.period > self._span:
            mean = magnitude(forecast.mean)
            lateness.observe(lateness.missed(state, mean), forecast.error * self._periods, mean)
        if forecast.count <= _LOT_SAMPLE and self._off_lots is not True:
            lots = demand / (self.system.lot_size or 1.0)
            self._off_lots = self._off_lots | (
                magnitude(lots - self.ops.floor(lots + 0.5)) > ORDER_MARGIN
            )

    def _burst(self, demand: Num) -> tuple[Num, Num, Num]:
        """Events in a row mean that demand is outgrowing its forecast, as in an epidemic.

        Returns the size of the burst, all events so far, and the extra stock that it calls for.
        """
        promise, last = self.promise, self._safety
        size, events, surge = last.plan.burst if last else (self.ops.zero,) * 3
        if last and last.plan.refits == self._forecast.refits:
            return size, events, surge
        size = _COOLING * size + (promise.events - events)
        excess = self.ops.positive(size - self._by_chance)
        return size, promise.events, excess * magnitude(demand) * (_SURGE * self._span)

    def _tail(self) -> tuple[Num, Num]:
        """The scale and the rate of the tail of the errors until the next order has come."""
        span, aim = self._periods, self._pace.usual
        scale, rate = self._forecast.tail(_PRIOR_SPREAD / math.sqrt(span), aim)
        if self._lateness:
            return self._lateness.tail(scale * span, magnitude(self._forecast.mean), aim)
        return scale * span, rate

    def _planned(self, demand: Num) -> Plan:
        system, ops, promise = self.system, self.ops, self.promise
        forecast, burst, mean = self._forecast, self._burst(demand), magnitude(self._forecast.mean)
        _, _, surge = burst
        scale, rate = self._tail()
        # Round up to a lot; but demand in whole lots is met in full by a position equal to it.
        rounding = self._pace.level + self._half_lot * (2.0 * self._off_lots - 1.0) + surge
        if self._lateness:
            rounding = rounding + self._lateness.mean(mean)

        batch: Num = 0.0
        cycle: Num = 1.0
        if system.fixed_cost:
            useful = promise.periods - promise.period - system.lead_time - 1
            batch = mean * min(useful, ((system.shelf_life or math.inf) - 1) / 2)
            if system.holding_cost:  # the economic lot, less the usual undershoot of the floor
                batch = ops.clip(economic_lot(system, ops, mean) - mean / 2, 0.0, batch)
        if system.fixed_cost or system.order_floor or system.review_period > 1:
            lot = ops.maximum(batch, system.order_floor - 1.5 * mean)  # beyond a usual order
            cycle = ops.maximum(1 + lot / (mean + TINY), system.review_period**_CYCLE)
        alarm = None
        if ops.any(self._pace.is_fragile):
            left = ops.positive(self._pace.end - promise.period) * self._pace.is_fragile
            alarm = mean * (_ALARM * self._periods * left / (left + forecast.count))
        return Plan(
            promise.period + system.lead_time,
            promise.period,
            forecast.refits,
            promise.bound,
            burst,
            mean,
            scale,
            rate * (forecast.calmness / self.risk),  # more risk where safety stock is dear
            cycle,
            rounding,
            batch,
            alarm,
        )

    def _paced(self, plan: Plan) -> _Safety:
        margin = plan.scale * self.ops.log(plan.rate / self._pace.chance(plan))
        events, extra = self.promise.events, plan.rounding
        if plan.alarm is not None:  # it cannot wait for the next plan
            burst, counted, _ = plan.burst
            extra = extra + plan.alarm * (burst + events - counted)
        return _Safety(plan, events, margin + extra, margin * self._own_share + extra)

    def _waste_before_delivery(self, state: State, demand: Num) -> Num:
        stock, ages = state.stock, state.ages
        demand, total = self.ops.positive(demand), self.ops.zero
        late = self.system.max_delay + 1  # those that may come now are expected now
        deliveries = sum(state.pipeline[:late]), *state.pipeline[late:], *[0.0] * self._span
        for delivery in deliveries[: self._span - 1]:
            _, stock, ages, waste = serve(self.system, self.ops, stock, ages, delivery, demand)
            total = total + waste
        return total
