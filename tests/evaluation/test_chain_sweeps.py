import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from typer.testing import CliRunner

from certinv_gym.agents import BaseStock, EchelonBaseStock, tuned_policy
from certinv_gym.agents.sb3 import SB3VecEnv, ServiceLevelCallback, TrainedAgent, train_ppo
from certinv_gym.agents.sb3.restarts import EarlyRestarts
from certinv_gym.cli import app
from certinv_gym.evaluation import evaluate, summarize, trajectory
from certinv_gym.plots import episode_figure
from certinv_gym.wrappers import CertifyServiceLevel, ScaleForLearning, vector

SERIAL = "CertInv/Serial-v0"
BY_HAND = {
    "demand": [3, 9, 4],
    "max_demand": 10,
    "lead_times": [0, 1],
    "holding_costs": [2, 1],
    "transit_costs": [0, 0.5],
    "initial_stocks": [0, 7],
    "shortage_cost": 3,
}
RANDOM = {
    "demand": {"kind": "poisson", "mean": 5},
    "max_demand": 15,
    "lead_times": [0, 1],
    "holding_costs": [1, 0.5],
    "initial_stocks": [5, 5],
    "shortage_cost": 4,
    "backorders": True,
    "lot_size": 1,
    "event": "unmet",
    "demand_lags": 1,
    "periods": 100,
}


def test_scores_and_trajectories_have_every_stage():
    table = trajectory(lambda seen: [5, 4], BY_HAND)
    assert table["stock"].tolist() == [2, 0, 1]
    assert table["stage_2_stock"].tolist() == [2, 1, 0]
    assert table["stage_2_order"].tolist() == [4, 4, 4]
    row = evaluate(lambda seen: [5, 4], BY_HAND, None, workers=1).iloc[0]
    assert row[["cost", "holding_cost", "shortage_cost"]].tolist() == [7, 5, 2]


def test_an_order_that_is_changed_at_any_stage_counts():
    agent = EchelonBaseStock(gym.make(SERIAL, **RANDOM), [30, 9])  # starves the first stage
    table = trajectory(agent, RANDOM, 0.95, seed=1)
    first, second = (table[f"{x}order"] != table[f"{x}proposed_order"] for x in ("", "stage_2_"))
    rows = evaluate(agent, RANDOM, 0.95, seeds=2, workers=1)
    assert rows["orders_changed"][1] == (first | second).mean() > first.mean()
    assert rows["certificate_holds"].tolist() == [1, 1]


@pytest.mark.parametrize("terms", [{"service_level": 0.7}, {"fill_rate": 0.9}])
def test_tuning_inside_a_certificate_is_as_good_as_a_spread_of_levels(terms):
    env = gym.make(SERIAL, **RANDOM)
    policies = {"tuned": tuned_policy(env, "base_stock", effort=0.05, **terms)}
    policies |= {str(x): EchelonBaseStock(env, x) for x in ([2, 4], [7, 13], [10, 16], [16, 32])}
    rates = terms.get("fill_rate")
    rows = evaluate(policies, env, terms.get("service_level", ()), 20, fill_rate=rates, workers=1)
    costs = rows.groupby("policy")["cost"].mean()
    assert costs["tuned"] <= 1.02 * costs.min()


def test_a_sweep_of_chains_resumes_and_tells_levels_and_chains_apart(tmp_path):
    def run(levels, chain=RANDOM):
        agent = EchelonBaseStock(gym.make(SERIAL, **chain), levels)
        results = evaluate(agent, chain, None, 3, workers=1, store=tmp_path)
        return results, len(list(tmp_path.glob("job-*")))

    first, jobs = run([7, 13])
    again, same = run([7, 13])
    _, more = run([7, 14])
    pd.testing.assert_frame_equal(first, again)
    assert same == jobs
    assert more == jobs + 1
    assert first["optimal_cost"].notna().all()
    with pytest.raises(ValueError, match="environments"):
        run([7, 13], RANDOM | {"holding_costs": [1, 0.25]})


def test_policies_that_do_not_fit_the_chain_get_an_error():
    longer = RANDOM | {"lead_times": [0, 1, 1], "holding_costs": None, "initial_stocks": None}
    policies = {
        "single": BaseStock(gym.make("CertInv/LostSales-v0"), 9),
        "longer": EchelonBaseStock(gym.make(SERIAL, **longer | {"demand_lags": 0}), [1, 2, 3]),
        "rows": EchelonBaseStock(gym.make(SERIAL, **RANDOM | {"demand_lags": 0}), np.ones((2, 2))),
    }
    with pytest.warns(RuntimeWarning, match="failed"):
        rows = evaluate(policies, RANDOM | {"demand_lags": 0}, None, 1, workers=1)
    for error, named in zip(rows["error"], ["EchelonBase", "made for", "batch"], strict=True):
        assert named in error


def test_text_shows_every_stage_single_and_batched():
    env = gym.make(SERIAL, render_mode="ansi", **BY_HAND)
    envs = gym.make_vec(SERIAL, 2, render_mode="ansi", **BY_HAND)
    env.reset(), envs.reset()
    assert env.render().splitlines()[0].split()[-3:] == ["order_2", "stock_2", "event"]
    env.step([5, 4]), envs.step([[1, 1], [5, 4]])
    _, row, status = env.render().splitlines()
    assert row.split() == ["0", "5", "3", "2", "8", "4", "2"]
    assert status == "Period 1, stock 2, upstream 2"
    assert envs.render()[1] == env.render() != envs.render()[0]


def test_the_picture_shows_every_stage_and_keeps_its_size():
    table = trajectory(lambda seen: [5, 4], BY_HAND, horizon=None)
    *_, stock, orders, _ = episode_figure({"Chain": table}).axes
    assert [x.lines[0].get_ydata().tolist() for x in (stock, orders)] == [[2, 1, 0], [4, 4, 4]]
    env = CertifyServiceLevel(gym.make(SERIAL, render_mode="rgb_array", **RANDOM), 0.9)
    env.reset(seed=0)
    first = env.render()
    env.step([1, 1])
    assert first.shape == env.render().shape == (960, 800, 3)


@pytest.mark.filterwarnings("ignore:We recommend you to use a symmetric")
@pytest.mark.parametrize(("name", "settings"), [(SERIAL, RANDOM), ("CertInv/BeerGame-v0", {})])
def test_the_checker_of_sb3_passes(name, settings):
    env = gym.make(name, **settings)
    assert check_env(env) is check_env(ScaleForLearning(CertifyServiceLevel(env, 0.9), 20)) is None


def test_the_adapter_gives_each_environment_its_own_chain():
    envs = SB3VecEnv(gym.make_vec(SERIAL, 2, **BY_HAND | {"max_demand": [10, 20]}))
    envs.reset()
    infos = envs.step(np.array([[1.0, 2.0], [9.0, 4.0]]))[3]
    assert [info["orders"].tolist() for info in infos] == [[1, 2], [7, 4]]
    assert [system.max_demand for system in envs.get_attr("system")] == [10, 20]


@pytest.mark.parametrize(("action", "ends"), [(0, [9]), (-1, [7])])
def test_episodes_are_cut_short_only_when_they_run_away(action, ends):
    steady = RANDOM | {"demand": [5] * 9, "periods": 9}
    envs = EarlyRestarts(
        SB3VecEnv(vector.ScaleForLearning(gym.make_vec(SERIAL, 2, **steady), 10)), 7
    )
    start = envs.reset()
    steps = [envs.step(np.full((2, 2), action)) for _ in range(9)]
    assert [period for period, step in enumerate(steps, 1) if step[2].all()] == ends
    observations, _, _, (info, _) = steps[ends[0] - 1]
    assert np.array_equal(observations, start)
    assert info["TimeLimit.truncated"]
    assert info["terminal_observation"][0] == pytest.approx(info["stock"] / 5 - 1)


@pytest.mark.slow
def test_ppo_learns_a_chain_and_is_saved_and_loaded(tmp_path):
    env = gym.make(SERIAL, **RANDOM)
    agent = train_ppo(gym.make_vec(SERIAL, 128, **RANDOM), 10, steps=60_000)
    agent.model.save(tmp_path / "ppo")
    model = PPO.load(tmp_path / "ppo")
    rows = summarize(evaluate({"own": agent, "loaded": model}, env, None, 20, workers=1))
    assert rows["cost"].nunique() == 1
    assert rows["gap"].max() < 0.3
    with pytest.raises(ValueError, match="fields"):
        TrainedAgent(gym.make("CertInv/BeerGame-v0"), model)


@pytest.mark.slow
def test_ppo_trains_inside_a_certificate_with_callbacks():
    envs = vector.CertifyServiceLevel(gym.make_vec(SERIAL, 2, **RANDOM), 0.98)
    scoring = EvalCallback(Monitor(gym.make(SERIAL, **RANDOM)), None, None, 1, 128, verbose=0)
    agent = train_ppo(envs, 10, 256, callback=[ServiceLevelCallback(), scoring])
    assert agent.predict(envs.reset(seed=0)[0])[0].shape == (2, 2)
    assert np.isfinite(scoring.last_mean_reward)
    sized = train_ppo(envs, [8, 12], 64)
    assert np.all(sized.predict(envs.reset(seed=0)[0])[0].T <= [8, 12])


@pytest.mark.slow
def test_the_command_runs_a_chain(tmp_path):
    suite = tmp_path / "chain.toml"
    suite.write_text(
        'policies = ["optimal"]\nservice_levels = ["bare"]\nseeds = 2\n'
        '[environments.beer]\nid = "CertInv/BeerGame-v0"\n'
    )
    arguments = ["benchmark", str(suite), "--workers", "1", "--output", str(tmp_path / "out")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["gap"].tolist() == [0]
