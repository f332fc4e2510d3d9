"""The guard: the smallest order after which the budget can still be kept, whatever happens.

The dynamics are monotone, so the worst future is ``max_demand`` in every period and the best
reply is the largest order in every period. The guard rolls that future forward. There is no
statistics here; docs/guarantee.md has the proof.
"""

from certinv_gym.core.dynamics import ROUNDING, State, is_event, serve
from certinv_gym.core.ops import Num, Ops
from certinv_gym.core.system import InventorySystem, round_up


class Guard:
    """Answers worst-case questions about one system. It has no memory."""

    def __init__(self, system: InventorySystem, ops: Ops) -> None:
        self.system, self.ops = system, ops
        self._growth = system.order_cap - system.max_demand
        self._threshold = system.critical_level + system.max_demand
        # Whole numbers add up without rounding, and a level of exactly 0 leaves nothing unmet.
        self._exact = system._whole and system.event == "unmet"
        short = is_event(system, self._growth, self._doubt(State(0.0, (), ()), 2))
        self.refills_at_once = not system.backorders and not ops.any(short)
        """Whether one largest delivery prevents the event of its period, from any stock."""

    def orders(self, state: State, slack: Num, periods_left: Num) -> tuple[Num, Num]:
        """Return the least order that fits the allowance, and the safe order.

        ``slack`` is the allowance less the events so far. The safe order rules out an event in
        the period of its delivery.
        """
        system, ops = self.system, self.ops

        # Today's order cannot change the periods before its delivery.
        stock, pipeline, ages, _ = state
        doubt = self._doubt(state, system.lead_time + 1)
        for delivery in pipeline:
            level, stock, ages, _ = serve(system, ops, stock, ages, delivery, system.max_demand)
            slack = slack - is_event(system, level, doubt)
        periods_left = periods_left - system.lead_time

        margin = system._margin
        if system.event == "critical":
            margin = ops.maximum(margin, 2 * doubt + system._critical - system.critical_level)
        if system.backorders:
            margin = margin + 2**-48 * ops.positive(0.0 - stock)  # rounding in a deep backlog
        if self._exact:
            fractional = ops.floor(stock) != stock
            for part in ages:
                fractional = fractional | (ops.floor(part) != part)
            margin = margin * fractional
        shortfall = self._threshold - stock
        safe = self._permitted(shortfall + margin)

        if self.refills_at_once:
            # Only the period of delivery is left to pay for.
            return safe * ((slack <= 0) & (periods_left > 0)), safe

        # From then on the level climbs by the same amount in each period, so the events come
        # first. We can pay for `slack` of them, and the period after those must be clear.
        slack = ops.maximum(slack, 0)
        climb = slack * self._growth
        margin = margin * (1 + slack)  # each period rounds once more
        needed = slack < periods_left
        if not system.backorders:  # lost sales never take the level below 0
            needed = needed & ((slack == 0) | (climb <= system.critical_level + margin))
        return self._permitted(shortfall - climb + margin) * needed, safe

    def may_exceed_safe(self, order: Num, held: Num) -> Num:
        """False where ``order`` is surely within the safe order, given the position ``held``."""
        if self.system.lead_time:  # at least one period's demand comes before the delivery
            held = self.ops.positive(held - self.system.max_demand)
        return held + order > self._threshold

    def unavoidable_events(self, state: State, periods: int) -> Num:
        """The events of the worst case when every order is as large as it can be."""
        system, ops = self.system, self.ops
        events, (stock, pipeline, ages, _) = 0, state
        for period in range(periods):
            if self.refills_at_once and period == system.lead_time:
                break
            before = stock
            delivery = pipeline[period] if period < system.lead_time else system.order_cap
            level, stock, ages, _ = serve(system, ops, stock, ages, delivery, system.max_demand)
            event = is_event(system, level, self._doubt(state, max(period, system.lead_time) + 1))
            events = events + event
            if period >= system.lead_time and not ops.any(event | (stock < before)):
                break  # clear and not falling: by monotonicity it stays so
        return events

    def _doubt(self, state: State, periods: int) -> Num:
        """The doubt to judge coming periods by, so that the books are never stricter."""
        if self.system.event == "unmet":
            return ROUNDING * self.system.max_demand
        largest = abs(state.stock) + sum(state.pipeline) + periods * self._threshold
        return state.drift + ROUNDING * periods * largest

    def _permitted(self, order: Num) -> Num:
        system, ops = self.system, self.ops
        return ops.clip(round_up(system, ops, order), 0.0, system.order_cap)
