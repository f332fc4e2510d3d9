"""The paced gain at long lead times, after waves, under feedback and with a small budget."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import wrappers
from certinv_gym.agents import BaseStock, EmpiricalQuantile, MovingAverage
from certinv_gym.core.forecasting.spread import Spread
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import vector

INVENTORY = "CertInv/Inventory-v0"
DAY = np.arange(600)
WAVE = 4 + 800 * np.exp(-0.5 * ((DAY - 180) / 25) ** 2)


def run(env_id, size, agent, gain="paced", **settings):
    envs = vector.CertifyServiceLevel(gym.make_vec(env_id, size, **settings), gain=gain)
    return run_episode(envs, agent(envs), seed=3)


@pytest.mark.parametrize(
    ("backorders", "lead_time", "best"), [(False, 14, 36.4), (True, 10, 43.0), (True, 14, 59.0)]
)
def test_a_long_lead_time_costs_little_more_than_the_best_level(backorders, lead_time, best):
    stock = run(
        INVENTORY,
        300,
        lambda envs: BaseStock(envs, 20 * (lead_time + 1)),
        demand={"kind": "poisson", "mean": 20},
        max_demand=49,
        lot_size=1,
        event="unmet",
        periods=365,
        warmup=60,
        lead_time=lead_time,
        backorders=backorders,
        initial_stock=29 * lead_time + 20,
        initial_pipeline=[20] * lead_time,
    ).trajectory["stock"]
    assert np.maximum(stock[90:], 0).mean() < 1.1 * best


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_power_of_the_level_is_recovered(power):
    rng = np.random.default_rng(0)
    spread = Spread(FLOATS)
    level = 1.0
    for following in np.exp(rng.uniform(-3, 3, 500)):
        spread.growth(following, level**power * rng.normal(), True)
        level = following
    assert -np.log(spread.growth(level / np.e, level**power, True)) == pytest.approx(power, abs=0.1)


def test_the_safety_stock_falls_after_a_wave():
    rng = np.random.default_rng(0)
    series = rng.poisson(WAVE * rng.gamma(40, 1 / 40, (40, 600)))
    stock = run(INVENTORY, 40, MovingAverage, demand=series, max_demand=2000, warmup=60)
    assert stock.trajectory["stock"][260:360].mean() < 30  # errors at the peak were about 180


def test_a_restart_after_a_long_pause_is_not_blown_up():
    mean = np.tile(np.repeat([50, 0], [100, 265]), 4)
    series = np.random.default_rng(0).poisson(mean, (10, len(mean)))
    stock = run(INVENTORY, 10, MovingAverage, demand=series, max_demand=110, warmup=60)
    assert stock.mean("stock").mean() < 60


def test_demand_that_follows_the_stock_does_not_fill_the_shelves():
    assert run("CertInv/Feedback-v0", 50, EmpiricalQuantile).mean("cost").mean() < 21


def test_early_holidays_leave_most_of_a_small_budget():
    holidays = np.interp(np.arange(143) % 52, [41, 42, 43, 46, 47], [0, 0.3, 0.05, 0.5, 0])
    series = np.random.default_rng(0).normal(1000 * (1 + holidays), 50, (100, 143))
    rules = {"lead_time": 1, "initial_stock": 2000, "event": "unmet", "warmup": 35}
    events = run(INVENTORY, 100, MovingAverage, demand=series, max_demand=3300, **rules)
    assert np.mean(events.trajectory["events"][20] >= 4) < 0.1  # of 5, and then the guard orders


@pytest.mark.parametrize("rules", [{}, {"lead_time": 2, "backorders": True}, {"periods": 150}])
def test_a_calm_series_and_a_wave_in_one_batch_run_as_they_do_alone(rules):
    series = np.random.default_rng(1).poisson([WAVE, np.full(600, 30), WAVE[::-1]])
    settings = {"max_demand": 1000, "warmup": 60, **rules}
    together = run(INVENTORY, 3, MovingAverage, demand=series, **settings).trajectory["order"]
    for index, own in enumerate(series):
        env = wrappers.CertifyServiceLevel(gym.make(INVENTORY, demand=own, **settings))
        alone = run_episode(env, MovingAverage(env), seed=3).trajectory["order"]
        np.testing.assert_allclose(together[:, index], alone.ravel(), 1e-6, 1e-6)


def test_feedback_in_a_batch_runs_as_it_does_alone():
    together = run("CertInv/Feedback-v0", 4, MovingAverage).trajectory["order"]
    for index in range(4):
        env = wrappers.CertifyServiceLevel(gym.make("CertInv/Feedback-v0"))
        alone = run_episode(env, MovingAverage(env), seed=3 + index).trajectory["order"]
        np.testing.assert_allclose(together[:, index], alone.ravel(), 1e-4, 1e-4)
