"""A spec that is written as JSON makes the same environment again."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from certinv_gym import Autoregression, InventorySystem, RisingBound, SerialSystem, demand, wrappers

ID = "CertInv/Inventory-v0"
SERIES = np.arange(40.0) % 7
PROCESSES = [
    demand.Epidemic(scale=20),
    demand.Exponential(5),
    demand.Feedback(2),
    demand.Gamma(5, 2),
    demand.Geometric(5),
    demand.NegativeBinomial(5, 4),
    demand.Normal(5, 2),
    demand.Periodic(season=7),
    demand.Poisson(5),
    demand.Uniform(0, 4),
    demand.Replay(SERIES, start=2, stop=38, random_start=True, features={"price": SERIES / 3}),
    demand.RoundedGamma(5, 2),
    demand.RoundedNormal(5, 2),
]
OTHER_FORMS = {
    "array": SERIES.astype(np.float32) / 3,
    "pandas": pd.Series(SERIES),
    "range": range(20),
    "dict of arrays": {"kind": "replay", "series": SERIES, "features": pd.DataFrame({"a": SERIES})},
    "dict of NumPy numbers": {"kind": "poisson", "mean": np.int64(5)},
}
DEMANDS = {type(process).__name__: process for process in PROCESSES} | OTHER_FORMS


def read_back(env):
    return EnvSpec.from_json(env.spec.to_json())


def episode(env):
    env.action_space.seed(0)
    return [env.reset(seed=1), *(env.step(env.action_space.sample()) for _ in range(12))]


def assert_same_episode(env, again):
    assert data_equivalence(episode(again), episode(env), exact=True)


def test_every_public_process_is_tried():
    classes = {name for name in demand.__all__ if name[0].isupper()} - {"DemandProcess"}
    assert classes <= set(DEMANDS)


@pytest.mark.parametrize("given", DEMANDS.values(), ids=DEMANDS)
@pytest.mark.parametrize("chain", [{}, {"lead_times": np.array([1, 2])}], ids=["stage", "chain"])
def test_demand_is_read_back(given, chain):
    env_id = "CertInv/Serial-v0" if chain else ID
    env = gym.make(env_id, demand=given, max_demand=50, periods=15, **chain)
    assert_same_episode(env, gym.make(read_back(env)))


@pytest.mark.parametrize("given", DEMANDS.values(), ids=DEMANDS)
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_demand_of_a_batch_is_read_back(given, mode):
    envs = gym.make_vec(ID, 2, mode, demand=given, max_demand=50, periods=15)
    assert_same_episode(envs, gym.make_vec(read_back(envs)))


@pytest.mark.parametrize("form", [pd.DataFrame, np.transpose, lambda x: demand.Replay(x.T)])
def test_a_series_and_a_bound_for_each_environment_are_read_back(form):
    envs = gym.make_vec(
        ID,
        2,
        demand=form(SERIES.reshape(20, 2)),
        max_demand=np.array([7, 9]),
        max_total_demand={np.int64(3): np.float32(20), 4.0: 25},
        autoreset_mode=AutoresetMode.SAME_STEP,
    )
    assert_same_episode(envs, gym.make_vec(read_back(envs)))


def test_the_settings_of_wrappers_are_read_back():
    env = gym.make("CertInv/LostSales-v0", periods=np.int64(40))
    env = wrappers.CertifyServiceLevel(env, np.float32(0.8), bound=RisingBound(burn_in=5))
    env = wrappers.CostInterval(
        env, 2, 0.7, predictor=Autoregression(order=2, season=7), bound=RisingBound(start=1)
    )
    env = wrappers.ScaleForLearning(env, np.int64(10))
    again = gym.make(read_back(env))
    assert again.get_wrapper_attr("predictor") == Autoregression(order=2, season=7)
    assert_same_episode(env, again)


def test_they_are_read_back_around_an_environment_from_elsewhere():
    settings = {"predictor": Autoregression(order=2), "bound": RisingBound(burn_in=3)}
    env = wrappers.CostInterval(gym.make("Pendulum-v1"), 2, max_cost=40, **settings)
    assert_same_episode(env, gym.make(read_back(env)))


@pytest.mark.parametrize(
    ("env_id", "rules", "kind"),
    [
        (ID, {"lead_time": 1}, InventorySystem),
        ("CertInv/Serial-v0", {"lead_times": [1, 1]}, SerialSystem),
    ],
)
def test_a_system_is_read_back(env_id, rules, kind):
    def read_state(observation, info):
        return {}

    system = kind(max_demand=9, max_total_demand={3: 20}, **rules)
    env = gym.make(env_id, demand=SERIES, max_demand=9, **rules)
    env = wrappers.CertifyServiceLevel(env, 0.7, system=system, read_state=read_state)
    env.spec.additional_wrappers[0].kwargs["read_state"] = None  # JSON holds no function
    spec = read_back(env)
    spec.additional_wrappers[0].kwargs["read_state"] = read_state
    assert gym.make(spec).system == env.system


def test_a_spec_keeps_the_objects_that_it_was_given():
    assert gym.make(ID, demand=demand.Poisson(5)).spec.kwargs["demand"] == demand.Poisson(5)


def test_a_spec_of_plain_values_equals_what_is_read_back():
    env = gym.make("CertInv/LostSales-v0")
    assert read_back(env) == env.spec


def test_a_subclass_is_not_read_back_as_its_parent():
    class Doubled(demand.Poisson):
        def values(self, noise, first):
            return 2 * super().values(noise, first)

    with pytest.raises(ValueError, match=r"demand\['kind'\] must be"):
        gym.make(read_back(gym.make(ID, demand=Doubled(5))))


def test_a_users_predictor_is_not_read_back_as_ours():
    @dataclass
    class Constant:
        order: int

        def predict(self, observation):
            return self.order

    env = wrappers.CostInterval(gym.make("CertInv/LostSales-v0"), 2, predictor=Constant(3))
    with pytest.raises((TypeError, ValueError), match="predictor"):
        gym.make(read_back(env))
