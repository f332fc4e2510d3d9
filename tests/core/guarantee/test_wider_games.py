"""Exhaustive search under every premise, rule and promise, alone and in pairs."""

import itertools
import os
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from certinv_gym import InventorySystem
from certinv_gym.core.guarantee.choice import guard_for
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.fast_fill import FastFillGuard
from certinv_gym.core.guarantee.fill_guard import FillGuard
from certinv_gym.core.guarantee.fill_rate import FillRate
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.limits import is_played_out, require_keeping_up
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.guarantee.stretches import StretchGuard
from certinv_gym.core.guarantee.window import RollingWindow
from certinv_gym.core.model.ops import Arrays
from certinv_gym.core.model.period import Outcome, State, initial_state

from game import MAX_DEMAND, Fill, Game, Share, Window

PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 5))  # each one more takes six times as long
STORAGE = {
    "lost": {},
    "backorders": {"backorders": True},
    "fifo": {"shelf_life": 2},
    "lifo": {"shelf_life": 2, "issue": "lifo"},
}
KEYWORDS = {"max_total_demand": {3: 3}, "max_delay": 1, "review_period": 2, "min_order": 3}
PROMISES = {
    "share": [Share(2)],
    "window": [Window(1, 3)],
    "fill rate": [Fill(Fraction(2, 3))],
    "least demand": [Fill(Fraction(3, 4), 6)],
    "stacked": [Window(2, 4), Fill(Fraction(1, 2))],
}


def product_guard(promise, demand_bounds):
    return guard_for(promise.system, promise, demand_bounds, False)


def guards(system, promises, size, histories=(), make=product_guard):
    """The product's guards for a batch, each environment having lived through its history."""
    ops, result = Arrays(size), []
    for each in promises:
        if isinstance(each, Share):
            promise = ShareOfPeriods(
                system, ops, PERIODS, (PERIODS - each.budget) / PERIODS, "flat"
            )
        elif isinstance(each, Window):
            promise = RollingWindow(
                system, ops, each.length, (each.length - each.budget) / each.length
            )
        else:
            promise = FillRate(system, ops, float(each.rate), each.least, system.deadline)
        demand_bounds = DemandBounds(system, ops)
        require_keeping_up(system, ops, no_buffer="this search")
        for demand, unmet, event in (
            np.array(histories, float).reshape(size, -1, 3).transpose(1, 2, 0)
        ):
            demand_bounds.record(demand)
            promise.record(Outcome(0.0, demand=demand, unmet=unmet, event=event > 0))
        result.append((make(promise, demand_bounds), demand_bounds))
    return result


def plain(guard, demand_bounds):
    if isinstance(guard, FillGuard):
        return FillGuard(guard.promise, demand_bounds, guard.event_guard, False)
    return (
        PlainGuard(guard.promise)
        if is_played_out(guard.system)
        else StretchGuard(guard.promise, demand_bounds)
    )


def may_ask_more(guard):
    """The one case in which docs/guarantee.md says that the fast path is stricter."""
    late = guard.system.max_delay and not guard.system.backorders
    promise = guard.promise
    return (
        late and isinstance(promise, FillRate) and promise.min_total_demand and promise.uncounted()
    )


def least_orders(game, system, promises, frontier, make, trim):
    """With ``trim``, the first promise is inside and lowers orders to its safe one."""
    nodes = [node for node, _ in frontier]
    ages = [[x.shelf.count(age) for x in nodes] for age in range(system.shelf_life or 0)]
    stock = np.array([len(x.shelf) - x.owed for x in nodes], float)
    pipeline = np.array([x.open for x in nodes], float).T
    state = State(stock, tuple(pipeline), tuple(np.array(ages, float)))
    least, most = np.zeros(len(nodes)), np.inf
    for guard, demand_bounds in guards(system, promises, len(nodes), list(frontier.values()), make):
        if not demand_bounds.wait:
            guard.learn(state, as_described=False)
            own, safe = guard.limits(state)
            if make is product_guard and not trim:
                more = own - plain(guard, demand_bounds).limits(state)[0]
                assert more.min() >= 0, game.rules
                assert more.max() == 0 or may_ask_more(guard), game.rules
            least, most = np.maximum(least, np.minimum(own, most)), safe if trim else most
    return least.tolist()


def counter(game, promises):
    """A function from the promises' tallies and a period's facts to their next tallies."""

    @cache
    def tallies_after(tallies, period, *facts):
        pairs = zip(promises, tallies, strict=True)
        return tuple(promise.after(tally, period >= game.first, *facts) for promise, tally in pairs)

    return tallies_after


def solver(game, promises):
    """Whether an order can be followed up so that no adversary breaks a promise."""
    horizon = PERIODS if isinstance(promises[0], Share) else None
    tallies_after = counter(game, promises)

    @cache
    def is_safe(period, node, tallies, order, sight):
        if sight == 0 or period == horizon:
            return True
        for after, *facts in game.moves(node, order):
            new = tallies_after(tallies, period, *facts)
            largest = game.orders(period + 1)[-1]
            if None in new or not is_safe(period + 1, after, new, largest, sight - 1):
                return False
        return True

    return lambda *position: is_safe(
        *position, PERIODS if horizon else game.first + 2 * game.cycle + 2
    )


def search(rules, promises, make=product_guard, exact=False, trim=False):
    """Follow every order that the guard accepts. Return the nodes visited, or None if it failed."""
    game, system, visited = Game(rules), InventorySystem(**rules), 0
    is_safe, tallies_after = solver(game, promises), counter(game, promises)
    frontier = {(game.start, tuple(promise.start for promise in promises)): ()}
    periods = PERIODS - ({"shelf_life", "max_delay"} <= set(rules))  # these branch the most
    for period in range(periods):
        reached, least = {}, least_orders(game, system, promises, frontier, make, trim)
        for ((node, tallies), history), smallest in zip(frontier.items(), least, strict=True):
            refused = [order for order in game.orders(period) if order < smallest]
            if exact and refused:
                assert not is_safe(period, node, tallies, refused[-1]), (
                    rules,
                    period,
                    node,
                    tallies,
                )
            for order in game.orders(period)[len(refused) :]:
                for after, *facts in game.moves(node, order):
                    new = tallies_after(tallies, period, *facts)
                    if None in new:
                        return None
                    if period + 1 < periods and (after, new) not in reached:
                        reached[after, new] = *history, facts
        visited, frontier = visited + len(frontier), reached
    return visited


def barely_accepted(rules, promises, make=product_guard):
    """The rules with the least stock at the start that the promises accept."""
    for stock in range(10):
        system = InventorySystem(**rules, initial_stock=stock)
        try:
            for guard, _ in guards(system, promises, 1, make=make):
                guard.start(initial_state(system, np.zeros(1)))
        except ValueError as error:
            if "no order can prevent" not in str(error):
                raise
        else:
            return {**rules, "initial_stock": stock}
    raise AssertionError(f"No start is accepted: {rules}")


def combinations(storage):
    subsets = (x for n in range(3) for x in itertools.combinations(KEYWORDS, n))
    for (index, names), lead_time in itertools.product(enumerate(subsets), (0, 1)):
        rules = {
            "max_demand": MAX_DEMAND,
            "lead_time": lead_time,
            "lot_size": 1,
            **STORAGE[storage],
        }
        rules |= {name: KEYWORDS[name] for name in names}
        rules["event"] = ("unmet", "critical")[(index + lead_time) % 2]
        periods = rules.get("review_period", 1) + rules.get("max_delay", 0) * (
            "shelf_life" in rules
        )
        if "shelf_life" in rules:
            rules["shelf_life"] = max(periods, 2 + (len(names) < 2 and periods < 2))
            rules |= {"max_total_demand": {2: 3}} if "max_total_demand" in names else {}
        yield rules | {"max_order": MAX_DEMAND * periods + 1}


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
        assert (search(barely_accepted(rules, promises), promises, exact=exact) or 0) > 5, rules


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
    assert search(barely_accepted(rules, PROMISES[promise]), PROMISES[promise])


def test_the_search_finds_that_counting_on_deadlines_is_unsafe_with_lost_sales():
    class TrustingGuard(PlainGuard):
        proved_for = PlainGuard.proved_for | {"max_delay"}

    def at_the_deadline(promise, demand_bounds):
        return TrustingGuard(promise)

    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "lead_time": 0}
    rules |= {"max_delay": 1, "max_order": 4, "initial_stock": 0}
    assert search(rules, [Share(1)])
    assert search(rules, [Share(1)], at_the_deadline) is None


def test_the_search_finds_that_the_lost_sales_rule_is_unsafe_with_backorders(monkeypatch):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "lead_time": 1}
    rules |= {"backorders": True, "max_order": 5, "initial_stock": 0}
    assert search(rules, PROMISES["fill rate"])
    monkeypatch.setattr(FastFillGuard, "_with_backlog", FastFillGuard._with_lost_sales)
    assert search(rules, PROMISES["fill rate"], lambda *parts: product_guard(*parts)) is None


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
    assert search(barely_accepted(rules, promises), promises, trim=True)


@pytest.mark.parametrize("promise", [Fill(Fraction(1, 2), 4), Fill(Fraction(3, 4), 8)])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize(("lead_time", "max_delay"), [(0, 2), (1, 1)])
@pytest.mark.parametrize("max_order", [2, 3])
def test_a_least_demand_with_late_orders_and_a_tight_cap(
    max_order, lead_time, max_delay, backorders, promise
):
    rules = {"max_demand": MAX_DEMAND, "lot_size": 1, "event": "unmet", "max_order": max_order}
    rules |= {"lead_time": lead_time, "max_delay": max_delay, "backorders": backorders}
    assert search(barely_accepted(rules, [promise]), [promise])
