"""``total_bounds`` keeps its stated risk, on episodes that it has not seen."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from certinv_gym.demand import total_bounds

PERIODS = 100
POISSON = {"kind": "poisson", "mean": 5}
LAWS = {
    "poisson": lambda rng, shape: rng.poisson(5, shape),
    "exponential": lambda rng, shape: rng.exponential(5, shape),
}


def share_that_passes(totals, episodes):
    sums = np.cumsum(np.pad(episodes, ((0, 0), (1, 0))), axis=1)
    passes = [(sums[:, n:] - sums[:, :-n]).max(axis=1) > total for n, total in totals.items()]
    return np.any(passes, axis=0).mean()


def fresh(law, count=10_000):
    return LAWS[law](np.random.default_rng(123), (count, PERIODS))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("lengths", [[7], [2, 7, 30]])
def test_the_risk_of_a_process_holds_for_each_seed_and_not_only_on_average(law, lengths):
    episodes = fresh(law)
    for seed in range(10):
        totals = total_bounds({"kind": law, "mean": 5}, PERIODS, lengths, risk=0.05, seed=seed)
        assert share_that_passes(totals, episodes) <= 0.05


@pytest.mark.parametrize("kind", ["periodic", "epidemic"])
def test_the_risk_holds_in_an_environment_whose_demand_has_a_memory(kind):
    totals = total_bounds({"kind": kind}, PERIODS, risk=0.05, max_demand=50)
    envs = gym.make_vec(
        "CertInv/Inventory-v0", 1000, demand={"kind": kind}, max_demand=50, periods=PERIODS
    )
    envs.reset(seed=77)
    demands = [envs.step(np.zeros(1000))[4]["demand"] for _ in range(PERIODS)]
    assert share_that_passes(totals, np.transpose(demands)) <= 0.05


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("days", [60, 365])
def test_the_risk_of_a_history_holds_on_average(law, days):
    rng = np.random.default_rng(1)
    episodes = fresh(law, 2000)
    histories = LAWS[law](rng, (30, days))
    risks = [share_that_passes(total_bounds(x, PERIODS, risk=0.05), episodes) for x in histories]
    assert np.mean(risks) <= 0.05


def test_the_bounds_are_not_far_above_what_the_risk_needs():
    totals = total_bounds(POISSON, PERIODS, [30], risk=0.05)
    assert share_that_passes({30: 0.9 * totals[30]}, fresh("poisson")) > 0.05


def test_a_history_keeps_within_its_own_bounds():
    history = pd.Series([1] * 200 + [9] * 30 + [1] * 200)
    assert total_bounds(history, PERIODS, [30]) == {30: 270}


def test_demand_is_cut_to_its_bound():
    assert total_bounds(POISSON, PERIODS, [2], max_demand=6) == {2: 12}


def test_a_seed_gives_the_same_bounds():
    assert total_bounds(POISSON, PERIODS, seed=3) == total_bounds(POISSON, PERIODS, seed=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lengths": []}, "lengths is empty"),
        ({"lengths": [0]}, "Each of lengths"),
        ({"risk": 0}, "risk must be above 0"),
        ({"risk": 2}, "risk"),
        ({"risk": 1e-7}, "Raise risk"),
        ({"demand": [5] * 59}, "at least twice"),
        ({"demand": [5, -1] * 50}, "not negative"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        total_bounds(**{"demand": POISSON, "periods": PERIODS} | arguments)
