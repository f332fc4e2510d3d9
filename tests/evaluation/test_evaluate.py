from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from certinv_gym.agents import BaseStock, ConstantOrder, optimal_policy
from certinv_gym.evaluation import evaluate, summarize, trajectory
from certinv_gym.wrappers import CertifyServiceLevel, ObserveBudget

from support import column, play

SMALL = {"id": "CertInv/LostSales-v0", "lead_time": 1, "periods": 60}
run = partial(evaluate, workers=1)


def small():
    return gym.make("CertInv/LostSales-v0", lead_time=1, periods=60)


def up_to_12(observation):
    return 12 - observation[0] - observation[1]


class WithPredict:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert (state is None) == episode_start[0]
        return [up_to_12(observation)], "memory"


def test_a_row_by_hand():
    rules = {"unit_cost": 2, "fixed_cost": 10, "shortage_cost": 7, "waste_cost": 3, "shelf_life": 2}
    env = {"demand": [1, 2, 12, 4], "max_demand": 12, **rules}
    (row,) = run(lambda seen: 5, env, None, horizon=None).to_dict("records")
    # Closing stock is 4, 5, 0, 1. Two items expire in period 1; two are short in period 2.
    parts = {"holding": 2.5, "unit": 10, "fixed": 10, "shortage": 3.5, "waste": 1.5}
    assert {name: row[f"{name}_cost"] for name in parts} == parts
    assert row["cost"] == 27.5
    assert row["service_level"] == 0.75
    assert row["waste"] == 0.5
    assert row["fill_rate"] == pytest.approx(17 / 19)
    assert row["orders_changed"] == 0
    assert np.isnan([row["coverage"], row["optimal_cost"], row["promised_level"]]).all()


def test_every_kind_of_policy_meets_the_demand_of_the_plain_loop():
    policies = {
        "function": up_to_12,
        "agent": BaseStock(small(), 12),
        "partial": partial(BaseStock, level=12),
        "object": WithPredict(),
        "class": WithPredict,
    }
    results = run(policies, small(), [None, 0.9], seeds=[3, 8, 5])
    for level, rows in results.groupby("promised_level", dropna=False):
        env = small() if np.isnan(level) else CertifyServiceLevel(small(), level)
        expected = [column(play(env, up_to_12, seed)[1], "cost").mean() for seed in (3, 8, 5)]
        assert rows["cost"].tolist() == pytest.approx(expected * len(policies))
    assert (results["coverage"] >= 0.95).all()
    assert (results.dropna(subset="promised_level")["certificate_holds"] == 1).all()


def test_the_optimum_is_run_on_the_same_seeds_whether_or_not_it_is_asked_for():
    alone = run(up_to_12, SMALL, seeds=4)
    both = run([up_to_12, "optimal"], SMALL, seeds=4)
    optimal = both[both["policy"] == "optimal"]
    assert alone["optimal_cost"].tolist() == optimal["cost"].tolist()
    assert (optimal["orders_changed"] == 0).all()
    expected = column(play(small(), optimal_policy(small(), 0.95), 3)[1], "cost").mean()
    assert alone["optimal_cost"].iloc[-1] == pytest.approx(expected)


def test_models_run_as_they_are_with_or_without_the_budget_in_view(tmp_path):
    plain = PPO("MlpPolicy", small(), seed=0)
    plain.set_logger(configure(str(tmp_path), ["csv"]))  # an open file, as after training
    watching = PPO("MlpPolicy", ObserveBudget(CertifyServiceLevel(small())), seed=0)
    with pytest.warns(RuntimeWarning, match="observes the budget"):
        results = run({"plain": plain, "watching": watching}, SMALL, seeds=2)
    assert results["cost"].notna().tolist() == [True] * 4 + [False] * 2 + [True] * 2


def test_a_policy_that_raises_loses_nobody_elses_results():
    def broken(observation):
        if observation[-1] > 8:
            raise KeyError("too much")
        return 3

    policies = {"broken": broken, "nan": lambda seen: np.nan, "fine": up_to_12}
    with pytest.warns(RuntimeWarning, match="Policy '(broken|nan)' failed"):
        summary = summarize(run(policies, SMALL, None, seeds=5))
    assert summary["episodes"].tolist() == [0, 0, 5]
    assert summary["error"][0] == "KeyError: 'too much'"
    assert summary["difference"][2] == 0


def test_the_summary_equals_scipys_statistics():
    policies = {"twelve": up_to_12, "four": partial(ConstantOrder, quantity=4)}
    results = run(policies, SMALL, [None, 0.8], seeds=12)
    summary = summarize(results, "twelve", confidence=0.9).set_index(["policy", "promised_level"])
    twelve, twelve_certified, four, four_certified = results["cost"].to_numpy().reshape(4, 12)

    def assert_interval(row, name, a, b, unit=1.0):
        low, high = np.array(stats.ttest_rel(a, b).confidence_interval(0.9)) / unit
        assert row[name] == pytest.approx((low + high) / 2)
        assert row[f"{name}_ci"] == pytest.approx((high - low) / 2)

    bare = summary.iloc[2]
    certified = summary.iloc[3]
    optimum = results["optimal_cost"].to_numpy()[:12]
    assert_interval(bare, "cost", four, 0 * four)
    assert_interval(bare, "difference", four, twelve)
    assert_interval(bare, "gap", four, optimum, optimum.mean())
    assert_interval(certified, "difference", four_certified, twelve_certified)
    assert_interval(certified, "price", four_certified, four)
    assert bare["missed"] == np.mean(results["service_level"][24:36] < 0.8) > 0
    assert certified["missed"] == 0


def test_a_replayed_series_is_one_episode_and_has_no_confidence_interval():
    summary = summarize(run(["moving_average"], "CertInv/Restaurant-v0", 0.95, seeds=9))
    assert summary["episodes"][0] == 1
    assert np.isnan(summary["cost_ci"][0])


def test_a_trajectory_lines_each_interval_up_with_its_window():
    table = trajectory(up_to_12, SMALL, 0.9, seed=2, horizon=4)
    row = run(up_to_12, SMALL, 0.9, seeds=[2], horizon=4).iloc[0]
    windows = table["cost"].rolling(4).sum().shift(-3)
    pd.testing.assert_series_equal(table["window_cost"], windows, check_names=False)
    covered = table["window_cost"].between(table["cost_lower"], table["cost_upper"])[:57]
    assert table["cost"].mean() == pytest.approx(row["cost"])
    assert covered.mean() == pytest.approx(row["coverage"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "best"}, "'optimal'"),
        ({"policies": [3]}, "function of the observation"),
        ({"policies": [lambda x: 1, lambda x: 2]}, "Pass a dict to name them"),
        ({"environments": "CertInv/Nothing-v0"}, "no environment"),
        ({"environments": "CartPole-v1"}, "must be a CertInv id"),
        ({"environments": CertifyServiceLevel(small())}, "without wrappers"),
        ({"environments": {**SMALL, "leadtime": 1}}, "Did you mean"),
        ({"service_levels": [95]}, r"pass 0\.95"),
        ({"seeds": [1, 1]}, "different whole numbers"),
        ({"seeds": [2**31]}, "tuning uses the rest"),
        ({"workers": 0}, "at least 1"),
        ({"gain": "fast"}, "'paced'"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(**{"policies": up_to_12, "environments": SMALL, **arguments})


class Counting:
    period = 0

    def predict(self, observation):
        self.period += 1
        return 5 if self.period <= 60 else 0


class Resetting(Counting):
    def reset(self, info):
        self.period = 0


def test_a_policy_with_state_starts_each_episode_afresh():
    policies = {"copied": Counting(), "class": Counting, "reset": Resetting()}
    policies["method"] = ConstantOrder(small(), 5).predict
    expected = run(lambda seen: 5, SMALL, None, seeds=3)["cost"].tolist()
    assert run(policies, SMALL, None, seeds=3)["cost"].tolist() == expected * 4


def test_an_agent_from_another_environment_gets_this_ones_cap():
    large = {**SMALL, "demand": {"kind": "poisson", "mean": 50}}
    policies = {"instance": BaseStock(small(), 110), "partial": partial(BaseStock, level=110)}
    first, second = run(policies, large, None, seeds=1)["cost"]
    assert first == second


def test_tuning_uses_the_gain_of_the_evaluation():
    policies = {"tuned": "base_stock", "17": partial(BaseStock, level=17)}
    summary = summarize(run(policies, {**SMALL, "periods": 100}, 0.95, seeds=200, gain="none"))
    assert summary["cost"][0] < 1.02 * summary["cost"][1]


@pytest.mark.parametrize(
    "options", [{}, {"keep_default_na": False}, {"dtype_backend": "numpy_nullable"}]
)
@pytest.mark.filterwarnings("error")
def test_a_table_that_was_read_back_from_csv_has_the_same_summary(options, tmp_path):
    environment = {"demand": [1, 2, 3] * 10, "max_demand": 3}
    results = evaluate(["never_orders", "always_safe"], environment, [None, 0.8], workers=1)
    results.to_csv(tmp_path / "results.csv", index=False)
    read_back = pd.read_csv(tmp_path / "results.csv", **options)
    pd.testing.assert_frame_equal(summarize(read_back), summarize(results))
