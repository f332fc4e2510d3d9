"""Exhaustive search of small systems, against a model that shares no code with the product."""

import itertools
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem
from certinv_gym.core.gains import GAINS
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.refusals import require_keeping_up
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.period import State, initial_state, run_period
from certinv_gym.wrappers.vector import CertifyServiceLevel

from game import Game, Share, StockingPoint
from support import column, play

MAX_DEMAND = 2
PERIODS = 6
STORAGE = {
    "lost": {},
    "backorders": {"backorders": True},
    "life1": {"shelf_life": 1},
    "fifo2": {"shelf_life": 2},
    "fifo3": {"shelf_life": 3},
    "lifo3": {"shelf_life": 3, "issue": "lifo"},
}
EVENTS = [{}, {"critical_level": 1}, {"event": "unmet"}]


def combinations(storage, lead_time):
    for event, (lot, cap) in itertools.product(EVENTS, [(1, 2), (1, 3), (1, 4), (2, 4), (3, 6)]):
        sizes = {"max_demand": MAX_DEMAND, "lot_size": lot, "max_order": cap}
        yield {"lead_time": lead_time, **sizes, **STORAGE[storage], **event}


def starts(rules):
    """The rules with each first state."""
    stocks_and_orders = [(0, 0), (3, 1)]
    if "backorders" in rules:
        stocks_and_orders.append((-2, 2))
    for stock, order in stocks_and_orders:
        yield rules | {"initial_stock": stock, "initial_pipeline": (order,) * rules["lead_time"]}


def unsupported(rules):
    """A shelf life needs a cap that covers one period by itself."""
    safe = MAX_DEMAND
    if rules.get("event") != "unmet":
        safe += rules.get("critical_level", 0) + 1
    return "shelf_life" in rules and rules["max_order"] < safe


def started(system, budget):
    require_keeping_up(system, FLOATS)
    guard = FastGuard(ShareOfPeriods(system, FLOATS, PERIODS, (PERIODS - budget) / PERIODS, "flat"))
    guard.start(initial_state(system))
    return guard


@cache
def product_state(books, shelf_life):
    ages = tuple(float(books.shelf.count(age)) for age in range(shelf_life or 0))
    return State(float(len(books.shelf) - books.owed), tuple(map(float, books.open)), ages)


def period_check(rules):
    """A function that compares the outcomes of an order with the product's own period, once."""
    world = StockingPoint(rules)
    system = InventorySystem(**rules)

    @cache
    def check(books, order):
        state = product_state(books, system.shelf_life)
        for demand in range(MAX_DEMAND + 1):
            ((after, facts),) = world.outcomes(books, order, demand)
            ours = run_period(system, FLOATS, state, float(order), float(demand))
            expected = product_state(after, system.shelf_life)
            assert State(ours.stock, ours.pipeline, ours.ages) == expected
            assert ours.event == facts.event

    return check


def search(game, start, guard, check_period, visited):
    """Visit every node that any agent and any demand can reach, unless another start led there."""

    def checked_orders(period, node):
        if (period, node) in visited:
            return []
        visited.add((period, node))
        guard.promise.period = period
        (guard.promise.events,) = node.tallies
        state = product_state(node.books, guard.system.shelf_life)
        where = game.rules, node, period
        assert PlainGuard.limits(guard, state) == guard.limits(state), where
        safe = [order for order in game.orders(period) if game.is_safe(period, node, order)]
        for proposed in game.orders(period):
            certified = guard.certify(state, float(proposed), float(proposed))
            assert certified == min(order for order in safe if order >= proposed), where
        for order in safe:
            check_period(node.books, order)
        return safe

    def accepted(period, frontier):
        return [checked_orders(period, node) for node in frontier]

    game.search(accepted, PERIODS, start)


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@pytest.mark.parametrize("storage", STORAGE)
def test_the_guard_is_safe_and_changes_no_more_than_it_must(storage, lead_time):
    decisions = 0
    for rules in combinations(storage, lead_time):
        check_period = period_check(rules)
        for budget in (0, 1, 3):
            game = Game(rules, [Share(budget, PERIODS)])
            visited = set()
            for keywords in starts(rules):
                system = InventorySystem(**keywords)
                start = game.start_with(StockingPoint(keywords).start)
                if unsupported(rules) or not game.can_keep(0, start):
                    with pytest.raises(ValueError, match=r"cannot keep up|no order can prevent"):
                        started(system, budget)
                else:
                    search(game, start, started(system, budget), check_period, visited)
            decisions += len(visited) * len(game.orders(0))
    assert decisions > 1000


@pytest.mark.parametrize("gain", GAINS)
@pytest.mark.parametrize("storage", STORAGE)
def test_no_sequence_of_orders_and_demand_beats_any_gain(storage, gain):
    """Gains have memory, so this plays out whole sequences, through the public wrappers."""
    demands = np.array(list(itertools.product(range(MAX_DEMAND + 1), repeat=5)))
    plans = np.array([[0] * 5, [1] * 5, [9, 0, 0, 0, 0], [0, 9, 0, 0, 0], [2, 0, 2, 0, 2]])
    plans = np.repeat(plans, len(demands), axis=0)
    demands = np.tile(demands, (5, 1))
    spent = 0
    for lead_time in (0, 1, 2):
        cases = (case for rules in combinations(storage, lead_time) for case in starts(rules))
        for index, rules in enumerate(cases):
            game = Game(rules, [Share(2, periods=5)])
            if index % 4 or unsupported(rules) or not game.can_keep(0, game.start):
                continue
            envs = gym.make_vec("CertInv/Inventory-v0", len(plans), demand=demands, **rules)
            envs = CertifyServiceLevel(envs, 0.6, gain, trim=index % 8 == 0)
            events = column(play(envs, list(plans.T))[1], "critical").sum(axis=0)
            assert events.max() <= 2, rules
            spent = max(spent, events.max())
    assert spent == 2
