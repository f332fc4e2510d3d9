"""The plain guard of a chain. docs/chains.md has the proof.

Certain supply is all that reaches the customer's stage if everything is sent on at once from
tomorrow. It does not depend on demand, so it is compared with possible demand as at one stage.
"""

from collections.abc import Iterator
from itertools import count, islice
from typing import ClassVar

from certinv_gym.core.guarantee.chain_needs import Needs
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fill_guard import CYCLES_TO_CLEAR
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import least_accepted
from certinv_gym.core.guarantee.promise import Promise, RefusalWords
from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.model.chain import ChainState, Orders, send_down
from certinv_gym.core.model.ops import Flag, Num
from certinv_gym.core.model.orders import covering, executed
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.serial import SerialSystem


class ChainGuard(Guard[ChainState, Orders]):
    """The promise is that of the whole chain seen as one stage, with the whole lead time."""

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
        self._slowest = [self._caps[0]]  # the least cap from each stage down
        for cap in self._caps[1:]:
            self._slowest.append(self.ops.minimum(self._slowest[-1], cap))

    def start(self, state: ChainState) -> None:
        self.promise.period = 0
        words = RefusalWords(
            lead_time=f"lead_times that add up to {self.system.lead_time}",
            initial_stock="initial_stocks",
            max_order="max_orders",
        )
        self.promise.start(self._seen(state, self._caps), words)

    def learn(self, state: ChainState, as_described: bool) -> None:
        """It remembers nothing."""

    def forbid_ties(self) -> None:
        raise ValueError("The guard of a chain is not proved for sales. Report demand.")

    def protects(self, state: ChainState) -> Flag:
        return self.promise.survives(self._seen(state, self._caps))

    def certify(self, state: ChainState, proposed: Orders, wanted: Orders) -> Orders:
        """The orders to place, given the agent's and those that the gain wants."""
        ops, system, orders = self.ops, self.system, []
        most = self.demand_bounds.next_totals(system.deadline + 1)
        stages = zip(self.chain.echelons, state.positions(), proposed, wanted, strict=True)
        for echelon, position, own, order in stages:
            if self.trim or ops.any(order > own):
                lack = most[echelon.lead_time + 1] + system.critical_level - position
                inexact = (lack != ops.floor(lack)) | (system.event == "critical")
                safe = covering(echelon, ops, lack + system.margin * inexact)
                order = ops.minimum(executed(echelon, ops, ops.maximum(order, own)), safe)
            orders.append(order if self.trim else ops.maximum(order, own))
        return self.raised(state, tuple(orders))  # the guard has the last word

    def raised(self, state: ChainState, orders: Orders) -> Orders:
        """From the customer's stage up, the least order that fits if those above order most."""
        done: Orders = ()
        for echelon, order in zip(self.chain.echelons, orders, strict=True):

            def fits(own: Num, done: Orders = done) -> Flag:
                trial = (*done, own, *self._caps[len(done) + 1 :])
                return self.promise.fits(self._seen(state, trial))

            done += (self.ops.maximum(order, least_accepted(echelon, self.ops, fits)),)
        return done

    def worst_case(self, state: ChainState, orders: Orders) -> Iterator[Outcome]:
        """The coming periods if ``orders`` are placed now, until all the rest are clear."""
        system, ops, promise = self.system, self.ops, self.promise
        needs = Needs(self.chain, promise, self.demand_bounds, state, orders)
        convoys, asked, lost = self.convoys(state, orders), ops.zero, ops.zero
        for ahead, supply in enumerate(self.certain_supply(state, orders)):
            if ahead < needs.first:
                yield Outcome(0.0)
                continue
            short = needs.need(ahead) - supply
            if not system.backorders:
                convoy = convoys[ahead] if ahead < len(convoys) else self._slowest[-1]
                short = ops.where(convoy >= needs.full, -float("inf"), short)
            demand, asked = needs.asked(ahead) - asked, needs.asked(ahead)
            unmet = ops.clip(short, 0.0, demand)
            if isinstance(promise, FillRate) and not system.backorders:
                # The need has allowed for all that may be lost.
                total = ops.maximum(short + promise.room(asked), lost)
                unmet, lost = (
                    ops.where(short > 0.0, total - lost, 0.0),
                    ops.where(short > 0.0, total, lost),
                )
            if isinstance(promise, FillRate) and ahead + 1 == self.horizon():
                unmet = ops.where(short > 0.0, float("inf"), 0.0)
            yield Outcome(0.0, demand=demand, unmet=unmet, event=short > 0.0)
            if ahead >= system.deadline and not ops.any(short > 0.0):
                return  # the largest orders keep up with the largest demand

    def certain_supply(self, state: ChainState, orders: Orders) -> Iterator[Num]:
        """The customer's stock and all that is delivered there, up to each coming period."""
        supply = state.stages[0].stock
        for _ in count():
            sent, upstream = send_down(self.ops, state, orders)
            delivery, *pipeline = *state.stages[0].pipeline, sent[0]
            yield (supply := supply + delivery)
            state, orders = ChainState((State(0.0, tuple(pipeline)), *upstream)), self._caps

    def convoys(self, state: ChainState, orders: Orders) -> list[Num]:
        """For each period of the whole lead time, the goods now on the road that can get to the
        customer's stage just then."""
        sent, _ = send_down(self.ops, state, orders)
        convoys = [*state.stages[0].pipeline, sent[0]]
        for stage, own, cap in zip(state.stages[1:], sent[1:], self._slowest, strict=False):
            convoys += [self.ops.minimum(x, cap) for x in (*stage.pipeline, own)[1:]]
        return convoys

    def horizon(self) -> int:
        """The coming periods that matter."""
        if isinstance(self.promise, FillRate):
            return self.system.deadline + CYCLES_TO_CLEAR
        return self.promise.sight()

    def _seen(self, state: ChainState, orders: Orders) -> Iterator[Outcome]:
        return islice(self.worst_case(state, orders), self.horizon())
