"""A toy kind of system: one stocking point that buys under a contract and on the spot market.

An order has two parts, though this is no chain. Both come after one period.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from certinv_gym import InventorySystem
from certinv_gym.core.guarantee.choice import guard_for
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.guarantee.protocol import Guard, refuse_unproved_rules
from certinv_gym.core.kinds import Kind
from certinv_gym.core.model.ops import stage_orders, stage_table
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import State
from certinv_gym.core.model.protocol import Model
from certinv_gym.core.model.single import SingleStage
from certinv_gym.core.parts import OneCustomer
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv

SPOT_PRICE = 3.0


@dataclass(frozen=True, kw_only=True)
class TwoSuppliers:
    """The contract gives up to ``contract`` items in a period, which are already paid for."""

    __module__ = "certinv_gym.two_suppliers"  # as a kind of the library's own would have
    max_demand: float
    contract: float
    lot_size: float | None = None
    backorders: bool = False

    def stocking_point(self):
        return InventorySystem(
            max_demand=self.max_demand,
            lot_size=self.lot_size,
            backorders=self.backorders,
            lead_time=1,
            event="unmet",
        )


class Books(NamedTuple):
    stage: State
    order: tuple = ()


class TwoSuppliersModel(Model):
    def __init__(self, system, ops):
        self.ops = ops
        self.customer = system.stocking_point()
        self.echelons = replace(self.customer, max_order=system.contract), self.customer
        self._system = system
        self._stage = SingleStage(self.customer, ops)

    @property
    def system(self):
        return self._system

    def initial_state(self):
        return Books(self._stage.initial_state())

    def read_action(self, action):
        return tuple(stage_orders(self.ops, action, 2))

    def split(self, order):
        return order

    def join(self, parts):
        return tuple(parts)

    def permitted(self, order):
        parts = zip(self.echelons, order, strict=True)
        return tuple(executed(echelon, self.ops, part) for echelon, part in parts)

    def filled_order(self, state, order):
        return order

    def open_orders(self, state, order):
        return self._stage.open_orders(state.stage, sum(order))

    def run_period(self, state, order, demand, arrivals=None):
        return Books(self._stage.run_period(state.stage, sum(order), demand), order)

    def stock(self, state):
        return state.stage.stock

    def outcome(self, after):
        return after.stage

    def last_order(self, after):
        return after.order

    def period_cost(self, before, after):
        _, spot = after.order
        return self._stage.period_cost(before.stage, after.stage) + SPOT_PRICE * spot

    def field_names(self):
        return self._stage.field_names()

    def fields(self, state):
        return self._stage.fields(state.stage)

    def level_entries(self, state):
        return self._stage.level_entries(state.stage)

    def order_entries(self, order):
        return {"order": sum(order), "orders": stage_table(order)}


class SpotGuard(Guard):
    """Buys on the spot market what the contract leaves of the stocking point's certified order."""

    proved_for = frozenset({"max_demand", "contract", "lot_size", "backorders"})

    def __init__(self, system, promise, demand_bounds, trim):
        refuse_unproved_rules(system, self.proved_for, "The guard of two suppliers")
        self.promise = promise
        self.trim = trim
        self._guard = guard_for(promise.system, promise, demand_bounds, trim)

    def start(self, state):
        self._guard.start(state.stage)

    def certify(self, state, proposed, wanted):
        contracted, _ = proposed
        total = self._guard.certify(state.stage, sum(proposed), sum(wanted))
        return contracted, self.promise.ops.positive(total - contracted)

    def protects(self, state):
        return self._guard.protects(state.stage)


class NoAdvice(Adviser):
    def __init__(self, system, make_gain):
        pass

    def advise(self, state, proposed):
        return proposed, None


KIND = Kind(
    description=TwoSuppliers,
    env_id="TwoSuppliers-v0",
    model=TwoSuppliersModel,
    parts=OneCustomer(SpotGuard, NoAdvice),
    audit=None,  # it is only ever simulated
    required={"contract": "pass the most that the contract gives in a period"},
)


class Env(InventoryEnv):
    def __init__(self, **keywords):
        self.certinv_build(KIND, None, **keywords)


class VectorEnv(InventoryVectorEnv):
    def __init__(self, num_envs, **keywords):
        self.certinv_build(KIND, num_envs, "NextStep", None, None, **keywords)
