"""Real Stable-Baselines3 models, on small seeded problems."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from certinv_gym.agents.sb3 import TrainedAgent, train_ppo
from certinv_gym.wrappers import (
    CertifyServiceLevel,
    CostInterval,
    DiscreteOrders,
    ObserveBudget,
    ScaleForLearning,
)

from support import column, make, play

pytestmark = pytest.mark.slow
NEWSVENDOR = {"lead_time": 0, "demand_lags": 0, "periods": 100}
NEWSVENDOR_OPTIMUM = 3.28  # order up to 7 against Poisson(5), with h = 1 and p = 4


def mean_cost(agent, **settings):
    envs = gym.make_vec("CertInv/LostSales-v0", 100, **settings)
    return column(play(envs, agent, seed=1000)[1], "cost").mean()


def test_the_ppo_recipe_comes_near_zipkins_optimum():
    agent = train_ppo(gym.make_vec("CertInv/LostSales-v0", 128), max_order=10, steps=150_000)
    assert mean_cost(agent, periods=2000) < 1.03 * 4.40


def test_the_recipe_survives_a_range_that_is_far_too_wide():
    agent = train_ppo(gym.make_vec("CertInv/LostSales-v0", 128), max_order=40, steps=100_000)
    assert mean_cost(agent) < 1.5 * 4.40


def test_sac_learns_with_the_scaling_wrapper():
    env = gym.make("CertInv/LostSales-v0", **NEWSVENDOR)
    settings = {"gamma": 0.5, "learning_rate": 3e-3, "policy_kwargs": {"net_arch": [32, 32]}}
    model = SAC("MlpPolicy", ScaleForLearning(env, 20), batch_size=128, seed=0, **settings)
    agent = TrainedAgent(env, model, max_order=20)
    assert mean_cost(agent, **NEWSVENDOR) > 2 * NEWSVENDOR_OPTIMUM
    model.learn(2000)
    assert mean_cost(agent, **NEWSVENDOR) < 1.15 * NEWSVENDOR_OPTIMUM


def test_dqn_learns_inside_the_certificate_and_every_episode_keeps_the_level():
    def certified():
        env = gym.make("CertInv/LostSales-v0", **NEWSVENDOR)
        return ObserveBudget(CertifyServiceLevel(env, 0.7, "none"))

    certificates = []

    def collect(training, _):
        certificates.extend(x["certificate"] for x in training["infos"] if "certificate" in x)
        return True

    env = ScaleForLearning(DiscreteOrders(certified(), 12), 12)
    settings = {"gamma": 0.5, "learning_rate": 5e-3, "target_update_interval": 100}
    model = DQN("MlpPolicy", env, batch_size=128, seed=0, **settings).learn(4000, collect)
    assert len(certificates) == 40
    assert all(x.holds and x.service_level >= 0.7 for x in certificates)
    agent = TrainedAgent(certified(), model, max_order=12)
    costs = [column(play(certified(), agent, seed)[1], "cost").mean() for seed in range(20)]
    assert np.mean(costs) < 1.25 * NEWSVENDOR_OPTIMUM


def test_a_model_trained_bare_loads_into_the_certificate_as_it_is(tmp_path):
    PPO("MlpPolicy", make([5] * 40), n_steps=64, seed=0).learn(64).save(tmp_path / "model")
    env = CertifyServiceLevel(make([7] * 90))
    model = PPO.load(tmp_path / "model", env=env)
    assert play(env, lambda seen: model.predict(seen)[0])[1][-1]["certificate"].events <= 4


def test_the_agent_repeats_the_scaling_and_normalisation_of_training():
    def plain():
        return CostInterval(make([3, 9, 4, 0, 7] * 8), 3)

    envs = VecNormalize(make_vec_env(lambda: ScaleForLearning(plain(), 8)))
    model = PPO("MlpPolicy", envs, n_steps=64, learning_rate=0.01, seed=0).learn(256)
    assert np.isfinite(envs.obs_rms.var).all()
    envs.training = False
    seen = envs.reset()
    expected = []
    for _ in range(40):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        expected.append(infos[0]["order"])
    for agent in TrainedAgent(plain(), model, 8, normalizer=envs), TrainedAgent(plain(), model):
        orders = column(play(plain(), agent)[1], "order")
        assert orders.tolist() == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ValueError, match="that it was trained with"):
        TrainedAgent(make(), model, 8)


def test_spawned_workers_find_the_environments():
    envs = make_vec_env(
        "certinv_gym:CertInv/LostSales-v0",
        1,
        wrapper_class=CertifyServiceLevel,
        env_kwargs={"periods": 40},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    try:
        envs.reset()
        infos = [envs.step(np.zeros((1, 1)))[3] for _ in range(40)][-1]
    finally:
        envs.close()
    assert infos[0]["certificate"].complete
