import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import wrappers
from certinv_gym.core.columns import nodes_with
from certinv_gym.demand import load_restaurant
from certinv_gym.evaluation import trajectory
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import vector

LINKS = [
    {"target": "depot", "lead_time": 1},
    {"source": "depot", "target": "north"},
    {"source": "depot", "target": "south"},
]
NODES = {
    "north": {"demand": [3, 1], "max_demand": 10},
    "depot": {"initial_stock": 6},
    "south": {"demand": [3, 0], "max_demand": 10},
}
PROMISES = {
    "bare": lambda layers, env: env,
    "share": lambda layers, env: layers.CostInterval(layers.CertifyServiceLevel(env, 0.8), 3),
    "window": lambda layers, env: layers.CertifyServiceLevel(env, 0.5, "none", window=8),
    "fill rate": lambda layers, env: layers.CertifyFillRate(env, 0.9),
}


class Always:
    def __init__(self, action):
        self.action = action

    def reset(self, info):
        pass

    def predict(self, observation):
        return self.action, None


def table_of(nodes, links, action):
    env = gym.make("CertInv/Network-v0", nodes=nodes, links=links)
    return run_episode(env, Always(action), 0).trajectory


def warehouse(promise, seed=0):
    env = PROMISES[promise](wrappers, gym.make("CertInv/Warehouse-v0", periods=30))
    return run_episode(env, Always(np.ones(4)), seed)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("link_0_order", [5, 5]),
        ("link_2_order", [2, 5 / 3]),
        ("node_depot_stock", [0, 0]),
        ("node_north_stock", [1, 10 / 3]),
        ("node_south_unmet", [1, 0]),
        ("node_south_critical", [True, False]),
        ("order", [6, 5]),
        ("demand", [6, 1]),
        ("stock", [1, 5]),
        ("position", [1, 5]),
        ("critical", [True, False]),
        ("cost", [1, 5]),
    ],
)
def test_the_columns_of_a_small_network(column, values):
    assert table_of(NODES, LINKS, [5, 8, 4])[column].tolist() == pytest.approx(values)


def test_a_store_below_another_counts_once_in_the_position():
    nodes = {name: {"demand": [0], "max_demand": 1, "initial_stock": 2} for name in "ab"}
    links = [{"target": "a"}, {"source": "a", "target": "b"}]
    assert table_of(nodes, links, [0, 0])["position"].tolist() == [4]


def test_any_name_can_be_read_back_from_the_columns():
    names = ["a", "a_stock", "node_a", "$x^2$\n(", "a_window"]
    nodes = {name: {"demand": [1], "max_demand": 1} for name in names}
    table = table_of(nodes, [{"target": name} for name in names], np.zeros(5))
    assert nodes_with(table, "stock") == names


@pytest.mark.parametrize("promise", PROMISES)
def test_a_batch_has_the_trajectories_of_its_single_twins(promise):
    envs = PROMISES[promise](vector, gym.make_vec("CertInv/Warehouse-v0", 3, periods=30))
    together = run_episode(envs, Always(np.ones((3, 4))), 0).of(2)
    alone = warehouse(promise, seed=2).trajectory
    assert list(together) == list(alone)
    for key, column in alone.items():
        np.testing.assert_allclose(together[key], column, err_msg=key)


def test_each_store_has_the_events_of_its_record():
    run = warehouse("share")
    for name, record in run.last_info["certificate"].stores.items():
        assert run.trajectory[f"node_{name}_events"][-1] == record.events


def test_a_window_is_counted_for_each_store():
    table = warehouse("window").trajectory
    counted = np.convolve(table["node_store_2_critical"], np.ones(8))[:30]
    assert table["node_store_2_events_in_window"].tolist() == counted.tolist()


def test_the_public_trajectory_takes_a_network():
    table = trajectory(lambda _: [3, 1, 1, 1], "CertInv/Warehouse-v0", 0.9)
    assert {"node_store_1_allowance", "link_3_proposed_order", "window_cost"} <= set(table)


def test_the_stores_series_stay_aligned_through_the_warm_up():
    series = {name: load_restaurant(name) for name in ("fish", "steak")}
    nodes = {name: {"demand": demand, "max_demand": 99} for name, demand in series.items()}
    network = {"nodes": nodes, "links": [{"target": name} for name in nodes], "warmup": 60}
    table = trajectory(lambda _: [0, 0], network, horizon=None)
    for name, demand in series.items():
        assert table[f"node_{name}_demand"].tolist() == demand[60:].tolist()
