"""``check_description`` passes a true description, and names the fix for a wrong one."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem, SerialSystem
from certinv_gym.wrappers import CertifyServiceLevel, check_description

from shops import MAX_DEMAND, HandWritten, reader

SALES = ("sales", "sales")
SALES_AS_DEMAND = ("demand", "sales")


def described(**rules):
    return InventorySystem(**{"max_demand": MAX_DEMAND, "event": "unmet"} | rules)


@pytest.mark.parametrize(
    ("lead_time", "backorders", "available", "signal", "dtype"),
    list(
        itertools.product(
            [1, 3], [False, True], [False, True], ["unmet", "event"], [np.float32, np.float64]
        )
    ),
)
def test_a_true_description_passes(lead_time, backorders, available, signal, dtype):
    env = HandWritten(
        lead_time, backorders=backorders, shows_available=available, storage=45, dtype=dtype
    )
    system = described(lead_time=lead_time, backorders=backorders, max_stock=45)
    read_state = reader("available" if available else "stock", signal=signal)
    assert check_description(env, system, read_state) is None


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("action", ["menu", "normalised", "level"])
def test_a_true_order_function_passes(action, dtype):
    env = HandWritten(2, action=action, dtype=dtype)
    read_state = reader(demand=SALES)
    assert (
        check_description(env, described(lead_time=2), read_state, read_order=env.order_of) is None
    )


MISTAKES = {
    "a short lead time": ({"lead_time": 3}, {"lead_time": 1}, {}, "pass lead_time=3"),
    "a long lead time": ({"lead_time": 1}, {"lead_time": 2}, {}, "pass lead_time=1"),
    "no lead time": (
        {"lead_time": 2},
        {},
        {"pipeline": False},
        "lead_time=2, and give the latest 2",
    ),
    "a shifted lead time": (
        {"lead_time": 2, "backorders": True, "shows_available": True},
        {"lead_time": 1, "backorders": True},
        {"signal": "event"},
        "pass lead_time=2, and give the stock as 'available'",
    ),
    "a delivery in the stock": (
        {"lead_time": 2, "shows_available": True},
        {"lead_time": 2},
        {},
        "environment: give the stock as 'available'",
    ),
    "lost sales": ({}, {"backorders": True}, {}, "pass backorders=False"),
    "backorders": ({"backorders": True}, {}, {}, "pass backorders=True"),
    "a store": ({"storage": 35, "lead_time": 1}, {"lead_time": 1}, {}, "pass max_stock=35"),
    "a store at closing": ({"storage": 35, "at_closing": True}, {}, {}, "pass max_stock=35"),
    "too small a store": ({"storage": 35}, {"max_stock": 30}, {}, "pass max_stock=35"),
    "a position limit": (
        {"position_limit": 50, "lead_time": 2},
        {"lead_time": 2},
        {},
        "pass max_position=50",
    ),
    "tens": ({"action": "tens"}, {}, {}, r"read_order=lambda action, observation: 10 \* action"),
    "a menu": ({"action": "menu"}, {}, {}, "pass read_order="),
    "a level": ({"action": "level", "lead_time": 1}, {"lead_time": 1}, {}, "pass read_order="),
    "normalised": ({"action": "normalised"}, {}, {}, "read_order="),
    "sales": ({}, {}, {"demand": SALES_AS_DEMAND}, "give 'demand' as 'sales'"),
    "sales where an empty shelf counts": (
        {},
        {"event": "critical"},
        {"demand": SALES_AS_DEMAND, "signal": "event"},
        "give 'demand' as 'sales'",
    ),
    "a low bound": ({}, {"max_demand": 8}, {}, "raise max_demand to at least 10"),
    "three at once": (
        {"lead_time": 2, "storage": 40},
        {"lead_time": 1},
        {"demand": SALES_AS_DEMAND},
        "lead_time=2, and give 'demand' as 'sales'.*max_stock=40",
    ),
    "no signal": ({}, {}, {"signal": None}, "needs.*'unmet'.*'event'"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_with_its_fix(mistake):
    world, rules, keys, fix = MISTAKES[mistake]
    with pytest.raises(ValueError, match=fix):
        check_description(HandWritten(**world), described(**rules), reader(**keys))


def test_a_chain_is_checked_too():
    rules = {"lead_times": [0, 0], "max_demand": 9, "lot_size": 1}
    env = gym.make("CertInv/Serial-v0", demand={"kind": "poisson", "mean": 3}, **rules)

    def read_state(observation, info):
        return {key: info.get(key) for key in ("stocks", "demand", "unmet")}

    assert check_description(env, SerialSystem(**rules), read_state) is None
    with pytest.raises(ValueError, match="pass backorders=False"):
        check_description(env, SerialSystem(**rules, backorders=True), read_state)


def test_an_old_gym_environment_is_sent_to_shimmy():
    old = type("Env", (), {"__module__": "gym.core"})()
    with pytest.raises(TypeError, match="Shimmy"):
        check_description(old, described(), reader())
    with pytest.raises(TypeError, match="Shimmy"):
        CertifyServiceLevel(old)
