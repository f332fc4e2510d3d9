"""For each promise: how often the paced gain may let demand pass its floor."""

from dataclasses import dataclass
from typing import cast

from certinv_gym.core.forecasting.pacing import TINY, paced_rate
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import ENDLESS, EventPromise, Promise
from certinv_gym.core.guarantee.window import RollingWindow
from certinv_gym.core.model.ops import Flag, Num

_LAST_EVENT = 3.0  # times tail scale / max_demand: the share of the last event worth risking
_RUN = 0.4  # a backlog lasts for about this power of the periods that an order must cover
_LOST_WAIT = 0.8  # a power of the lead time: with lost sales the guard steps in only by degrees
_SMALL_BUDGET = 8  # events, most of which one surprise can use up
_FILL_SPENT = 0.7  # of what the fill rate allows in a period, while the slack is still being built
_FILL_SURPLUS = 12.0  # tail scales of slack beyond the reserve add that allowance once more


@dataclass(slots=True)
class Plan:
    """What changes slowly. It is renewed when the forecast is refitted or the bound rises."""

    reached: int  # the first period that an order placed then can reach
    period: int
    refits: int
    bound: float
    burst: tuple[Num, Num, Num]  # see PacedGain._burst
    mean: Num  # of one period's demand
    scale: Num  # of the tail of the errors until the next order has come
    rate: Num
    cycle: Num  # the periods for each chance of an event
    rounding: Num  # what the floor needs beyond the safety stock
    batch: Num  # what a lift adds to spread a fixed cost
    alarm: Num | None  # what each recent event adds to the floor, if the budget is small
    prepared: tuple[Num, ...] = ()  # what a pace need not work out again after each event


class SharePace:
    """Spreads the events that are left over the periods that are left."""

    drifts = False  # whether the chance also changes in periods without an event

    def __init__(self, promise: EventPromise) -> None:
        self.promise, self.system, self.ops = promise, promise.system, promise.ops
        self.end, self._budget = promise.own_terms()
        self.usual = self._budget / getattr(promise, "window", self.end)
        self.in_bursts = self.usual  # the share of periods with an event that is no cause for alarm
        # The guard steps in as soon as the events left would not cover this wait.
        self._wait = self.system.deadline + self.system.review_period - 1
        self.level, self.tie_fails = self.system.critical_level, self.system.event == "critical"
        self._one = self.ops.zero + 1.0
        self.is_fragile = (self._budget <= _SMALL_BUDGET) & (not isinstance(promise, RollingWindow))
        # The events in a run, and those that are set aside for the wait.
        self._run, self._kept = 1.0, float(self._wait)
        self._worst: Num | None = None
        if self.system.backorders and (lead_time := self.system.deadline):
            self._run = (lead_time + 1) ** _RUN
            self._worst = DemandBounds(self.system, self.ops).any_totals(lead_time + 1)[
                lead_time + 1
            ]
        elif not self.system.max_delay:
            self._kept += self.system.lead_time**_LOST_WAIT - self.system.lead_time

    def is_scarce(self) -> Flag:
        """Whether events are too few to risk one before any demand has been seen."""
        return self._budget - self.promise.unavoidable <= self._wait + 2

    def is_at_stake(self, periods: int) -> Flag:
        """Not with an event to spare for each of the ``periods`` that are left."""
        return self.promise.bound - self.promise.events < periods

    def chance(self, plan: Plan) -> Num:
        ops, promise = self.ops, self.promise
        if not plan.prepared:
            released = plan.bound - (promise.budget - self._budget)
            plan.prepared = (
                ops.maximum(self.end - plan.reached, 1) / self._run / plan.cycle,
                released - self._kept - ops.positive(promise.unavoidable - float(plan.period)),
                plan.scale * (_LAST_EVENT / self._rescue(plan)),
            )
        chances, usable, last = plan.prepared
        spare = usable - promise.events
        left = ops.maximum(spare, self._one)
        if plan.bound < promise.budget:  # the rest of the budget is not released yet
            chances = chances * left / ops.maximum(promise.budget - plan.bound + spare, 1.0)
        if self._run > 1.0:  # count runs of events, and not the events
            left = ops.maximum(left / self._run, self._one)
        return paced_rate(ops, left, chances, last)

    def _rescue(self, plan: Plan) -> Num:
        """About what the guard orders once no event can be spared."""
        if self._worst is None:
            return self.system.max_demand
        usual = self.system.deadline * plan.mean  # a backlog must be ruled out for the whole wait
        return self.ops.maximum(self._worst - usual, self.system.max_demand)


class WindowPace(SharePace):
    """Paces the next window and the next half of one, and takes the more careful of the two."""

    promise: RollingWindow
    drifts = True

    def chance(self, plan: Plan) -> Num:
        ops, promise, window = self.ops, self.promise, self.promise.window
        last, half = plan.scale * (_LAST_EVENT / self.system.max_demand), max(window // 2, 1)
        # Events leave the window as time goes on, so count those that stay as their mean.
        spare = (promise.bound - self._wait) - 0.5 * promise.spent()
        left_whole = ops.maximum(spare, self._one)
        left_half = ops.maximum(spare - 0.5 * promise.spent(half), self._one)
        return ops.minimum(
            paced_rate(ops, left_whole, window / plan.cycle, last),
            paced_rate(ops, left_half, half / plan.cycle, last),
        )


class FillPace:
    """Saves slack until the guard can leave the usual position alone, and spends the rest."""

    usual, is_fragile, end, drifts = 0.1, False, ENDLESS, True
    in_bursts = 1.0  # many periods are a little short, and the slack already answers to that

    def __init__(self, promise: FillRate) -> None:
        self.promise, self.system, self.ops = promise, promise.system, promise.ops
        self.level, self.tie_fails = 0.0, False  # the critical level is not its concern
        self._periods = periods = self.system.deadline + self.system.review_period
        self._feared = (
            promise.rate * DemandBounds(self.system, self.ops).any_totals(periods)[periods]
        )

    def is_scarce(self) -> Flag:
        return False

    def is_at_stake(self, periods: int) -> Flag:
        return True

    def chance(self, plan: Plan) -> Num:
        """Demand that passes the floor does so by one tail scale on average."""
        ops, promise, scale = self.ops, self.promise, plan.scale + TINY
        # In the worst case a backlog leaves nearly all demand waiting, whatever is on order.
        served = plan.mean if self.system.backorders else self._periods * plan.mean + scale
        surplus = ops.positive(promise.slack - ops.positive(self._feared - served))
        share = _FILL_SPENT + surplus / (_FILL_SURPLUS * scale)
        return (1 - promise.rate) * plan.mean * share * plan.cycle / scale + TINY


def pace_for(promise: Promise) -> SharePace | FillPace:
    if isinstance(promise, FillRate):
        return FillPace(promise)
    kind = WindowPace if isinstance(promise, RollingWindow) else SharePace
    return kind(cast(EventPromise, promise))
