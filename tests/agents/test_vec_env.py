import csv
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from certinv_gym import wrappers
from certinv_gym.agents import BaseStock
from certinv_gym.agents.sb3 import SB3VecEnv, ServiceLevelCallback, train_ppo
from certinv_gym.wrappers import vector

from support import column, play

ID = "CertInv/LostSales-v0"


def stack(w, env):
    return w.ScaleForLearning(w.CostInterval(w.CertifyServiceLevel(env, 0.8), 3), 10)


def adapted(**settings):
    return SB3VecEnv(stack(vector, gym.make_vec(ID, 3, periods=20, **settings)))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_adapter_matches_dummy_vec_env(mode):
    ours = adapted(autoreset_mode=mode)
    theirs = DummyVecEnv([lambda: stack(wrappers, gym.make(ID, periods=20))] * 3)
    assert ours.seed(4) == theirs.seed(4)
    np.testing.assert_allclose(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (65, 3, 1)).astype(np.float32):
        *mine, my_infos = ours.step(actions)
        *other, other_infos = theirs.step(actions)
        for a, b in zip(mine, other, strict=True):
            assert a.dtype == b.dtype
            np.testing.assert_allclose(a, b, rtol=1e-6)
        for a, b in zip(my_infos + ours.reset_infos, other_infos + theirs.reset_infos, strict=True):
            assert {key: type(x) for key, x in a.items()} == {key: type(x) for key, x in b.items()}
            for key in a.keys() - {"coverage_record"}:
                assert a[key] == pytest.approx(b[key])
        assert ours.get_attr("certificate") == theirs.get_attr("certificate")
    assert ours.env_method("get_wrapper_attr", "horizon", indices=1) == [3]
    assert ours.env_is_wrapped(vector.CostInterval) == [True] * 3
    assert not ours.has_attr("nothing")


def test_evaluate_policy_sees_whole_episodes():
    envs = gym.make_vec(ID, 4, periods=50)
    expected = -column(play(envs, BaseStock(envs, 16), seed=9)[1], "cost").sum(axis=0)
    monitored = VecMonitor(SB3VecEnv(envs))
    monitored.seed(9)
    result = evaluate_policy(BaseStock(envs, 16), monitored, 4, return_episode_rewards=True)
    assert result == (expected.tolist(), [50] * 4)


@pytest.mark.slow
def test_training_with_normalisation_and_an_evaluation_callback():
    def normalised(**settings):
        return VecNormalize(VecMonitor(adapted()), **settings)

    callback = EvalCallback(normalised(training=False), eval_freq=32, n_eval_episodes=3, verbose=0)
    model = PPO("MlpPolicy", normalised(), n_steps=32, batch_size=32, seed=0).learn(192, callback)
    assert np.isfinite(callback.best_mean_reward)
    assert {episode["l"] for episode in model.ep_info_buffer} == {20}


@pytest.mark.slow
def test_the_callback_logs_service_and_interventions(tmp_path):
    envs = gym.make_vec("CertInv/Inventory-v0", 8, demand=[10] * 32, max_demand=10)
    envs = vector.CertifyServiceLevel(envs, 0.75, "none")
    model = train_ppo(envs, max_order=2, steps=1).model  # too small to prevent any event
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(256, ServiceLevelCallback())
    with (tmp_path / "progress.csv").open() as file:
        logged = next(csv.DictReader(file))
    expected = {"service_level": 0.75, "interventions": 0.75, "certificates_held": 1}
    assert {key: float(logged[f"inventory/{key}"]) for key in expected} == expected


def test_only_native_batches_are_adapted():
    with pytest.raises(TypeError, match="native batch"):
        SB3VecEnv(gym.make(ID))
    with pytest.raises(ValueError, match="Leave indices out"):
        adapted().set_attr("name", 1, indices=[0])


def test_attributes_are_those_of_one_environment():
    def item(most):
        return stack(wrappers, gym.make("CertInv/Inventory-v0", demand=[1] * 20, max_demand=most))

    bounds = [10, 20, 30, 40]
    envs = gym.make_vec("CertInv/Inventory-v0", 4, demand=[[1] * 20] * 4, max_demand=bounds)
    ours = SB3VecEnv(stack(vector, envs))
    theirs = DummyVecEnv([partial(item, x) for x in bounds])
    for each in ours, theirs:
        each.seed(7)
        each.reset()
    names = ["observation_space", "action_space", "observation_names", "system", "max_cost"]
    for name in [*names, "periods", "np_random_seed"]:
        assert ours.get_attr(name) == theirs.get_attr(name)
        assert ours.env_method("get_wrapper_attr", name, indices=2) == theirs.get_attr(name, 2)
    assert not ours.has_attr("np_random")


class Bonus(gym.vector.VectorWrapper):
    """Tells only the second environment of it."""

    bonus = 1.0

    def step(self, actions):
        *result, info = self.env.step(actions)
        second = np.array([False, True, False])
        info |= {"bonus": second * self.bonus, "_bonus": second}
        info |= {"more": {"all": np.arange(3), "some": np.arange(3), "_some": ~second}}
        return *result, info

    def numbers(self):
        return np.arange(3)


def test_info_masks_are_honoured_and_attributes_are_set_where_they_act():
    envs = SB3VecEnv(gym.vector.VectorWrapper(Bonus(gym.make_vec(ID, 3))))
    envs.reset()
    envs.set_attr("bonus", 5.0)
    infos = envs.step(np.ones((3, 1)))[3]
    assert [x.get("bonus") for x in infos] == [None, 5.0, None]
    assert [x["more"] for x in infos] == [{"all": 0, "some": 0}, {"all": 1}, {"all": 2, "some": 2}]
    envs.env_method("set_wrapper_attr", "bonus", 6.0)
    assert envs.step(np.ones((3, 1)))[3][1]["bonus"] == 6.0
    assert envs.env_method("numbers") == [0, 1, 2]
    envs.set_attr("weights", np.array([4, 5, 6]))  # new, and the same for all
    assert envs.get_attr("weights", 1)[0].tolist() == envs.envs.weights.tolist() == [4, 5, 6]
