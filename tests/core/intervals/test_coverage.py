import math

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Autoregression, PremiseWarning, RisingBound
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval

from support import column, make, play


def priced(demand):
    """An environment whose cost is its demand, when nothing is ordered."""
    return make(demand, 100, shortage_cost=1)


def intervals(env, policy=0):
    first, infos = play(env, policy)
    return [(info["cost_lower"], info["cost_upper"]) for info in [first, *infos]]


def theorem_2(costs, horizon, beta, top, burn_in, forgetting):
    """The paper's method as corrected, transcribed with the textbook form of RLS."""
    count = len(costs) - horizon + 1
    totals = [sum(costs[t : t + horizon]) for t in range(count)]
    theta = np.array([top / 2, 0, 0, 0, 0, 0])
    covariance = 1000 * np.eye(6)
    features = []
    points = []
    issued = []
    for t in range(count):
        done = range(t - horizon + 1)
        if done:
            phi = features[done[-1]]
            gain = covariance @ phi / (forgetting + phi @ covariance @ phi)
            theta = theta + gain * (totals[done[-1]] - phi @ theta)
            covariance = (covariance - np.outer(gain, phi @ covariance)) / forgetting
        lags = [totals[s] if s >= 0 else 0 for s in range(t - horizon, t - horizon - 5, -1)]
        features.append(np.array([1, *lags]))
        points.append(features[t] @ theta)
        errors = sorted(totals[s] - points[s] for s in done) or [0]
        low, high = (
            errors[math.ceil(a * len(errors) - 1e-9) - 1] for a in (beta / 2, 1 - beta / 2)
        )
        e = sum(not issued[s][0] <= totals[s] <= issued[s][1] for s in done)
        e += sum(issued[s] != (0, top) for s in range(len(done), t))
        b = horizon + (beta * count - horizon) * (t - burn_in) / (count - burn_in)
        q = math.tan(math.pi / 2 * (2 * (e + 1) / b - 1)) if t > burn_in and e + 1 < b else math.inf
        issued.append((max(points[t] + low - q, 0), min(points[t] + high + q, top)))
    return issued


@pytest.mark.parametrize("horizon", [1, 2, 6])
def test_the_papers_method_equals_a_transcription(horizon):
    costs = np.random.default_rng(horizon).uniform(0, 9, 150).tolist()
    model = {"predictor": Autoregression(forgetting=0.98), "bound": RisingBound(burn_in=12)}
    env = CostInterval(priced(costs), horizon, 0.8, "paper", 10 * horizon, **model)
    expected = theorem_2(costs, horizon, 0.2, 10 * horizon, 12, 0.98)
    assert sum(pair != (0, 10 * horizon) for pair in expected) > 60
    np.testing.assert_allclose(intervals(env)[: len(expected)], expected, atol=1e-5)


def test_fourier_terms_predict_a_cycle():
    costs = 20 + 10 * np.sin(2 * np.pi * np.arange(400) / 12)

    def width(seasons):
        model = Autoregression(order=0, season=seasons)
        env = CostInterval(priced(costs), 3, 0.8, "paper", 100, predictor=model, gain="none")
        return np.median(np.diff(intervals(env)[200:]))

    assert width([12]) < 0.01 * width([])


def test_open_intervals_count_as_errors_until_their_window_closes():
    settings = {"predictor": lambda seen: (1, 3), "gain": "none", "bound": "flat"}
    env = CostInterval(priced([1, 1, 9, 1, 1, 1]), 2, 0.6, max_cost=50, **settings)
    assert intervals(env)[:5] == [(1, 3), (1, 3), (1, 3), (0, 50), (0, 50)]
    record = env.coverage_record
    assert record.misses == 2
    assert record.budget == 2
    assert record.coverage == 0.6
    assert record.whole_range == 2
    assert record.mean_width == (3 * 2 + 2 * 50) / 5


def test_an_interval_with_crossed_ends_is_a_miss_and_is_observed_within_the_space():
    settings = {"predictor": lambda seen: (1, 3), "gain": lambda status: -99, "bound": "flat"}
    env = CostInterval(priced([2, 2]), 1, 0.5, max_cost=50, **settings)
    observation, info = env.reset()
    assert info["cost_lower"] > info["cost_upper"]
    assert env.observation_space.contains(observation)
    env.step([0])
    assert env.coverage_record.misses == 1


def test_a_users_model_learns_each_window_from_the_observation_before_it():
    lessons = []

    class Model:
        def predict(self, observation):
            return 1.0

        def learn(self, observation, cost):
            lessons.append((float(observation[1]), cost))

    play(CostInterval(priced([1, 2, 4, 8]), 2, predictor=Model()), 0)
    assert lessons == [(0, 3), (1, 6), (2, 12)]


def test_after_a_predictor_fails_its_window_counts_as_the_whole_range():
    env = CostInterval(priced([1, 2, 4]), 1, 0.0, predictor=lambda x: math.nan if x[1] == 1 else 0)
    env.reset()
    with pytest.raises(ValueError, match="predictor must return a finite"):
        env.step([0])
    env.step([0])
    record = env.step([0])[4]["coverage_record"]
    assert record.windows == 3
    assert record.whole_range >= 1


def test_observe_appends_the_interval_or_leaves_the_space_alone():
    env = CostInterval(make(), 2)
    observation, info = env.reset()
    assert env.observation_names[-2:] == ("cost_lower", "cost_upper")
    assert observation[-2:].tolist() == pytest.approx([info["cost_lower"], info["cost_upper"]])
    assert CostInterval(make(), 2, observe=False).observation_space == make().observation_space


def test_a_cost_above_max_cost_warns_once_and_voids_the_record():
    env = CostInterval(priced([1, 30, 30, 1]), 1, max_cost=20)
    with pytest.warns(PremiseWarning, match="cost 30, outside") as caught:
        play(env, 0)
    assert len(caught) == 1
    assert env.coverage_record.bound_violations == 2
    assert not env.coverage_record.holds


@pytest.mark.parametrize(
    ("rules", "demand", "order"),
    [
        ({"unit_cost": 2, "fixed_cost": 3, "initial_stock": 4}, 0, 99),
        ({"shelf_life": 1, "waste_cost": 50, "holding_cost": 0}, 0, 99),
        ({"backorders": True, "shortage_cost": 90, "holding_cost": 0}, 10, 0),
    ],
)
def test_the_derived_bound_is_reached_by_the_worst_agent(rules, demand, order):
    env = CostInterval(make([demand] * 20, **rules), 1)
    assert column(play(env, order)[1], "cost").max() == pytest.approx(env.max_cost)


def test_trimming_gives_the_papers_kind_of_bound():
    env = CostInterval(CertifyServiceLevel(gym.make("CertInv/Periodic-v0"), trim=True), 10)
    assert env.max_cost == pytest.approx(10 * 50 * 2, rel=1e-3)


def test_an_unbounded_cost_is_allowed_but_never_observed():
    env = make([3] * 60, cost_function=lambda period: period.demand**2)
    with pytest.raises(ValueError, match="Pass max_cost"):
        CostInterval(env, 2)
    with pytest.raises(ValueError, match="observe=False"):
        CostInterval(env, 2, max_cost=math.inf)
    env = CostInterval(env, 2, max_cost=math.inf, observe=False)
    assert intervals(env)[0] == (0, math.inf)
    assert env.coverage_record.holds


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 0}, "at least 1"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": 6}, "longer than the episode"),
        ({"coverage": 95}, r"pass 0\.95"),
        ({"method": "best"}, "'paper'"),
        ({"max_cost": -1}, "above 0"),
        ({"max_cost": math.nan}, "finite"),
        ({"predictor": "arima"}, "a function of the observation"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CostInterval(make(), **{"horizon": 2, **settings})


def test_a_step_behind_the_wrapper_voids_the_record():
    env = CostInterval(make(), 2)
    env.reset()
    env.unwrapped.step([1])
    with pytest.raises(RuntimeError, match="without going through"):
        env.step([1])
    assert not env.coverage_record.holds


@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning")
def test_a_step_cut_short_by_an_error_voids_the_record_and_stops_the_episode():
    env = CostInterval(CertifyServiceLevel(make([99, 1, 1]), 0.5), 1)
    env.reset()
    with pytest.raises(PremiseWarning):
        env.step([0])
    with pytest.raises(RuntimeError, match="cut short"):
        env.step([0])
    assert not env.coverage_record.holds
    assert env.get_wrapper_attr("certificate").periods == 1


def test_the_derived_bound_covers_the_guards_margin_when_the_cap_only_just_keeps_up():
    env = make([0] * 300, max_order=10, backorders=True, event="unmet")
    env = CostInterval(CertifyServiceLevel(env, gain="none", trim=True), 5)
    assert play(env, 0)[1][-1]["coverage_record"].holds
