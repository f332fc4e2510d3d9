"""Every path of demand in small systems, with items of every length in one batch."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.core.assembly import control_for
from certinv_gym.core.parts import PromiseTerms
from certinv_gym.wrappers import vector

PERIODS = 7
LEVEL = 0.6
RULES = [
    {},
    {"lead_time": 1},
    {"lead_time": 2, "backorders": True},
    {"lead_time": 1, "shelf_life": 2, "issue": "lifo"},
    {"review_period": 2, "min_order": 3, "event": "critical"},
    {"lead_time": 1, "delay": [0.5, 0.5], "backorders": True},
]


@pytest.mark.parametrize("gain", ["none", "paced"])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_no_demand_breaks_the_budget_of_any_length(rules, gain):
    """The agent never orders, which leaves the guard the least stock."""
    paths = np.array(list(itertools.product((0, 1, 2), repeat=PERIODS)))
    lengths = np.repeat([3, 5, 7], len(paths))
    rules = {"event": "unmet", "initial_stock": 3, "lot_size": 1} | rules
    bare = gym.make_vec(
        "CertInv/Inventory-v0", len(lengths), demand=np.tile(paths, (3, 1)), max_demand=2, **rules
    )
    envs = vector.CertifyServiceLevel(bare, LEVEL)
    ops = bare.certinv_core.ops
    terms = {"gain": gain, "trim": False, "service_level": LEVEL, "lengths": lengths.tolist()}
    envs.certinv_core = control_for(
        envs.certinv_core.books, bare.system, ops, PromiseTerms(**terms)
    )
    envs.reset(seed=0)
    events = np.zeros(len(lengths))
    budgets = {3: 1, 5: 2, 7: 2}
    for period in range(1, PERIODS + 1):
        events += envs.step(np.zeros(len(lengths)))[4]["critical"]
        if period in budgets:
            own = lengths == period
            if gain == "none":
                assert events[own].max() == budgets[period]
            told = np.array(envs.certificate, object)[own]
            assert [x.events for x in told] == events[own].tolist()
            assert {x.holds for x in told} == {True}
            assert {x.complete for x in told} == {True}
            assert {x.budget for x in told} == {budgets[period]}
            assert events[own].max() <= budgets[period]


@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time": 2},
        {"lead_time": 2, "backorders": True, "max_position": 6},
        {"lead_time": 1, "review_period": 2, "max_stock": 4},
    ],
    ids=str,
)
def test_each_length_has_the_budget_of_its_counted_periods(rules):
    paths = np.array(list(itertools.product((0, 1, 2), repeat=PERIODS)))
    budgets = {2: 0, 4: 0, 5: 1, 7: 2}  # the first two periods do not count
    lengths = np.repeat(list(budgets), len(paths))
    settings = {"demand": np.tile(paths, (4, 1)), "max_demand": 2, "event": "unmet", "lot_size": 1}
    bare = gym.make_vec("CertInv/Inventory-v0", len(lengths), **settings, **rules)
    envs = vector.CertifyServiceLevel(bare, LEVEL, counted_from=2)
    terms = PromiseTerms(
        gain="none", trim=False, service_level=LEVEL, lengths=lengths.tolist(), counted_from=2
    )
    ops = bare.certinv_core.ops
    envs.certinv_core = control_for(envs.certinv_core.books, bare.system, ops, terms)
    envs.reset(seed=0)
    events = [envs.step(np.zeros(len(lengths)))[4]["critical"] for _ in range(PERIODS)]
    for length, budget in budgets.items():
        assert np.array(events)[2:length, lengths == length].sum(axis=0).max() == budget
