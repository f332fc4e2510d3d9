"""The classical agents of a network, their tuning, and the refusals of all others."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import agents
from certinv_gym.agents import CappedDualIndex, EchelonBaseStock, tuned_policy
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.experiments import testbeds
from certinv_gym.wrappers import CertifyServiceLevel

from support import reference

NETWORK = "CertInv/Network-v0"
WAREHOUSE = "CertInv/Warehouse-v0"
DUAL = "CertInv/DualSourcing-v0"
STORE = {"demand": {"kind": "poisson", "mean": 3}, "max_demand": 15, "shortage_cost": 9}
THREE_LEVELS = {
    "nodes": {"north": STORE, "plant": {}, "south": STORE, "depot": {}, "east": STORE},
    "links": [
        {"source": "depot", "target": "south", "lead_time": 2},
        {"target": "south", "unit_cost": 5},
        {"target": "plant", "lead_time": 3},
        {"source": "plant", "target": "depot"},
        {"source": "plant", "target": "east", "lead_time": 1},
        {"source": "depot", "target": "north"},
    ],
    "backorders": True,
    "periods": 60,
}


def first_orders(env, agent):
    return agent.predict(env.reset(seed=0)[0])[0].tolist()


def depot(stock, store_stocks, **rules):
    stores = {f"store_{i}": STORE | {"initial_stock": x} for i, x in enumerate(store_stocks)}
    links = [{"source": "depot", "target": name} for name in stores]
    nodes = {"depot": {"initial_stock": stock}, **stores}
    links = [{"target": "depot", "lead_time": 1}, *links]
    return gym.make(NETWORK, nodes=nodes, links=links, **rules)


def settled_cost(keywords, agent):
    envs = gym.make_vec(num_envs=200, **keywords)
    observations, _ = envs.reset(seed=0)
    costs = []
    for _ in range(keywords["periods"]):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        costs.append(info["cost"])
    return np.mean(costs[50:])


# Echelon base-stock


@pytest.mark.parametrize("lot_size", [None, 1, 2])
def test_echelon_orders_can_be_filled_and_follow_the_positions_of_info(lot_size):
    envs = gym.make_vec(NETWORK, 8, **THREE_LEVELS, lot_size=lot_size)
    agent = EchelonBaseStock(envs, [6, 50, 12, 20, 8])
    observations, info = envs.reset(seed=0)
    for _ in range(59):
        positions = agent.echelon_positions(observations)
        assert positions == pytest.approx(info["positions"], abs=1e-4)
        orders, _ = agent.predict(observations)
        assert not orders[:, 1].any()  # the second link into a node
        observations, *_, info = envs.step(orders)
        assert info["orders"] == pytest.approx(orders, abs=1 if lot_size == 2 else 1e-4)


@pytest.mark.parametrize(
    ("stock", "levels", "expected"),
    [
        (30, [10, 10], [8, 3]),
        (7, [10, 10], [6, 1]),
        (4, [10, 10], [4, 0]),
        (0, [10, 10], [0, 0]),
        (18, [9, 25], [4.375, 13.625]),  # they stay short in the ratio of 3 to 5
    ],
)
def test_stores_ration_their_supplier(stock, levels, expected):
    env = depot(stock, [2, 7])
    assert first_orders(env, EchelonBaseStock(env, [0, *levels]))[1:] == pytest.approx(expected)


def test_rationing_in_lots_leaves_none_over():
    env = depot(8, [0, 0, 0], lot_size=2)
    assert first_orders(env, EchelonBaseStock(env, [0, 10, 10, 10])) == [0, 4, 2, 2]


def test_a_network_in_a_row_orders_as_the_chain_does():
    shared = {"backorders": True, "lot_size": 1}
    shop = {"demand": [3, 9, 0, 7] * 5, "max_demand": 10}
    chain = gym.make("CertInv/Serial-v0", lead_times=[1, 2], **shop, **shared)
    nodes = {"shop": shop, "depot": {}}
    links = [{"source": "depot", "target": "shop", "lead_time": 1}]
    links.append({"target": "depot", "lead_time": 2})
    network = gym.make(NETWORK, nodes=nodes, links=links, **shared)

    def stocks(env):
        agent = EchelonBaseStock(env, [12, 20])
        observation, _ = env.reset(seed=0)
        for _ in range(20):
            observation, *_, info = env.step(agent.predict(observation)[0])
            yield info["stocks"].tolist()

    assert list(stocks(network)) == list(stocks(chain))


def test_levels_are_counted_by_node():
    with pytest.raises(ValueError, match="each of the 5 nodes"):
        EchelonBaseStock(gym.make(NETWORK, **THREE_LEVELS), [1] * 6)


def test_an_agent_of_your_own_has_a_column_for_each_link():
    class ByNode(agents.Agent):
        def orders(self, observations):
            return self.echelon_positions(observations)

    env = gym.make(NETWORK, **THREE_LEVELS)
    with pytest.raises(ValueError, match=r"for each link, here shape \(1, 6\)"):
        first_orders(env, ByNode(env))
    with pytest.raises(ValueError, match="Use echelon_positions"):
        ByNode(env).position(env.reset(seed=0)[0][None])


# The capped dual index


def test_the_dual_index_counts_what_arrives_before_the_express():
    links = [{"target": "store", "lead_time": 1}, {"target": "store", "lead_time": 4}]
    env = gym.make(DUAL, links=links, demand_lags=0)
    observation = [-1, 2, 1, 3, 2, 2]  # the stock, the express link, and the regular one
    assert CappedDualIndex(env, 8, 15).predict(observation)[0].tolist() == [3, 3]
    assert CappedDualIndex(env, 2, 15, cap=5).predict(observation)[0].tolist() == [0, 5]


def test_the_dual_index_counts_only_the_express_order_that_is_permitted():
    links = [{"target": "store", "lead_time": 2}, {"target": "store", "max_order": 1}]
    env = gym.make(DUAL, links=links)
    assert first_orders(env, CappedDualIndex(env, 4, 7)) == [6, 1]


@pytest.mark.parametrize(
    "keywords",
    [
        {"id": WAREHOUSE},
        {"id": "CertInv/LostSales-v0"},
        {"id": DUAL, "links": [{"target": "store"}] * 2},
    ],
)
def test_the_dual_index_needs_two_different_suppliers(keywords):
    env = gym.make(**keywords)
    with pytest.raises(ValueError, match="two links of different lead times"):
        CappedDualIndex(env, 4, 7)
    with pytest.raises(ValueError, match="two links of different lead times"):
        tuned_policy(env, "capped_dual_index")


# Tuning


def test_tuning_finds_the_best_dual_index():
    agent = tuned_policy(gym.make(DUAL), "capped_dual_index", effort=0.2)
    assert (agent.express_level, agent.regular_level, agent.cap) == (4, 7, 2)


def test_tuned_levels_come_within_a_percent_of_the_lower_bound():
    (case,) = (row for row in reference("warehouse.csv") if row["instance"] == "kaynov_4")
    keywords = testbeds.warehouse(2, [1, 2, 3], backorders=True)
    agent = tuned_policy(gym.make(**keywords | {"periods": 250}), "base_stock", effort=0.2)
    bound = float(case["computed_lower_bound"])
    assert settled_cost(keywords, agent) == pytest.approx(bound, rel=0.01)


def test_tuning_runs_inside_a_certificate():
    env = gym.make(DUAL, periods=60)
    agent = tuned_policy(env, "capped_dual_index", 0.9, effort=0.01)
    certified = CertifyServiceLevel(env, 0.9)
    assert len(first_orders(certified, agent)) == 2


def test_tuning_sees_only_the_past_of_each_series():
    nodes = {
        "early": STORE | {"demand": [1] * 40 + [9] * 30},
        "late": STORE | {"demand": {"kind": "replay", "series": [2] * 50 + [9] * 30, "start": 10}},
    }
    links = [{"target": name} for name in nodes]
    env = gym.make(NETWORK, nodes=nodes, links=links, warmup=40)
    assert Practice(env, Terms(), "none").demand_sample().max(axis=0).tolist() == [1, 2]


def test_many_candidates_are_run_in_smaller_batches(monkeypatch):
    tune = partial(tuned_policy, gym.make(WAREHOUSE, periods=20), "base_stock", effort=0.0002)
    whole = tune().levels.tolist()
    monkeypatch.setattr("certinv_gym.agents.practice._MOST_STORES", 15)
    assert tune().levels.tolist() == whole


# Refusals

ONE_LINK = {"id": DUAL, "links": [{"target": "store", "lead_time": 2}]}
NOT_FOR_NETWORKS = [
    partial(agents.BaseStock, level=5),
    partial(agents.ReorderPoint, reorder_point=1, level=5),
    partial(agents.ConstantOrder, quantity=2),
    partial(agents.GradientAgent, layers=[]),
    partial(tuned_policy, family="reorder_point"),
    agents.AlwaysSafe,
    agents.ARX,
    agents.EmpiricalQuantile,
    agents.MovingAverage,
    agents.newsvendor_level,
    agents.exponential_levels,
    agents.train_by_gradient,
]


@pytest.mark.parametrize("make", NOT_FOR_NETWORKS)
@pytest.mark.parametrize("keywords", [{"id": WAREHOUSE}, ONE_LINK])
def test_the_others_refuse_a_network(make, keywords):
    with pytest.raises(ValueError, match=r"not made for a network\. Use EchelonBaseStock"):
        make(gym.make(**keywords))
