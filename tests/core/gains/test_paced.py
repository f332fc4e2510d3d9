"""The paced gain and the paced intervals: what they may depend on, and what they cost."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.agents import BaseStock, ConstantOrder, MovingAverage
from certinv_gym.core.forecasting.forecast import Forecast
from certinv_gym.core.forecasting.pacing import exponential_tail
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, vector

from support import column, make, play

SERIES = np.random.default_rng(0).gamma(4, 5, 260) * (1 + 0.3 * np.sin(np.arange(260)))
RULES = [
    lambda unit: {},
    lambda unit: {"lead_time": 2, "shelf_life": 4, "waste_cost": 2, "season": 7},
    lambda unit: {"backorders": True, "lead_time": 1, "fixed_cost": 90 * unit, "shortage_cost": 3},
    lambda unit: {"lot_size": 6 * unit, "critical_level": 4 * unit, "initial_stock": 30 * unit},
]
IN_ITEMS = ("order", "stock", "cost", "cost_lower", "cost_upper")


def run(series, unit, rules):
    env = make(series * unit, 120 * unit, warmup=30, **rules(unit))
    env = CostInterval(CertifyServiceLevel(env), 5)
    return play(env, MovingAverage(env))[1]


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_a_change_of_unit_scales_orders_and_intervals_and_nothing_else(rules, unit):
    items = run(SERIES, 1, rules)
    scaled = run(SERIES, unit, rules)
    for key in IN_ITEMS:
        np.testing.assert_allclose(column(scaled, key) / unit, column(items, key), 1e-4, 1e-2)
    assert column(scaled, "critical").tolist() == column(items, "critical").tolist()
    assert scaled[-1]["certificate"] == items[-1]["certificate"]
    assert scaled[-1]["coverage_record"].misses == items[-1]["coverage_record"].misses


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("period", [0, 17, 140])
def test_future_demand_alters_no_earlier_order_or_interval(rules, period):
    altered = SERIES.copy()
    altered[30 + period :] = 119
    before = run(SERIES, 1, rules)
    after = run(altered, 1, rules)
    assert before[:period] == after[:period]
    assert before[period]["order"] == after[period]["order"]
    assert before[period + 1 :] != after[period + 1 :]


def poisson_cost(agent, level=0.95, **settings):
    settings = {"demand": {"kind": "poisson", "mean": 20}, "max_demand": 49, **settings}
    envs = gym.make_vec("CertInv/Inventory-v0", 200, lot_size=1, **settings)
    envs = envs if level is None else vector.CertifyServiceLevel(envs, level)
    return run_episode(envs, agent(envs), seed=77).mean("cost").mean()


def test_the_cost_is_near_the_exact_limit():
    limit = 8.61
    assert limit < poisson_cost(lambda envs: BaseStock(envs, 20)) < 1.1 * limit
    assert poisson_cost(lambda envs: ConstantOrder(envs, 0)) < 1.2 * limit
    assert poisson_cost(lambda envs: BaseStock(envs, 20), max_demand=490) < 1.3 * limit


def test_an_agent_with_room_to_spare_is_left_nearly_alone():
    def agent(envs):
        return BaseStock(envs, 32)

    assert poisson_cost(agent) < 1.02 * poisson_cost(agent, None)


def test_with_nothing_promised_nothing_is_ordered():
    assert poisson_cost(lambda envs: ConstantOrder(envs, 0), level=0.0) == 0


def test_with_a_fixed_cost_it_orders_in_batches():
    env = CertifyServiceLevel(make({"kind": "poisson", "mean": 10}, 90, fixed_cost=200))
    orders = column(play(env, 0)[1], "order")
    assert np.mean(orders > 0) < 0.2  # the economic lot lasts six periods


@pytest.mark.parametrize("level", [0, 7])
def test_constant_demand_needs_next_to_no_stock_and_gets_tight_intervals(level):
    env = CostInterval(CertifyServiceLevel(make([level] * 2000, 7.5)), 5)
    infos = play(env, 0)[1][1000:]
    assert column(infos, "stock").max() < 0.05
    assert np.median(column(infos, "cost_upper")) < 1


def forecast_errors(values, hints=None, seasons=()):
    forecast = Forecast(FLOATS, 1, seasons)
    errors = []
    for period, value in enumerate(values):
        hint = () if hints is None else (hints[period], 1.0)
        predicted, _, working = forecast.predict(*hint)
        errors.append(value - predicted)
        forecast.observe(value, working)
    return np.std(errors[200:])


def test_the_forecast_finds_whichever_candidate_is_good():
    rng = np.random.default_rng(1)
    noise, shocks = rng.normal(size=(2, 2000))
    assert forecast_errors(50 + noise, hints=9 * shocks) < 1.03  # and ignores a useless hint
    assert forecast_errors(500 + np.cumsum(noise)) < 1.05
    assert forecast_errors(50 + 9 * shocks + noise, hints=80 + 9 * shocks) < 1.1
    assert forecast_errors(50 + 9 * (np.arange(2000) % 7) + noise, seasons=[7]) < 1.15


def test_the_tail_fit_recovers_an_exponential_tail():
    errors = np.maximum(np.random.default_rng(2).exponential(3, 200_000) - 3, 0)
    fit = exponential_tail(FLOATS, errors.sum(), (errors**2).sum(), len(errors), 0.0, 0.0, 0.05)
    assert fit == pytest.approx((3, np.exp(-1)), rel=0.02)


def test_one_outlier_does_not_make_it_spend_the_budget():
    series = np.random.default_rng(3).normal(100, 1, 600)
    series[30] = 1000
    infos = play(CertifyServiceLevel(make(series, 1000)), 0)[1]
    assert column(infos, "stock")[100:].mean() < 50  # the guard alone would hold 900


def test_a_first_wave_does_not_use_up_the_budget():
    series = 0.5 + 150 / np.cosh((np.arange(500) - 150) / 10) ** 2
    env = CertifyServiceLevel(make(np.random.default_rng(0).poisson(series), 250, lead_time=2))
    assert play(env, 0)[1][200]["events"] <= 20  # of 25


def test_a_scarce_event_is_not_risked_before_any_demand_is_known():
    assert play(CertifyServiceLevel(make([5] * 20, lot_size=1)), 0)[1][0]["order"] == 11
