"""Environments with the usual conventions are certified, and recounted by their own numbers."""

import itertools

import numpy as np
import pytest

from certinv_gym import InventorySystem, PremiseWarning
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel

from shops import MAX_DEMAND, MENU, HandWritten, reader

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")
IDLE = {"items": 0, "menu": 0, "normalised": np.array([-1.0], np.float32), "level": 0}


def described(**rules):
    return InventorySystem(**{"max_demand": MAX_DEMAND, "event": "unmet"} | rules)


def certified(world, system, read_state=None, **terms):
    if world.kind != "items":
        terms["read_order"] = world.order_of
    terms = {"gain": "none", "service_level": 0.9, "periods": world.periods} | terms
    return CertifyServiceLevel(world, system=system, read_state=read_state or reader(), **terms)


def play(env, agent, seed=0):
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(env.unwrapped.periods):
        env.step(agent())
    return env


CASES = list(
    itertools.product(IDLE, [0, 2], [False, True], [None, "storage", "closing", "position"])
)


@pytest.mark.parametrize(("action", "lead_time", "backorders", "limit"), CASES)
def test_every_combination_keeps_its_promise(action, lead_time, backorders, limit):
    seed = CASES.index((action, lead_time, backorders, limit))
    rng = np.random.default_rng(seed)
    available = lead_time > 0 and limit != "closing" and rng.random() < 0.5
    storage = 14 if limit in ("storage", "closing") and action != "level" else None
    position_limit = 10 * lead_time + 12 if limit == "position" else None
    world = HandWritten(
        lead_time,
        backorders=backorders,
        action=action,
        shows_available=available,
        storage=storage,
        at_closing=limit == "closing",
        position_limit=position_limit,
        dtype=rng.choice([np.float32, np.float64]),
        peak_share=rng.choice([0.2, 0.9]),
    )
    system = described(
        lead_time=lead_time, backorders=backorders, max_stock=storage, max_position=position_limit
    )
    hides_demand = not backorders and rng.random() < 0.5
    read_state = reader(
        "available" if available else "stock",
        ("sales", "sales") if hides_demand else ("demand", "demand"),
        signal=None,
    )
    env = certified(world, system, read_state, gain=rng.choice(["none", "paced"]).item())
    play(env, lambda: env.action_space.sample() if rng.random() < 0.2 else IDLE[action], seed)
    assert env.action_space is world.action_space
    assert env.certificate.holds
    assert sum(world.stockouts) <= env.certificate.events


def test_an_acceptable_action_is_passed_on_as_it_is():
    world = HandWritten(action="normalised")
    action = np.array([0.123], np.float32)
    play(certified(world, described()), lambda: action)
    assert all(passed is action for passed in world.actions)


def test_another_action_is_the_one_with_the_least_order_that_is_enough():
    world = HandWritten(action="menu")
    env = certified(world, described(), service_level=1.0)
    env.reset(seed=0)
    for _ in range(50):
        least = min(order for order in MENU if world.stock + order >= MAX_DEMAND)
        env.step(0)
        assert MENU[world.actions[-1]] == least


def test_a_raised_number_is_the_least_that_is_enough():
    world = HandWritten(action="normalised")
    env = certified(world, described(), service_level=1.0)
    env.reset(seed=0)
    env.step(IDLE["normalised"])
    assert world.order_of(world.actions[0], None) == pytest.approx(MAX_DEMAND, rel=1e-5)


def test_two_promises_share_one_menu():
    world = HandWritten(1, action="menu")
    env = CertifyFillRate(certified(world, described(lead_time=1)), 0.9, "none")
    play(env, lambda: 0)
    assert env.fill_rate_certificate.holds
    assert sum(world.stockouts) <= 10


def test_levels_that_cannot_reach_the_safe_position_are_refused():
    env = certified(HandWritten(1, action="level"), described(max_demand=20, lead_time=1))
    with pytest.raises(ValueError, match=r"position to 30.*clear of 40"):
        env.reset()


def test_a_menu_without_read_order_is_told_of_it():
    with pytest.raises(ValueError, match=r"largest action orders 3.*read_order"):
        CertifyServiceLevel(
            HandWritten(action="menu"), system=described(), read_state=reader(), periods=100
        )


@pytest.mark.parametrize(
    ("world", "rules", "keys"),
    [
        (
            {"lead_time": 2, "backorders": True, "shows_available": True},
            {"lead_time": 1, "backorders": True},
            {},
        ),
        ({}, {}, {"demand": ("demand", "sales")}),
    ],
)
def test_the_environments_own_shortages_count_under_a_wrong_description(world, rules, keys):
    world = HandWritten(**world, peak_share=0.9)
    env = play(certified(world, described(**rules), reader(**keys)), lambda: 0)
    assert env.certificate.events >= sum(world.stockouts)
    assert not env.certificate.description_on_trust


def test_without_a_signal_the_description_is_taken_on_trust():
    env = play(certified(HandWritten(), described(), reader(signal=None)), lambda: 0)
    assert env.certificate.description_on_trust
    assert "takes the description on trust" in str(env.certificate)


def test_sales_cannot_show_a_fill_rate():
    read_state = reader(demand=("sales", "sales"))
    env = CertifyFillRate(HandWritten(), system=described(), read_state=read_state)
    with pytest.raises(ValueError, match="fill rate cannot be told from sales"):
        play(env, lambda: 0)
    assert not env.fill_rate_certificate.holds


@pytest.mark.parametrize(
    ("world", "keys", "hint"),
    [({"storage": 25}, {}, "max_stock"), ({"lead_time": 2}, {"pipeline": False}, "lead_time")],
)
def test_a_failed_audit_names_the_likely_keyword(world, keys, hint):
    with pytest.warns(PremiseWarning, match=hint):
        play(certified(HandWritten(**world), described(), reader(**keys)), lambda: 20)


def test_a_stockout_of_unknown_size_voids_a_fill_rate():
    world = HandWritten(2, backorders=True, shows_available=True, peak_share=0.9)
    system = described(lead_time=1, backorders=True)
    env = CertifyFillRate(world, system=system, read_state=reader(signal="event"))
    record = play(env, lambda: 0).fill_rate_certificate
    assert "does not explain" in record.reason
    assert record.description_on_trust
