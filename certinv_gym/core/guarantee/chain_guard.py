"""The plain guard of a chain. docs/chains.md has the proof.

Certain supply is all that reaches the customer's stage if everything is sent on at once from
tomorrow. It does not depend on demand, so it is compared with possible demand as at one stage.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, islice
from typing import ClassVar

from certinv_gym.core.guarantee.chain_needs import Needs
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.guard import least_accepted
from certinv_gym.core.guarantee.promise import FARTHEST_ADVICE, Promise, RefusalWords
from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.model.chain import ChainState, Orders, send_down
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.orders import covering, executed
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem


class ChainGuard(Guard[ChainState, Orders]):
    """The promise is that of the whole chain seen as one stage, with the whole lead time.

    It is the base of the guards in fast_chain.py, which say what each period ``needs``. Its search
    in ``raise_orders`` is the reference that the tests hold their formulas to, and users never run
    it.
    """

    proved_for: ClassVar[frozenset[str]] = frozenset(
        {
            "max_demand",
            "max_total_demand",
            "lead_times",
            "backorders",
            "lot_size",
            "max_orders",
            "critical_level",
            "event",
        }
    )

    def __init__(
        self, chain: SerialSystem, promise: Promise, demand_bounds: DemandBounds, trim: bool
    ) -> None:
        refuse_unproved_rules(chain, self.proved_for, "The guard of a chain")
        self.chain = chain
        self.promise = promise
        self.demand_bounds = demand_bounds
        self.trim = trim
        self.system = promise.system
        self.ops = promise.ops
        self._caps = tuple(cap + self.ops.zero for cap in chain.order_caps)
        # For each stage, the least cap from there down.
        self._slowest_caps = list(accumulate(self._caps, self.ops.minimum))

    def needs(self, state: ChainState, orders: Orders) -> Needs:
        """What the promise asks of the supply of each coming period."""
        raise NotImplementedError

    def start(self, state: ChainState) -> None:
        self.promise.period = 0  # what a promise needs to see depends on it
        words = RefusalWords(
            lead_time=f"lead_times that add up to {self.system.lead_time}",
            initial_stock="initial_stocks",
            max_order="max_orders",
            whole_worst_case=lambda: self._whole_best_effort(state),
        )
        self.promise.start(self.worst_case(state, self._caps), words)

    def learn(self, state: ChainState, as_described: bool) -> None:
        """It remembers nothing."""

    def forbid_ties(self) -> None:
        raise ValueError("The guard of a chain is not proved for sales. Report demand.")

    def protects(self, state: ChainState) -> Flag:
        needs = self.needs(state, self._caps)
        needs.judge_closely()
        return self.promise.survives(self._outcomes(state, self._caps, needs))

    def certify(self, state: ChainState, proposed: Orders, wanted: Orders) -> Orders:
        """The orders to place, given the agent's and those that the gain wants."""
        ops = self.ops
        orders = []
        stages = zip(self.chain.echelons, state.positions(), proposed, wanted, strict=True)
        for echelon, position, own, order in stages:
            if self.trim or ops.any(order > own):
                permitted = executed(echelon, ops, ops.maximum(order, own))
                order = ops.minimum(permitted, self._safe_order(echelon, position))
            orders.append(order if self.trim else ops.maximum(order, own))
        return self.raise_orders(state, tuple(orders))  # the guard has the last word

    def raise_orders(self, state: ChainState, orders: Orders) -> Orders:
        """From the customer's stage up, the least order that fits if those above order most."""

        def fits(below: Orders, order: Num) -> Flag:
            above = self._caps[len(below) + 1 :]
            return self.promise.fits(self.worst_case(state, (*below, order, *above)))

        settled: Orders = ()
        for echelon, order in zip(self.chain.echelons, orders, strict=True):
            least = least_accepted(echelon, self.ops, partial(fits, settled))
            settled += (self.ops.maximum(order, least),)
        return settled

    def worst_case(self, state: ChainState, orders: Orders) -> Iterator[Outcome]:
        """The coming periods that matter if ``orders`` are placed now, until the rest are clear."""
        yield from self._outcomes(state, orders, self.needs(state, orders))

    def _whole_best_effort(self, state: ChainState) -> Iterator[Outcome]:
        """The worst case under the largest orders, also beyond what the promise needs to see."""
        needs = self.needs(state, self._caps)
        needs.horizon = FARTHEST_ADVICE
        return self._outcomes(state, self._caps, needs)

    def certain_supply(self, state: ChainState, orders: Orders) -> Iterator[Num]:
        """The customer's stock and all that is delivered there, up to each coming period."""
        supply = state.stages[0].stock
        while True:
            sent, upstream = send_down(self.ops, state, orders)
            delivery, *pipeline = *state.stages[0].pipeline, sent[0]
            supply = supply + delivery
            yield supply
            state = ChainState((State(0.0, tuple(pipeline)), *upstream))
            orders = self._caps

    def convoys(self, state: ChainState, orders: Orders) -> list[Num]:
        """The goods now on the road that can get to the customer's stage in one piece.

        There is one entry for each period of the whole lead time, with what arrives just then.
        """
        sent, _ = send_down(self.ops, state, orders)
        convoys = [*state.stages[0].pipeline, sent[0]]
        for stage in range(1, len(sent)):
            _, *on_the_road = *state.stages[stage].pipeline, sent[stage]
            cap_below = self._slowest_caps[stage - 1]
            convoys += [self.ops.minimum(load, cap_below) for load in on_the_road]
        return convoys

    def _outcomes(self, state: ChainState, orders: Orders, needs: Needs) -> Iterator[Outcome]:
        for _ in range(needs.first):
            yield Outcome(0.0)
        yield from needs.outcomes(self._shortfalls(state, orders, needs))

    def _shortfalls(self, state: ChainState, orders: Orders, needs: Needs) -> Iterator[Num]:
        """How far each period from ``needs.first`` on is from being clear."""
        ops = self.ops
        convoys = self.convoys(state, orders)
        supplies = enumerate(self.certain_supply(state, orders))
        for period, supply in islice(supplies, needs.first, needs.horizon):
            shortfall = needs.need(period) - supply
            if not self.system.backorders:
                convoy = convoys[period] if period < len(convoys) else self._slowest_caps[-1]
                shortfall = ops.where(convoy >= needs.full_delivery, -math.inf, shortfall)
            yield shortfall
            if period >= self.system.deadline and not ops.any(shortfall > 0.0):
                return  # the largest orders keep up with the largest demand

    def _safe_order(self, echelon: InventorySystem, position: Num) -> Num:
        """The order that lifts a position above all that can be demanded until it has come."""
        system = self.system
        ops = self.ops
        most_demand = self.demand_bounds.next_totals(system.deadline + 1)[echelon.lead_time + 1]
        lack = most_demand + system.critical_level - position
        needs_margin = (lack != ops.floor(lack)) | (system.event == "critical")
        return covering(echelon, ops, ops.where(needs_margin, lack + system.margin, lack))
