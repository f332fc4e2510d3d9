"""Exhaustive search of small chains: every proposal and every demand, under every promise."""

import os
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from certinv_gym.core.guarantee.chain_guard import ChainGuard

from game import BrokenPromiseError, Fill, Game, Share, Window
from guarded import controls_after, is_accepted, state_of

# Each period more takes eight times as long.
PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 4))
PROMISES = {
    "share": [Share(2, PERIODS)],
    "window": [Window(1, 3)],
    "late share": [Share(1, PERIODS, counted_from=2)],
    "late window": [Window(0, 2, counted_from="first_delivery")],
    "fill rate": [Fill(Fraction(3, 4), 4)],
    "stacked": [Fill(Fraction(1, 2)), Share(2, PERIODS)],
}
CHAINS = [  # lead times, caps, stocks, max_demand
    ((0, 0), (3, 2), (0, 1), 2),
    ((0, 1), (2, 3), (0, 1), 2),
    ((1, 0), (3, 3), (1, 0), 2),
    ((1, 1), (3, 3), (2, 1), 2),
    ((0, 2), (3, 2), (1, 3), 2),
    ((0, 0, 1), (2, 1, 2), (0, 0, 0), 1),
    ((1, 0, 1), (2, 2, 1), (1, 0, 1), 1),
    ((0, 1, 1), (1, 2, 2), (0, 1, 0), 1),
]
RULES = {
    "unmet": {"event": "unmet"},
    "critical": {"event": "critical"},
    "totals": {"event": "unmet", "max_total_demand": {3: 2}},
}


def game_of(chain, promise, rules, backorders):
    keywords = ("lead_times", "max_orders", "initial_stocks", "max_demand")
    sizes = dict(zip(keywords, chain, strict=True))
    others = {"lot_size": 1, "backorders": backorders, **RULES[rules]}
    return Game(sizes | others, PROMISES[promise])


def fast_orders(guard, state, orders):
    return guard.raise_orders(state, orders)


def placed_orders(game, period, frontier, raise_orders=fast_orders):
    """For each node, the orders that the guards place for each proposal in turn."""
    proposals = np.array(game.orders(period), float)
    state = state_of(game, frontier, copies=len(proposals))
    proposed = np.tile(proposals.T, len(frontier))
    orders = tuple(proposed)
    for control in controls_after(game, list(frontier.values()), copies=len(proposals)):
        orders = raise_orders(control.guard, state, orders)
    assert (np.array(orders) >= proposed).all(), "an order is lowered"
    by_node = np.array(orders, int).T.reshape(len(frontier), *proposals.shape)
    return [list(map(tuple, placed)) for placed in by_node.tolist()]


def search(game, periods=PERIODS, placed=placed_orders):
    return game.search(lambda period, frontier: map(set, placed(game, period, frontier)), periods)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("backorders", [False, True])
def test_no_agent_and_no_demand_breaks_a_promise(promise, rules, backorders):
    chains = CHAINS[1::2] if rules == "totals" else CHAINS
    games = (game_of(chain, promise, rules, backorders) for chain in chains)
    accepted = [game for game in games if is_accepted(game)]
    assert accepted
    for game in accepted:
        assert search(game) > PERIODS


@pytest.mark.parametrize("promise", ["share", "window", "late share", "late window", "fill rate"])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("rules", ["unmet", "totals"])
def test_the_fast_guard_gives_the_plain_guards_orders(promise, backorders, rules):
    def compared(game, period, frontier):
        fast = placed_orders(game, period, frontier)
        assert fast == placed_orders(game, period, frontier, ChainGuard.raise_orders)
        return fast

    for chain in CHAINS[1::2]:
        game = game_of(chain, promise, rules, backorders)
        if is_accepted(game):
            search(game, 3, compared)


@pytest.mark.parametrize("chain", CHAINS)
def test_with_backorders_only_unsafe_orders_are_changed(chain):
    def checked(game, period, frontier):
        by_node = placed_orders(game, period, frontier)
        for node, placed in zip(frontier, by_node, strict=True):
            for proposal, orders in zip(game.orders(period), placed, strict=True):
                unchanged = orders == proposal
                assert unchanged == game.is_safe(period, node, proposal), (period, node, proposal)
        return by_node

    game = game_of(chain, "share", "unmet", backorders=True)
    assert is_accepted(game) == game.can_keep(0, game.start)
    if is_accepted(game):
        search(game, placed=checked)


def test_the_search_finds_a_guard_that_forgets_the_stages_upstream():
    def customers_only(guard, state, orders):
        return fast_orders(guard, state, orders)[0], *orders[1:]

    game = game_of(CHAINS[3], "share", "unmet", backorders=False)
    with pytest.raises(BrokenPromiseError):
        search(game, placed=partial(placed_orders, raise_orders=customers_only))
