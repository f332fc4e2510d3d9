"""Once demand has passed its bound, the paced gain is no longer held to that bound."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.wrappers import CertifyServiceLevel, vector

from support import column, make, play

pytestmark = pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
CALM = [5.0] * 200
SURGE = [5.0] * 100 + [30.0] * 100
RULES = {"max_demand": 10, "max_order": 100, "event": "unmet"}


def test_demand_that_stays_above_the_bound_is_served_and_the_certificate_stays_void():
    env = CertifyServiceLevel(make(SURGE, **RULES), 0.9)
    _, infos = play(env, 0)
    # The order that was safe under the bound would leave 20 of each 30 unmet.
    assert column(infos, "unmet")[120:].mean() < 1
    assert not env.certificate.holds


def test_the_tangent_gain_is_still_cut_to_the_safe_order():
    _, infos = play(CertifyServiceLevel(make(SURGE, **RULES), 0.9, "tangent"), 0)
    assert column(infos, "order").max() == pytest.approx(10)


def test_each_environment_of_a_batch_orders_as_it_would_alone():
    envs = gym.make_vec("CertInv/Inventory-v0", 2, demand=np.array([CALM, SURGE]), **RULES)
    _, infos = play(vector.CertifyServiceLevel(envs, 0.9), np.zeros(2))
    for orders, demand in zip(column(infos, "order").T, (CALM, SURGE), strict=True):
        _, alone = play(CertifyServiceLevel(make(demand, **RULES), 0.9), 0)
        assert orders == pytest.approx(column(alone, "order"))
