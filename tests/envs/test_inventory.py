import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import Adversary, agent_styles, column, hostile_agent, make, play, seeded, systems


def table(env, orders, *keys):
    infos = play(env, orders)[1]
    return [column(infos, key).tolist() for key in keys]


def test_the_papers_dynamics_by_hand():
    stock, unmet, critical = table(make(), [5, 5, 4, 2, 6], "stock", "unmet", "critical")
    assert stock == [2, 0, 0, 2, 1]
    assert unmet == [0, 2, 0, 0, 0]
    assert critical == [False, True, True, False, False]


def test_the_other_events():
    assert table(make(event="unmet"), [5, 5, 4, 2, 6], "critical") == [[0, 1, 0, 0, 0]]
    assert table(make(critical_level=1), [5, 5, 4, 2, 6], "critical") == [[0, 1, 1, 0, 1]]


def test_every_cost_by_hand():
    rates = {"holding_cost": 1, "unit_cost": 10, "fixed_cost": 100, "shortage_cost": 1000}
    assert table(make([3, 9], **rates), [5, 0], "cost") == [[152, 7000]]
    assert table(make([3, 9], holding_on="opening", **rates), [5, 0], "cost") == [[150, 7002]]


def test_a_users_cost_function_sees_the_period_and_a_failure_changes_nothing():
    broken = [True]

    def cost(period):
        return math.nan if broken[0] else period.cost + 100 * period.critical + period.order**2

    env = make(cost_function=cost)
    env.reset()
    with pytest.raises(ValueError, match="cost_function must be a finite"):
        env.step([5])
    broken[0] = False
    assert [env.step([5])[1] for _ in range(2)] == [-27, -125]


def test_lead_time_and_an_initial_pipeline():
    env = make([1, 1, 1, 1], lead_time=2, initial_pipeline=[3, 0], demand_lags=1)
    assert env.unwrapped.observation_names == ("stock", "pipeline_1", "pipeline_2", "demand_lag_1")
    assert env.reset()[0].tolist() == [0, 3, 0, 0]
    assert env.step([7])[0].tolist() == [2, 0, 7, 1]
    assert table(env, [7, 0, 0, 0], "stock", "position") == [[2, 1, 7, 6], [9, 8, 7, 6]]


def test_backorders_from_a_negative_start():
    env = make([3, 0, 2], backorders=True, initial_stock=-4, shortage_cost=5, event="unmet")
    stock, unmet, cost, critical = table(env, [5, 0, 6], "stock", "unmet", "cost", "critical")
    assert stock == [-2, -2, 2]
    assert unmet == [2, 0, 0]
    assert cost == [10, 10, 2]
    assert critical == [True, True, False]  # demand that still waits counts


@pytest.mark.parametrize(("issue", "waste"), [("fifo", [0, 1, 5]), ("lifo", [0, 4, 2])])
def test_shelf_life(issue, waste):
    env = make([1, 3, 0], shelf_life=2, issue=issue, waste_cost=10, holding_cost=0)
    assert table(env, [5, 5, 0], "waste", "cost") == [waste, [10 * w for w in waste]]


def test_the_event_is_checked_before_expiry_and_stock_is_observed_by_age():
    assert table(make([1], shelf_life=1), [5], "stock", "critical") == [[0], [False]]
    env = make([1, 1], shelf_life=3, initial_stock=4, demand_lags=0)
    assert env.reset()[0].tolist() == [4, 4, 0, 0]
    env.step([0])
    assert env.step([5])[0].tolist() == [7, 0, 5, 2]


def test_orders_are_clipped_and_rounded_to_lots():
    env = make(lot_size=6, max_order=20)
    assert table(env, [2.9, 3.1, -5, 14, 1e9], "order") == [[0, 6, 0, 12, 24]]


@pytest.mark.parametrize(
    ("rules", "cap"),
    [
        ({"lot_size": 1}, 11),
        ({"lot_size": 1, "critical_level": 4}, 15),
        ({"lot_size": 1, "backorders": True, "lead_time": 2}, 31),
        ({"lot_size": 1, "backorders": True}, 21),
        ({"lot_size": 0.1, "max_order": 0.3}, 0.3),
        ({}, 10.00002),
    ],
)
def test_the_cap(rules, cap):
    assert make(**rules).action_space.high[0] == pytest.approx(cap, rel=2e-7)


@seeded(400)
@given(systems(), agent_styles, st.integers(0, 99))
def test_units_and_costs_balance_in_every_period(rules, agent, seed):
    env = make(Adversary(rules, "uniform"), periods=40, **rules)
    first, infos = play(env, hostile_agent(agent, rules["max_demand"], seed), seed)
    order, demand, stock, unmet, waste = (
        column(infos, key) for key in ("order", "demand", "stock", "unmet", "waste")
    )
    opening = np.append(first["stock"], stock[:-1])
    supply = np.append(rules.get("initial_pipeline", [0] * rules["lead_time"]), order)
    lost = 0 if rules["backorders"] else unmet
    close = {"atol": 1e-11 * (supply.sum() + 50 * rules["max_demand"]), "rtol": 0}
    np.testing.assert_allclose(stock, opening + supply[:40] - demand + lost - waste, **close)
    on_order = [supply[t + 1 : t + 1 + rules["lead_time"]].sum() for t in range(40)]
    np.testing.assert_allclose(column(infos, "position"), stock + on_order, **close)
    np.testing.assert_allclose(unmet, np.clip(demand - opening - supply[:40], 0, demand), **close)
    assert np.all(order <= env.action_space.high[0].item())

    held = np.maximum(stock if rules["holding_on"] == "closing" else opening, 0)
    short = np.maximum(-stock, 0) if rules["backorders"] else unmet
    cost = held + rules["shortage_cost"] * short + rules.get("waste_cost", 0) * waste
    cost += rules["unit_cost"] * order
    cost += np.where(order > 0, rules["fixed_cost"], 0)
    np.testing.assert_allclose(column(infos, "cost"), cost, rtol=1e-12)


def test_warm_up_comes_first_and_records_the_stock_of_footnote_1():
    env = make([3, 1, 5, 2, 7, 8], warmup=4, demand_lags=2, season=4)
    observation, info = env.reset()
    assert info["demand_history"].tolist() == [3, 1, 5, 2]
    assert info["stock_history"].tolist() == [0, 0, 2, 0]
    assert observation.tolist() == pytest.approx([0, 2, 5, 0, 1])
    assert env.step([0])[0].tolist() == pytest.approx([0, 7, 2, 1, 0])
    assert env.step([0])[2:4] == (False, True)


def test_a_bad_step_changes_nothing():
    env = make({"kind": "poisson", "mean": 4}, periods=3)
    with pytest.raises(gym.error.ResetNeeded, match="No episode"):
        env.step([1])
    expected = play(env, 5)[1]
    with pytest.raises(RuntimeError, match="ended after 3"):
        env.step([1])
    env.reset(seed=0)
    for info in expected:
        with pytest.raises(ValueError, match="finite number, got nan"):
            env.step(np.array([np.nan], np.float32))
        assert env.step([5])[4] == info


def test_the_observation_space_does_not_depend_on_the_series():
    assert make([1] * 9).observation_space == make([700] * 99, 1000).observation_space


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"leadtime": 2}, "Did you mean 'lead_time'"),
        ({"demand": [1, -2]}, r"demand\[1\] is -2"),
        ({"demand": [1, math.nan]}, r"demand\[1\] is nan"),
        ({"demand": []}, "no demand"),
        ({"demand": ["a"]}, "sequence of numbers"),
        ({"demand": None}, "a dict like"),
        ({"demand": 5}, "a dict like"),
        ({"demand": [[1, 2], [3, 4]]}, r"make_vec\(num_envs=2\)"),
        ({"demand": {"kind": "poison"}}, "'poisson'"),
        ({"demand": {"kind": "poisson"}}, "needs 'mean'"),
        ({"demand": {"kind": "poisson", "mean": 1, "men": 2}}, "Did you mean 'mean'"),
        ({"max_demand": None}, "max_demand is required"),
        ({"max_demand": 0}, "above 0"),
        ({"max_demand": math.inf}, "finite"),
        ({"max_demand": [1, 2]}, "one number"),
        ({"periods": 6}, "too few"),
        ({"periods": 0}, "at least 1"),
        ({"warmup": 5}, "too few"),
        ({"lead_time": 1.5}, "whole number"),
        ({"lead_time": 2, "initial_pipeline": [1]}, "one order for each period"),
        ({"initial_stock": -1}, "backorders=True"),
        ({"backorders": "false"}, "True or False"),
        ({"backorders": True, "shelf_life": 2}, "not supported"),
        ({"event": "unmet", "critical_level": 2}, "no effect"),
        ({"event": "stockout"}, "'critical', 'unmet'"),
        ({"holding_cost": -1}, "at least 0"),
        ({"cost_function": 3}, "must be a function"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**settings)
