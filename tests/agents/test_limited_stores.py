"""Tuning, training and sweeps with a small store, a limit on the position or a small cap."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.agents import BaseStock, train_by_gradient, tuned_policy
from certinv_gym.evaluation import evaluate

from support import column, play

ID = "CertInv/Inventory-v0"
BASE = {"demand": {"kind": "poisson", "mean": 20}, "max_demand": 45, "lot_size": 1, "periods": 200}
CHEAP_SHORTAGE = BASE | {"backorders": True, "shortage_cost": 0.5}
LIMITED = {
    "a position just above the best level": CHEAP_SHORTAGE | {"lead_time": 1, "max_position": 40},
    "a store just above the best level": CHEAP_SHORTAGE | {"max_stock": 20},
    "a position that binds": BASE | {"lead_time": 1, "max_position": 42, "shortage_cost": 19},
    "a store that binds": BASE
    | {"lead_time": 2, "max_stock": 26, "shortage_cost": 19, "waste_cost": 5},
    "a small cap": BASE | {"max_order": 22, "shortage_cost": 19, "backorders": True},
}


def costs(rules, make_agent, size=1):
    """The cost per period of each of ``size`` agents, on the same 40 episodes."""
    envs = gym.make_vec(ID, 40 * size, **rules)
    _, infos = play(envs, make_agent(envs), seed=list(range(40)) * size)
    return column(infos, "cost").mean(axis=0).reshape(size, 40).mean(axis=1)


def best_base_stock(rules):
    levels = np.arange(10, 80)
    return costs(rules, lambda envs: BaseStock(envs, levels.repeat(40)), len(levels)).min()


@pytest.mark.parametrize("rules", LIMITED.values(), ids=LIMITED)
def test_tuning_finds_the_best_level(rules):
    agent = tuned_policy(gym.make(ID, **rules), "base_stock", effort=0.3)
    assert costs(rules, lambda _: agent) <= 1.01 * best_base_stock(rules)


@pytest.mark.slow
@pytest.mark.parametrize("rules", LIMITED.values(), ids=LIMITED)
def test_a_short_training_is_as_good_as_the_best_level(rules):
    agent = train_by_gradient(gym.make(ID, **rules), effort=0.2, progress=False)
    assert costs(rules, lambda _: agent) <= 1.02 * best_base_stock(rules)


def test_a_sweep_certifies_the_built_in_policies_under_each_limit():
    shared = {"id": ID, "demand": {"kind": "poisson", "mean": 4}, "max_demand": 10, "periods": 60}
    shared |= {"lead_time": 1, "lot_size": 1, "initial_stock": 12, "event": "unmet"}
    environments = {
        "store": shared | {"max_stock": 12, "waste_cost": 2},
        "position": shared | {"max_position": 20},
        "cap": shared | {"max_order": 7, "max_total_demand": {4: 26}},
    }
    policies = ["never_orders", "always_safe", "moving_average", "base_stock"]
    episodes = evaluate(policies, environments, service_levels=[0.9], seeds=3)
    assert episodes["error"].fillna("").eq("").all()
    assert episodes["certificate_holds"].eq(1).all()
    assert episodes["service_level"].min() >= 0.9
