"""The exact optimum of a store with two suppliers."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.agents import optimal_policy
from certinv_gym.agents.exact import dual_sourcing
from certinv_gym.experiments import testbeds

from support import reference

DUAL = "CertInv/DualSourcing-v0"
INSTANCE = ("lead_time", "premium", "holding_cost", "shortage_cost", "max_demand")
QUICK = [row for row in reference("dual_sourcing.csv") if int(row["lead_time"]) <= 3]
DEMAND = {"demand": {"kind": "poisson", "mean": 2}, "max_demand": 6}
COSTS = {"holding_cost": 1, "shortage_cost": 9}


def network(express=None, regular=None, store=None, **rules):
    links = [
        {"target": "store", "lead_time": 1, "unit_cost": 2} | (express or {}),
        {"target": "store", "lead_time": 3} | (regular or {}),
    ]
    return {"id": DUAL, "nodes": {"store": DEMAND | COSTS | (store or {})}, "links": links, **rules}


def single_source_cost(lead_time, unit_cost):
    keywords = {"lead_time": lead_time, "unit_cost": unit_cost, "backorders": True, "lot_size": 1}
    env = gym.make("CertInv/Inventory-v0", **DEMAND, **COSTS, **keywords)
    return optimal_policy(env).expected_cost


@pytest.mark.parametrize("row", QUICK, ids=lambda row: "-".join(row[name] for name in INSTANCE))
def test_the_known_optima(row):
    env = gym.make(**testbeds.dual_sourcing(*(int(row[name]) for name in INSTANCE)))
    cost = optimal_policy(env).expected_cost
    assert cost == pytest.approx(float(row["computed_optimal"]), abs=0.005)
    assert cost == pytest.approx(float(row["published_optimal"] or cost), abs=0.005)


@pytest.mark.parametrize(
    "keywords",
    [
        network(),
        network(regular={"lead_time": 2, "unit_cost": 0.5}, express={"unit_cost": 1}),
        network(regular={"lead_time": 4, "transit_cost": 0.2}, express={"transit_cost": 0.3}),
        network(store={"initial_stock": -60}, lot_size=None),
        network(store={"initial_stock": 90}),
    ],
)
def test_the_agent_costs_what_it_expects(keywords):
    envs = gym.make_vec(num_envs=400, **keywords)
    agent = optimal_policy(envs)
    observations, _ = envs.reset(seed=0)
    costs = []
    for _ in range(365):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        costs.append(info["cost"])
    assert np.mean(costs[80:]) == pytest.approx(agent.expected_cost, rel=0.015)


@pytest.mark.parametrize(("express_price", "lead_time"), [(0, 1), (1000, 3)])
def test_with_one_supplier_useless_it_is_base_stock(express_price, lead_time):
    env = gym.make(**network(express={"unit_cost": express_price}))
    assert optimal_policy(env).expected_cost == pytest.approx(single_source_cost(lead_time, 0))


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"id": "CertInv/Warehouse-v0"}, "one store with two links"),
        (network(regular={"lead_time": 1}), "different lead times"),
        (network(backorders=False), "not lost sales"),
        (network(lot_size=2), "single units"),
        (network(store={"initial_stock": 0.5}), "whole initial_stock"),
        (network(store={"shortage_cost": 0}), "needs a holding_cost and a shortage_cost"),
        (network(store={"max_total_demand": {3: 12}}), "does not model max_total_demand"),
        (network(store={"demand": [1, 2, 3]}, periods=3), "independent whole-number demand"),
        (network(regular={"max_order": 1}), r"links\[1\] than its cap of 1"),
        (network(express={"max_order": 1, "unit_cost": 0}), r"links\[0\] than its cap of 1"),
        (network(regular={"lead_time": 40}), "too large"),
    ],
)
def test_what_it_does_not_model_is_refused(keywords, reason):
    with pytest.raises(ValueError, match=reason):
        optimal_policy(gym.make(**keywords))


def test_a_service_level_is_refused():
    with pytest.raises(ValueError, match="does not model a service level"):
        optimal_policy(gym.make(DUAL), 0.95)


@pytest.mark.parametrize("keyword", ["event", "shortage_cost", "unit_cost"])
def test_a_keyword_of_the_network_a_node_or_a_link_must_be_declared(keyword, monkeypatch):
    monkeypatch.setattr(dual_sourcing, "PROVED_FOR", dual_sourcing.PROVED_FOR - {keyword})
    with pytest.raises(ValueError, match=f"does not model {keyword}"):
        optimal_policy(gym.make(DUAL))
