"""Exhaustive search under storage limits, caps below the peak, and a count that starts late.

Every limit is the smallest that the product accepts, and so is the stock at the start.
"""

import itertools
import os
from fractions import Fraction

import pytest

from certinv_gym import RisingBound
from certinv_gym.core.guarantee import choice
from certinv_gym.core.guarantee.fast_stretches import FastStretchGuard
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.refusals import has_one_worst_future
from certinv_gym.core.guarantee.stretches import StretchGuard

from game import BrokenPromiseError, Fill, Game, Share, Window
from guarded import barely_accepted, is_accepted, own_limits, search_guarded

PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 5))
MAX_DEMAND = 2
PROMISES = {"share": Share(2, PERIODS), "window": Window(1, 3)}
OTHER_RULES = {
    "max_total_demand": {3: 3},
    "max_delay": 1,
    "review_period": 2,
    "lot_size": 2,
    "min_order": 3,
}
NEW_RULES = [
    ("max_stock",),
    ("max_position",),
    ("buffer",),
    ("max_stock", "max_position"),
    ("max_stock", "buffer"),
    ("max_position", "buffer"),
]


def rules_with(names, **others):
    """With a "buffer", the largest orders only just keep up with the totals, and not the peak."""
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", **others}
    cycle = rules.get("review_period", 1)
    lot = rules["lot_size"]
    if "buffer" not in names:
        return rules | {"max_order": MAX_DEMAND * cycle + lot}
    cap = max(cycle, lot, rules.get("min_order", 0))
    max_demand = max(cap // cycle + 1, MAX_DEMAND)
    return rules | {
        "max_order": cap,
        "max_demand": max_demand,
        "max_total_demand": {2 * cycle: 2 * cap},
    }


def tightest(names, rules, promises):
    """The game with the smallest limits that are accepted, and then the least stock."""
    limits = [name for name in names if name != "buffer"]
    if not limits:
        return barely_accepted(rules, promises)
    for limit in range(1, 16):
        for stock in range(limit + 1):
            game = Game(rules | dict.fromkeys(limits, limit) | {"initial_stock": stock}, promises)
            try:
                if is_accepted(game):
                    return game
            except ValueError as error:
                if "is too small" not in str(error):
                    raise
                break
    raise AssertionError(f"No limit is accepted: {rules}")


def compared_limits(control, state):
    """The limits of the guard that users get, once they are held to the plain guard's."""
    guard = control.guard
    if has_one_worst_future(guard.system):
        plain = PlainGuard(guard.promise)
    else:
        plain = StretchGuard(guard.promise, control.demand_bounds)
    least, safe = own_limits(control, state)
    plain_least, plain_safe = plain.limits(state)
    assert least.tolist() == plain_least.tolist(), guard.system
    assert safe.tolist() == plain_safe.tolist(), guard.system
    assert (safe >= least).all(), guard.system  # so a trimmed order is among those searched
    return least, safe


def combinations(names, backorders):
    """Each other rule alone and in pairs. In a quick search, the events take turns."""
    sizes = range(3) if PERIODS > 5 else range(2)
    subsets = [x for size in sizes for x in itertools.combinations(OTHER_RULES, size)]
    for (index, others), lead_time in itertools.product(enumerate(subsets), (0, 1)):
        if "buffer" in names and "max_total_demand" in others:
            continue  # it has totals of its own
        if {"lot_size", "min_order"} <= set(others):
            continue  # the least order would be the largest
        events = ("unmet", "critical")
        for event in events if PERIODS > 5 else [events[(index + lead_time) % 2]]:
            chosen = {name: OTHER_RULES[name] for name in others}
            yield rules_with(
                names, lead_time=lead_time, backorders=backorders, event=event, **chosen
            )


def is_least_restrictive(rules):
    """The cases that docs/guarantee.md claims."""
    return not {"max_total_demand", "max_delay"} & set(rules)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize("names", NEW_RULES, ids=" and ".join)
def test_no_adversary_breaks_a_promise_at_the_smallest_limits(names, backorders, promise):
    for rules in combinations(names, backorders):
        game = tightest(names, rules, [PROMISES[promise]])
        exact = is_least_restrictive(rules)
        assert search_guarded(game, PERIODS, exact=exact, limits=compared_limits) > 5, game.rules


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize(
    ("names", "others"),
    [
        (["max_stock"], {"lead_time": 3}),
        (["max_stock"], {"lead_time": 2, "critical_level": 1, "event": "critical"}),
        (["max_stock"], {"lead_time": 2, "max_total_demand": {2: 3, 4: 4}}),
        (["max_stock"], {"lead_time": 2, "review_period": 2}),
        (["max_stock"], {"lead_time": 2, "max_delay": 1, "max_demand": 1}),
        (["max_stock"], {"lead_time": 1, "max_delay": 2, "max_demand": 1}),
        (["max_stock"], {"lead_time": 2, "max_delay": 1, "initial_pipeline": (3, 0, 3)}),
        (["max_stock", "buffer"], {"lead_time": 3}),
        (["max_position"], {"lead_time": 2, "initial_pipeline": (0, 9)}),
        (["max_position"], {"lead_time": 1, "critical_level": 1, "event": "critical"}),
        (["max_stock", "max_position", "buffer"], {"lead_time": 2}),
    ],
    ids=str,
)
def test_longer_waits_and_full_pipelines(names, others, backorders, promise):
    rules = rules_with(names, backorders=backorders, **others)
    rules["max_order"] = min(rules["max_order"], rules["max_demand"] * 2)
    if "initial_pipeline" not in rules and rules["lead_time"] > 1:
        rules["initial_pipeline"] = (0, *[1] * (rules["lead_time"] - 1))
    if "max_stock" in names and "max_position" in names:
        del rules["initial_pipeline"]
    game = tightest(names, rules, [PROMISES[promise]])
    assert search_guarded(game, PERIODS, limits=compared_limits) > 5


@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize("names", [(), ("max_stock",), ("max_position",)], ids=str)
@pytest.mark.parametrize("totals", [{3: 3}, {4: 3}, {2: 3, 5: 5}], ids=str)
def test_a_buffer_lasts_through_a_long_episode(totals, names, backorders):
    rules = {"max_demand": 3, "max_order": 1, "lot_size": 1, "event": "unmet", "lead_time": 1}
    rules |= {"max_total_demand": totals, "backorders": backorders}
    periods = 2 * PERIODS
    for promise in Share(2, periods), Window(2, 4):
        assert search_guarded(tightest(names, rules, [promise]), periods, limits=compared_limits)


def test_the_search_finds_a_guard_that_ignores_max_stock(monkeypatch):
    rules = rules_with(["max_stock"], lead_time=2, max_total_demand={3: 5})
    game = tightest(["max_stock"], rules, [Share(2, 6)])
    assert search_guarded(game, 6)
    monkeypatch.setattr(choice, "FastStorageGuard", FastStretchGuard)
    with pytest.raises(BrokenPromiseError):
        search_guarded(game, 6)


@pytest.mark.parametrize("name", ["max_stock", "max_position"])
@pytest.mark.parametrize("others", [{}, {"max_delay": 1}, {"review_period": 2}], ids=str)
def test_with_one_item_less_than_the_smallest_limit_no_agent_could_keep_a_promise(name, others):
    promises = [Window(0, 2, counted_from=3)]
    rules = tightest([name], rules_with([name], lead_time=1, **others), promises).rules
    game = Game(rules | {name: rules[name] - 1}, promises)
    assert not game.can_keep(0, game.start)


LATE_COUNTS = {
    "share from the first delivery": Share(0, PERIODS, "first_delivery"),
    "share from 1": Share(1, PERIODS, 1),
    "share from 3": Share(1, PERIODS + 1, 3),
    "window from the first delivery": Window(0, 2, "first_delivery"),
    "window from 1": Window(1, 3, 1),
    "window from 3": Window(1, 3, 3),
}
SYSTEMS = [
    ((), {"lead_time": 0}),
    ((), {"lead_time": 2}),
    ((), {"lead_time": 1, "event": "critical", "critical_level": 2}),
    ((), {"lead_time": 1, "max_delay": 1}),
    ((), {"lead_time": 1, "review_period": 2}),
    ((), {"lead_time": 2, "max_total_demand": {3: 3}}),
    (("max_stock",), {"lead_time": 2}),
    (("max_stock",), {"lead_time": 1, "review_period": 2}),
    (("max_position",), {"lead_time": 1}),
    (("buffer",), {"lead_time": 1}),
]


@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize("promise", LATE_COUNTS)
def test_a_count_that_starts_late(promise, backorders):
    for names, others in SYSTEMS:
        rules = rules_with(names, backorders=backorders, **others)
        game = tightest(names, rules, [LATE_COUNTS[promise]])
        exact = is_least_restrictive(rules)
        periods = PERIODS + 1 if promise.endswith("3") else PERIODS
        assert search_guarded(game, periods, exact=exact, limits=compared_limits), game.rules


@pytest.mark.parametrize("issue", ["fifo", "lifo"])
@pytest.mark.parametrize("promise", LATE_COUNTS)
def test_a_count_that_starts_late_with_a_shelf_life(promise, issue):
    rules = rules_with([], lead_time=1, shelf_life=2, issue=issue)
    game = barely_accepted(rules, [LATE_COUNTS[promise]])
    assert search_guarded(game, PERIODS, exact=True, limits=compared_limits)


@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize("bound", ["rising", RisingBound(burn_in=1, start=0)], ids=str)
@pytest.mark.parametrize("counted_from", [1, 2])
def test_a_rising_bound_that_starts_late(counted_from, bound, backorders):
    periods = PERIODS + 1
    for names, others in SYSTEMS[1::2]:
        rules = rules_with(names, backorders=backorders, **others)
        game = tightest(names, rules, [Share(2, periods, counted_from, bound)])
        assert search_guarded(game, periods, limits=compared_limits), game.rules


@pytest.mark.parametrize("trim", [False, True])
@pytest.mark.parametrize("backorders", [False, True], ids=["lost", "backorders"])
@pytest.mark.parametrize("level", [Window(0, 2, "first_delivery"), Share(1, PERIODS, 3)], ids=str)
def test_a_count_that_starts_late_beside_a_fill_rate(level, backorders, trim):
    """A fill rate refuses the other new rules, so only this one can be stacked."""
    for others in {"lead_time": 1}, {"lead_time": 1, "max_delay": 1}:
        rules = rules_with([], backorders=backorders, **others)
        for promises in itertools.permutations([level, Fill(Fraction(1, 2))]):
            assert search_guarded(barely_accepted(rules, promises), PERIODS, trim=trim)
