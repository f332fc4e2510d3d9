import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from certinv_gym import demand

from support import column, make, play

DISTRIBUTIONS = [
    (demand.Poisson(5), stats.poisson(5)),
    (demand.Poisson(3000), stats.poisson(3000)),
    (demand.Poisson(1e9), stats.poisson(1e9)),
    (demand.Geometric(5), stats.geom(1 / 6, loc=-1)),
    (demand.Geometric(1e6), stats.geom(1 / (1e6 + 1), loc=-1)),
    (demand.NegativeBinomial(6, 18**0.5), stats.nbinom(3, 1 / 3)),
    (demand.NegativeBinomial(0.9, 3), stats.nbinom(0.1, 0.1)),
    (demand.Exponential(10), stats.expon(scale=10)),
    (demand.Normal(100, 10), stats.norm(100, 10)),
    (demand.Gamma(4, 2), stats.gamma(4)),
    (demand.Gamma(1, 2), stats.gamma(0.25, scale=4)),
    (demand.RoundedGamma(4e6, 2e6), stats.gamma(4, scale=1e6)),
]


def drawn(process, max_demand=None, policy=0, seed=0, **settings):
    return column(play(make(process, max_demand, **settings), policy, seed)[1], "demand")


@pytest.mark.parametrize(("process", "truth"), DISTRIBUTIONS)
def test_draws_follow_scipys_distribution_and_the_natural_bound_cuts_off_nothing(process, truth):
    sample = drawn(process, periods=20_000)
    for point in truth.ppf([0.05, 0.3, 0.5, 0.8, 0.99]):
        assert np.mean(sample <= point) == pytest.approx(truth.cdf(point), abs=0.012)
    assert truth.sf(process.natural_bound()) < 1.01e-7


@pytest.mark.parametrize(("process", "truth"), [DISTRIBUTIONS[i] for i in (0, 3, 5, 6)])
def test_probabilities_equal_scipys(process, truth):
    expected = [*truth.pmf(np.arange(12)), truth.sf(11)]
    assert process.probabilities(12.5).tolist() == pytest.approx(expected)


def test_rounded_gamma_is_scipys_rounded():
    expected = np.diff([0, *stats.gamma(9, scale=2 / 3).cdf(np.arange(12) + 0.5), 1])
    assert demand.RoundedGamma(6, 2).probabilities(12) == pytest.approx(expected)
    sample = drawn(demand.RoundedGamma(6, 2), 12, periods=20_000).astype(int)
    assert np.bincount(sample) / len(sample) == pytest.approx(expected, abs=0.01)


SYNTHETIC = [
    {"kind": "gamma", "mean": 5, "std": 4},
    {"kind": "rounded_gamma", "mean": 5, "std": 4},
    {"kind": "poisson", "mean": 5},
    {"kind": "geometric", "mean": 5},
    {"kind": "negative_binomial", "mean": 5, "std": 4},
    {"kind": "normal", "mean": 5, "std": 9},
    {"kind": "exponential", "mean": 5},
    {"kind": "periodic"},
    {"kind": "epidemic"},
]


@pytest.mark.parametrize("process", SYNTHETIC, ids=lambda process: process["kind"])
def test_draws_stay_in_bounds_and_depend_on_the_seed_alone(process):
    first = drawn(process, 7.5, periods=700)
    assert first.min() >= 0
    assert 7 <= first.max() <= 7.5
    assert first.tolist() == drawn(process, 7.5, policy=6, periods=700).tolist()
    assert first.tolist() != drawn(process, 7.5, seed=1, periods=700).tolist()


def test_periodic_is_equation_24():
    expected = 20 + 20 * np.sin(2 * np.pi * np.arange(300) / 50)
    assert drawn(demand.Periodic(std=0), 50, warmup=13) == pytest.approx(expected)


def test_epidemic_is_equation_25():
    shocks = np.random.default_rng(0).random(300) < 0.03
    susceptible = 0.999
    infected = 0.001
    removed = 0.0
    expected = []
    for outbreak in shocks:
        if outbreak:
            susceptible += removed - 0.001
            infected += 0.001
            removed = 0.0
        falling_ill = 0.5 * susceptible * infected
        recovering = 0.2 * infected
        susceptible -= falling_ill
        infected += falling_ill - recovering
        removed += recovering
        expected.append(50 * infected)
    assert shocks.sum() > 3
    assert drawn(demand.Epidemic(), 50) == pytest.approx(expected)


@pytest.mark.parametrize("order", [0, 12, 50])
def test_feedback_is_equation_26_with_the_same_shocks_for_every_policy(order):
    infos = play(make(demand.Feedback(), 50), order)[1]
    two_back = np.append([0, 0], column(infos, "stock")[:-2])
    shocks = np.random.default_rng(0).standard_normal(300) ** 2
    assert column(infos, "demand") == pytest.approx(np.minimum(5 + two_back + shocks, 49.999))


def test_random_windows_cover_their_range_and_keep_season_and_features_aligned():
    series = np.arange(30.0)
    replay = demand.Replay(series, start=2, stop=12, random_start=True, features={"x": -series})
    env = make(replay, 30, periods=3, warmup=2, season=7, demand_lags=1)
    starts = set()
    for seed in range(60):
        observation, info = env.reset(seed=seed)
        start = env.step([0])[4]["demand"]
        angle = 2 * np.pi * start / 7
        expected = [0, start - 1, np.sin(angle), np.cos(angle), -start]
        assert observation.tolist() == pytest.approx(expected, abs=1e-6)
        assert info["demand_history"].tolist() == [start - 2, start - 1]
        starts.add(start)
    assert starts == set(range(4, 10))


def test_a_series_is_copied_and_never_clipped():
    series = np.array([1.0, 99.0])
    env = make(demand.Replay(series, features={"x": [5, 6]}))
    series[:] = 0
    assert column(play(env, 0)[1], "demand").tolist() == [1, 99]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: demand.Replay([1, 2], features={"x": [1]}), "for each of the 2 periods"),
        (lambda: demand.Replay([1, 2], features={"x": [1, np.nan]}), "1 NaN"),
        (lambda: demand.Replay([1, 2], features=[1, 2]), "name its columns"),
        (lambda: make(demand.Replay([1, 2], random_start=True)), "Pass periods="),
        (lambda: make(demand.Poisson), r"Pass Poisson\(\.\.\.\)"),
        (lambda: demand.NegativeBinomial(9, 3), "Use Poisson"),
        (lambda: demand.Poisson(-1), "above 0"),
    ],
)
def test_bad_processes(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


class Counting:
    calls = 0

    def sample(self, rng, period, stock, delivery):
        self.calls += 1
        return self.calls + (stock + delivery) / 10


def test_a_users_process_sees_the_stock_and_starts_afresh_in_each_episode():
    env = make(Counting(), periods=2)
    assert [column(play(env, 10)[1], "demand").tolist() for _ in range(2)] == [[2, 3.8]] * 2
    envs = gym.make_vec("CertInv/Inventory-v0", 2, demand=Counting(), max_demand=10, periods=1)
    assert play(envs, np.array([0, 10]))[1][0]["demand"].tolist() == [1, 2]


@pytest.mark.parametrize("value", [-1, np.nan, "3"])
def test_a_users_bad_demand_is_refused(value):
    class Bad:
        def sample(self, rng, period, stock, delivery):
            return value

    env = make(Bad())
    env.reset()
    with pytest.raises((ValueError, TypeError), match="The demand sampled in period 0"):
        env.step([1])


def test_a_feature_with_a_huge_integer_is_named():
    with pytest.raises(ValueError, match="Feature 'price'"):
        demand.Replay([1], features={"price": [10**400]})
