"""``max_stock``, ``max_position``, a cap below the peak and ``counted_from``, in use."""

import itertools
import re

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, CostInterval, vector

from shops import HandWritten, reader
from support import column, make, play

BUFFER = {"max_order": 6, "max_total_demand": {5: 25}}
NEW_RULES = [{"max_stock": 25}, {"max_position": 45}, BUFFER, BUFFER | {"max_stock": 30}]


def batch(size, **settings):
    return gym.make_vec("CertInv/Inventory-v0", size, **settings)


# The periods, calculated by hand


def test_what_does_not_fit_is_turned_away_and_charged():
    env = make([3, 9, 4, 0], max_stock=8, lead_time=1, initial_stock=5, unit_cost=2, waste_cost=10)
    _, infos = play(env, [10, 2, 9, 0])
    assert column(infos, "delivered").tolist() == [0, 10, 2, 9]
    assert column(infos, "waste").tolist() == [0, 4, 0, 1]
    assert column(infos, "unmet").tolist() == [0, 1, 2, 0]
    assert column(infos, "stock").tolist() == [2, 0, 0, 8]
    assert column(infos, "cost").tolist() == [2 + 20, 4 + 40, 18, 8 + 10]


def test_a_backlog_is_served_before_the_store_fills():
    env = make([7, 1], max_stock=4, backorders=True, max_order=20)
    _, infos = play(env, [0, 15])
    assert column(infos, "waste").tolist() == [0, 4]
    assert column(infos, "stock").tolist() == [-7, 3]


@pytest.mark.parametrize(
    ("rules", "orders"),
    [
        ({}, [10, 2, 6, 4]),
        ({"lot_size": 5}, [10, 0, 5, 5]),
        ({"min_order": 5}, [10, 0, 8, 0]),
        ({"backorders": True}, [10, 5, 6, 4]),
    ],
    ids=str,
)
def test_an_order_is_cut_to_the_position(rules, orders):
    env = make([3, 6, 4, 0], max_position=12, lead_time=1, max_order=10, unit_cost=1, **rules)
    _, infos = play(env, 10)
    assert column(infos, "order").tolist() == orders
    costs = column(infos, "cost") - np.maximum(column(infos, "stock"), 0)
    assert costs.tolist() == orders


def test_a_position_that_is_full_but_for_rounding_orders_nothing():
    rules = {"initial_stock": 0.7, "initial_pipeline": [0.1], "lead_time": 1, "max_position": 0.8}
    _, (info,) = play(make([0], fixed_cost=100, **rules), 5)
    assert info["order"] == 0


def test_a_huge_order_that_is_turned_away_hides_no_shortage():
    env = make([5.3], max_stock=5, max_order=1e15, event="unmet")
    _, (info,) = play(env, 1e15)
    assert info["critical"]
    assert info["unmet"] == pytest.approx(0.3)


@pytest.mark.parametrize("window", [None, 10])
@pytest.mark.parametrize("rules", NEW_RULES, ids=str)
def test_a_batch_with_a_bound_for_each_item_equals_its_single_environments(rules, window):
    bounds = [10, 8, 5]
    demand = np.random.default_rng(0).integers(6, size=(3, 40))
    rules = rules | {"lead_time": 2, "waste_cost": 3, "lot_size": 1, "initial_stock": 20}
    rules.setdefault("max_order", 12)
    terms = {"service_level": 0.9, "gain": "none", "window": window, "counted_from": 3}
    orders = [12.0 * (period % 7 < 3) for period in range(40)]
    envs = vector.CertifyServiceLevel(batch(3, demand=demand, max_demand=bounds, **rules), **terms)
    _, together = play(envs, [np.full(3, order) for order in orders])
    for item, bound in enumerate(bounds):
        env = CertifyServiceLevel(make(demand[item], bound, **rules), **terms)
        _, alone = play(env, orders)
        for key in "order", "stock", "waste", "cost":
            assert column(together, key)[:, item].tolist() == column(alone, key).tolist(), key
        assert envs.certificate[item] == env.certificate


def test_rounding_in_the_position_causes_no_event_at_the_smallest_limit():
    rng = np.random.default_rng(0)
    is_lower = rng.random((200, 150)) < rng.choice([0, 0.02, 0.2], (200, 1))
    demand = np.where(is_lower, 0.1 * rng.random((200, 150)), 0.1)
    rules = {"max_demand": 0.1, "lead_time": 6, "max_position": 0.7, "max_order": 1.5 * 0.1}
    envs = batch(200, demand=demand, event="unmet", **rules)
    envs = vector.CertifyServiceLevel(envs, 1.0, "none", counted_from="first_delivery")
    play(envs, lambda _: rng.random(200) * 2 * 0.1 * (rng.random(200) < 0.3))
    assert all(certificate.holds for certificate in envs.certificate)


# Refusals


def certified(**rules):
    rules = {"demand": [0] * 50, "event": "unmet"} | rules
    return CertifyServiceLevel(make(**rules), 0.9, counted_from=10)


@pytest.mark.parametrize("max_demand", [0.03, 10, 9.999999, 1_234_564])
@pytest.mark.parametrize("event", ["unmet", "critical"])
@pytest.mark.parametrize("names", [["max_stock"], ["max_position"], ["max_stock", "max_position"]])
def test_the_limit_that_a_refusal_advises_is_accepted(names, event, max_demand):
    others = [{}, {"lot_size": 1}, {"lot_size": 4}, {"min_order": max_demand}, {"max_delay": 1}]
    for other in others:
        rules = {"max_demand": max_demand, "lead_time": 2, "event": event, **other}
        with pytest.raises(ValueError, match=f"{names[-1]}=0.02 is too small") as refusal:
            certified(**rules, **dict.fromkeys(names, 0.02))
        advised, limit = re.search(r"Raise (.*) to (\d+),", str(refusal.value)).groups()
        certified(**rules, **dict.fromkeys(advised.split(" and "), int(limit)))
        assert sorted(advised.split(" and ")) == sorted(names)


def test_a_refusal_in_a_batch_advises_a_limit_for_every_item():
    envs = batch(3, demand=[0] * 20, max_demand=[4, 9, 12], max_stock=5, event="unmet")
    with pytest.raises(ValueError, match=r"Environment 2: .*Raise max_stock to 12"):
        vector.CertifyServiceLevel(envs)


@pytest.mark.parametrize("max_order", [6, 2 / 3])
def test_the_totals_that_a_refusal_advises_let_a_small_cap_keep_up(max_order):
    with pytest.raises(ValueError, match=r"cannot keep up.*total_bounds") as refusal:
        certified(max_order=max_order)
    length, total = re.search(r"max_total_demand=\{(\d+): (.*?)\}", str(refusal.value)).groups()
    certified(max_order=max_order, max_total_demand={int(length): float(total)}, initial_stock=99)


def test_with_totals_a_refusal_gives_the_order_that_keeps_up():
    rules = {"max_total_demand": {3: 24, 10: 70}, "initial_stock": 99}
    with pytest.raises(ValueError, match=r"max_order=6 cannot keep up.*Raise max_order above 7,"):
        certified(max_order=6, **rules)
    certified(max_order=7, **rules)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"max_stock": 30, "shelf_life": 3}, "max_stock with a shelf_life"),
        ({"max_position": 30, "shelf_life": 3}, "max_position with a shelf_life"),
        (BUFFER | {"shelf_life": 3}, "not proved for shelf_life"),
        ({"max_stock": 30, "max_position": 31}, "Make max_stock as large as max_position"),
        (
            {"max_stock": 30, "max_position": 30, "lead_time": 1, "initial_pipeline": [31]},
            "a start whose stock and open orders are above max_stock=30",
        ),
    ],
)
def test_what_is_not_proved_is_refused_by_name(rules, words):
    with pytest.raises(ValueError, match=words):
        certified(**rules)


@pytest.mark.parametrize(
    ("rules", "words"),
    [({"max_stock": 30}, "max_stock"), ({"max_position": 30}, "max_position"), (BUFFER, "buffer")],
)
def test_a_fill_rate_refuses_the_new_rules_also_around_a_service_level(rules, words):
    for env in make(**rules), certified(**rules, initial_stock=25):
        with pytest.raises(ValueError, match=words):
            CertifyFillRate(env, 0.9)


def test_an_empty_start_is_refused_with_the_advice_to_leave_it_out():
    env = make([10] * 20, lead_time=3, event="unmet")
    with pytest.raises(ValueError, match='counted_from="first_delivery"'):
        CertifyServiceLevel(env, 0.95)
    env = CertifyServiceLevel(env, 0.95, counted_from="first_delivery")
    _, infos = play(env, 0)
    assert column(infos, "critical").tolist() == [True] * 3 + [False] * 17
    assert env.certificate.holds


def test_a_window_that_never_began_to_count_certifies_nothing():
    env = CertifyServiceLevel(make([10] * 20), 0.9, window=10, counted_from=20)
    with pytest.warns(PremiseWarning):
        play(env, 0)
    assert "before any that counts" in env.certificate.reason


def foreign(position_limit, largest=20, **rules):
    world = HandWritten(1, position_limit=position_limit, largest=largest, dtype=np.float32)
    system = InventorySystem(
        max_demand=10, lead_time=1, event="unmet", max_position=position_limit, **rules
    )
    return CertifyServiceLevel(world, 0.9, system=system, read_state=reader(), periods=100)


def test_in_float32_a_position_needs_room_for_rounding():
    with pytest.raises(ValueError, match="Raise max_position to 21"):
        foreign(20)
    with pytest.raises(ValueError, match="within a rounding"):
        foreign(21, largest=10)
    foreign(21)


def test_in_float32_a_longer_total_can_give_a_buffer_its_room():
    with pytest.raises(ValueError, match="within a rounding of what max_total_demand needs"):
        foreign(None, largest=6, max_total_demand={3: 18})
    foreign(None, largest=6, max_total_demand={3: 18, 10: 50})


# Real orders


def test_a_position_above_the_store_is_not_protected():
    system = InventorySystem(max_demand=5, lead_time=2, max_stock=20, max_position=20)
    certifier = Certifier(system, 100, 0.9)
    certifier.order(20)
    certifier.observe(0, ordered=50)
    assert not certifier.certificate.protected


def test_a_position_that_passes_the_store_by_rounding_can_be_renewed():
    rules = {"max_demand": 0.05, "lead_time": 2, "max_stock": 0.3, "max_position": 0.3}
    system = InventorySystem(**rules, initial_stock=0.1, initial_pipeline=[0.1, 0.1])
    assert Certifier(system, 100, 0.9).renewed().certificate.protected


def test_a_backlog_and_rounded_reports_do_not_drive_a_buffer_to_its_cap():
    def orders(number):
        system = InventorySystem(max_demand=10, backorders=True, event="unmet", **BUFFER)
        certifier = Certifier(system, 100, 0.7, gain="none")
        placed = []
        for _ in range(20):
            placed.append(certifier.order(0))
            certifier.observe(number(1.1), delivered=placed[-1])
        return placed

    assert orders(np.float32) == pytest.approx(orders(float), abs=0.01)


# The gain and the cost intervals


@pytest.mark.filterwarnings("ignore:This promise")
@pytest.mark.parametrize("lot_size", [None, 3])
@pytest.mark.parametrize("lead_time", [0, 2])
def test_the_gain_does_not_order_what_would_be_turned_away(lead_time, lot_size):
    """A fixed cost calls for lots of 100, and the store holds 14."""
    rules = {"fixed_cost": 1000, "max_order": 120, "lead_time": lead_time, "lot_size": lot_size}
    env = make([5] * 260, max_stock=14, warmup=60, initial_stock=14, event="unmet", **rules)
    env = CertifyServiceLevel(env, 0.9)
    _, infos = play(env, 0)
    assert column(infos, "order").sum() > 850
    assert column(infos, "waste").sum() == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("trim", [None, True])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("rules", NEW_RULES, ids=str)
def test_no_window_costs_more_than_its_derived_bound(rules, backorders, trim):
    rates = [{"waste_cost": 50}, {"shortage_cost": 50}, {"unit_cost": 5, "fixed_cost": 9}]
    demands = [[0] * 30, [10, 10, 5, 0, 0] * 6]
    starts = [{}, {"initial_pipeline": [60, 0, 60], "max_delay": 1, "delay": [0.5, 0.5]}]
    for costs, demand, start, order in itertools.product(rates, demands, starts, [0, 99]):
        settings = rules | costs | start | {"backorders": backorders, "initial_stock": 25}
        env = make(demand, lead_time=2, event="unmet", **settings)
        if trim:
            env = CertifyServiceLevel(env, 0.8, "none", trim=True)
        simulator = env.unwrapped.certinv_core
        env.reset(seed=0)
        bounds = []
        paid = []
        for _ in demand:
            bounds.append(simulator.largest_window_cost(4))
            paid.append(env.step([order])[4]["cost"])
        assert (np.convolve(paid, np.ones(4), "valid") <= bounds[:-3]).all(), settings
        largest = simulator.model.largest_period_cost(30, trimmed=bool(trim), punctual=True)
        assert max(paid) <= largest, settings


@pytest.mark.parametrize("rules", NEW_RULES, ids=str)
def test_cost_intervals_keep_their_coverage(rules):
    demand = [10, 10, 5, 0, 0] * 20
    env = make(demand, lead_time=2, waste_cost=20, initial_stock=25, **rules)
    env = CostInterval(CertifyServiceLevel(env, 0.9), horizon=4, coverage=1.0)
    rng = np.random.default_rng(0)
    _, infos = play(env, lambda _: [99 * (rng.random() < 0.3)])
    assert infos[-1]["coverage_record"].holds
