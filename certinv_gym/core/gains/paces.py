"""For each promise: how often the paced gain may let demand pass its floor."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from certinv_gym.core.forecasting.pacing import TINY, paced_rate
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.promise import ENDLESS, Promise
from certinv_gym.core.model.ops import Flag, Num

_LAST_EVENT = 3.0  # times tail scale / max_demand: the share of the last event worth risking
_RUN = 0.4  # a backlog lasts for about this power of the periods that an order must cover
_LOST_WAIT = 0.8  # a power of the lead time: with lost sales the guard steps in only by degrees
_SMALL_BUDGET = 8  # events, most of which one surprise can use up
_FILL_SPENT = 0.7  # of what the fill rate allows in a period, while the slack is still being built
_FILL_SURPLUS = 12.0  # tail scales of slack beyond the reserve add that allowance once more


class Burst(NamedTuple):
    """Events in a row, which mean that demand is outgrowing its forecast, as in an epidemic."""

    size: Num  # a faded count of the recent events
    events: Num  # all events so far, when it was measured
    extra_stock: Num  # what it adds to the floor


@dataclass(slots=True)
class Plan:
    """What changes slowly. It is renewed when the forecast is refitted or the error bound rises."""

    period: int
    first_reached: int  # the first period that an order placed then can reach
    refits: int
    error_bound: float
    burst: Burst
    mean: Num  # of one period's demand
    scale: Num  # of the tail of the errors until the next order has come
    rate: Num  # the chance of an error in that tail
    cycle: Num  # the periods for each chance of an event
    extra_stock: Num  # what the floor needs beyond the safety stock
    batch: Num  # what a lift adds to spread a fixed cost
    alarm: Num | None  # what each recent event adds to the floor, if the budget is small
    prepared: tuple[Num, Num, Num] | None = None  # see SharePace._prepare


class SharePace:
    """Spreads the events that are left over the periods that are left.

    Attributes:
        end: The period in which each environment's promise ends.
        usual_chance: The chance of an event at an even pace.
        harmless_share: The share of periods with an event that is no sign of a burst.
        has_small_budget: Whether one surprise can use up most of the budget.
        critical_level: The stock that must be left after demand.
        tie_fails: Whether it is an event to be left with exactly that much.
    """

    drifts = False  # whether the chance also changes in periods without an event

    def __init__(self, promise: EventPromise) -> None:
        self.promise = promise
        self.system = system = promise.system
        self.ops = promise.ops
        self.end, self._budget = promise.own_terms()
        self.usual_chance = self.harmless_share = self._budget / self.end
        self.has_small_budget = self._budget <= _SMALL_BUDGET
        self.critical_level = system.critical_level
        self.tie_fails = system.event == "critical"
        self._one = self.ops.zero + 1.0

        # The guard steps in as soon as the events left would not cover this wait.
        self._wait = system.deadline + system.review_period - 1
        self._set_aside = float(self._wait)  # the events that are kept for it
        self._run = 1.0  # the events that one shortage brings
        self._worst_demand: Num | None = None  # until an order is sure to have come
        if system.backorders and system.deadline:
            periods = system.deadline + 1
            self._run = periods**_RUN
            self._worst_demand = _most_demand(promise, periods)
        elif not system.max_delay:
            self._set_aside += system.lead_time**_LOST_WAIT - system.lead_time

    def is_scarce(self) -> Flag:
        """Whether events are too few to risk one before any demand has been seen."""
        return self._budget - self.promise.unavoidable <= self._wait + 2

    def is_at_stake(self, periods: int) -> Flag:
        """Whether there is less than one event to spare for each of the ``periods`` left."""
        return self.promise.error_bound - self.promise.events < periods

    def chance(self, plan: Plan) -> Num:
        """The probability of an event to aim at now."""
        ops = self.ops
        promise = self.promise
        if plan.prepared is None:
            plan.prepared = self._prepare(plan)
        occasions, usable, last_share = plan.prepared
        spare = usable - promise.events
        left = ops.maximum(spare, self._one)
        if plan.error_bound < promise.budget:
            unreleased = promise.budget - plan.error_bound
            occasions = occasions * left / ops.maximum(unreleased + spare, 1.0)
        if self._run > 1.0:  # count runs of events, and not the events
            left = ops.maximum(left / self._run, self._one)
        return paced_rate(ops, left, occasions, last_share)

    def _prepare(self, plan: Plan) -> tuple[Num, Num, Num]:
        """What ``chance`` need not work out again after each event.

        That is the occasions left for an event, the events that may be used in all, and the share
        of the last one that is worth risking.
        """
        ops = self.ops
        occasions = ops.maximum(self.end - plan.first_reached, 1) / self._run / plan.cycle
        released = plan.error_bound - (self.promise.budget - self._budget)
        still_unavoidable = ops.positive(self.promise.unavoidable - float(plan.period))
        usable = released - self._set_aside - still_unavoidable
        last_share = plan.scale * (_LAST_EVENT / self._forced_order(plan))
        return occasions, usable, last_share

    def _forced_order(self, plan: Plan) -> Num:
        """About what the guard orders once no event can be spared."""
        if self._worst_demand is None:
            return self.system.max_demand
        usual = self.system.deadline * plan.mean  # a backlog must be ruled out for the whole wait
        return self.ops.maximum(self._worst_demand - usual, self.system.max_demand)


class WindowPace(SharePace):
    """Paces the next window and the next half of one, and takes the more careful of the two."""

    drifts = True

    def __init__(self, promise: EventPromise) -> None:
        super().__init__(promise)
        self._window = promise.budget_periods()
        self.usual_chance = self.harmless_share = self._budget / self._window
        self.has_small_budget = False  # spent events come back as the window moves on

    def chance(self, plan: Plan) -> Num:
        ops = self.ops
        promise = self.promise
        half_window = max(self._window // 2, 1)
        last_share = plan.scale * (_LAST_EVENT / self.system.max_demand)
        # Events leave the window as time goes on, so count those that stay as their mean.
        spare = (promise.error_bound - self._wait) - 0.5 * promise.spent()
        left_whole = ops.maximum(spare, self._one)
        left_half = ops.maximum(spare - 0.5 * promise.spent(half_window), self._one)
        return ops.minimum(
            paced_rate(ops, left_whole, self._window / plan.cycle, last_share),
            paced_rate(ops, left_half, half_window / plan.cycle, last_share),
        )


class FillPace:
    """Saves slack until the guard can leave the usual position alone, and spends the rest.

    Its attributes and methods mean the same as those of ``SharePace``.
    """

    drifts = True
    end = ENDLESS
    usual_chance = 0.1
    harmless_share = 1.0  # many periods are a little short, and the slack already answers to that
    has_small_budget = False
    critical_level = 0.0  # a fill rate counts only unmet demand
    tie_fails = False

    def __init__(self, promise: FillRate) -> None:
        self.promise = promise
        self.system = promise.system
        self.ops = promise.ops
        self._periods = self.system.deadline + self.system.review_period
        self._due_at_worst = promise.rate * _most_demand(promise, self._periods)

    def is_scarce(self) -> Flag:
        return False

    def is_at_stake(self, periods: int) -> Flag:
        return True

    def chance(self, plan: Plan) -> Num:
        """Demand that passes the floor does so by one tail scale on average."""
        ops = self.ops
        scale = plan.scale + TINY
        # In the worst case a backlog leaves nearly all demand waiting, whatever is on order.
        served = plan.mean if self.system.backorders else self._periods * plan.mean + scale
        reserve = ops.positive(self._due_at_worst - served)
        surplus = ops.positive(self.promise.slack - reserve)
        share = _FILL_SPENT + surplus / (_FILL_SURPLUS * scale)
        return (1 - self.promise.rate) * plan.mean * share * plan.cycle / scale + TINY


Pace: TypeAlias = SharePace | FillPace


def pace_for(promise: Promise) -> Pace:
    return promise.select(for_events=_event_pace, for_unmet_demand=FillPace)


def _event_pace(promise: EventPromise) -> Pace:
    return WindowPace(promise) if promise.window else SharePace(promise)


def _most_demand(promise: Promise, periods: int) -> Num:
    """The most that any ``periods`` periods in a row can ask for."""
    return DemandBounds(promise.system, promise.ops).any_totals(periods)[periods]
