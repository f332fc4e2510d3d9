"""A refusal or a warning leads to the fix, and following it is enough."""

import re

import gymnasium as gym
import pytest

from certinv_gym import InventorySystem, PremiseWarning
from certinv_gym.wrappers import CertifyServiceLevel

from shops import MAX_DEMAND, HandWritten, reader

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")


def certified(world, read_state=None, read_order=None, **rules):
    system = InventorySystem(**{"max_demand": MAX_DEMAND, "event": "unmet"} | rules)
    description = {"read_state": read_state or reader(), "read_order": read_order}
    return CertifyServiceLevel(world, 0.9, periods=100, system=system, **description)


def refusal(function, *arguments, **keywords):
    with pytest.raises(ValueError, match=r"\w") as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def play(env, action):
    env.reset(seed=0)
    for _ in range(100):
        env.step(action)


@pytest.mark.parametrize("max_order", [None, 3, 20])
def test_a_menu_is_sent_to_read_order_whatever_the_cap(max_order):
    message = refusal(certified, HandWritten(action="menu"), max_order=max_order)
    assert "pass read_order=" in message
    assert "max_order" not in message


@pytest.mark.parametrize("rules", [{"max_demand": 25}, {"max_order": 30}])
def test_read_order_is_not_asked_for_twice(rules):
    world = HandWritten(action="menu")
    assert "read_order" not in refusal(certified, world, read_order=world.order_of, **rules)


def test_the_total_that_a_small_action_space_is_told_of_is_enough():
    message = refusal(certified, HandWritten(largest=8))
    periods, total = re.search(r"max_total_demand={(\d+): (\d+)}", message).groups()
    env = certified(HandWritten(largest=8), max_total_demand={int(periods): int(total)})
    env.reset(seed=0)
    assert env.certificate.protected


@pytest.mark.parametrize(
    ("world", "rules", "action", "hint"),
    [
        ({"storage": 25}, {}, 20, "max_stock"),
        ({"storage": 25, "at_closing": True, "lead_time": 1}, {"lead_time": 1}, 20, "max_stock"),
        ({"position_limit": 50, "lead_time": 2}, {"lead_time": 2}, 20, "max_position"),
    ],
)
def test_a_withdrawal_names_the_limit(world, rules, action, hint):
    with pytest.warns(PremiseWarning, match=hint):
        play(certified(HandWritten(**world), **rules), action)


@pytest.mark.parametrize("backorders", [False, True])
def test_a_withdrawal_names_a_short_lead_time(backorders):
    world = HandWritten(2, backorders=backorders)
    with pytest.warns(PremiseWarning, match="is lead_time too short"):
        play(certified(world, reader(pipeline=False), backorders=backorders), 20)


def test_a_pipeline_that_lacks_the_next_delivery_is_sent_to_available():
    env = certified(HandWritten(2, shows_available=True), lead_time=2)
    assert "keep the lead time, and report 'available'" in refusal(env.reset)


def test_an_action_wrapper_may_be_inside():
    world = HandWritten(action="normalised")
    in_items = gym.wrappers.TransformAction(
        world, lambda order: order / 10 - 1, gym.spaces.Box(0, 20, (1,))
    )
    env = certified(in_items)
    play(env, [0.0])
    assert env.certificate.holds
    assert sum(world.stockouts) <= env.certificate.events


TOTALS = {"max_order": 7, "max_total_demand": {10: 60}}
EMPTY_STARTS = [
    ("Inventory", {"lead_time": 8}),
    ("Inventory", {"lead_time": 8, "backorders": True, "max_order": 12}),
    ("Inventory", {"lead_time": 3, "max_delay": 4, "review_period": 3, "backorders": True}),
    ("Inventory", {"lead_time": 4, "backorders": True, **TOTALS}),
    ("Inventory", {"lead_time": 4, **TOTALS}),
    ("Inventory", {"lead_time": 6, "shelf_life": 2}),
    ("Serial", {"lead_times": [3, 4]}),
    ("Serial", {"lead_times": [3, 4], "backorders": True}),
    ("Serial", {"lead_times": [3, 4], "backorders": True, "max_orders": [12, 12]}),
]


@pytest.mark.parametrize("counted_from", [0, 1])
@pytest.mark.parametrize(("name", "rules"), EMPTY_STARTS)
def test_the_periods_that_a_refusal_asks_for_are_enough(name, rules, counted_from):
    def promise(periods):
        demand = {"kind": "poisson", "mean": 3}
        env = gym.make(f"CertInv/{name}-v0", demand=demand, max_demand=10, periods=periods, **rules)
        return CertifyServiceLevel(env, 0.95, counted_from=counted_from)

    enough = int(re.search(r"run at least (\d+) periods", refusal(promise, 20))[1])
    assert promise(enough).periods == enough
    assert f"run at least {enough} periods" in refusal(promise, enough - 1)
