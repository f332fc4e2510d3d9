"""Somebody else's network is checked and certified, and recounted by its own numbers."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import NetworkSystem, PremiseWarning
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, check_description

from networks import random_network

PERIODS = 120
LEAD_TIMES = (0, 1, 3)
MAX_DEMANDS = (4, 9, 6)


class Products(gym.Env):
    """Three separate products with lost sales, in float32. One may lose an item in a period."""

    action_space = gym.spaces.Box(0, 30, (3,), np.float32)
    observation_space = gym.spaces.Box(0, 1e6, (3,), np.float32)

    def __init__(self, theft_in=None, unit=1):
        self.theft_in = theft_in
        self.unit = unit

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.stocks = np.full(3, 10.0)
        self.roads = [[0.0] * lead_time for lead_time in LEAD_TIMES]
        self.lost = []
        self.asked = []
        return np.float32(self.stocks), {"roads": self.roads}

    def step(self, action):
        demands = self.unit * np.minimum(self.np_random.poisson([3, 7, 2]), MAX_DEMANDS)
        for product, order in enumerate(action):
            delivery, *self.roads[product] = *self.roads[product], float(order)
            self.stocks[product] += delivery
        self.lost.append(np.maximum(demands - self.stocks, 0))
        self.asked.append(demands)
        self.stocks = np.maximum(self.stocks - demands, 0)
        if len(self.lost) == self.theft_in:
            self.stocks[0] -= 1
        info = {"roads": self.roads, "demands": demands, "lost": self.lost[-1]}
        return np.float32(self.stocks), 0.0, False, len(self.lost) == PERIODS, info


def products(lead_times=LEAD_TIMES, max_demands=MAX_DEMANDS, **rules):
    names = ("tea", "milk", "rice")
    return NetworkSystem(
        nodes={name: {"max_demand": most} for name, most in zip(names, max_demands, strict=True)},
        links=[{"target": x, "lead_time": n} for x, n in zip(names, lead_times, strict=True)],
        **{"event": "unmet", "lot_size": 1} | rules,
    )


def read_products(observation, info):
    flows = {"demands": info.get("demands"), "unmet": info.get("lost")}
    return {"stocks": observation, "pipelines": info["roads"], **flows}


def read_stocks(observation, info):
    return read_products(observation, info) | {"pipelines": None}


def play(env, agent, periods=PERIODS):
    env.reset(seed=1)
    env.action_space.seed(1)
    for _ in range(periods):
        *_, info = env.step(agent())
    return info


@pytest.mark.parametrize("read_state", [read_products, read_stocks])
@pytest.mark.parametrize("gain", ["none", "paced"])
def test_separate_products_each_keep_their_level(gain, read_state):
    world = Products()
    described = {"system": products(), "read_state": read_state}
    check_description(world, **described)
    env = CertifyServiceLevel(world, 0.9, gain, periods=PERIODS, **described)
    certificate = play(env, lambda: np.zeros(3))["certificate"]
    assert certificate.holds
    counted = [record.events for record in certificate.stores.values()]
    assert counted == np.count_nonzero(world.lost, axis=0).tolist()


def test_separate_products_each_keep_their_fill_rate():
    world = Products()
    env = CertifyFillRate(world, 0.9, "none", system=products(), read_state=read_products)
    assert play(env, lambda: np.zeros(3))["fill_rate_certificate"].holds
    for product, first in enumerate(LEAD_TIMES):
        lost = np.cumsum(np.array(world.lost)[first:, product])
        assert np.all(10 * lost <= np.cumsum(np.array(world.asked)[first:, product]))


@pytest.mark.parametrize(
    ("system", "fix"),
    [
        (products(lead_times=(0, 1, 2)), "lead_time=3 for the link from outside to 'rice'"),
        (products(backorders=True), "backorders=False"),
        (products(max_demands=(4, 8, 6)), "9 at 'milk'.*above max_demand"),
    ],
)
def test_a_wrong_description_is_named(system, fix):
    with pytest.raises(ValueError, match=fix):
        check_description(Products(), system, read_stocks)


def test_sales_given_as_demand_do_not_pass():
    def read_sales(observation, info):
        reading = read_stocks(observation, info)
        return reading | ({"demands": info["demands"] - info["lost"]} if "lost" in info else {})

    with pytest.raises(ValueError, match="'demands' includes what was not served"):
        check_description(Products(), products(), read_sales)


def test_lost_stock_withdraws_the_certificate():
    env = CertifyServiceLevel(
        Products(theft_in=5), system=products(), read_state=read_products, periods=PERIODS
    )
    with pytest.warns(PremiseWarning, match="period 4, the stock of 'tea'"):
        assert not play(env, lambda: np.full(3, 10))["certificate"].holds


def test_fractions_in_float32_are_refused():
    with pytest.raises(ValueError, match=r"not for fractions in float32.*lot_size=1"):
        CertifyFillRate(Products(), system=products(lot_size=None), read_state=read_products)
    env = CertifyFillRate(Products(unit=0.7), system=products(), read_state=read_products)
    with pytest.raises(ValueError, match="not for fractions in float32"):
        play(env, lambda: np.zeros(3))


def invmgmt_system(world, wait=1):
    """A factory's capacity is shared evenly between its links."""
    graph = world.network.graph
    nodes = {str(node): {} for node in world.network.main_nodes} | {"1": {"max_demand": 50}}
    links = []
    for source, target in world.network.reorder_links:
        link = {"target": str(target), "lead_time": graph.edges[source, target]["L"]}
        if target != 1:
            link["lead_time"] += wait
        if str(source) in nodes:
            link["source"] = str(source)
        if capacity := graph.nodes[source].get("C"):
            link["max_order"] = capacity / graph.out_degree(source)
        links.append(link)
    return NetworkSystem(nodes=nodes, links=links, backorders=True, event="unmet")


def invmgmt_reader(world):
    def read_state(observation, info):
        period = world.period
        stocks = world.X[period, world.network.main_nodes].copy()
        if period == 0:
            return {"stocks": stocks}
        stocks[0] -= world.U[period - 1, 0]
        return {"stocks": stocks, "demands": world.D[period - 1], "unmet": world.U[period - 1]}

    return read_state


@pytest.fixture
def invmgmt():
    return gym.make("gym_invmgmt:GymInvMgmt/MultiEchelon-v0", num_periods=600).unwrapped


@pytest.mark.parametrize("agent", ["idle", "greedy"])
def test_the_network_of_gym_invmgmt_keeps_its_level(invmgmt, agent):
    described = {"system": invmgmt_system(invmgmt), "read_state": invmgmt_reader(invmgmt)}
    env = CertifyServiceLevel(invmgmt, 0.95, "none", periods=600, **described)
    rng = np.random.default_rng(0)
    most = 200 if agent == "greedy" else 0
    certificate = play(env, lambda: most * rng.random(11) ** 8, 600)["certificate"]
    assert certificate.holds
    assert certificate.stores["1"].events == np.count_nonzero(invmgmt.U > 1e-9)


def test_the_checker_finds_the_wait_at_its_suppliers(invmgmt):
    check_description(invmgmt, invmgmt_system(invmgmt), invmgmt_reader(invmgmt))
    with pytest.raises(ValueError, match="add 1 to the lead_time of each link into"):
        check_description(invmgmt, invmgmt_system(invmgmt, wait=0), invmgmt_reader(invmgmt))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_network_in_float64_is_never_miscounted(seed):
    rng = np.random.default_rng(seed)
    while True:
        world = gym.make("CertInv/Network-v0", **random_network(rng, 30))
        world = gym.wrappers.DtypeObservation(world, np.float64)
        world.action_space = gym.spaces.Box(0, 1e3, world.action_space.shape, np.float64)
        system = world.unwrapped.system
        caps = [float(rules.order_cap) for rules in world.unwrapped.certinv_core.model.echelons]
        links = [link | {"max_order": cap} for link, cap in zip(system.links, caps, strict=True)]
        try:
            env = CertifyServiceLevel(
                Foreign(world),
                0.8,
                "none",
                system=replace(system, links=links),
                read_state=lambda _, info: {
                    k: info.get(k) for k in ("stocks", "demands", "shortages")
                },
                periods=30,
            )
            env.reset(seed=1)
            break
        except ValueError as error:
            assert "max_order" in str(error)  # noqa: PT017
    info = play(env, lambda: 20 * rng.random(len(links)) ** 6, 30)
    assert info["certificate"].holds


class Foreign(gym.Env):
    """Hides that the environment inside is ours."""

    def __init__(self, env):
        self.reset = env.reset
        self.step = env.step
        self.action_space = env.action_space
        self.observation_space = env.observation_space
