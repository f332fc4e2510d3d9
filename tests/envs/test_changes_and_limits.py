"""A change is applied or refused, and an absurd size is refused at once."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Autoregression, Certifier, InventorySystem, wrappers
from certinv_gym.agents import ARX
from certinv_gym.wrappers import vector

from support import make

ID = "CertInv/LostSales-v0"


class Noise:
    def sample(self, rng, period, stock, delivery):
        return rng.uniform(0, 9)


def future(env, action=4.0):
    return np.array([env.step(action)[4]["demand"] for _ in range(60)]).tolist()


@pytest.mark.parametrize(
    "demand",
    [{"kind": "poisson", "mean": 5}, {"kind": "periodic"}, {"kind": "feedback"}, Noise()],
    ids=["poisson", "periodic", "feedback", "own"],
)
@pytest.mark.parametrize("attribute", ["np_random", "_np_random"])
def test_a_copy_with_a_new_generator_has_a_future_of_its_own(demand, attribute):
    env = wrappers.CertifyServiceLevel(make(demand, 99))
    env.reset(seed=0)
    env.step(4.0)
    same, *others = (copy.deepcopy(env) for _ in range(4))
    for other, seed in zip(others, (1, 1, 2), strict=True):
        setattr(other.unwrapped, attribute, np.random.default_rng(seed))
    assert env.np_random is not None  # looking at it changes nothing
    original, one, one_again, two = map(future, (env, *others))
    assert original == future(same)
    assert one != original
    assert one == one_again
    assert one != two


def test_a_copy_of_a_batch_with_a_new_generator_has_a_future_of_its_own():
    envs = vector.CertifyServiceLevel(gym.make_vec(ID, 2))
    envs.reset(seed=[3, 4])
    envs.step(np.ones(2))
    same, one, again = (copy.deepcopy(envs) for _ in range(3))
    one.np_random = np.random.default_rng(1)
    again.unwrapped.np_random = np.random.default_rng(1)
    assert envs.np_random is not None
    original, same, one, again = (future(x, np.ones(2)) for x in (envs, same, one, again))
    assert same == original
    assert one != original
    assert one == again
    assert np.ptp(one, axis=1).any()


def stacked(w, env):
    env = w.CostInterval(w.CertifyServiceLevel(env), 5)
    return w.ScaleForLearning(w.DiscreteOrders(w.ObserveBudget(env)), 10)


CHANGES = {
    "service_level": 0.5,
    "gain": "none",
    "trim": True,
    "coverage": 0.5,
    "horizon": 2,
    "max_cost": 7.0,
    "max_order": 3,
    "holding_cost": 9.0,
    "lead_time": 0,
    "periods": 10,
    "demand": [1, 2],
    "record_in_info": False,
    "system": InventorySystem(max_demand=3),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_setting_cannot_be_changed_by_any_route(name):
    single = stacked(wrappers, gym.make(ID))
    batch = stacked(vector, gym.make_vec(ID, 2))
    sync = gym.vector.SyncVectorEnv([lambda: stacked(wrappers, gym.make(ID))])
    outside = gym.wrappers.RecordEpisodeStatistics(single)
    before = single.get_wrapper_attr(name)
    for change in (
        lambda value: setattr(single, name, value),
        lambda value: setattr(batch, name, value),
        lambda value: outside.set_wrapper_attr(name, value),
        lambda value: sync.set_attr(name, [value]),
    ):
        with pytest.raises(AttributeError, match=f"{name} cannot be changed.*new"):
            change(CHANGES[name])
    assert single.get_wrapper_attr(name) is before


def test_bare_environments_and_certifiers_refuse_too_but_take_other_attributes():
    batch = gym.make_vec(ID, 2, max_demand=[20, 30])
    for owner in (gym.make(ID), batch, Certifier(InventorySystem(max_demand=3), 300)):
        with pytest.raises(AttributeError, match="cannot be changed"):
            owner.periods = 5
        owner.periods = 300
        owner.label = "mine"
        assert owner.periods == 300
        assert owner.label == "mine"
    with pytest.raises(ValueError, match="read-only"):
        batch.system.max_demand[0] = 5


@pytest.mark.parametrize("size", [1e8, 1e12])
@pytest.mark.parametrize("name", ["lead_time", "shelf_life", "demand_lags", "season", "warmup"])
def test_absurd_sizes_are_refused_at_once(name, size):
    with pytest.raises(ValueError, match=f"{name} is .*, above the limit of"):
        gym.make(ID, **{name: size})


@pytest.mark.parametrize(
    "build",
    [
        lambda: gym.make_vec(ID, 10**9),
        lambda: gym.make_vec(ID, 10**6, demand_lags=10**5),
        lambda: gym.make_vec(ID, 10**6, warmup=10**5),
        lambda: make({"kind": "periodic", "season": 10**9}),
        lambda: Certifier(InventorySystem(max_demand=3), 9, season=[7, 10**9]),
        lambda: Autoregression(order=10**5),
        lambda: ARX(make(), demand_order=10**5),
        lambda: wrappers.CostInterval(gym.make(ID, periods=10**12), 3, method="paper"),
    ],
)
def test_so_are_their_relatives(build):
    with pytest.raises(ValueError, match="above the limit of"):
        build()


def test_sizes_of_real_use_are_far_within_the_limits():
    env = gym.make(ID, lead_time=10**4, shelf_life=10**4, demand_lags=10**4, season=525_600)
    assert env.reset(seed=0)[0].shape == (30_003,)
