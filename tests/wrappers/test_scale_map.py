"""The public map of ``ScaleForLearning``, with which a scaled policy runs without the wrapper."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import wrappers
from certinv_gym.evaluation import evaluate
from certinv_gym.wrappers import vector

ID = "CertInv/LostSales-v0"


def test_half_the_largest_order_is_zero_on_both_sides():
    env = wrappers.ScaleForLearning(gym.make(ID), max_order=10)
    assert env.scale_observation([0, 5, 10, 15]).tolist() == pytest.approx([-1, 0, 1, 2])
    assert [env.unscale_action([x]).item() for x in (-2, -1, 0, 1, 2)] == [0, 0, 5, 10, 10]


@pytest.mark.parametrize("kind", ["continuous", "discrete", "chain"])
@pytest.mark.parametrize("batched", [False, True])
def test_a_bare_environment_under_the_map_runs_as_the_wrapped_one(kind, batched):
    def make():
        env_id = "CertInv/BeerGame-v0" if kind == "chain" else ID
        return gym.make_vec(env_id, 2, lot_size=2) if batched else gym.make(env_id, lot_size=2)

    layers = vector if batched else wrappers
    inside = layers.DiscreteOrders(make(), 10) if kind == "discrete" else make()
    scaled = layers.ScaleForLearning(inside, [10, 16] if batched else 10)
    bare = make()
    scaled.reset(seed=0)
    bare.reset(seed=0)
    scaled.action_space.seed(0)
    for _ in range(10):
        action = scaled.action_space.sample()
        observation = bare.step(scaled.unscale_action(action))[0]
        np.testing.assert_array_equal(scaled.scale_observation(observation), scaled.step(action)[0])


def test_a_scaled_policy_is_scored_as_it_ran_in_training():
    scaled = wrappers.ScaleForLearning(gym.make(ID, periods=30), max_order=10)

    def network(seen):
        return -seen[:3].sum(keepdims=True)

    def policy(observation):
        return scaled.unscale_action(network(scaled.scale_observation(observation)))

    costs = []
    seen, _ = scaled.reset(seed=0)
    for _ in range(30):
        seen, *_, info = scaled.step(network(seen))
        costs.append(info["cost"])
    results = evaluate(policy, {"id": ID, "periods": 30}, service_levels=[None], seeds=[0])
    assert results["cost"].item() == pytest.approx(np.mean(costs))


@pytest.mark.parametrize("observation", [3.0, [3.0], [1.0] * 6])
def test_an_observation_with_other_fields_is_refused(observation):
    with pytest.raises(ValueError, match="observations of 4 fields"):
        wrappers.ScaleForLearning(gym.make(ID), 10).scale_observation(observation)
