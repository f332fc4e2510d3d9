"""Exhaustive search of small systems, against a model that shares no code with the product."""

import itertools
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem
from certinv_gym.core.gains import GAINS
from certinv_gym.core.guarantee.closed_form import FastGuard
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.limits import require_keeping_up
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.period import State, initial_state, run_period
from certinv_gym.wrappers.vector import CertifyServiceLevel

from support import column, play

MAX_DEMAND, PERIODS = 2, 6
STORAGE = {
    "lost": {},
    "backorders": {"backorders": True},
    "life1": {"shelf_life": 1},
    "fifo2": {"shelf_life": 2},
    "fifo3": {"shelf_life": 3},
    "lifo3": {"shelf_life": 3, "issue": "lifo"},
}
EVENTS = [{}, {"critical_level": 1}, {"event": "unmet"}]


class Game:
    """Tracks single units. A state is (the age of each unit on the shelf, backlog, pipeline)."""

    def __init__(self, rules):
        self.rules = rules
        self.orders = range(0, rules["max_order"] + 1, rules["lot_size"])
        self.move = cache(self.move)
        self.value = cache(self.value)
        self.value_of = cache(self.value_of)
        self.as_product_state = cache(self.as_product_state)

    def move(self, state, order, demand):
        rules = self.rules
        shelf, owed, pipeline = list(state[0]), state[1] + demand, [*state[2], order]
        shelf = sorted(shelf + [0] * pipeline.pop(0))
        while owed and shelf:
            shelf.pop(0 if rules.get("issue") == "lifo" else -1)
            owed -= 1
        if rules.get("event") == "unmet":
            event = owed > 0
        else:
            event = len(shelf) <= rules.get("critical_level", 0)
        if "shelf_life" in rules:
            shelf = [age + 1 for age in shelf if age + 1 < rules["shelf_life"]]
        return (tuple(shelf), owed * rules.get("backorders", False), tuple(pipeline)), event

    def value(self, period, state):
        """The events that the best orders concede to the worst demand."""
        if period == PERIODS:
            return 0
        return min(self.value_of(period, state, order) for order in self.orders)

    def value_of(self, period, state, order):
        outcomes = (self.move(state, order, demand) for demand in range(MAX_DEMAND + 1))
        return max(event + self.value(period + 1, after) for after, event in outcomes)

    def as_product_state(self, state):
        shelf, owed, pipeline = state
        ages = tuple(float(shelf.count(age)) for age in range(self.rules.get("shelf_life", 0)))
        return State(float(len(shelf) - owed), tuple(map(float, pipeline)), ages)


def combinations(storage, lead_time):
    for event, (lot, cap) in itertools.product(EVENTS, [(1, 2), (1, 3), (1, 4), (2, 4), (3, 6)]):
        sizes = {"max_demand": MAX_DEMAND, "lot_size": lot, "max_order": cap}
        yield {"lead_time": lead_time, **sizes, **STORAGE[storage], **event}


def starts(rules):
    """Each first state, as the game has it and as the product's keywords."""
    for stock, piped in [(0, 0), (3, 1), *[(-2, 2)] * ("backorders" in rules)]:
        pipeline = (piped,) * rules["lead_time"]
        state = (0,) * max(stock, 0), max(-stock, 0), pipeline
        yield state, rules | {"initial_stock": stock, "initial_pipeline": pipeline}


def unsupported(rules):
    """A shelf life needs a cap that covers one period by itself."""
    safe = MAX_DEMAND + rules.get("critical_level", 0) + (rules.get("event") != "unmet")
    return "shelf_life" in rules and rules["max_order"] < safe


def started(system, budget):
    require_keeping_up(system, FLOATS)
    guard = FastGuard(ShareOfPeriods(system, FLOATS, PERIODS, (PERIODS - budget) / PERIODS, "flat"))
    guard.start(initial_state(system))
    return guard


def checked_moves(game, system):
    """The outcomes of an order, each compared once with the product's own period."""

    @cache
    def moves(state, order):
        outcomes = [game.move(state, order, demand) for demand in range(MAX_DEMAND + 1)]
        for demand, (after, event) in enumerate(outcomes):
            seen = game.as_product_state(state)
            ours = run_period(system, FLOATS, seen, float(order), float(demand))
            assert State(ours.stock, ours.pipeline, ours.ages) == game.as_product_state(after)
            assert ours.event == event
        return outcomes

    return moves


def search(game, moves, guard, budget, first, visited):
    """Visit every state that any agent and any demand can reach, unless another start led there."""
    frontier, decisions = {(first, 0)}, 0
    for period in range(PERIODS):
        frontier, reached = frontier - visited[period], set()
        visited[period] |= frontier
        for state, events in frontier:
            guard.promise.period, guard.promise.events = period, events
            seen = game.as_product_state(state)
            fits = [q for q in game.orders if events + game.value_of(period, state, q) <= budget]
            assert PlainGuard.limits(guard, seen) == guard.limits(seen), (game.rules, state, period)
            for proposed in game.orders:
                order = guard.certify(seen, float(proposed), float(proposed))
                assert order == min(q for q in fits if q >= proposed), (game.rules, state, period)
                decisions += 1
            reached |= {(after, events + event) for q in fits for after, event in moves(state, q)}
        assert all(events <= budget for _, events in reached), (game.rules, period)
        frontier = reached
    return decisions


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@pytest.mark.parametrize("storage", STORAGE)
def test_the_guard_is_safe_and_changes_no_more_than_it_must(storage, lead_time):
    decisions = 0
    for rules in combinations(storage, lead_time):
        game = Game(rules)
        moves = checked_moves(game, InventorySystem(**rules))
        visited = {budget: [set() for _ in range(PERIODS)] for budget in (0, 1, 3)}
        for (first, keywords), budget in itertools.product(starts(rules), visited):
            system = InventorySystem(**keywords)
            if unsupported(rules) or game.value(0, first) > budget:
                with pytest.raises(ValueError, match=r"cannot keep up|no order can prevent"):
                    started(system, budget)
            else:
                guard = started(system, budget)
                decisions += search(game, moves, guard, budget, first, visited[budget])
    assert decisions > 1000


@pytest.mark.parametrize("gain", GAINS)
@pytest.mark.parametrize("storage", STORAGE)
def test_no_sequence_of_orders_and_demand_beats_any_gain(storage, gain):
    """Gains have memory, so this plays out whole sequences, through the public wrappers."""
    demands = np.array(list(itertools.product(range(MAX_DEMAND + 1), repeat=5)))
    plans = np.array([[0] * 5, [1] * 5, [9, 0, 0, 0, 0], [0, 9, 0, 0, 0], [2, 0, 2, 0, 2]])
    demands, plans = np.tile(demands, (5, 1)), np.repeat(plans, len(demands), axis=0)
    envs, spent = None, 0
    for lead_time in (0, 1, 2):
        cases = (case for rules in combinations(storage, lead_time) for case in starts(rules))
        for index, (first, rules) in enumerate(cases):
            if index % 4 or unsupported(rules) or Game(rules).value(1, first) > 2:
                continue
            envs = gym.make_vec("CertInv/Inventory-v0", len(plans), demand=demands, **rules)
            envs = CertifyServiceLevel(envs, 0.6, gain, trim=index % 8 == 0)
            events = column(play(envs, list(plans.T))[1], "critical").sum(axis=0)
            assert events.max() <= 2, rules
            spent = max(spent, events.max())
    assert spent == 2
