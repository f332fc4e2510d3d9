"""The sweeps in tests/data. The stores hold digests of this code, so do not edit what is here.

Release 0.1.0 wrote each ``sweep-v1-NAME``, and the first release with format 2 ``sweep-v2``.
"""

from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import numpy as np

from certinv_gym.agents import (
    ARX,
    Agent,
    AlwaysSafe,
    BaseStock,
    EmpiricalQuantile,
    MovingAverage,
    ReorderPoint,
)

SMALL = {"id": "CertInv/LostSales-v0", "lead_time": 1, "periods": 20}
SERIES = {"demand": [0.3, 0.1, 0.2] * 5, "max_demand": 0.3, "lot_size": 0.1, "backorders": True}
TARGET = 12


def top_up(seen):
    return np.clip(TARGET - seen[:2].sum(), 0, 9)


@dataclass
class Plain:
    quantity: int

    def __call__(self, seen):
        return self.quantity


class Hidden:
    @property
    def quantity(self):
        return 5

    def __call__(self, seen):
        return self.quantity


class OwnAgent(Agent):
    def __init__(self, env, level=11):
        super().__init__(env)
        self._level = level

    def orders(self, observations):
        return self._level - self.position(observations)


class Random:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, seen):
        return self.rng.integers(9)


class Dice:
    def sample(self, rng, period, stock, delivery):
        return rng.integers(1, 7)


class HiddenDice:
    _sides = 6

    def sample(self, rng, period, stock, delivery):
        return rng.integers(1, self._sides + 1)


def sweeps():
    """The policies and the environment of each store."""
    env = gym.make(**SMALL)
    series = gym.make("CertInv/Inventory-v0", **SERIES)
    agents = {"instance": BaseStock(env, 12, cap=7), "partial": partial(BaseStock, level=13)}
    code = {"function": top_up, "object": Plain(5), "class": OwnAgent, "agent": OwnAgent(env, 10)}
    return {
        "names": (["optimal", "arx"], SMALL),
        "agents": (agents, SMALL),
        "series": ([ReorderPoint(series, 0.2, 0.5), AlwaysSafe(series)], SERIES),
        "forecasters": ([ARX(env, 3), MovingAverage(env), EmpiricalQuantile(env, 0.8)], SMALL),
        "random": ([Random(1)], SMALL),
        "code": (code, SMALL),
        "demand": (["arx"], {"demand": Dice(), "max_demand": 6, "periods": 20}),
        "hidden-policy": (["arx", Hidden()], SMALL),
        "hidden-demand": (["arx"], {"demand": HiddenDice(), "max_demand": 6, "periods": 20}),
    }
