import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from certinv_gym import agents
from certinv_gym.wrappers import CostInterval, ScaleForLearning

from support import Adversary, adversaries, column, make, play, seeded, systems

AGENTS = {
    "base stock": lambda env: agents.BaseStock(env, 17, cap=6),
    "(s, S)": lambda env: agents.ReorderPoint(env, 12, 22),
    "constant": lambda env: agents.ConstantOrder(env, 4),
    "safe": agents.AlwaysSafe,
    "arx": agents.ARX,
    "quantile": agents.EmpiricalQuantile,
    "average": agents.MovingAverage,
}


def orders(env, agent):
    return column(play(env, agent)[1], "order")


def test_classical_agents_order_on_the_position():
    env = make([3] * 5, lead_time=1, initial_stock=4, max_order=20)
    assert orders(env, agents.BaseStock(env, 9)).tolist() == [5, 3, 3, 3, 3]
    assert orders(env, agents.BaseStock(env, 9, cap=4)).tolist() == [4, 4, 3, 3, 3]
    assert orders(env, agents.ReorderPoint(env, 4, 10)).tolist() == [6, 0, 6, 0, 6]


@pytest.mark.parametrize("name", ["arx", "quantile", "average"])
def test_forecasting_agents_cover_the_lead_time(name):
    env = make([4] * 150, lead_time=2, warmup=100, max_order=50)
    assert orders(env, AGENTS[name](env))[0] == pytest.approx(12, abs=0.05)


def test_arx_learns_an_autoregression_and_pre_training_helps():
    series = 10 + 5 * np.sin(np.arange(200) / 3)
    env = make(series, 20, warmup=100)
    agent = agents.ARX(env, forgetting=0.9)
    infos = play(env, agent)[1]
    errors = column(infos, "unmet") + column(infos, "stock")
    assert errors[0] < 0.1
    assert errors[50:].max() < 0.01
    agent.reset()
    assert agent.predict(env.reset()[0])[0].tolist() == [0]


@pytest.mark.slow
def test_rls_stays_finite_through_constant_demand_and_still_learns_afterwards():
    levels = np.array([0, 1e-4, 7, 1e9])[:, None]
    after = np.maximum(levels, 1) / 2
    series = np.hstack([np.tile(levels, 10_000), np.tile(after, 200)])
    envs = gym.make_vec("CertInv/Inventory-v0", 4, demand=series, max_demand=2e9, demand_lags=1)
    observation, info = envs.reset(seed=0)
    agent = agents.ARX(envs, forgetting=0.9)  # unchecked, its covariance would grow to 1e460
    for period in range(10_200):
        observation, *_, info = envs.step(agent.predict(observation)[0])
        if period in (9_999, 10_199):
            assert np.all(info["unmet"] + info["stock"] <= 0.01 * series[:, period] + 1e-6)


def test_the_quantile_agent_uses_all_the_demand_it_has_seen():
    series = np.random.default_rng(0).integers(0, 500, 1201)
    env = make(series, 500)
    agent = agents.EmpiricalQuantile(env, 0.9)
    observation, _ = env.reset()
    for _ in range(1200):
        agent.predict(observation)
        observation = env.step([0])[0]
    assert agent.predict(observation)[0][0] == np.sort(series[:1200])[1079]


@seeded(300)
@given(systems(), adversaries)
def test_the_safe_agent_has_no_event_that_an_order_could_prevent(rules, style):
    rules = {**rules, "max_order": None, "initial_stock": abs(rules["initial_stock"])}
    env = make(Adversary(rules, style), periods=40, **rules)
    assert not column(play(env, agents.AlwaysSafe(env))[1], "critical")[rules["lead_time"] :].any()


@pytest.mark.parametrize("name", AGENTS)
def test_agents_act_on_a_batch_as_on_each_environment(name):
    settings = {"periods": 50, "warmup": 20, "lot_size": None}
    envs = gym.make_vec("CertInv/LostSales-v0", 3, **settings)
    batched = orders(envs, AGENTS[name](envs))
    for seed in range(3):
        env = CostInterval(gym.make("CertInv/LostSales-v0", **settings), 3)
        single = column(play(env, AGENTS[name](env), seed)[1], "order")
        np.testing.assert_allclose(batched[:, seed], single, atol=1e-4)


@pytest.mark.parametrize("name", AGENTS)
def test_evaluate_policy_takes_them_and_each_episode_starts_afresh(name):
    env = make([3, 9, 4, 0, 7] * 4, lead_time=2, shortage_cost=4)
    expected = -column(play(env, AGENTS[name](env))[1], "cost").sum()
    returns, _ = evaluate_policy(AGENTS[name](env), Monitor(env), 3, return_episode_rewards=True)
    assert returns == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: agents.BaseStock(17, 3), "takes the environment first"),
        (lambda: agents.BaseStock(gym.make("CartPole-v1"), 3), "CertInv environments"),
        (lambda: agents.BaseStock(ScaleForLearning(make(), 9), 3), "without ScaleForLearning"),
        (lambda: agents.ARX(gym.wrappers.NormalizeObservation(make())), "without NormalizeObs"),
        (lambda: agents.ReorderPoint(make(), 9, 3), "Swap them"),
        (lambda: agents.ARX(make(demand_lags=0)), "demand_lags=1"),
        (lambda: agents.ARX(make(), forgetting=99), "at most 1"),
        (lambda: agents.BaseStock(make(), 3).predict([1, 2]), "needs observations with"),
        (lambda: agents.BaseStock(make(), 3).predict([np.nan] * 8), "NaN"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize(("rules", "position"), [({}, 3), ({"lead_time": 1, "shelf_life": 3}, 8)])
def test_the_position_is_a_new_array_and_needs_only_its_own_fields(rules, position):
    seen = np.array([[3.0, 5.0]])
    result = agents.BaseStock(make([1], 9, **rules), 5).position(seen)
    assert result.tolist() == [position]
    assert not np.shares_memory(result, seen)
