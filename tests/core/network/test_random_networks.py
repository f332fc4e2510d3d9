"""Random networks under hostile agents, recounted in exact fractions."""

import os
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel

from networks import exact, first_books, move_goods, random_network, serve

PERIODS = 30
SEEDS = range(int(os.environ.get("CERTINV_SEARCH_SEEDS", 60)))
PROMISES = {
    "share": lambda env, gain: CertifyServiceLevel(env, 0.8, gain),
    "later": lambda env, gain: CertifyServiceLevel(env, 0.9, gain, counted_from="first_delivery"),
    "window": lambda env, gain: CertifyServiceLevel(env, 0.6, gain, window=5),
    "fill rate": lambda env, gain: CertifyFillRate(env, 0.8, gain),
}


def hostile_action(env, rng):
    """Nothing on most links, and on some all that it can get."""
    shares = rng.choice([0, 0, 0, 0, 1, rng.random()], env.action_space.shape)
    from_outside = [link.get("source") is None for link in env.unwrapped.links]
    if rng.random() < 0.8:
        shares[from_outside] = 0
    return shares * env.action_space.high.astype(float)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_period_is_that_of_the_exact_network(seed):
    rng = np.random.default_rng(seed)
    rules = random_network(rng, PERIODS)
    env = gym.make("CertInv/Network-v0", **rules)
    env.reset(seed=seed)
    books = first_books(rules)
    lot = Fraction(str(rules["lot_size"] or 0.5))
    caps = env.action_space.high
    for _ in range(PERIODS):
        orders = [lot * int(rng.integers(min(cap / float(lot) * 0.999, 9) + 1)) for cap in caps]
        orders = [x if x <= cap else 0 for x, cap in zip(orders, caps, strict=True)]
        info = env.step(np.array(orders, float))[4]
        stocks, roads, sent = move_goods(rules, books, orders)
        nodes = zip(rules["nodes"].values(), stocks, info["demands"], strict=True)
        served = [serve(rules, node, stock, exact(demand)) for node, stock, demand in nodes]
        books = tuple(closing for closing, _, _ in served), roads
        assert info["orders"] == pytest.approx([float(x) for x in sent], abs=1e-9)
        assert info["stocks"] == pytest.approx([float(x) for x in books[0]], abs=1e-9)
        assert info["shortages"] == pytest.approx([float(x[1]) for x in served], abs=1e-9)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_store_keeps_its_promise(seed, promise):
    rng = np.random.default_rng(seed)
    while True:
        rules = random_network(rng, PERIODS)
        try:
            env = gym.make("CertInv/Network-v0", **rules)
            env = PROMISES[promise](env, "paced" if seed % 4 == 0 else "none")
            break
        except ValueError as error:
            assert "max_order" in str(error)  # noqa: PT017
    name = "fill_rate_certificate" if promise == "fill rate" else "certificate"
    env.reset(seed=seed)
    infos = []
    for _ in range(PERIODS):
        infos.append(env.step(hostile_action(env, rng))[4])
        assert getattr(env, name).protected
    certificate = infos[-1][name]
    assert certificate.holds

    for store, record in certificate.stores.items():
        demands, unmet, events = recount(rules, store, infos)
        first = record.counted_from
        if promise == "fill rate":
            for last in range(first + 1, PERIODS + 1):
                assert sum(unmet[first:last]) <= sum(demands[first:last]) / 5 + Fraction(1, 10**13)
        elif promise == "window":
            assert max(sum(events[start : start + 5]) for start in range(PERIODS)) <= 2
        else:
            assert sum(events[first:]) <= record.events


def recount(rules, store, infos):
    """From what was sent to the store and what it was asked for."""
    node = rules["nodes"][store]
    row = list(rules["nodes"]).index(store)
    stock = exact(node["initial_stock"])
    periods = []
    for period, info in enumerate(infos):
        for index, link in enumerate(rules["links"]):
            if link["target"] == store and period >= link["lead_time"]:
                stock += exact(infos[period - link["lead_time"]]["orders"][index])
        demand = exact(info["demands"][row])
        stock, unmet, event = serve(rules, node, stock, demand)
        is_tie = rules["event"] == "unmet" and min(stock, -unmet) > -1e-13  # in float64
        periods.append((demand, unmet, event and not is_tie))
    return zip(*periods, strict=True)
