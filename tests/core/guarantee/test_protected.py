"""``protected`` is true while a certificate holds, and only while the promise can be kept."""

import copy
import itertools
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem, SerialSystem
from certinv_gym.core.assembly import PromiseTerms, control_for
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel

PERIODS = 24
PROMISES = ["share", "window", "fill rate"]


@dataclass
class Case:
    """A random system in which ties are common, as all its numbers are multiples of one unit."""

    rng: np.random.Generator
    kind: str  # "single", "chain", or "limits" for one stocking point with little room

    def __post_init__(self):
        pick = self.pick
        self.is_chain = self.kind == "chain"
        self.unit = pick(1, 1, 0.1, 1 / 3)
        self.top = top = pick(3, 10) * self.unit
        self.rules = {
            "max_demand": top,
            "max_total_demand": pick(None, {2: top}, {3: 2 * top}),
            "backorders": pick(False, True),
            "event": pick("critical", "unmet"),
            "lot_size": pick(None, self.unit),
        }
        if self.is_chain:
            stages = range(pick(1, 2, 3))
            self.rules["lead_times"] = [pick(0, 1, 2) for _ in stages]
            self.rules["initial_stocks"] = [pick(1, 3) * top for _ in stages]
            self.shape = len(stages)
            return
        self.shape = 1
        self.rules["lead_time"] = pick(0, 1, 3)
        self.rules["max_delay"] = pick(0, 0, 1)
        self.rules["review_period"] = cycle = pick(1, 1, 2)
        self.rules["initial_stock"] = pick(1, 3, 6) * top
        self.rules["max_order"] = pick(None, None, cycle * top, 3 * cycle * top)
        if not self.rules["backorders"]:
            self.rules["shelf_life"] = pick(None, None, 5)
        if self.kind == "limits":
            self.rules["shelf_life"] = None
            self.rules["max_order"] = pick(None, cycle * top, 0.7 * cycle * top)
            self.rules[pick("max_stock", "max_position")] = pick(3, 6, 8) * top
            self.rules["initial_stock"] = pick(1, 3) * top

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def demand(self):
        """A path within the bounds, and often on them."""
        path = []
        for _ in range(PERIODS):
            totals = (self.rules["max_total_demand"] or {}).items()
            most = min([self.top, *(total - sum(path[1 - n :]) for n, total in totals)])
            path.append(max(most, 0.0) * self.pick(1.0, 1.0, 1.0, 0.0, self.rng.random()))
        return path

    def order(self):
        return np.array([self.pick(0, 0, 0, 1, 4) * self.unit for _ in range(self.shape)], float)

    def terms(self, promise):
        if promise == "fill rate":
            least = self.pick(0, 10 * self.top)
            return {"fill_rate": self.pick(0.5, 0.9, 1.0), "min_total_demand": least}
        level = {"service_level": self.pick(0.5, 0.8), "counted_from": self.pick(0, 0, 3)}
        return level | ({"window": 10} if promise == "window" else {"periods": PERIODS})

    def wrap(self, env, promise, trim):
        wrapper = CertifyFillRate if promise == "fill rate" else CertifyServiceLevel
        return wrapper(env, gain="none", trim=trim, **self.terms(promise))


def certified_layers(case, promises):
    """A reset environment's wrappers, the innermost first; none if a promise is refused."""
    name = "CertInv/Serial-v0" if case.is_chain else "CertInv/Inventory-v0"
    env = gym.make(name, demand=case.demand(), periods=PERIODS, **case.rules)
    trim = case.pick(False, True) and not (case.is_chain and len(promises) > 1)
    layers = []
    try:
        for promise in promises:
            env = case.wrap(env, promise, trim)
            layers.append(env)
        env.reset(seed=0)
    except ValueError:
        return []
    return layers


STACKS = [*zip(PROMISES), ("window", "fill rate"), ("fill rate", "share")]


@pytest.mark.parametrize(
    ("kind", "promises"),
    [
        *itertools.product(["single", "chain"], STACKS),
        ("limits", ["share"]),
        ("limits", ["window"]),
    ],
    ids=lambda value: value if isinstance(value, str) else " in ".join(value),
)
def test_a_certificate_that_holds_is_protected_in_every_period(kind, promises):
    accepted = 0
    for seed in range(100):
        case = Case(np.random.default_rng(seed), kind)
        layers = certified_layers(case, promises)
        if not layers:
            continue
        accepted += 1
        for period in range(PERIODS):
            layers[-1].step(case.order())
            for layer in layers:
                (certificate,) = layer.certinv_core.certificates()
                assert certificate.holds, (seed, period)
                assert certificate.protected, (seed, period)
    assert accepted > 30


class Unguarded:
    """A system that gets whatever orders it is given, while a promise keeps count."""

    def __init__(self, system, terms):
        self.model = model_of(system)
        state = self.model.initial_state()
        self.books = SimpleNamespace(premises=PremiseStatus(FLOATS), state=state)
        terms = PromiseTerms(gain="none", trim=False, **terms)
        self.control = control_for(self.books, system, FLOATS, terms)
        with suppress(ValueError):  # the judgement must also be right where it would be refused
            self.control.start()

    def step(self, orders, demand):
        bounds = self.control.demand_bounds
        orders = [0.0 if bounds.wait else float(order) for order in orders]
        order = self.model.permitted(self.model.join(orders))
        self.books.state = self.model.run_period(self.books.state, order, demand)
        bounds.record(demand)
        self.control.promise.record(self.model.outcome(self.books.state))

    def order_most(self, demand):
        self.step([echelon.order_cap for echelon in self.model.echelons], demand)

    def is_protected(self):
        return self.control.guard.protects(self.books.state)


@pytest.mark.parametrize(
    ("kind", "promise"),
    [*itertools.product(["single", "chain"], PROMISES), ("limits", "share"), ("limits", "window")],
)
def test_from_a_protected_state_the_largest_orders_keep_the_promise(kind, promise):
    verdicts = set()
    for seed in range(150):
        case = Case(np.random.default_rng(seed), kind)
        try:
            system = (SerialSystem if case.is_chain else InventorySystem)(**case.rules)
            run = Unguarded(system, case.terms(promise))
        except ValueError:  # a limit is too small
            continue
        path = case.demand()
        neglected = case.rng.integers(1, 8)
        for demand in path[:neglected]:
            run.step(case.order(), demand)
        verdicts.add(bool(run.is_protected()))
        if run.is_protected():
            for demand in path[neglected:]:
                run.order_most(demand)
            assert run.control.promise.is_met(), seed
    assert verdicts == {False, True}


def can_be_broken(run, periods):
    """Whether some whole demands break the promise in that time, despite the largest orders."""
    if not run.control.promise.is_met():
        return True
    if periods == 0:
        return False
    most, _ = run.control.demand_bounds.room()
    for demand in range(int(most) + 1):
        branch = copy.deepcopy(run)
        branch.order_most(float(demand))
        if can_be_broken(branch, periods - 1):
            return True
    return False


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("fill_rate", [0.5, 1.0])
def test_before_a_fill_rate_counts_no_demand_breaks_it_from_a_protected_state(
    fill_rate, backorders
):
    verdicts = set()
    for stock, order, demand in itertools.product(range(5), range(3), range(3)):
        rules = {"max_total_demand": {4: 3}, "lead_time": 2, "backorders": backorders}
        system = InventorySystem(max_demand=2, initial_stock=stock, lot_size=1, **rules)
        run = Unguarded(system, {"fill_rate": fill_rate})
        run.step([order], float(demand))
        verdicts.add(bool(run.is_protected()))
        if run.is_protected():
            assert not can_be_broken(run, 3), (stock, order, demand)
    assert verdicts == {False, True}


def test_a_trim_before_a_fill_rate_counts_leaves_it_protected():
    rules = {"max_total_demand": {4: 20}, "lead_time": 3, "backorders": True, "event": "unmet"}
    rules |= {"max_demand": 10, "initial_stock": 30, "lot_size": 1}
    env = gym.make("CertInv/Inventory-v0", demand=[10, 10, 0, 0], periods=4, **rules)
    env = CertifyFillRate(CertifyServiceLevel(env, 0.0, "none", trim=True), 1.0, "none")
    env.reset(seed=0)
    for _ in range(2):
        env.step(np.zeros(1))
    assert env.fill_rate_certificate.protected


@pytest.mark.parametrize("rules", [{"max_total_demand": {9: 99}}, {"max_delay": 1}])
@pytest.mark.parametrize("promise", [{"fill_rate": 1.0}, {"service_level": 1.0, "periods": 9}])
def test_a_shortage_just_beyond_rounding_is_not_taken_for_a_tie(promise, rules):
    system = InventorySystem(max_demand=1, lead_time=1, event="unmet", backorders=True, **rules)
    run = Unguarded(system, promise)
    for _ in range(system.deadline):
        run.step([0.0], 0.0)
    run.books.state.stock = float(system.deadline)
    assert run.is_protected()
    run.books.state.stock -= 1e-13
    assert not run.is_protected()
