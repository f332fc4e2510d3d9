"""A rule that nobody has proved is refused by name, by every guard and every solver."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, SerialSystem, agents, wrappers
from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.guarantee.stretches import StretchGuard
from certinv_gym.core.kinds import KINDS, model_of
from certinv_gym.core.model.rules import PRICES, STARTING_STATE
from certinv_gym.core.network.guard import NetworkGuard
from certinv_gym.core.network.system import Link, Node
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.serial import SerialEnv, SerialVectorEnv
from certinv_gym.envs.vector import InventoryVectorEnv

import two_suppliers
from support import column, play


@dataclass(frozen=True, kw_only=True)
class LaterSystem(InventorySystem):
    """As if a later release had added a keyword."""

    __module__ = "certinv_gym.later"
    theft: float = 0.0


@dataclass(frozen=True, kw_only=True)
class LaterChain(SerialSystem):
    __module__ = "certinv_gym.later"
    theft: float = 0.0


@dataclass(frozen=True, kw_only=True)
class UsersSystem(InventorySystem):
    aisle: int = 0


@dataclass(frozen=True, kw_only=True)
class UsersChain(SerialSystem):
    aisle: int = 0


LATER = {InventorySystem: LaterSystem, SerialSystem: LaterChain}
USERS = {InventorySystem: UsersSystem, SerialSystem: UsersChain}
PLAIN = {InventorySystem: InventorySystem}
SMALL = {"max_demand": 6, "lot_size": 1, "event": "unmet", "shortage_cost": 9}


def make(descriptions, *, batched=False, **rules):
    """An environment whose system is of one of these subclasses."""
    if "lead_times" in rules:
        base = SerialVectorEnv if batched else SerialEnv
    else:
        base = InventoryVectorEnv if batched else InventoryEnv

    class Env(base):
        def certinv_build(self, kind, *arguments, **keywords):
            kind = replace(kind, description=descriptions[kind.description])
            super().certinv_build(kind, *arguments, **keywords)

    return Env(**{"demand": {"kind": "poisson", "mean": 2}, "periods": 20} | SMALL | rules)


# Guards. Between them, the systems and the promises below reach every class of guard.

STAGES = {
    "plain": {},
    "backorders": {"lead_time": 1, "backorders": True},
    "shelf life": {"shelf_life": 2},
    "late orders": {"max_delay": 1},
    "totals": {"max_total_demand": {3: 12}},
}
CHAINS = {"one stage": {"lead_times": [1]}, "two stages": {"lead_times": [0, 1]}}
PROMISES = {
    "share": {"service_level": 0.8},
    "window": {"service_level": 0.8, "window": 10},
    "fill rate": {"fill_rate": 0.8},
}
every_promise = pytest.mark.parametrize("promise", PROMISES.values(), ids=PROMISES)
every_stage = pytest.mark.parametrize("rules", STAGES.values(), ids=STAGES)
every_system = pytest.mark.parametrize("rules", (STAGES | CHAINS).values(), ids=STAGES | CHAINS)


def certified(descriptions, promise, *, batched=False, **rules):
    layers = wrappers.vector if batched else wrappers
    wrapper = layers.CertifyFillRate if "fill_rate" in promise else layers.CertifyServiceLevel
    return wrapper(make(descriptions, batched=batched, **rules), **promise)


def record_of(env, promise):
    return env.fill_rate_certificate if "fill_rate" in promise else env.certificate


def certifier(system, promise):
    return Certifier(system, 20, **{"service_level": None} | promise)


@every_promise
@every_system
@pytest.mark.parametrize("batched", [False, True])
def test_every_wrapper_refuses_an_unknown_rule(batched, rules, promise):
    with pytest.raises(ValueError, match=r"not proved for theft=0\.5"):
        certified(LATER, promise, batched=batched, theft=0.5, **rules)


def test_the_guard_of_a_small_store_refuses_an_unknown_rule():
    with pytest.raises(ValueError, match=r"not proved for theft=0\.5"):
        certified(LATER, PROMISES["share"], theft=0.5, max_stock=40, max_delay=1)


@every_promise
@every_stage
def test_a_certifier_refuses_an_unknown_rule(rules, promise):
    with pytest.raises(ValueError, match=r"not proved for theft=0\.5"):
        certifier(LaterSystem(theft=0.5, **SMALL, **rules), promise)


@every_promise
@every_system
@pytest.mark.parametrize(
    ("descriptions", "field"), [(LATER, {}), (USERS, {"aisle": 7})], ids=["default", "user's"]
)
def test_a_wrapper_accepts_a_field_that_changes_no_period(descriptions, field, rules, promise):
    env = certified(descriptions, promise, **field, **rules)
    play(env, env.action_space.low)
    assert record_of(env, promise).holds


@every_promise
@every_stage
def test_a_certifier_accepts_a_field_of_a_users_subclass(rules, promise):
    own = certifier(UsersSystem(aisle=7, **SMALL, **rules), promise)
    plain = certifier(InventorySystem(**SMALL, **rules), promise)
    assert own.order(0) == plain.order(0)


# Solvers

best_in_a_promise = partial(agents.optimal_policy, service_level=0.8)
tuned = partial(agents.tuned_policy, family="base_stock", effort=0.001)
trained = partial(agents.train_by_gradient, effort=0.001, progress=False)
EXACT = {
    "lost sales": (agents.optimal_policy, {"lead_time": 1}),
    "backorders": (agents.optimal_policy, {"backorders": True}),
    "perishable": (agents.optimal_policy, {"shelf_life": 2}),
    "certified": (best_in_a_promise, {}),
    "newsvendor": (agents.newsvendor_level, {}),
    "exponential": (agents.exponential_levels, {"demand": {"kind": "exponential", "mean": 1}}),
}
EXACT_FOR_CHAINS = {
    "chain": (agents.optimal_policy, {"lead_times": [0, 1], "backorders": True}),
    "chain of one": (agents.optimal_policy, {"lead_times": [1]}),
    "certified chain of one": (best_in_a_promise, {"lead_times": [1]}),
    "newsvendor of a chain": (agents.newsvendor_level, {"lead_times": [1]}),
}
TUNED = {"tuned": (tuned, {}), "tuned chain": (tuned, {"lead_times": [0, 1]})}
TRAINED = {"gradient": (trained, {}), "gradient of a chain": (trained, {"lead_times": [0, 1]})}


def each_of(solvers):
    return pytest.mark.parametrize(("solve", "rules"), solvers.values(), ids=solvers)


@each_of(EXACT | EXACT_FOR_CHAINS | TUNED | TRAINED)
def test_every_solver_refuses_an_unknown_rule(solve, rules):
    with pytest.raises(ValueError, match=r"(do not model|not proved for) theft"):
        solve(make(LATER, theft=0.5, **rules))


@each_of(EXACT | EXACT_FOR_CHAINS)
def test_a_solver_accepts_a_field_of_a_users_subclass(solve, rules):
    assert solve(make(USERS, aisle=7, **rules))


@each_of(EXACT)
@pytest.mark.parametrize("limit", ["max_stock", "max_position"])
def test_the_exact_solvers_refuse_the_limits_of_a_store(limit, solve, rules):
    with pytest.raises(ValueError, match=f"(do not model|not proved for) {limit}"):
        solve(make(PLAIN, **{limit: 30}, **rules))


@pytest.mark.parametrize("limit", ["max_stock", "max_position"])
def test_tuning_takes_the_limits_and_fills_a_small_store(limit):
    env = make(PLAIN, unit_cost=1, **{limit: 2})
    assert tuned(env, effort=0.05).level >= 2


def test_the_policy_that_asks_the_guard_refuses_an_unknown_rule():
    env = make(LATER, theft=0.5)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="not proved for theft"):
        agents.AlwaysSafe(env).predict(observation)


# Classification

DESCRIPTIONS = [*(kind.description for kind in KINDS), Node, Link]
KNOWN_RULES = StretchGuard.proved_for | ChainGuard.proved_for | NetworkGuard.proved_for
"""The rules that some guard is proved for. Add by name any that all of them are meant to refuse."""


def unclassified(description):
    return {field.name for field in fields(description)} - PRICES - STARTING_STATE - KNOWN_RULES


@pytest.mark.parametrize("description", DESCRIPTIONS)
def test_every_field_is_a_price_a_starting_state_or_a_known_rule(description):
    assert unclassified(description) == set()


@pytest.mark.parametrize("description", LATER.values())
def test_a_new_field_is_not_classified(description):
    assert unclassified(description) == {"theft"}


def test_no_field_is_classified_twice():
    names = [*PRICES, *STARTING_STATE, *KNOWN_RULES]
    assert sorted(names) == sorted(set(names))


def test_every_classified_name_is_a_field():
    names = {field.name for description in DESCRIPTIONS for field in fields(description)}
    assert (PRICES | STARTING_STATE | KNOWN_RULES) - names == set()


# A third kind of system, whose files are tests/two_suppliers.py.


@pytest.fixture
def third_kind():
    KINDS.append(two_suppliers.KIND)
    yield {"demand": [6, 6, 0, 3, 6] * 4, "max_demand": 6, "contract": 2}
    KINDS.remove(two_suppliers.KIND)


def test_a_third_kind_of_system_is_simulated(third_kind):
    infos = play(two_suppliers.Env(**third_kind), np.array([5, 6]))[1]
    assert infos[0]["orders"].tolist() == [2, 6]
    assert infos[0]["cost"] == 6 * two_suppliers.SPOT_PRICE
    assert infos[1]["stock"] == 2


@every_promise
def test_a_third_kind_of_system_is_certified(third_kind, promise):
    wrapper = wrappers.CertifyFillRate if "fill_rate" in promise else wrappers.CertifyServiceLevel
    env = wrapper(two_suppliers.Env(**third_kind), **promise)
    infos = play(env, np.array([1, 0]))[1]
    assert record_of(env, promise).holds
    assert {info["orders"][0] for info in infos} == {1}
    if "fill_rate" in promise:
        counted = infos[1:]
        assert column(counted, "unmet").sum() <= 0.2 * column(counted, "demand").sum()
    else:
        assert column(infos, "critical").sum() <= 4


def test_a_third_kind_of_system_is_certified_in_a_batch(third_kind):
    envs = wrappers.vector.CertifyServiceLevel(two_suppliers.VectorEnv(3, **third_kind), 0.8)
    infos = play(envs, np.zeros((3, 2)))[1]
    assert column(infos, "critical").sum(axis=0).max() <= 4


def test_an_agent_keeps_to_the_caps_of_a_third_kind(third_kind):
    class Greedy(agents.Agent):
        def orders(self, observations):
            return np.full((len(observations), 2), 99.0)

    env = two_suppliers.Env(**third_kind)
    orders, _ = Greedy(env).predict(env.reset(seed=0)[0])
    assert orders.tolist() == env.action_space.high.tolist()


@pytest.mark.parametrize("solve", [agents.optimal_policy, tuned, trained])
def test_no_solver_takes_a_third_kind(third_kind, solve):
    with pytest.raises(ValueError, match=r"do not model a TwoSuppliers|not proved for contract"):
        solve(two_suppliers.Env(**third_kind))


def test_no_cost_bound_is_derived_for_an_unknown_rule():
    later = next(x for x in LATER.values() if issubclass(x, InventorySystem))
    model = model_of(later(max_demand=5, theft=1))
    with pytest.raises(ValueError, match=r"not proved for theft.*max_cost"):
        model.largest_period_cost(10, trimmed=False, punctual=True)
