"""Recorded series stay aligned in time."""

import gymnasium as gym
import numpy as np

from certinv_gym.demand import Replay


def test_series_of_one_length_share_a_random_start():
    days = np.arange(100.0)
    nodes = {
        name: {"demand": Replay(days + offset, random_start=True), "max_demand": 300}
        for name, offset in (("north", 0), ("south", 200))
    }
    links = [{"target": name} for name in nodes]
    envs = gym.make_vec("CertInv/Network-v0", 8, nodes=nodes, links=links, periods=5)
    envs.reset(seed=0)
    north, south = envs.step(np.zeros((8, 2)))[4]["demands"].T
    assert len(set(north)) > 1
    assert (south - north).tolist() == [200] * 8
