"""Exhaustive search of small networks: every proposal and every demand, under every promise."""

import itertools
import os
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from certinv_gym import NetworkSystem
from certinv_gym.core.assembly import control_for
from certinv_gym.core.model.ops import Arrays
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.network import plan
from certinv_gym.core.network.guard import NetworkGuard
from certinv_gym.core.network.period import NetworkState

from game import BrokenPromiseError, Fill, NetworkGame, Share, Window
from guarded import terms_of

# With this variable every combination is searched. Each period more takes ten times as long.
DEEP_PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 0))
LARGEST_BATCH = 50_000
RULES = ["unmet", "critical", "totals", "lots"]
PROMISES = {
    "share": lambda periods: Share(1, periods),
    "late share": lambda periods: Share(1, periods, counted_from=1),
    "window": lambda periods: Window(1, 3),
    "late window": lambda periods: Window(0, 2, counted_from="first_delivery"),
    "fill rate": lambda periods: Fill(Fraction(2, 3)),
    "fill rate with a start": lambda periods: Fill(Fraction(3, 4), least=4),
    "full fill rate": lambda periods: Fill(Fraction(1)),
}


class Layout(NamedTuple):
    periods: int  # of the quick search
    max_demands: dict  # 0 for a depot
    links: list  # the source, the target, the lead time, the cap, and True for a chosen reserve


NETWORKS = {
    "two stores": Layout(
        4,
        {"depot": 0, "a": 1, "b": 1},
        [(None, "depot", 1, 2), ("depot", "a", 0, 2), ("depot", "b", 1, 1)],
    ),
    "unequal stores": Layout(
        3,
        {"depot": 0, "a": 2, "b": 1},
        [(None, "depot", 1, 3), ("depot", "a", 0, 2), ("depot", "b", 0, 2)],
    ),
    "two suppliers": Layout(5, {"a": 2}, [(None, "a", 2, 2), (None, "a", 1, 2, True)]),
    "slow reserve": Layout(5, {"a": 2}, [(None, "a", 2, 3, True), (None, "a", 0, 1)]),
    "a depot and an express": Layout(
        3,
        {"depot": 0, "a": 1, "b": 1},
        [
            (None, "depot", 1, 1),
            ("depot", "a", 1, 1),
            ("depot", "b", 0, 1),
            (None, "b", 0, 1, True),
        ],
    ),
    "three levels": Layout(
        3,
        {"plant": 0, "depot": 0, "a": 1, "b": 1},
        [
            (None, "plant", 0, 2),
            ("plant", "depot", 1, 1),
            ("depot", "a", 0, 1),
            ("plant", "b", 0, 2),
        ],
    ),
}


def cases():
    """All of them for a deep search. Otherwise the networks take turns."""
    for turn, promise in enumerate(PROMISES):
        for offset, settings in enumerate(itertools.product(RULES, [False, True])):
            own = list(NETWORKS)[(turn + offset) % len(NETWORKS)]
            for network in NETWORKS if DEEP_PERIODS else [own]:
                yield network, promise, *settings


def game_of(network, promise, rules, backorders, stock):
    """The stores start with ``stock``, and the depots with one item."""
    _, demands, links = NETWORKS[network]
    lot = 2 if rules == "lots" else 1
    nodes = {
        name: {"initial_stock": stock, "max_demand": demand} if demand else {"initial_stock": 1}
        for name, demand in demands.items()
    }
    if rules == "totals":
        nodes["a"]["max_total_demand"] = {3: demands["a"] + 1}
    keywords = ("source", "target", "lead_time", "max_order", "reserve")
    links = [dict(zip(keywords, link, strict=False)) for link in links]
    for link in links:
        link["max_order"] *= lot
        if rules == "critical" and not backorders:  # one delivery must leave an item over
            link["max_order"] = max(link["max_order"], demands[link["target"]] + 1)
    event = "critical" if rules == "critical" else "unmet"
    shared = {"lot_size": lot, "backorders": backorders, "event": event}
    return NetworkGame({"nodes": nodes, "links": links, **shared}, promise)


def barely_accepted(*settings):
    """The game with the least stock at the start that the guard accepts."""
    for stock in range(8):
        game = game_of(*settings, stock)
        try:
            guard_after(game, [()])
        except ValueError as error:
            if "cannot be kept from this start" not in str(error):
                raise
        else:
            return game
    raise AssertionError(f"No start is accepted: {settings}")


def guard_after(game, pasts, copies=1):
    """The product's guard, with ``copies`` environments that lived through each past."""
    ops = Arrays(copies * len(pasts))
    terms = terms_of(game.promises[0], game.world.first_delivery)
    control = control_for(SimpleNamespace(premises=None), NetworkSystem(**game.rules), ops, terms)
    control.guard.start(control.model.initial_state())
    facts = np.array(pasts, float).reshape(len(pasts), -1, len(game.world.stores), 3)
    for demand, unmet, event in np.repeat(facts, copies, axis=0).transpose(1, 3, 2, 0):
        control.demand_bounds.record(demand)
        control.promise.record(Outcome(0.0, demand=demand, unmet=unmet, event=event > 0))
    return control.guard


def state_of(game, nodes, copies):
    links = game.rules["links"]
    depth = max(1, *(link["lead_time"] for link in links))
    stocks = np.array([node.books.stocks for node in nodes], float).T
    roads = [[(*road, *[0] * depth)[:depth] for road in node.books.roads] for node in nodes]
    stocks = np.repeat(stocks, copies, axis=-1)
    pipeline = np.repeat(np.array(roads, float).T, copies, axis=-1)
    rows = [list(game.rules["nodes"]).index(store) for store in game.world.stores]
    return NetworkState(stocks, pipeline, pipeline[0], Outcome(stocks[rows]))


def placed_orders(game, period, frontier, checks_protection):
    """For each node, the orders that the guard places for any proposal."""
    proposals = np.array(game.orders(period), float)
    nodes = list(frontier)
    step = LARGEST_BATCH // len(proposals)
    for first in range(0, len(nodes), step):
        some = nodes[first : first + step]
        guard = guard_after(game, [frontier[node] for node in some], len(proposals))
        state = state_of(game, some, len(proposals))
        if checks_protection:
            assert guard.protects(state).all(), "a state is not on time"
        proposed = np.tile(proposals.T, len(some))
        orders = guard.certify(state, proposed, proposed)
        for placed in orders.T.astype(int).reshape(len(some), *proposals.shape).tolist():
            distinct = set(map(tuple, placed))
            assert distinct <= set(game.orders(period)), "an order is not permitted"
            yield distinct


def search(game, periods, *, checks_protection=True):
    def accepted(period, frontier):
        return placed_orders(game, period, frontier, checks_protection)

    return game.search(accepted, periods)


@pytest.mark.parametrize(("network", "promise", "rules", "backorders"), list(cases()))
def test_no_agent_and_no_demand_breaks_a_promise(network, promise, rules, backorders):
    periods = max(DEEP_PERIODS, NETWORKS[network].periods)
    game = barely_accepted(network, PROMISES[promise](periods), rules, backorders)
    assert search(game, periods) > periods


def test_the_search_finds_a_guard_that_never_cuts(monkeypatch):
    def only_raised(guard, situation, orders):
        return guard._permitted(np.maximum(orders, guard._plan(situation).today))

    game = barely_accepted("two stores", Share(1, 4), "unmet", False)
    search(game, 4)
    monkeypatch.setattr(NetworkGuard, "_cut", only_raised)
    with pytest.raises(BrokenPromiseError):
        search(game, 4, checks_protection=False)


def test_the_search_finds_a_plan_without_levelling(monkeypatch):
    def without_caps(tier, *arguments):
        with_caps(tier, *arguments)
        tier._largest_orders *= 1000

    with_caps = plan._Tier.__init__
    game = barely_accepted("slow reserve", Share(3, 5), "unmet", True)
    search(game, 5)
    monkeypatch.setattr(plan._Tier, "__init__", without_caps)
    with pytest.raises(BrokenPromiseError):
        search(game, 5, checks_protection=False)
