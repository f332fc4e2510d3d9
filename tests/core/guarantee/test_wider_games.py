"""Exhaustive search under every premise, rule and promise, alone and in pairs."""

import itertools
import os
from dataclasses import replace
from fractions import Fraction

import pytest

from certinv_gym.core.guarantee.fast_fill import FastFillGuard
from certinv_gym.core.guarantee.fill_guard import FillGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.refusals import has_one_worst_future
from certinv_gym.core.guarantee.stretches import StretchGuard

from game import BrokenPromiseError, Fill, Game, Share, Window
from guarded import barely_accepted, own_limits, search_guarded

MAX_DEMAND = 2
PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 5))  # each one more takes six times as long
STORAGE = {
    "lost": {},
    "backorders": {"backorders": True},
    "fifo": {"shelf_life": 2},
    "lifo": {"shelf_life": 2, "issue": "lifo"},
}
KEYWORDS = {"max_total_demand": {3: 3}, "max_delay": 1, "review_period": 2, "min_order": 3}
PROMISES = {
    "share": [Share(2, PERIODS)],
    "window": [Window(1, 3)],
    "fill rate": [Fill(Fraction(2, 3))],
    "least demand": [Fill(Fraction(3, 4), 6)],
    "stacked": [Window(2, 4), Fill(Fraction(1, 2))],
}


def plain(guard, demand_bounds):
    if isinstance(guard, FillGuard):
        return FillGuard(guard.promise, demand_bounds, guard.event_guard, False)
    return (
        PlainGuard(guard.promise)
        if has_one_worst_future(guard.system)
        else StretchGuard(guard.promise, demand_bounds)
    )


def may_ask_more(guard):
    """The one case in which docs/guarantee.md says that the fast path is stricter."""
    late = guard.system.max_delay and not guard.system.backorders
    promise = guard.promise
    return (
        late and isinstance(promise, FillRate) and promise.min_total_demand and promise.uncounted()
    )


def compared_limits(control, state):
    """The limits of the guard that users get, once they are held to the plain guard's."""
    guard = control.guard
    least, safe = own_limits(control, state)
    plain_least, _ = plain(guard, control.demand_bounds).limits(state)
    assert (least >= plain_least).all(), guard.system
    if not may_ask_more(guard):
        assert (least == plain_least).all(), guard.system
    return least, safe


def search(game, limits=compared_limits, **options):
    branches_most = {"shelf_life", "max_delay"} <= set(game.rules)
    periods = PERIODS - 1 if branches_most else PERIODS
    return search_guarded(game, periods, limits=limits, **options)


def combinations(storage):
    subsets = (x for n in range(3) for x in itertools.combinations(KEYWORDS, n))
    for (index, names), lead_time in itertools.product(enumerate(subsets), (0, 1)):
        rules = {"max_demand": MAX_DEMAND, "lead_time": lead_time, "lot_size": 1}
        rules |= STORAGE[storage]
        rules |= {name: KEYWORDS[name] for name in names}
        rules["event"] = ("unmet", "critical")[(index + lead_time) % 2]
        periods_per_order = rules.get("review_period", 1)
        if "shelf_life" in rules:
            periods_per_order += rules.get("max_delay", 0)
            is_small = len(names) < 2 and periods_per_order < 2
            rules["shelf_life"] = 3 if is_small else max(periods_per_order, 2)
            if "max_total_demand" in names:
                rules["max_total_demand"] = {2: 3}
        yield rules | {"max_order": MAX_DEMAND * periods_per_order + 1}


def is_least_restrictive(rules, promises):
    """The cases that docs/guarantee.md claims."""
    if "shelf_life" in rules:
        wider = {"max_total_demand", "max_delay", "review_period"} & set(rules)
        return not wider and not any(isinstance(promise, Fill) for promise in promises)
    return "max_total_demand" not in rules and ("max_delay" not in rules or "backorders" in rules)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("storage", STORAGE)
def test_no_adversary_breaks_a_promise_and_no_order_is_refused_needlessly(storage, promise):
    promises = PROMISES[promise]
    for rules in combinations(storage):
        exact = is_least_restrictive(rules, promises)
        assert search(barely_accepted(rules, promises), exact=exact) > 5, rules


@pytest.mark.parametrize("promise", ["share", "window", "fill rate"])
@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time": 0, "max_delay": 2, "max_order": 3},
        {"lead_time": 2, "max_total_demand": {2: 3, 4: 4}, "max_order": 3},
        {"lead_time": 2, "max_total_demand": {2: 3, 4: 4}, "max_order": 2, "backorders": True},
        {"lead_time": 1, "max_total_demand": {3: 3}, "review_period": 3, "max_order": 3},
        {"lead_time": 1, "max_delay": 1, "max_order": 2},
        {"lead_time": 1, "max_order": 2, "backorders": True},
        {"lead_time": 0, "max_order": 4, **KEYWORDS},
    ],
)
def test_longer_waits_and_the_tightest_caps(rules, promise):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", **rules}
    assert search(barely_accepted(rules, PROMISES[promise]))


def test_the_search_finds_that_counting_on_deadlines_is_unsafe_with_lost_sales():
    class TrustingGuard(PlainGuard):
        proved_for = PlainGuard.proved_for | {"max_delay"}

    def at_the_deadline(control, state):
        return TrustingGuard(control.promise).limits(state)

    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "lead_time": 0}
    rules |= {"max_delay": 1, "max_order": 4, "initial_stock": 0}
    game = Game(rules, [Share(1, PERIODS)])
    assert search(game)
    with pytest.raises(BrokenPromiseError):
        search(game, at_the_deadline)


def test_the_search_finds_that_the_lost_sales_rule_is_unsafe_with_backorders(monkeypatch):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "lead_time": 1}
    rules |= {"backorders": True, "max_order": 5, "initial_stock": 0}
    game = Game(rules, PROMISES["fill rate"])
    assert search(game)
    monkeypatch.setattr(FastFillGuard, "_with_backlog", FastFillGuard._with_lost_sales)
    with pytest.raises(BrokenPromiseError):
        search(game, own_limits)


@pytest.mark.parametrize(
    "promises",
    [[Window(3, 4), Fill(Fraction(2, 3))], [Fill(Fraction(1, 2)), Window(1, 3)]],
    ids=["fill rate outside", "fill rate inside"],
)
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize(
    "wait",
    [{"lead_time": 2}, {"lead_time": 1, "max_delay": 1}, {"lead_time": 1, "review_period": 2}],
)
def test_a_trim_inside_breaks_neither_promise(wait, backorders, promises):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "max_order": 3, **wait}
    rules |= {"backorders": backorders, "max_total_demand": {3: 2}}
    assert search(barely_accepted(rules, promises), own_limits, trim=True)


@pytest.mark.parametrize("promise", [Fill(Fraction(1, 2), 4), Fill(Fraction(3, 4), 8)])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize(("lead_time", "max_delay"), [(0, 2), (1, 1)])
@pytest.mark.parametrize("max_order", [2, 3])
def test_a_least_demand_with_late_orders_and_a_tight_cap(
    max_order, lead_time, max_delay, backorders, promise
):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "max_order": max_order}
    rules |= {"lead_time": lead_time, "max_delay": max_delay, "backorders": backorders}
    assert search(barely_accepted(rules, [promise]))


@pytest.mark.parametrize("promise", [Share(1, PERIODS), Window(1, 3)])
@pytest.mark.parametrize("counted_from", [0, "first_delivery"])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("limit", [{}, {"max_stock": 2}, {"max_position": 4}], ids=str)
def test_the_limits_of_a_store_and_a_later_count(limit, backorders, counted_from, promise):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "max_order": 4}
    rules |= {"lead_time": 1, "backorders": backorders, **limit}
    promise = replace(promise, counted_from=counted_from)
    assert search(barely_accepted(rules, [promise]), exact=True)
