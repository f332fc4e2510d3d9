"""A model gets the score of Stable-Baselines3's own loop on the stack of its training, or none."""

import copy
import io
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import NormalizeObservation, RescaleAction, TransformObservation
from pandas.testing import assert_frame_equal
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import CallbackList, EvalCallback, EveryNTimesteps
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from certinv_gym.agents import Agent
from certinv_gym.agents.sb3 import SB3VecEnv, TrainedAgent, train_ppo
from certinv_gym.evaluation import evaluate, trajectory
from certinv_gym.wrappers import (
    CertifyServiceLevel,
    CostInterval,
    DiscreteOrders,
    ObserveBudget,
    ScaleForLearning,
    vector,
)

from support import ROOT, column, play, rows_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*render_mode")]
ID = "CertInv/LostSales-v0"
SHOP = {"lead_time": 1, "periods": 20}
FIXED = {"demand": [3, 9, 4, 0, 7] * 4, "max_demand": 10, "warmup": 0}


def shop(**settings):
    return gym.make(ID, **SHOP | settings)


def batch(size=4, **settings):
    return gym.make_vec(ID, size, **SHOP | settings)


def scaled(env=None):
    return ScaleForLearning(env or shop(), 10)


def certified():
    return CertifyServiceLevel(shop(), 0.9)


def vec(env):
    return DummyVecEnv([lambda: env])


def trained(env, algorithm=PPO):
    """A model with large random weights, so that its orders depend on every field."""
    size = {"n_steps": 16, "batch_size": 16, "n_epochs": 1} if algorithm is PPO else {}
    size = size or {"buffer_size": 50}
    model = algorithm("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0, **size).learn(16)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.4)
    if algorithm is PPO and isinstance(model.action_space, gym.spaces.Box):
        in_items = model.action_space.high.item() > 1
        torch.nn.init.normal_(model.policy.action_net.weight, std=1 if in_items else 0.8)
        torch.nn.init.constant_(model.policy.action_net.bias, 5 if in_items else 0)
    return model


def reloaded(model, **settings):
    file = io.BytesIO()
    model.save(file)
    file.seek(0)
    return type(model).load(file, **settings)


def own_cost(model):
    """Of seed 0, in Stable-Baselines3's own loop."""
    envs = model.get_env()
    steps = []
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
    envs.seed(0)
    seen = envs.reset()
    for _ in range(SHOP["periods"]):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        steps.append(infos[0])
    assert np.ptp(column(steps, "order")) > 0
    return pytest.approx(column(steps, "cost").mean())


def row(policy, env=None, level=None):
    return evaluate(policy, env or shop(), level, [0, 1], workers=1).iloc[0]


def refusal(policy, env=None, level=None):
    with pytest.warns(RuntimeWarning, match="failed"):
        return row(policy, env, level)["error"]


@pytest.mark.parametrize(
    ("envs", "algorithm", "level"),
    [
        (lambda: VecNormalize(vec(shop())), PPO, None),
        (lambda: VecCheckNan(VecMonitor(VecNormalize(vec(scaled()), clip_obs=1))), PPO, None),
        (lambda: VecNormalize(vec(scaled()), norm_obs=False), PPO, None),
        (lambda: VecNormalize(SB3VecEnv(vector.ScaleForLearning(batch(), 10))), PPO, None),
        (lambda: VecNormalize(vec(scaled())), SAC, None),
        (lambda: scaled(DiscreteOrders(shop(), 8)), DQN, None),
        (lambda: scaled(ObserveBudget(certified())), PPO, 0.9),
        (lambda: ObserveBudget(CostInterval(certified(), 3, observe=False)), PPO, 0.9),
    ],
)
@pytest.mark.filterwarnings("error:The model")
def test_a_model_is_scored_as_it_was_trained_live_or_saved(envs, algorithm, level):
    model = trained(envs(), algorithm)
    expected = own_cost(model)
    assert row(model, level=level)["cost"] == expected
    assert trajectory(model, shop(), level)["cost"].mean() == expected
    agent = TrainedAgent(ObserveBudget(certified()), model)
    assert row(agent, level=level)["cost"] == expected
    assert row(reloaded(model), level=level)["cost"] == expected


def test_a_models_network_and_predict_are_scaled_too():
    model = trained(scaled())
    assert [row(x)["cost"] for x in (model.policy, model.predict)] == [own_cost(model)] * 2


def test_a_network_is_normalised_as_its_model_was_or_warns():
    model = trained(VecNormalize(vec(shop())))
    assert row(model.policy)["cost"] == own_cost(model)
    with pytest.warns(UserWarning, match="A network without its model"):
        trajectory(copy.deepcopy(reloaded(model).policy), shop())


def test_environments_in_other_processes_are_asked():
    envs = SubprocVecEnv([lambda: DiscreteOrders(shop(lot_size=2), 8)], start_method="fork")
    try:
        model = trained(VecNormalize(envs))
        assert row(model)["cost"] == own_cost(model)
        assert "observes the fields" in refusal(model, shop(lead_time=2, demand_lags=0))
    finally:
        envs.close()


def halved(env):
    return TransformObservation(env, lambda seen: seen / 2, env.observation_space)


@pytest.mark.parametrize(
    ("envs", "live", "saved"),
    [
        (lambda: RescaleAction(shop(), -1, 1), "RescaleAction", "not orders in items"),
        (lambda: RescaleAction(shop(), 0, 1), "RescaleAction", "not orders in items"),
        (lambda: RescaleAction(scaled(), 0, 2), "RescaleAction", "not orders in items"),
        (lambda: NormalizeObservation(shop()), "NormalizeObservation", "not the range"),
        (lambda: scaled(NormalizeObservation(shop())), *["NormalizeObservation"] * 2),
        (lambda: scaled(halved(shop())), *["TransformObservation"] * 2),
        (lambda: VecFrameStack(vec(shop()), 2), "VecFrameStack", "observes shape"),
        (lambda: CostInterval(shop(), 10), *["cost_lower"] * 2),
        (lambda: scaled(ObserveBudget(CostInterval(certified(), 3))), *["cost_lower"] * 2),
        (lambda: scaled(shop(lead_time=2, demand_lags=0)), *["observes the fields"] * 2),
        (lambda: scaled(shop(demand_lags=3)), *["observes the fields"] * 2),
        (lambda: ObserveBudget(scaled(certified())), "observes shape", "not orders in items"),
    ],
)
def test_a_model_that_does_not_fit_gets_no_score(envs, live, saved):
    model = trained(envs())
    assert live in refusal(model, level=0.9)
    assert saved in refusal(reloaded(model), level=0.9)


def test_an_agent_is_not_scored_without_the_wrappers_it_was_made_for():
    agent = train_ppo(vector.CostInterval(batch(), 10), 10, steps=1)
    assert "cost_lower" in refusal(agent, level=0.9)
    model = trained(halved(shop()))
    agent = TrainedAgent(halved(shop()), model)
    assert column(play(halved(shop()), agent)[1], "cost").mean() == own_cost(model)
    assert "TransformObservation" in refusal(agent)


def test_fields_are_found_by_name_and_keep_the_scale_of_training():
    def dear():
        return CertifyServiceLevel(shop(shortage_cost=40), 0.9)

    model = reloaded(trained(scaled(ObserveBudget(CostInterval(certified(), 3)))))
    torch.nn.init.constant_(model.policy.action_net.weight, 0.1)  # so that nothing is clipped
    env = CostInterval(ObserveBudget(dear()), 3)
    seen = np.array([4, 2, 6, 0.75, 0.25, 10, 30])
    # Items in units of 5; costs in units of 3 periods of 5 held and 0.5 short, at 1 and 4.
    by_hand = np.array([4 / 5, 2 / 5, 6 / 5, 10 / 21, 30 / 21, 1.5, 0.5]) - 1
    action = model.predict(by_hand, deterministic=True)[0]
    assert -1 < action < 1
    assert TrainedAgent(env, model).predict(seen)[0] == pytest.approx(5 * (action + 1))
    with pytest.raises(ValueError, match="horizon=3, but these have horizon=4"):
        TrainedAgent(ObserveBudget(CostInterval(certified(), 4)), model)
    with pytest.raises(ValueError, match="observes the fields"):
        TrainedAgent(ObserveBudget(certified()), trained(CostInterval(shop(), 3)))


def test_discrete_actions_count_the_lots_of_training():
    model = trained(scaled(DiscreteOrders(shop(lot_size=3), 12)), DQN)
    assert row(reloaded(model), shop(lot_size=1))["cost"] == own_cost(model)


def test_a_bare_model_meets_no_guard():
    model = trained(shop(max_order=10))
    assert row(model, shop(max_order=10))["cost"] == own_cost(model)


def test_another_max_order_is_refused_until_the_model_has_learnt_with_it():
    saved = reloaded(trained(scaled()))
    assert TrainedAgent(shop(), saved, 10).max_order == 10
    model = reloaded(saved, env=ScaleForLearning(shop(), 20))
    for unchanged in saved, model:
        with pytest.raises(ValueError, match="max_order=10, not 20"):
            TrainedAgent(shop(), unchanged, max_order=20)
    agent = TrainedAgent(shop(), model.learn(16), 20)
    assert row(reloaded(agent.model))["cost"] == own_cost(model)


def test_a_model_for_many_items_needs_the_size_of_one():
    agent = train_ppo(batch(2), [10, 20], steps=1)
    assert "max_order for each" in refusal(agent)
    alone = TrainedAgent(shop(), reloaded(agent.model), 20)
    assert alone.predict([4, 2, 6])[0] == pytest.approx(agent.predict([[4, 2, 6]] * 2)[0][1])


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("env", [shop, scaled])
@pytest.mark.filterwarnings("error:The model")
def test_a_lost_normalizer_is_noticed(env, algorithm):
    model = trained(VecNormalize(vec(env())), algorithm)
    saved = reloaded(model)
    with pytest.raises((ValueError, UserWarning), match="VecNormalize"):
        TrainedAgent(shop(), saved)
    assert row(TrainedAgent(shop(), saved, normalizer=model.get_env()))["cost"] == own_cost(model)


def test_the_samples_of_saved_models_order_as_they_did():
    old = PPO.load(ROOT / "tests/data/ppo-unlabelled.zip")
    with pytest.raises(ValueError, match="Pass the same max_order"):
        TrainedAgent(gym.make(ID), old)
    orders = TrainedAgent(gym.make(ID), old, 10).predict([[0, 0, 0, 0], [6, 5, 4, 7]])[0]
    assert orders.ravel() == pytest.approx([5.416139, 4.594091])

    new = PPO.load(ROOT / "tests/data/ppo-label-v1.zip")
    env = CostInterval(gym.make(ID), 3)
    orders = TrainedAgent(env, new).predict([[0, 0, 0, 0, 5, 30], [6, 5, 4, 7, 12, 20]])[0]
    assert orders.ravel() == pytest.approx([2.394895, 5.045910])
    new.observation_space.certinv["version"] = 2
    with pytest.raises(ValueError, match="Upgrade"):
        TrainedAgent(env, new)


def test_the_command_takes_the_scaling_from_the_file(certinv):
    model = trained(scaled(shop(max_order=10)))
    model.save("m.zip")
    Path("s.toml").write_text(
        'seeds = 1\nservice_levels = ["bare"]\n'
        '[policies]\nwrong = {model = "m.zip", max_order = 20}'
        f'\n[environments.e]\nid = "{ID}"\nlead_time = 1\nperiods = 20\nmax_order = 10'
    )
    assert certinv("benchmark", "s.toml", "--model", "m.zip", "--workers", 1)[0] == 1
    right, wrong = rows_of("certinv-s/episodes.csv")
    assert float(right["cost"]) == own_cost(model)
    assert "max_order=10, not 20" in wrong["error"]


def test_a_guess_at_the_fields_is_stated():
    model = trained(ObserveBudget(certified()))
    saved = reloaded(model)
    vars(saved.observation_space).pop("certinv", None)  # as it was saved before there were labels
    with pytest.warns(UserWarning, match="taken to be .*budget_left"):
        assert row(saved, level=0.9)["cost"] == own_cost(model)


def test_an_agent_of_ones_own_gets_the_budget_that_it_was_made_with():
    class Late(Agent):
        def orders(self, observations):
            return 8 * observations[:, -1]

    env = ObserveBudget(certified())
    expected = column(play(env, Late(env))[1], "cost").mean()
    assert row(Late(env), level=0.9)["cost"] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="does not get here"):
        row(Late(env))


@pytest.mark.parametrize(
    ("envs", "eval_env", "nest"),
    [
        (batch, lambda: Monitor(shop(**FIXED)), lambda x: x),
        (batch, lambda: SB3VecEnv(batch(2, **FIXED)), lambda x: [CallbackList([x])]),
        (batch, lambda: ObserveBudget(CertifyServiceLevel(shop(**FIXED), 0, "none")), lambda x: x),
        (lambda: vector.DiscreteOrders(batch(), 8), lambda: shop(**FIXED), lambda x: [x]),
        (batch, lambda: shop(**FIXED), partial(EveryNTimesteps, 4)),
    ],
)
def test_an_eval_callback_scores_the_agent_in_money(envs, eval_env, nest, tmp_path):
    callback = EvalCallback(eval_env(), eval_freq=32, best_model_save_path=tmp_path, verbose=0)
    given = callback.eval_env
    train_ppo(envs(), 10, steps=256, callback=nest(callback), learning_rate=0.03)
    best = TrainedAgent(shop(), PPO.load(tmp_path / "best_model"))
    cost = column(play(shop(**FIXED), best)[1], "cost").sum()
    assert callback.best_mean_reward == pytest.approx(-cost)
    assert callback.eval_env is given


@pytest.mark.parametrize(
    ("eval_env", "message"),
    [
        (lambda: ScaleForLearning(shop(), 20), "max_order"),
        (lambda: VecNormalize(vec(shop())), "normalizer"),
        (lambda: RescaleAction(shop(), -1, 1), "wrappers"),
        (lambda: DiscreteOrders(shop()), "action space"),
        (lambda: shop(lead_time=2, demand_lags=0), "observes the fields"),
    ],
)
def test_an_eval_callback_that_does_not_fit_is_refused(eval_env, message):
    with pytest.raises(ValueError, match=message):
        train_ppo(batch(), 10, steps=1, callback=EvalCallback(eval_env()))


def disturb(*_):
    torch.manual_seed(threading.get_ident())
    np.random.seed(threading.get_ident() % 2**32)  # noqa: NPY002
    return True


@pytest.mark.parametrize("settings", [{}, {"use_sde": True}])
def test_training_draws_what_plain_ppo_draws_whatever_becomes_of_the_global_seeds(settings):
    settings = settings | {"n_steps": 8, "batch_size": 8, "n_epochs": 2, "policy_kwargs": {}}
    settings |= {"gamma": 0.9, "gae_lambda": 0.8, "learning_rate": 0.01, "seed": 3}
    plain = PPO("MlpPolicy", SB3VecEnv(vector.ScaleForLearning(batch(), 8)), **settings).learn(64)
    ours = train_ppo(batch(), 8, 64, callback=disturb, **settings).model
    weights = [x.policy.parameters_to_vector() for x in (ours, plain)]
    np.testing.assert_allclose(*weights, atol=1e-4)


def test_ppo_gives_the_same_on_threads(monkeypatch):
    monkeypatch.setattr("certinv_gym.evaluation.policies.PPO_STEPS", 4096)
    policies = {"ppo": "ppo", "neighbour": lambda seen: 5 * disturb()}
    run = partial(evaluate, policies, shop(lot_size=None), seeds=3)
    alone = run(workers=1)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert_frame_equal(run(workers=threads), alone, check_exact=True)
    assert warnings.filters == filters
