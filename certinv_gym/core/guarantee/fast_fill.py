"""The fast path of the fill rate's guard. Tests compare it with the plain one."""

from certinv_gym.core.guarantee.fill_guard import CYCLES_TO_CLEAR, FillGuard
from certinv_gym.core.guarantee.least_order import Exposure, least_within
from certinv_gym.core.model.ops import Flag, Num, magnitude
from certinv_gym.core.model.orders import covering
from certinv_gym.core.model.period import State
from certinv_gym.core.model.tolerances import FLOAT64_ERROR, TIE_TOLERANCE


class FastFillGuard(FillGuard):
    """Solves for the least order, and adds a margin for rounding."""

    def limits(self, state: State) -> tuple[Num, Num]:
        system = self.system
        periods = system.deadline + system.review_period  # until the next order's deadline
        most_demand = self.demand_bounds.next_totals(periods)[periods]
        if system.shelf_life:
            need = self._with_expiry(state)
            safe = self._safe(state)
        else:
            need = self._with_backlog(state) if system.backorders else self._with_lost_sales(state)
            # It ignores that lost sales spare later orders, so it is no less than the true one.
            lack = most_demand - state.position() + system.critical_level
            safe = covering(system, self.ops, lack + system.margin)
        return covering(system, self.ops, self._add_margin(state, need, most_demand)), safe

    def _add_margin(self, state: State, need: Num, most_demand: Num) -> Num:
        """Whole numbers get none, as they are exact and a tie keeps the promise."""
        system = self.system
        ops = self.ops
        inexact = need != ops.floor(need)
        if not ops.any(inexact):
            return need
        periods = system.deadline + system.review_period
        per_period = most_demand + magnitude(state.position()) + magnitude(state.stock)
        size = periods * per_period + self.promise.demand
        error_of_totals = periods * self.demand_bounds.rounding_error
        tolerance = state.rounding_error + FLOAT64_ERROR * size + error_of_totals
        may_be_needed = need > -2 * tolerance
        margin = ops.maximum(2 * tolerance, ops.where(may_be_needed, system.margin, 0.0))
        return ops.where(inexact, need + margin, need)

    def _with_lost_sales(self, state: State) -> Num:
        """Only the last period before the next order's deadline matters."""
        system = self.system
        skipped = self.promise.uncounted()
        periods = system.deadline + system.review_period
        most_demand = self.demand_bounds.totals_after(skipped, periods)[periods - skipped]
        supply = state.position()
        if skipped:
            latest_start = min(skipped, system.lead_time)  # of a stretch that holds today's order
            *_, supply = self.counted_supplies(state, (*state.pipeline, 0.0), latest_start)
        # Even if all that demand may go unmet, a lack of supply would carry over to later cycles.
        return most_demand - self.promise.room(most_demand) - supply

    def _with_backlog(self, state: State) -> Num:
        """Look at one order cycle after another, until the largest orders have caught up."""
        system = self.system
        ops = self.ops
        cycle = system.review_period
        skipped = self.promise.uncounted()
        supply, unmet_anyway, overdrawn = self._before_deadline(state)
        exposures: list[Exposure] = []
        need = ops.zero
        solved = 0  # the number of exposures that the need is known to answer
        for cycles in range(CYCLES_TO_CLEAR):
            first = system.deadline - skipped + cycles * cycle + 1
            totals = self.demand_bounds.totals_after(skipped, first + cycle)
            lack = totals[first + cycle - 1] - supply  # the cycle's largest
            if cycles == 0:  # where no order passes the test, leave nothing unmet from here on
                need = ops.where(overdrawn, ops.positive(lack), ops.zero)
            elif not ops.any(lack > need):
                break
            for n in range(first, first + cycle):
                room = self.promise.room(totals[n]) - unmet_anyway
                exposures.append(Exposure(totals[n] - supply, totals[n] - totals[n - 1], room))
            if cycles.bit_count() <= 1:  # at each power of 2, as each solution takes longer
                need = least_within(ops, exposures, need)
                solved = len(exposures)
            supply = supply + system.order_cap
        need = ops.maximum(need, lack)  # a backlog must be gone by the last cycle
        return need if solved == len(exposures) else least_within(ops, exposures, need)

    def _before_deadline(self, state: State) -> tuple[Num, Num, Flag]:
        """Play out a backlog over the periods that today's order need not reach.

        Returns the supply for the counted periods, the most that goes unmet, and whether that
        already breaks the promise.
        """
        system = self.system
        ops = self.ops
        skipped = self.promise.uncounted()
        supply = state.stock
        if skipped:
            supply = supply - self.demand_bounds.next_totals(skipped)[skipped]
        totals = self.demand_bounds.totals_after(skipped, system.deadline + system.review_period)
        unmet = ops.zero
        overdrawn: Flag = False
        for counted, order in enumerate(state.pipeline, 1 - skipped):
            supply = supply + order
            if counted > 0:
                total = totals[counted]
                unmet = unmet + ops.clip(total - supply, 0.0, total - totals[counted - 1])
                if ops.any(unmet > 0.0):
                    overdrawn = overdrawn | (unmet * (1 - TIE_TOLERANCE) > self.promise.room(total))
        return supply, unmet, overdrawn

    def _with_expiry(self, state: State) -> Num:
        """The most that can go unmet in each period, added up, must fit the room there is now."""
        deadline = self.system.deadline
        shortfalls = self.event_guard.shortfalls(state)
        out_of_reach = shortfalls[self.promise.uncounted() : deadline]
        unmet_anyway = sum(most_unmet for _, most_unmet in out_of_reach)
        room = self.promise.room_for_unmet_alone() - unmet_anyway
        exposures = [Exposure(lack, most_unmet, room) for lack, most_unmet in shortfalls[deadline:]]
        return least_within(self.ops, exposures, self.ops.zero)
