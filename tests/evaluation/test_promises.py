"""Windows and fill rates in the tables, recounted from the periods."""

from fractions import Fraction

import gymnasium as gym
import pandas as pd
import pytest
from stable_baselines3 import PPO

from certinv_gym import wrappers
from certinv_gym.agents import tuned_policy
from certinv_gym.agents.sb3 import ServiceLevelCallback
from certinv_gym.evaluation import evaluate, policies, summarize, trajectory

SHOP = {"id": "CertInv/LostSales-v0", "lead_time": 1, "periods": 60}
TERMS = {"window": 10, "fill_rate": [0.8, 0.9], "min_total_demand": 40}


def thrifty(seen):
    return max(13 - seen[:2].sum(), 0)


def run(policy=thrifty, levels=(None, 0.8), seeds=6, **keywords):
    return evaluate({"mine": policy}, SHOP, levels, seeds, horizon=None, workers=1, **keywords)


def given(value):
    return None if pd.isna(value) else value


def test_every_row_is_measured_and_judged_as_a_recount_says():
    results = run(**TERMS)
    short = {}
    for row in results.itertuples():
        level = given(row.promised_level)
        rate = given(row.promised_fill_rate)
        own = {"window": level and 10, "fill_rate": rate, "min_total_demand": 40 if rate else 0}
        periods = trajectory(thrifty, SHOP, level, row.seed, horizon=None, **own)
        events, unmet, demand = (periods[x].tolist() for x in ("critical", "unmet", "demand"))
        worst = max(sum(events[first : first + 10]) for first in range(60))
        lowest = min(
            1 - Fraction(sum(unmet[1:end])) / Fraction(max(sum(demand[1:end]), 40))
            for end in range(2, 61)
        )
        assert row.worst_window == worst
        assert row.cost == periods["cost"].mean()
        assert row.lowest_fill_rate == pytest.approx(float(lowest))
        short.setdefault((level, rate), []).append((worst > 2, lowest < Fraction(str(rate or 0.9))))

    assert list(short) == [(None, None), (0.8, None), (None, 0.8), (None, 0.9)]
    bare = pd.DataFrame(short[None, None])
    summary = summarize(results)
    assert bare.any().all()
    assert summary["missed"].tolist() == [bare[0].mean(), 0, 0, 0]
    assert summarize(results, fill_rate=0.9)["missed"][0] == bare[1].mean()
    either = summarize(results, service_level=0.8, fill_rate=0.9)["missed"][0]
    assert either == bare.any(axis=1).mean()
    assert summary["certificate_holds"][1:].tolist() == [1, 1, 1]
    assert summary["price"][1:].tolist() == pytest.approx(summary["cost"][1:] - summary["cost"][0])
    assert summary["gap"].notna().tolist() == [True, False, False, False]


def test_a_passed_bound_voids_a_fill_rate_and_is_missed():
    shop = {"demand": [3, 3, 3, 90, 3], "max_demand": 5}
    summary = summarize(evaluate(lambda _: 0, shop, [], fill_rate=0.9, workers=1))
    assert summary[["certificate_holds", "missed"]].to_numpy().tolist() == [[0, 1]]


def test_the_optimum_is_no_yardstick_for_them():
    with pytest.warns(RuntimeWarning, match="models neither"):
        results = run("optimal", seeds=1, window=10, fill_rate=0.9)
    assert results["optimal_cost"].notna().tolist() == [True, False, False]
    assert results["error"].str.startswith("Unsolvable").tolist() == [False, True, True]


def test_joined_tables_keep_their_windows_apart():
    narrow = run(seeds=2, window=10)
    wide = run(seeds=2, window=20)
    joined = pd.concat([narrow, wide, run(seeds=2)])
    assert summarize(joined)["episodes"].tolist() == [2] * 6
    pd.testing.assert_frame_equal(summarize(joined, window=20), summarize(wide))
    with pytest.raises(ValueError, match="No row was evaluated with window=5"):
        summarize(joined, window=5)
    with pytest.raises(ValueError, match="Pass fill_rate to evaluate"):
        summarize(joined, fill_rate=0.9)


def test_a_store_resumes_its_own_promises_and_refuses_others(tmp_path):
    first = run(seeds=2, store=tmp_path, **TERMS)
    jobs = []
    again = run(seeds=2, store=tmp_path, progress=lambda *x: jobs.append(x), **TERMS)
    pd.testing.assert_frame_equal(first, again)
    assert jobs == []
    for other in ({}, TERMS | {"window": 20}, TERMS | {"min_total_demand": 0}):
        with pytest.raises(ValueError, match="other settings"):
            run(seeds=2, store=tmp_path, **other)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"levels": None, "window": 10}, "needs a service level"),
        ({"window": 0}, "window must"),
        ({"fill_rate": 98}, "pass 0.98"),
        ({"min_total_demand": 5}, "Give fill_rate"),
    ],
)
def test_terms_that_mean_nothing_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        run(**keywords)


@pytest.mark.parametrize("terms", [{"service_level": 1, "window": 5}, {"fill_rate": 1}])
def test_tuning_happens_inside_the_promise(terms):
    """Bare, ordering nothing is free. Where nothing may go unmet, few large orders are best."""
    shop = {"demand": {"kind": "poisson", "mean": 2}, "max_demand": 12, "fixed_cost": 50}
    shop["max_order"] = 100
    env = gym.make("CertInv/Inventory-v0", **shop, lot_size=1, periods=40)
    bare, inside = (tuned_policy(env, "reorder_point", effort=0.01, **x) for x in ({}, terms))
    costs = [
        trajectory(x, {**shop, "lot_size": 1, "periods": 400}, **terms)["cost"].mean()
        for x in (bare, inside)
    ]
    assert costs[1] < 0.8 * costs[0]


@pytest.mark.slow
def test_ppo_trains_on_the_fields_of_each_promise(monkeypatch):
    monkeypatch.setattr(policies, "PPO_STEPS", 1)
    results = run("ppo", 0.8, 2, window=10, fill_rate=0.9)
    assert results["certificate_holds"].tolist() == [1] * 4


@pytest.mark.parametrize(
    ("wrap", "fits"),
    [
        (lambda env: wrappers.CertifyServiceLevel(env, 0.8, window=10), [False, True, False]),
        (lambda env: wrappers.CertifyFillRate(env, 0.9), [False, False, True]),
        (lambda env: wrappers.CertifyServiceLevel(env, 0.8), [False] * 3),
    ],
)
def test_a_model_runs_where_its_fields_are(wrap, fits):
    env = wrappers.ObserveBudget(wrap(gym.make(**SHOP)))
    model = PPO("MlpPolicy", wrappers.ScaleForLearning(env, 10), seed=0)
    with pytest.warns(RuntimeWarning, match="observes the budget"):
        results = run(model, seeds=1, window=10, fill_rate=0.9)
    assert (results["error"] == "").tolist() == fits


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize(("last", "held"), [(4, 1), (40, 0)])
def test_the_callback_logs_the_fill_rate_and_its_certificates(last, held):
    unmet = []
    env = gym.make("CertInv/Inventory-v0", demand=[4, 4, 4, last], max_demand=5, lead_time=1)
    env = wrappers.CertifyFillRate(env, 0.9)
    model = PPO("MlpPolicy", env, n_steps=4, batch_size=4, seed=0)
    callback = ServiceLevelCallback()
    step = env.step
    env.step = lambda action: (result := step(action), unmet.append(result[4]["unmet"]))[0]
    model.learn(4, callback, log_interval=None)
    logged = model.logger.name_to_value
    assert sum(unmet) >= 4
    assert logged["inventory/fill_rate"] == pytest.approx(1 - sum(unmet) / (12 + last))
    assert logged["inventory/certificates_held"] == held
