"""A short delivery is either found, or the certificate says that it could not be."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning
from certinv_gym.wrappers import CertifyServiceLevel

from support import column, play

FRESH = InventorySystem(max_demand=20, shelf_life=1, event="unmet")
DEMAND = np.minimum(np.random.default_rng(0).poisson(10, 365), 20).tolist()


class Bakery(gym.Env):
    """Nothing keeps overnight, and the supplier brings a ``share`` of each order."""

    observation_space = gym.spaces.Box(0, 99, (1,), np.float64)
    action_space = gym.spaces.Box(0, 99, (1,), np.float64)

    def __init__(self, share):
        self.share = share

    def reset(self, *, seed=None, options=None):
        self.coming = iter(DEMAND)
        return np.zeros(1), {}

    def step(self, action):
        info = {"demand": next(self.coming), "delivered": self.share * action[0]}
        return np.zeros(1), 0.0, False, False, {**info, "short": info["demand"] > info["delivered"]}


def bakery(share, *keys):
    def read(seen, info):
        return {"stock": 0, "ages": [0], **{key: info.get(key) for key in ("demand", *keys)}}

    return CertifyServiceLevel(Bakery(share), system=FRESH, read_state=read, periods=365)


def test_an_environment_that_reports_deliveries_has_its_shortages_counted():
    with pytest.warns(PremiseWarning, match="period 0, 6 was delivered where 10 was due"):
        infos = play(bakery(0.6, "delivered"), 10)[1]
    certificate = infos[-1]["certificate"]
    assert not certificate.holds
    assert certificate.events == column(infos, "short").sum()
    assert certificate.events > 18


@pytest.mark.filterwarnings("error")
def test_full_deliveries_that_are_reported_need_no_trust():
    certificate = play(bakery(1.0, "delivered"), 10)[1][-1]["certificate"]
    assert certificate.holds
    assert "deliveries on trust" not in str(certificate)


def test_an_environment_that_cannot_show_a_short_delivery_warns_once_and_says_so():
    env = bakery(0.6)
    with pytest.warns(UserWarning, match="on trust") as caught:
        certificates = [play(env, 10)[1][-1]["certificate"] for _ in range(2)]
    assert [x.category for x in caught] == [UserWarning]  # no premise is known to have failed
    assert all("365 deliveries on trust" in str(x) for x in certificates)


def test_a_certifier_counts_events_from_what_was_delivered():
    certifier = Certifier(FRESH, 365)
    shortages = 0
    with warnings.catch_warnings(action="ignore", category=PremiseWarning):
        for demand in DEMAND:
            delivered = 0.6 * certifier.order(10)
            certifier.observe(demand, delivered=delivered, stock=0, ages=[0])
            shortages += demand > delivered
    for each in (certifier, Certifier.from_json(certifier.to_json())):
        assert each.certificate.holds is False
        assert each.certificate.events == shortages


@pytest.mark.parametrize(
    ("rules", "order", "report", "trusted"),
    [
        ({}, 8, {"stock": 3}, False),
        ({}, 8, {}, True),  # no count
        ({}, 5, {"stock": 0}, True),  # sold out
        ({}, 0, {}, False),  # nothing was due
        ({}, 5, {"delivered": 5}, False),
        ({"backorders": True}, 5, {"stock": 0}, False),
        ({"shelf_life": 2}, 8, {"stock": 3, "ages": [0, 3]}, False),
        ({"shelf_life": 1}, 8, {"stock": 0, "ages": [0]}, True),
    ],
)
def test_which_reports_leave_a_delivery_on_trust(rules, order, report, trusted, recwarn):
    system = InventorySystem(max_demand=9, event="unmet", **rules)
    certifier = Certifier(system, 10, 0.5, gain="none")
    certifier.order(order)
    certifier.observe(5, **report)
    certifier = Certifier.from_json(certifier.to_json())
    assert ("on trust" in str(certifier.certificate)) == trusted
    assert len(recwarn) == trusted
    assert certifier.certificate.holds
    if trusted:
        certifier.order(1)
        certifier.observe(0)
        assert len(recwarn) == 1
        assert certifier.certificate.trusted_deliveries == 2
