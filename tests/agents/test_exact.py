"""The exact solvers against published figures, brute force and simulation."""

import itertools
import math
import tracemalloc
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from certinv_gym.agents import (
    BaseStock,
    ReorderPoint,
    exponential_levels,
    newsvendor_level,
    optimal_policy,
    tuned_policy,
)
from certinv_gym.experiments import testbeds
from certinv_gym.wrappers import vector

from long_run import long_run_cost
from support import column, make, play, reference

LOST_SALES = "CertInv/LostSales-v0"
SHORT = [row for row in reference("zipkin.csv") if int(row["lead_time"]) <= 2]


def poisson(mean, max_demand=None, **settings):
    return {"demand": {"kind": "poisson", "mean": mean}, "max_demand": max_demand, **settings}


@pytest.mark.parametrize("row", SHORT, ids=lambda row: "-".join([*row.values()][:3]))
def test_zipkins_optima_and_base_stock_costs(row):
    env = gym.make(
        LOST_SALES,
        demand={"kind": row["demand"], "mean": 5},
        max_demand=100,
        shortage_cost=float(row["shortage_cost"]),
        lead_time=int(row["lead_time"]),
    )
    optimum = optimal_policy(env).expected_cost
    assert optimum == pytest.approx(float(row["published_optimal"]), abs=0.015)
    assert optimum == pytest.approx(float(row["computed_optimal"]), abs=1e-4)
    base_stock = long_run_cost(env, BaseStock(env, int(row["base_stock_level"])))
    assert base_stock == pytest.approx(float(row["published_base_stock"]), abs=0.015)
    capped = BaseStock(env, int(row["capped_level"]), int(row["capped_cap"]))
    assert long_run_cost(env, capped) == pytest.approx(float(row["computed_capped"]), abs=2e-4)


@pytest.mark.parametrize(
    "row", reference("perishable.csv"), ids=lambda r: "-".join([*r.values()][:4])
)
def test_de_moors_perishables(row):
    """Theirs is the optimum under discounting, so it can cost a little more in the long run."""
    case = int(row["shelf_life"]), int(row["lead_time"]), float(row["waste_cost"]), row["issue"]
    cost = optimal_policy(gym.make(**testbeds.perishable(*case))).expected_cost
    assert -1e-4 < float(row["computed_cost"]) - cost < (1e-3 if case[0] < 4 else 0.011)


@pytest.mark.parametrize(
    "rules",
    [
        {"shelf_life": 1, "lead_time": 0},
        {"shelf_life": 1, "lead_time": 2, "unit_cost": 1},
        {"shelf_life": 3, "lead_time": 0, "fixed_cost": 9, "initial_stock": 3},
        {"shelf_life": 2, "lead_time": 1, "lot_size": 4, "issue": "lifo", "holding_on": "opening"},
        {"shelf_life": 3, "lead_time": 1, "fixed_cost": 5, "holding_cost": 0, "initial_stock": 3},
    ],
)
def test_the_perishable_optimum_costs_what_it_says_and_beats_the_tuned_rule(rules, monkeypatch):
    envs = gym.make_vec(LOST_SALES, 400, **poisson(3), **rules, waste_cost=2)
    best = optimal_policy(envs)
    rival = tuned_policy(envs, "reorder_point", effort=0.1)
    own, other = (column(play(envs, x)[1], "cost")[20:].mean() for x in (best, rival))
    assert own == pytest.approx(best.expected_cost, rel=0.01)
    assert own <= 1.002 * other
    monkeypatch.setattr("certinv_gym.agents.exact.problem.Problem.quantile", lambda *_: 20)
    assert optimal_policy(envs).expected_cost == pytest.approx(best.expected_cost)  # no bound binds


@pytest.mark.parametrize("row", reference("s_S.csv"), ids=lambda row: row["poisson_mean"])
def test_zheng_and_federgruens_policies(row):
    mean = float(row["poisson_mean"])
    agent = optimal_policy(make(**poisson(mean, backorders=True, fixed_cost=64, shortage_cost=9)))
    assert agent.expected_cost == pytest.approx(float(row["published_cost"]), abs=1e-3)
    assert agent.level == int(row["S"])
    if mean < 63:  # from there on many s tie
        assert agent.reorder_point == int(row["s"])


@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time": 0},
        {"lead_time": 3, "unit_cost": 1.5, "holding_on": "opening"},
        {"lead_time": 1, "fixed_cost": 20, "shortage_cost": 9},
        {"lead_time": 2, "lot_size": 4},
        {"lead_time": 1, "max_order": 5, "shortage_cost": 39},
        {"lead_time": 2, "backorders": True, "fixed_cost": 30, "unit_cost": 2},
        {"lead_time": 1, "backorders": True},
    ],
)
def test_simulating_the_long_run_optimum_gives_its_cost(rules):
    envs = gym.make_vec(LOST_SALES, 200, periods=1500, **rules)
    agent = optimal_policy(envs)
    costs = column(play(envs, agent)[1], "cost")[200:].mean(axis=0)
    assert abs(costs.mean() - agent.expected_cost) < 4 * stats.sem(costs)


def brute_force(rules, periods):
    """Expectimin over every order and demand, as a function of the budget and the first stock.

    An overdrawn budget costs infinity.
    """
    top = rules["max_demand"]
    chances = [1.2**d / math.factorial(d) / math.exp(1.2) for d in range(top)]
    chances.append(1 - sum(chances))

    def outcome(period, left, stock, pipeline, order, demand):
        in_time = period + rules["lead_time"] < periods
        delivery, *later = *pipeline, order if in_time else 0
        net = stock + delivery - demand
        event = net < 0 if rules["event"] == "unmet" else net <= rules["critical_level"]
        closing = net if rules["backorders"] else max(net, 0)
        held = max(closing if rules["holding_on"] == "closing" else stock, 0)
        cost = held + rules["shortage_cost"] * max(-net, 0) + rules["unit_cost"] * order
        if order > 0:
            cost += rules["fixed_cost"]
        return cost + value(period + 1, left - 1 if event else left, closing, tuple(later))

    @cache
    def value(period, left, stock, pipeline):
        if left < 0 or period == periods:
            return math.inf if left < 0 else 0.0
        return min(
            sum(p * outcome(period, left, stock, pipeline, q, d) for d, p in enumerate(chances))
            for q in range(0, rules["max_order"] + 1, rules["lot_size"])
        )

    return lambda budget, stock: value(0, budget, stock, (0,) * rules["lead_time"]) / periods


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@pytest.mark.parametrize("backorders", [False, True])
def test_the_certified_optimum_equals_brute_force(lead_time, backorders):
    solved = 0
    for (event, critical), (lot, cap), costs in itertools.product(
        [("critical", 0), ("critical", 1), ("unmet", 0)],
        [(1, 3), (1, 8), (2, 6)],
        [(0, 0, 0, "closing"), (3, 0.5, 2, "opening"), (20, 0, 0, "closing")],
    ):
        rules = dict(
            zip(("shortage_cost", "unit_cost", "fixed_cost", "holding_on"), costs, strict=True)
        )
        rules |= {"event": event, "critical_level": critical, "lot_size": lot, "max_order": cap}
        rules |= {"max_demand": 2, "lead_time": lead_time, "backorders": backorders}
        best = brute_force(rules, 5)
        for stock, budget in itertools.product([0, 3], [1, 3]):
            env = make({"kind": "poisson", "mean": 1.2}, periods=5, initial_stock=stock, **rules)
            if best(budget, stock) == math.inf:
                with pytest.raises(ValueError, match="no order can prevent"):
                    optimal_policy(env, (5 - budget) / 5)
            else:
                cost = optimal_policy(env, (5 - budget) / 5).expected_cost
                assert cost == pytest.approx(best(budget, stock)), (rules, stock, budget)
                solved += 1
    assert solved > 50


@pytest.mark.parametrize(
    ("env_id", "settings", "limit"),
    [
        ("CertInv/Inventory-v0", poisson(20, 49), 8.61),
        (
            "CertInv/Inventory-v0",
            {"demand": {"kind": "geometric", "mean": 10}, "max_demand": 99},
            23.75,
        ),
        (LOST_SALES, {"lead_time": 1}, 5.82),
        (LOST_SALES, {"lead_time": 2}, 7.24),
    ],
)
def test_the_certified_optimum_reaches_the_known_limits_and_the_guard_leaves_it_alone(
    env_id, settings, limit
):
    envs = gym.make_vec(env_id, 1000, lot_size=1, **settings)
    agent = optimal_policy(envs, service_level=0.95)
    assert agent.expected_cost == pytest.approx(limit, rel=0.005)
    infos = play(vector.CertifyServiceLevel(envs, 0.95, "none"), agent)[1]
    costs = column(infos, "cost").mean(axis=0)
    assert abs(costs.mean() - agent.expected_cost) < 4 * stats.sem(costs)
    assert np.array_equal(column(infos, "order"), column(infos, "proposed_order"))


def test_the_certified_optimum_starts_afresh_after_a_whole_episode():
    env = gym.make(LOST_SALES, periods=20, lead_time=1)
    agent = optimal_policy(env, 0.8)
    first, second = (play(env, lambda seen: agent.predict(seen)[0])[1] for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("settings", "level", "message"),
    [
        ({"lead_time": 12}, None, r"too large.*about 1e\d+ states"),
        ({"lead_time": 400, "periods": 10**6}, 0.95, "too large"),
        ({"lead_time": 4}, 0.95, r"too large.*[\d,]+ states"),
        (poisson(1e5), None, "too large"),
        (poisson(1e9), None, "too many values"),
        ({"backorders": True, "fixed_cost": 1e12}, None, "too large"),
        ({"demand": [1, 2], "max_demand": 3}, None, "not Replay"),
        ({"demand": {"kind": "normal", "mean": 5, "std": 1}}, None, "not Normal"),
        ({"shelf_life": 3}, 0.95, "shelf life"),
        ({"shelf_life": 9}, None, "too large"),
        ({"shelf_life": 900}, None, "too large"),
        ({"cost_function": abs}, None, "cost_function"),
        ({"lot_size": 0.5}, None, "whole lot_size"),
        ({"backorders": True, "lot_size": 3}, None, "single units"),
        ({"backorders": True, "fixed_cost": 64, "max_order": 22}, None, "Raise max_order"),
        ({"event": "critical", "lot_size": None}, 0.95, "Pass lot_size=1"),
        ({"initial_stock": 0.5}, 0.95, "whole numbers"),
        ({}, 95, r"pass 0\.95"),
    ],
)
def test_refusals_name_the_reason_and_take_no_memory(settings, level, message):
    env = gym.make(LOST_SALES, **settings)
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        optimal_policy(env, level)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_newsvendor_levels_equal_scipys_quantiles():
    def level(demand):
        return newsvendor_level(make(demand, None, lead_time=2, shortage_cost=9, backorders=True))

    assert level({"kind": "poisson", "mean": 5}) == stats.poisson(15).ppf(0.9)
    assert level({"kind": "exponential", "mean": 5}) == pytest.approx(stats.gamma(3, 0, 5).ppf(0.9))
    normal = stats.norm(150, 4 * 3**0.5).ppf(0.9)
    assert level({"kind": "normal", "mean": 50, "std": 4}) == pytest.approx(normal)
    with pytest.raises(ValueError, match="worth avoiding"):
        newsvendor_level(make())


def test_tuning_finds_the_exponential_closed_form():
    envs = gym.make_vec("CertInv/FixedCost-v0", 300, periods=1000)
    best = ReorderPoint(envs, *exponential_levels(envs))
    tuned = tuned_policy(envs, "reorder_point")
    assert tuned.reorder_point == pytest.approx(10.46, abs=1.5)
    assert tuned.level == pytest.approx(26.46, abs=1.5)
    costs = [column(play(envs, agent)[1], "cost").mean() for agent in (best, tuned)]
    assert costs[0] == pytest.approx(5 * (10.46 + 16), rel=0.01)  # h S, for exponential demand
    assert costs[1] == pytest.approx(costs[0], rel=0.003)


def test_tuning_finds_zipkins_parameters():
    env = gym.make(LOST_SALES, periods=1000)
    capped = tuned_policy(env, "capped_base_stock")
    assert tuned_policy(env, "base_stock").level == 16
    assert capped.level == 17
    assert capped.cap == 5
    assert tuned_policy(env, "constant_order").quantity == 4


def test_tuning_on_a_series_cannot_see_the_episode():
    past = [3, 5, 4, 6] * 20
    levels = [
        tuned_policy(
            make(past + future, 99, warmup=80, shortage_cost=9, lot_size=1),
            "base_stock",
            effort=0.005,
        ).level
        for future in ([0] * 50, [99] * 50)
    ]
    assert levels == [6, 6]
    with pytest.raises(ValueError, match="Pass warmup=30"):
        tuned_policy(make(), "base_stock")


def test_with_unmet_events_orders_of_any_size_gain_nothing():
    costs = [
        optimal_policy(
            gym.make(LOST_SALES, lead_time=1, periods=40, lot_size=lot), 0.9
        ).expected_cost
        for lot in (None, 1)
    ]
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize("lead_time", [0, 1])
def test_the_certified_optimum_notices_an_abandoned_episode(lead_time):
    env = gym.make(LOST_SALES, periods=40, lead_time=lead_time)
    agent = optimal_policy(env, 0.9)
    expected = play(env, agent)[1]
    observation, _ = env.reset(seed=1)
    for _ in range(10):
        observation = env.step(agent.predict(observation)[0])[0]
    assert play(env, lambda seen: agent.predict(seen)[0])[1] == expected
