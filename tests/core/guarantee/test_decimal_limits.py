"""Seeded random systems with tight limits in decimals, recounted in exact fractions.

The store is written here, and shares nothing with the product.
"""

import os
import random
from fractions import Fraction
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem
from certinv_gym.wrappers import CertifyServiceLevel

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")
SYSTEMS = int(os.environ.get("CERTINV_RANDOM_SYSTEMS", 60))
PERIODS = 40
TIE = Fraction(1, 10**12)  # of the unit. An order is a float, so it is never exactly 3/10


class Store:
    """An adversary picks demand, in tenths of ``unit``, and when each order comes."""

    def __init__(self, rules, unit, seed):
        self.rules = rules
        self.unit = unit
        self.rng = random.Random(seed)
        self.greed = self.rng.choice([0.5, 0.9, 1.0])
        self.stock = rules["initial_stock"]
        self.open = [Fraction(0)] * (rules["lead_time"] + rules["max_delay"])
        self.demands = []
        self.events = []

    def cut(self, order):
        rules = self.rules
        if "max_position" not in rules:
            return order
        room = max(rules["max_position"] - self.stock - sum(self.open), 0)
        lot = rules.get("lot_size")
        if lot == 1:
            room = max(rules["max_position"] // 1 - self.stock - sum(self.open), 0)
        elif lot:
            room = (room + TIE * self.unit) // lot * lot
        is_permitted = room + TIE * self.unit >= rules.get("min_order", 0)
        return min(order, room) if is_permitted else Fraction(0)

    def deliver(self, order):
        delivery, *self.open = *self.open, order
        for index in range(self.rules["max_delay"]):
            if self.rng.random() < 0.4:
                delivery += self.open[index]
                self.open[index] = Fraction(0)
        return delivery

    def serve(self, delivery):
        """Draw a demand and serve it. Return it, and what was sold."""
        rules = self.rules
        on_hand = self.stock + delivery
        on_hand = min(on_hand, rules.get("max_stock", on_hand))
        demand = self._most_demand()
        if self.rng.random() > self.greed:
            demand = min(demand, self.unit * self.rng.randrange(40) / 10)
        level = on_hand - demand
        if rules["event"] == "unmet":
            self.events.append(level < -TIE * self.unit)
        else:
            self.events.append(level <= rules["critical_level"] + TIE * self.unit)
        self.stock = level if rules["backorders"] else max(level, 0)
        self.demands.append(demand)
        return demand, min(demand, max(on_hand, 0))

    def _most_demand(self):
        totals = self.rules.get("max_total_demand", {})
        rooms = [total - sum(self.demands[1 - n :]) for n, total in totals.items()]
        return min([self.rules["max_demand"], *rooms])


class Foreign(gym.Env):
    """The store as somebody else's environment, whose reports have this type."""

    def __init__(self, store, dtype):
        self.store = store
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (1 + len(store.open),), dtype)
        self.action_space = gym.spaces.Box(0, 2 * float(store.rules["max_order"]), (1,), dtype)

    def reset(self, *, seed=None, options=None):
        return self.observe(), {}

    def step(self, action):
        store = self.store
        order = Fraction(float(action[0]))
        if lot := store.rules.get("lot_size"):
            order = round(order / lot) * lot
        delivery = store.deliver(store.cut(order))
        demand, _ = store.serve(delivery)
        number = self.observation_space.dtype.type
        info = {"demand": number(demand), "delivered": number(delivery)}
        return self.observe(), 0.0, False, False, info

    def observe(self):
        return np.array([self.store.stock, *self.store.open], self.observation_space.dtype)


class Demand:
    """Lets our own environment ask the store for its demand."""

    def __init__(self, store):
        self.store = store

    def __deepcopy__(self, memo):
        return self

    def sample(self, rng, period, stock, delivery):
        demand, _ = self.store.serve(Fraction(delivery))
        return float(demand)


def random_rules(rng, unit):
    """Rules with a cap that just keeps up, but no limits yet."""
    cycle = rng.choice([1, 1, 2, 3])
    event = rng.choice(["unmet", "unmet", "critical"])
    rules = {
        "max_demand": unit * rng.choice([3, 4, 7]),
        "lead_time": rng.choice([0, 1, 2, 3]),
        "max_delay": rng.choice([0, 0, 1]),
        "review_period": cycle,
        "backorders": rng.random() < 0.5,
        "event": event,
        "critical_level": unit * rng.choice([0, 1]) if event == "critical" else 0,
    }
    rules["max_order"] = cycle * rules["max_demand"] + unit * rng.choice([0, 1, 9])
    if rng.random() < 0.6:
        length = rng.choice([2, 3, 5])
        rules["max_total_demand"] = {length: length * 2 * unit}
        if rng.random() < 0.6:
            rules["max_order"] = unit * (2 * cycle + rng.choice([0, 1]))
    if rng.random() < 0.5:
        rules["lot_size"] = unit
    if rng.random() < 0.2:
        rules["min_order"] = 2 * unit
    return rules


def random_terms(rng):
    return {
        "service_level": rng.choice([0.8, 0.9, 1.0]),
        "window": rng.choice([None, 10]),
        "counted_from": rng.choice([0, "first_delivery", 7]),
        "gain": rng.choice(["none", "none", "paced"]),
        "trim": rng.random() < 0.3,
    }


def in_floats(rules):
    def converted(value):
        if isinstance(value, dict):
            return {key: converted(part) for key, part in value.items()}
        return float(value) if isinstance(value, Fraction) else value

    return converted(rules)


def tightest(seed, build, spare=False):
    """A store with the smallest limits that ``build`` accepts, and what it has built.

    Args:
        spare: Whether to leave room for rounding: a unit more in the cap, and a hundredth of one
            or a whole lot in the limits.
    """
    rng = random.Random(seed)
    unit = Fraction(rng.choice(["0.1", "0.3", "0.007", "1", "1", "1234.5"]))
    rules = random_rules(rng, unit)
    terms = random_terms(rng)
    names = ["max_stock"], ["max_position"], ["max_stock", "max_position"], []
    limits = rng.choice(names)
    if spare:
        rules["max_order"] += unit
    starts_full = rng.random() < 0.7
    for units in range(1, 60):
        size = unit * units
        given = rules | dict.fromkeys(limits, size) | {"initial_stock": size if starts_full else 0}
        try:
            build(Store(given, unit, seed), terms)
        except ValueError as error:
            if not any(words in str(error) for words in ("is too small", "no order can prevent")):
                return None
        else:
            if spare:
                given |= dict.fromkeys(limits, size + rules.get("lot_size", unit / 100))
            store = Store(given, unit, seed)
            return store, terms, build(store, terms)
    return None


def proposals(store):
    """Mostly nothing, as that leaves the guard the least stock."""
    chance = store.rng.choice([0.0, 0.0, 0.3])
    largest = float(store.rules["max_order"])
    return [largest * store.rng.random() * (store.rng.random() < chance) for _ in range(PERIODS)]


def require_kept(store, terms, certificate, may_doubt=False):
    """The store's own count is within the promise, and the certificate knows all of it."""
    context = in_floats(store.rules), terms, str(certificate)
    counted = store.events[certificate.counted_from :]
    length = terms["window"] or len(counted)
    worst = max(sum(counted[first : first + length]) for first in range(len(counted)))
    assert worst <= (1 - Fraction(str(terms["service_level"]))) * length, context
    assert sum(counted) <= certificate.events, context
    if not may_doubt:
        assert certificate.holds, context


def cases(build, spare=False):
    found = [case for seed in range(SYSTEMS) if (case := tightest(seed, build, spare))]
    assert len(found) > SYSTEMS / 3
    return found


def test_our_own_environment():
    def build(store, terms):
        rules = in_floats(store.rules)
        if rules["max_delay"]:
            rules["delay"] = [0.5, 0.5]
        env = gym.make("CertInv/Inventory-v0", demand=Demand(store), periods=PERIODS, **rules)
        return CertifyServiceLevel(env, **terms)

    for store, terms, env in cases(build):
        env.reset(seed=0)
        for proposed in proposals(store):
            *_, info = env.step([proposed])
            assert info["critical"] == store.events[-1], store.rules
            assert env.certificate.protected, (in_floats(store.rules), terms)
        require_kept(store, terms, env.certificate)


def certified_foreign(store, terms, dtype):
    def read_state(observation, info):
        return {"stock": observation[0], "pipeline": observation[1:], **info}

    system = InventorySystem(**in_floats(store.rules))
    described = {"system": system, "read_state": read_state, "periods": PERIODS}
    env = CertifyServiceLevel(Foreign(store, dtype), **described, **terms)
    env.reset()
    return env


def may_be_misread(rules, dtype):
    """Whether the audit cannot tell what happened, so that it may deny a true certificate."""
    if dtype is np.float32:  # the position may be reported on either side of a lot
        return "max_position" in rules and bool({"lot_size", "min_order"} & set(rules))
    return False


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_somebody_elses_environment(dtype):
    for store, terms, env in cases(partial(certified_foreign, dtype=dtype)):
        for proposed in proposals(store):
            env.step(np.array([proposed], dtype))
        require_kept(store, terms, env.certificate, may_be_misread(store.rules, dtype))


def test_the_guards_margin_may_overflow_an_exact_store():
    rules = {"max_demand": 4, "max_order": 13, "max_stock": 4, "lead_time": 3, "max_delay": 0}
    rules |= {"initial_stock": 0, "backorders": False, "event": "unmet"}
    store = Store(rules, Fraction(1), seed=0)
    store.greed = 1.0
    terms = {"service_level": 1.0, "counted_from": "first_delivery", "gain": "none"}
    env = certified_foreign(store, terms, np.float64)
    for _ in range(PERIODS):
        env.step(np.zeros(1))
    assert env.certificate.holds


def certifier_of(store, terms):
    return Certifier(InventorySystem(**in_floats(store.rules)), PERIODS, **terms)


def run_period(store, certifier, proposed, number=float, hides_demand=False):
    order = Fraction(certifier.order(proposed))
    assert order <= store.cut(order) + store.unit / 10**4
    delivery = store.deliver(order)
    demand, sales = store.serve(delivery)
    flow = {"sales": number(sales)} if hides_demand else {"demand": number(demand)}
    certifier.observe(**flow, delivered=number(delivery))


@pytest.mark.parametrize("hides_demand", [False, True], ids=["demand", "sales"])
@pytest.mark.parametrize("number", [float, np.float32])
def test_a_certifier(number, hides_demand):
    spare = hides_demand or number is np.float32  # sales may be taken to be rounded too
    for store, terms, certifier in cases(certifier_of, spare):
        for proposed in proposals(store):
            is_hidden = hides_demand and not store.rules["backorders"]
            run_period(store, certifier, proposed, number, is_hidden)
        # Nothing tells a certifier in advance that demand on a total will be rounded above it.
        may_doubt = number is np.float32 and "max_total_demand" in store.rules
        require_kept(store, terms, certifier.certificate, may_doubt)


def test_a_certifier_leaves_room_for_rounding_after_a_full_store():
    unit = Fraction("1234.5")
    rules = {"max_demand": 7 * unit, "max_total_demand": {5: 10 * unit}, "max_order": 17 * unit}
    rules |= {"lot_size": unit, "max_stock": 8 * unit, "initial_stock": 7 * unit}
    rules |= {"lead_time": 2, "max_delay": 0, "backorders": True, "event": "unmet"}
    store = Store(rules, unit, seed=0)
    store.greed = 1.0
    certifier = certifier_of(store, {"service_level": 0.8, "gain": "none"})
    for _ in range(PERIODS):
        run_period(store, certifier, 0.0, np.float32)
    assert certifier.certificate.met


def test_a_certifier_that_is_saved_undone_and_renewed():
    for store, terms, certifier in cases(certifier_of)[::3]:
        for period, proposed in enumerate(proposals(store)):
            if period % 13 == 5:
                before = certifier.to_json()
                certifier.order(1e6)
                certifier.undo()
                assert certifier.to_json() == before
                loaded = Certifier.from_json(before)
                assert loaded.certificate == certifier.certificate
                certifier = loaded
            run_period(store, certifier, proposed)
        require_kept(store, terms, certifier.certificate)

        terms |= {"service_level": 0.5, "window": None}
        try:
            renewed = certifier.renewed(service_level=0.5, window=None)
        except ValueError as error:
            assert "no order can prevent" in str(error)  # noqa: PT017
            continue
        store.events = []
        for proposed in proposals(store):
            run_period(store, renewed, proposed)
        require_kept(store, terms, Certifier.from_json(renewed.to_json()).certificate)
