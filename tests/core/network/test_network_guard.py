"""Cases at the edges of the network guard's proof."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.core.model.tolerances import PLAN_TOLERANCE
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, vector


def assert_always_protected(env, record="certificate"):
    """Under an agent that never orders."""
    env.reset(seed=0)
    for _ in range(env.unwrapped.periods):
        env.step(np.zeros(env.action_space.shape))
        assert getattr(env, record).protected
    assert getattr(env, record).holds


def depot_with(stores, depot_lead_time, depot_stock=0, **link):
    links = [{"target": "depot", "lead_time": depot_lead_time}]
    links += [{"source": "depot", "target": name, **link} for name in stores]
    return {"nodes": {"depot": {"initial_stock": depot_stock}, **stores}, "links": links}


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("steps", range(1, 9))
def test_rounding_at_the_plans_own_tolerance_starves_no_other_store(steps, backorders):
    left_over = steps * 2 * PLAN_TOLERANCE + 2e-12 + 2e-14  # which the books' error soon outgrows
    stores = {
        "north": {"demand": [2 - left_over] + [2] * 19, "max_demand": 2, "initial_stock": 13},
        "south": {"demand": [2] * 20, "max_demand": 2, "initial_stock": 9},
    }
    rules = depot_with(stores, 2, lead_time=1) | {"lot_size": 1, "backorders": backorders}
    env = gym.make("CertInv/Network-v0", **rules)
    assert_always_protected(CertifyServiceLevel(env, 1.0, "none"))


def test_a_full_fill_rate_with_totals_needs_no_cap_above_the_peak():
    stores = {"shop": {"demand": [3] * 8, "max_demand": 3, "max_total_demand": {12: 27}}}
    rules = depot_with(stores, 2, depot_stock=5, max_order=3)
    env = gym.make("CertInv/Network-v0", **rules, lot_size=1, event="unmet")
    assert_always_protected(CertifyFillRate(env, 1.0, "none"), "fill_rate_certificate")


@pytest.mark.parametrize("lot_size", [None, 1])
def test_a_critical_level_far_above_demand_is_reached_in_one_delivery(lot_size):
    stores = {"shop": {"demand": [1] * 12, "max_demand": 1, "critical_level": 30_000}}
    env = gym.make("CertInv/Network-v0", **depot_with(stores, 5, 50_000), lot_size=lot_size)
    assert_always_protected(CertifyServiceLevel(env, 1.0, "none", counted_from=5))


def test_a_cut_does_not_depend_on_the_other_networks_of_a_batch():
    store = {"demand": [1] * 5, "max_demand": 1, "initial_stock": 1.5}
    rules = depot_with({"north": store, "south": store}, 3, 8, max_order=1e6)
    envs = vector.CertifyServiceLevel(gym.make_vec("CertInv/Network-v0", 2, **rules), 1.0, "none")
    env = CertifyServiceLevel(gym.make("CertInv/Network-v0", **rules), 1.0, "none")
    envs.reset(seed=0)
    env.reset(seed=0)
    alone = env.step([0, 8, 0])[4]["orders"]
    in_batch = envs.step([[0, 8, 0], [0, 1e6, 0]])[4]["orders"][0]
    assert alone[1] == pytest.approx(5.5, abs=0.01)  # the south needs 2.5 until the depot refills
    assert in_batch == pytest.approx(alone, abs=1e-12)


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize("lot_size", [None, 1])
@pytest.mark.parametrize("backorders", [False, True])
def test_after_demand_above_its_bound_an_order_that_harms_nobody_is_not_cut(lot_size, backorders):
    store = {"demand": [9] * 6, "max_demand": 3, "initial_stock": 7}
    rules = depot_with({"north": store, "south": store}, 2, 500, lead_time=2, max_order=20)
    env = gym.make("CertInv/Network-v0", **rules, lot_size=lot_size, backorders=backorders)
    env = CertifyServiceLevel(env, 1.0, "none", counted_from=1)
    env.reset(seed=0)
    env.step([0, 0, 0])
    assert not env.certificate.protected
    assert env.step([0, 18, 18])[4]["orders"].tolist() == [0, 18, 18]
