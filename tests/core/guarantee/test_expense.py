"""A promise with no more budget than the wait for an order says once what it will cost."""

import warnings

import gymnasium as gym
import pytest

from certinv_gym import Certifier, InventorySystem
from certinv_gym.core.guarantee.control import ExpenseWarning
from certinv_gym.wrappers import CertifyServiceLevel


def messages(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught if warning.category is ExpenseWarning]


@pytest.mark.parametrize(
    ("rules", "level", "count"),
    [
        ({"lead_time": 5}, 0.95, 1),
        ({"lead_time": 4}, 0.95, 0),
        ({"lead_time": 2, "review_period": 4}, 0.95, 1),
        ({"lead_time": 0}, 1.0, 0),
    ],
)
def test_a_wrapper_tells_once(rules, level, count):
    def two_episodes():
        env = gym.make("CertInv/Inventory-v0", demand=[1] * 100, max_demand=5, **rules)
        env = CertifyServiceLevel(env, level)
        for _ in range(2):
            env.reset()
            env.step([1.0])

    assert len(messages(two_episodes)) == count


def test_a_certifier_tells_what_to_change_but_not_every_morning():
    def two_mornings():
        certifier = Certifier(InventorySystem(max_demand=5, lead_time=5), 100)
        Certifier.from_json(certifier.to_json())

    (message,) = messages(two_mornings)
    assert "max_total_demand" in message
