"""The whole range is a sure bound from the present state: search every future of small systems."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import PremiseWarning
from certinv_gym.wrappers import CostInterval

from support import column, make, play

MAX_DEMAND = 2
HORIZON = 3
COSTS = {"shortage_cost": 3, "unit_cost": 0.5, "fixed_cost": 1, "waste_cost": 4}
SINGLE = [
    {},
    {"holding_on": "opening", "lead_time": 1, "initial_stock": 5},
    {"backorders": True, "lead_time": 2, "initial_stock": -1},
    {"shelf_life": 1},
    {"shelf_life": 2, "issue": "lifo", "lead_time": 1},
    {"review_period": 2, "lead_time": 1},
    {"review_period": 3, "backorders": True},
    {"min_order": 3, "max_total_demand": {2: 4}},
    {"delay": [0.5, 0.5], "shelf_life": 2},
    {"delay": lambda rng, period: 2 if period == 0 else 0, "max_delay": 1},  # later than allowed
]
CHAINS = [
    {"lead_times": [0, 0], "holding_costs": [1, 3], "backorders": True},
    {"lead_times": [1, 1], "transit_costs": [4, 2], "initial_stocks": [0, 7]},
]


class Chosen:
    demand = 0

    def sample(self, rng, period, stock, delivery):
        return Chosen.demand


def largest_costs(env, whole_range, periods):
    """The most that each number of coming periods can cost. Checks every window on the way."""
    most = np.zeros(HORIZON + 1)
    actions = list(itertools.product([0, 3], repeat=env.action_space.shape[0]))
    for action, Chosen.demand in itertools.product(actions, (0, MAX_DEMAND)) if periods else ():
        after = copy.deepcopy(env)
        info = after.step(action)[4]
        most[1:] = np.maximum(
            most[1:], info["cost"] + largest_costs(after, info["cost_upper"], periods - 1)[:-1]
        )
    assert most[HORIZON] <= whole_range
    return most


@pytest.mark.parametrize("rules", SINGLE + CHAINS)
def test_no_orders_and_no_demand_pass_the_whole_range(rules):
    shared = {"demand": Chosen(), "max_demand": MAX_DEMAND, "periods": 200, "demand_lags": 0}
    if in_chain := "lead_times" in rules:
        env = gym.make("CertInv/Serial-v0", max_orders=[3, 3], shortage_cost=3, **shared, **rules)
    else:
        env = gym.make("CertInv/Inventory-v0", max_order=3, **COSTS, **shared, **rules)
    env = CostInterval(env, HORIZON, coverage=1.0)  # so that every interval is the whole range
    first = env.reset(seed=0)[1]["cost_upper"]
    most = largest_costs(env, first, 3 if in_chain else 4)[HORIZON]
    assert first <= 4 * most
    if "shelf_life" not in rules:
        assert first <= env.max_cost / 2


def test_the_bound_by_hand():
    """With 4 in stock and orders of 10, three periods can hold 14, 24 and 34."""
    settings = {"demand": [5] * 100, "initial_stock": 4, "max_order": 10}
    assert CostInterval(make(**settings), 3).reset()[1]["cost_upper"] == pytest.approx(72)
    for others in ({"method": "paper", "coverage": 1.0}, {"max_cost": 5000}):
        env = CostInterval(make(**settings), 3, **others)
        assert env.reset()[1]["cost_upper"] == env.max_cost > 3000


def test_a_whole_range_that_misses_voids_the_record():
    env = make([1, 1, 90, *[1] * 200], max_demand=2, shortage_cost=1)
    with pytest.warns(PremiseWarning, match="max_demand"):
        record = play(CostInterval(env, 2, coverage=1.0), 1.0)[1][-1]["coverage_record"]
    assert not record.holds
    assert record.bound_violations == 2


def test_costs_that_hardly_vary_get_a_narrow_band():
    demand = np.random.default_rng(0).normal(1000, 1, 700)
    env = CostInterval(make(demand, max_demand=1010, unit_cost=1), 7)
    _, infos = play(env, lambda seen: [1005 - seen[0]])
    assert np.median(column(infos, "cost_upper") - column(infos, "cost_lower")) < 0.2 * 7000
