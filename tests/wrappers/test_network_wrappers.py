"""Cost intervals, the observed budget and scaling on networks, single and batched."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from certinv_gym import NetworkCertificate, wrappers
from certinv_gym.envs.labels import attached, read_label
from certinv_gym.wrappers import vector

pytestmark = pytest.mark.filterwarnings("ignore:.*(unwrapped version|symmetric and normalized)")

PERIODS = 40
RULES = {
    "nodes": {
        "depot": {"holding_cost": 0.5, "initial_stock": 40},
        "north": {"demand": {"kind": "poisson", "mean": 2}, "max_demand": 10, "shortage_cost": 10},
        "south": {"demand": {"kind": "poisson", "mean": 8}, "max_demand": 30, "shortage_cost": 10},
    },
    "links": [
        {"target": "depot", "lead_time": 1, "transit_cost": 0.25},
        {"source": "depot", "target": "north", "lead_time": 1},
        {"source": "depot", "target": "south"},
        {"target": "south", "unit_cost": 4},
    ],
    "periods": PERIODS,
    "demand_lags": 1,
}
PROMISES = {
    "share": lambda kit, env: kit.CertifyServiceLevel(env, 0.8),
    "window": lambda kit, env: kit.CertifyServiceLevel(env, 0.7, window=10),
    "fill rate": lambda kit, env: kit.CertifyFillRate(env, 0.9),
}


def network(**changes):
    return gym.make("CertInv/Network-v0", **RULES | changes)


def networks(count, **changes):
    return gym.make_vec("CertInv/Network-v0", count, **RULES | changes)


def whole_stack(kit, env, promise):
    observed = kit.ObserveBudget(kit.CostInterval(PROMISES[promise](kit, env), horizon=5))
    return kit.ScaleForLearning(observed, max_order=20)


@pytest.mark.parametrize("method", ["paced", "paper"])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("share_of_cap", [0, 0.1, 1])
def test_cost_intervals_cover_the_networks_cost(method, backorders, share_of_cap):
    env = wrappers.CostInterval(network(backorders=backorders), 5, coverage=0.8, method=method)
    infos = [env.reset(seed=0)[1]]
    infos += [env.step(share_of_cap * env.action_space.high)[4] for _ in range(PERIODS)]
    costs = np.convolve([info["cost"] for info in infos[1:]], np.ones(5), "valid")
    covered = [
        info["cost_lower"] - 1e-6 <= cost <= info["cost_upper"] + 1e-6
        for info, cost in zip(infos, costs, strict=False)
    ]
    assert costs.max() <= env.max_cost
    assert np.mean(covered) >= 0.8
    assert env.coverage_record.holds


@pytest.mark.parametrize(
    ("promise", "added"),
    [
        ("share", ["budget_left_north", "budget_left_south", "time_left"]),
        ("window", [f"budget_{x}_{y}" for x in ("left", "soon") for y in ("north", "south")]),
        ("fill rate", ["slack_left_north", "slack_left_south"]),
    ],
)
def test_the_budget_is_observed_for_each_store(promise, added):
    env = wrappers.ObserveBudget(PROMISES[promise](wrappers, network()))
    assert env.observation_names == (*env.unwrapped.observation_names, *added)
    assert env.reset(seed=0)[0] in env.observation_space


def test_each_store_shows_its_own_budget():
    env = wrappers.ObserveBudget(wrappers.CertifyServiceLevel(network(), 0.8, "none"))
    env.reset(seed=0)
    observation = env.step([0, 0, 35, 0])[0]  # only the south is served
    assert observation[-3:] == pytest.approx([7 / 8, 1, 39 / 40])


def test_each_link_gets_its_share_of_the_scale():
    env = wrappers.ScaleForLearning(network(), max_order=20)
    assert env.action_space.shape == (4,)
    assert env.unscale_action([1, 1, 1, 0]).tolist() == [20, 5, 15, 7.5]


def test_typical_values_are_scaled_to_zero():
    env = wrappers.ObserveBudget(wrappers.CertifyServiceLevel(network(), 0.8))
    env = wrappers.ScaleForLearning(env, max_order=20)
    stocks = [10, 2.5, 7.5]
    pipelines = [10, 2.5]
    demands = [2.5, 7.5]
    assert not env.scale_observation([*stocks, *pipelines, *demands, 0.5, 0.5, 0.5]).any()


def test_the_reward_is_scaled_by_each_nodes_share():
    env = wrappers.ScaleForLearning(network(), max_order=20)
    typical = 10 * (0.5 + 0.25) + 2.5 * (1 + 1) + 7.5 * (1 + 1 + 4)
    env.reset(seed=0)
    _, reward, *_, info = env.step([0, 0, 0, 0])
    assert reward == pytest.approx(1 - info["cost"] / typical)


def test_a_scaled_action_needs_a_number_for_each_link():
    env = wrappers.ScaleForLearning(network(), max_order=20)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="for each link"):
        env.step([0.0])


@pytest.mark.parametrize("shares", [[1.0], "many", [0.0] * 7])
def test_damaged_shares_in_a_label_are_refused(shares):
    space = wrappers.ScaleForLearning(network(), max_order=20).observation_space
    with pytest.raises(ValueError, match="its field_shares cannot be read"):
        read_label(attached(space, read_label(space) | {"field_shares": shares}))


@pytest.mark.parametrize("promise", PROMISES)
def test_the_whole_stack_passes_gymnasiums_checker(promise):
    check_env(whole_stack(wrappers, network(), promise), skip_render_check=True)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("lot_size", [None, 1])
def test_the_whole_stack_of_a_batch_is_that_of_single_networks(promise, lot_size):
    batch = whole_stack(vector, networks(3, lot_size=lot_size), promise)
    singles = [whole_stack(wrappers, network(lot_size=lot_size), promise) for _ in range(3)]
    first = [env.reset(seed=seed)[0] for seed, env in enumerate(singles)]
    np.testing.assert_allclose(batch.reset(seed=0)[0], first, atol=1e-5)
    rng = np.random.default_rng(0)
    for _ in range(PERIODS):
        actions = rng.uniform(-1, 0.5, (3, 4))
        observations, rewards, *_ = batch.step(actions)
        steps = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        np.testing.assert_allclose(observations, [step[0] for step in steps], atol=1e-4)
        np.testing.assert_allclose(rewards, [step[1] for step in steps], atol=1e-6)


def test_a_batch_takes_a_scale_for_each_network():
    envs = vector.ScaleForLearning(networks(2), max_order=[20, 40])
    assert envs.unscale_action(np.ones((2, 4))).tolist() == [[20, 5, 15, 15], [40, 10, 30, 30]]


@pytest.mark.parametrize("preset", ["Warehouse", "DualSourcing"])
def test_discrete_orders_are_refused(preset):
    with pytest.raises(ValueError, match="Networks do not support DiscreteOrders"):
        wrappers.DiscreteOrders(gym.make(f"CertInv/{preset}-v0"))
    with pytest.raises(ValueError, match="Networks do not support DiscreteOrders"):
        vector.DiscreteOrders(gym.make_vec(f"CertInv/{preset}-v0", 2))


def test_a_wrapper_that_names_its_record_is_an_ordinary_one():
    env = wrappers.CertifyServiceLevel[NetworkCertificate](network(), 0.8)
    env.reset(seed=0)
    assert isinstance(pickle.loads(pickle.dumps(env)).certificate, NetworkCertificate)
