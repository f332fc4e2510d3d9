"""Exhaustive search of small chains: every proposal and every demand, under every promise."""

import itertools
import os
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from chains import move

from certinv_gym import SerialSystem
from certinv_gym.core.assembly import PromiseTerms, control_for
from certinv_gym.core.guarantee.chain_guard import ChainGuard
from certinv_gym.core.model.chain import ChainState
from certinv_gym.core.model.ops import Arrays
from certinv_gym.core.model.period import Outcome, State

# Each period more takes eight times as long.
PERIODS = int(os.environ.get("CERTINV_SEARCH_PERIODS", 4))
SHARE = {"service_level": (PERIODS - 2) / PERIODS, "periods": PERIODS}
WINDOW = {"service_level": 2 / 3, "window": 3}
PROMISES = {
    "share": [SHARE],
    "window": [WINDOW],
    "fill rate": [{"fill_rate": 0.75, "min_total_demand": 4}],
    "stacked": [{"fill_rate": 0.5}, SHARE],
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


@cache
def outcomes(stocks, roads, orders, top, backorders, event):
    """For each demand: the stocks and the roads, and the demand, unmet demand and event."""
    result = []
    for demand in range(top + 1):
        *state, _, level = move(stocks, roads, orders, demand, backorders)
        is_event = level < 0 if event == "unmet" else level <= 0
        result.append((*state, (demand, min(max(-level, 0), demand), is_event)))
    return result


def fast_orders(guard, state, orders):
    return guard.raise_orders(state, orders)


class Game:
    """A node is the stocks, the roads, and each past period's demand, unmet demand and event."""

    def __init__(self, chain, promises, **rules):
        self.leads, self.caps, stocks, self.top = chain
        self.promises, self.rules = promises, rules
        self.system = SerialSystem(
            lead_times=self.leads, max_orders=self.caps, max_demand=self.top, lot_size=1, **rules
        )
        self.root = stocks, tuple((0,) * lead for lead in self.leads), ()
        self.orders = list(itertools.product(*(range(cap + 1) for cap in self.caps)))
        self.is_safe = cache(self.is_safe)

    def after(self, node, orders):
        stocks, roads, past = node
        totals = self.rules.get("max_total_demand", {}).items()
        top = min([self.top, *(most - sum(x[0] for x in past[1 - n :]) for n, most in totals)])
        found = outcomes(stocks, roads, orders, top, self.rules["backorders"], self.rules["event"])
        return [(stocks, roads, (*past, facts)) for stocks, roads, facts in found]

    def tally(self, past):
        """Whether the promises are met, and all of the past that can still matter."""
        met, memory = True, [[x[0] for x in past[-2:]] * ("max_total_demand" in self.rules)]
        for terms in self.promises:
            if "fill_rate" in terms:
                demand, unmet = (sum(x[i] for x in past[sum(self.leads) :]) for i in (0, 1))
                base = max(demand, terms.get("min_total_demand", 0))
                met &= unmet <= (1 - Fraction(terms["fill_rate"])) * base
                memory.append([demand, unmet])
            else:
                events = [x[2] for x in past[-terms.get("window", PERIODS) :]]
                met &= sum(events) <= (1 if "window" in terms else 2)
                memory.append(events[-2:] if "window" in terms else [sum(events)])
        return met, tuple(map(tuple, memory))

    def is_safe(self, node):
        """Whether some orders keep the promises from here, whatever demand does."""
        met, _ = self.tally(node[2])
        return met and (
            len(node[2]) == PERIODS or any(self.allows(node, x) for x in self.orders[::-1])
        )

    def allows(self, node, orders):
        return all(map(self.is_safe, self.after(node, orders)))

    def guards(self, nodes, each=1):
        """The product's guards and their state, with ``each`` environments for every node."""

        def batched(values):
            return np.repeat(np.array(values, float), each, axis=0)

        ops = Arrays(each * len(nodes))
        stocks, roads, pasts = zip(*nodes, strict=True)
        stages = (
            State(batched(stock), tuple(batched(road).T))
            for stock, road in zip(zip(*stocks, strict=True), zip(*roads, strict=True), strict=True)
        )
        history = batched(pasts).reshape(each * len(nodes), -1, 3).transpose(1, 2, 0)
        guards = []
        for terms in self.promises:
            books = SimpleNamespace(premises=None)
            promise = PromiseTerms(gain="none", trim=False, **terms)
            control = control_for(books, self.system, ops, promise)
            for demand, unmet, event in history:
                control.promise.record(Outcome(0.0, demand=demand, unmet=unmet, event=event > 0))
                control.demand_bounds.record(demand)
            guards.append(control.guard)
        return guards, ChainState(tuple(stages))

    def search(self, raise_orders=fast_orders):
        """Yield every node that can be reached, with each proposal and the orders placed for it."""
        nodes = [self.root]
        for period in range(PERIODS):
            cases = list(itertools.product(nodes, self.orders))
            guards, state = self.guards(nodes, len(self.orders))
            orders = proposals = tuple(np.tile(np.array(self.orders, float).T, len(nodes)))
            for guard in guards:
                orders = raise_orders(guard, state, orders)
            assert (np.array(orders) >= proposals).all(), "an order is lowered"
            placed = list(map(tuple, np.array(orders).T.astype(int).tolist()))
            yield cases, placed
            moves = {(node, orders) for (node, _), orders in zip(cases, placed, strict=True)}
            reached = {x for node, orders in moves for x in self.after(node, orders)}
            tallies = {past: self.tally(past) for past in {x[2] for x in reached}}
            assert all(met for met, _ in tallies.values()), "a promise is broken"
            if period + 1 < PERIODS:
                nodes = list({(*x[:2], tallies[x[2]]): x for x in sorted(reached)}.values())

    def is_accepted(self):
        guards, state = self.guards([self.root])
        try:
            for guard in guards:
                guard.start(state)
        except ValueError:
            return False
        return True


RULES = {
    "unmet": {"event": "unmet"},
    "critical": {"event": "critical"},
    "totals": {"event": "unmet", "max_total_demand": {3: 2}},
}


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("backorders", [False, True])
def test_no_agent_and_no_demand_breaks_a_promise(promise, rules, backorders):
    chains = CHAINS[1::2] if rules == "totals" else CHAINS
    games = (Game(x, PROMISES[promise], backorders=backorders, **RULES[rules]) for x in chains)
    accepted = [game for game in games if game.is_accepted()]
    for game in accepted:
        assert sum(len(cases) for cases, _ in game.search()) > PERIODS * len(game.orders)
    assert accepted


@pytest.mark.parametrize("promise", ["share", "window", "fill rate"])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("rules", ["unmet", "totals"])
def test_the_fast_guard_gives_the_plain_guards_orders(promise, backorders, rules):
    for chain in CHAINS[1::2]:
        game = Game(chain, PROMISES[promise], backorders=backorders, **RULES[rules])
        if game.is_accepted():
            both = zip(game.search(), game.search(ChainGuard.raise_orders), strict=True)
            for (_, fast), (_, plain) in itertools.islice(both, 3):
                assert fast == plain


@pytest.mark.parametrize("chain", CHAINS)
def test_with_backorders_only_unsafe_orders_are_changed(chain):
    game = Game(chain, [SHARE], backorders=True, event="unmet")
    assert game.is_accepted() == game.is_safe(game.root)
    for cases, placed in game.search() if game.is_accepted() else ():
        for (node, proposal), orders in list(zip(cases, placed, strict=True))[::7]:
            assert (orders == proposal) == game.allows(node, proposal)


def test_the_search_finds_a_guard_that_forgets_the_stages_upstream():
    def customers_only(guard, state, orders):
        return fast_orders(guard, state, orders)[0], *orders[1:]

    game = Game(CHAINS[3], [SHARE], backorders=False, event="unmet")
    with pytest.raises(AssertionError, match="broken"):
        list(game.search(customers_only))
