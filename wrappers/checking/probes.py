"""Run somebody else's environment with orders that bring its rules to light."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from certinv_gym.core.auditing.protocol import Reading
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.protocol import System
from certinv_gym.wrappers.actions import ItemActions
from certinv_gym.wrappers.books import StateReader
from certinv_gym.wrappers.mapped_actions import MappedActions, OrderReader

_PERIODS = 120  # the longest episode
_ROUNDS = 2  # of all the policies
_LARGEST_ORDER = 20  # times max_demand, where nothing else limits it

Policy: TypeAlias = Callable[[int, bool, np.random.Generator], float]
"""From the period and whether the last one had a shortage, to a share of the largest order."""


@dataclass
class Episode:
    """``orders[t]`` has the parts of the order after which ``readings[t]`` was taken."""

    first: Reading
    orders: list[list[float]] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)


def shows_shortage(reading: Reading) -> bool:
    unmet = reading.get("unmet")
    return bool(reading.get("event")) or (unmet is not None and np.asarray(unmet).item() > 0)


def _after_a_shortage(period: int, was_short: bool, rng: np.random.Generator) -> float:
    """It keeps the stock near 0, where the time of a delivery decides whether demand is met."""
    return rng.uniform(0.3, 1.0) if was_short else 0.0


def _at_random(period: int, was_short: bool, rng: np.random.Generator) -> float:
    return rng.random() ** 2


def _never(period: int, was_short: bool, rng: np.random.Generator) -> float:
    return 0.0


def _the_most(period: int, was_short: bool, rng: np.random.Generator) -> float:
    return 1.0


def _little_after_a_shortage(period: int, was_short: bool, rng: np.random.Generator) -> float:
    return rng.uniform(0.0, 0.2) if was_short else 0.0


_POLICIES: list[Policy] = [
    _after_a_shortage,
    _at_random,
    _never,
    _the_most,
    _little_after_a_shortage,
]


class Prober:
    """It places only orders that the description permits, as a certificate would."""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        system: System,
        read_state: StateReader,
        read_order: OrderReader | None,
    ) -> None:
        self._env = env
        self._read_state = read_state
        model = model_of(system)
        self._review_period = model.customer.review_period
        self._actions: ItemActions | MappedActions
        if read_order is None:
            self._actions = ItemActions(env.action_space, len(model.echelons))
            ranges = self._actions.ranges
        else:
            self._actions = MappedActions(env.action_space, read_order)
            ranges = [self._actions.order_range(env.observation_space, system.lot_size)]
        most = _LARGEST_ORDER * float(system.max_demand)
        self._rules = [
            order_range.fitted(stage, most)
            for order_range, stage in zip(ranges, model.stated_echelons(), strict=True)
        ]

    def run(self) -> list[Episode]:
        return [self._episode(policy, seed) for seed, policy in enumerate(_POLICIES * _ROUNDS)]

    def _episode(self, policy: Policy, seed: int) -> Episode:
        rng = np.random.default_rng(seed)
        observation, info = self._env.reset(seed=seed)
        episode = Episode(self._read(observation, info))
        was_short = False
        for period in range(_PERIODS):
            shares = [policy(period, was_short, rng) for _ in self._rules]
            if period % self._review_period:
                shares = [0.0] * len(shares)
            action, order = self._action(shares, observation)
            observation, _, terminated, truncated, info = self._env.step(action)
            reading = self._read(observation, info)
            episode.orders.append(order)
            episode.readings.append(reading)
            was_short = shows_shortage(reading)
            if terminated or truncated:
                break
        return episode

    def _action(self, shares: list[float], observation: object) -> tuple[object, list[float]]:
        largest = [float(rules.order_cap) for rules in self._rules]
        if isinstance(self._actions, MappedActions):
            _, possible = self._actions.least_enough(math.inf, observation)
            order = shares[0] * min(largest[0], possible)
            order = float(executed(self._rules[0], FLOATS, order))
            action, placed = self._actions.least_enough(order, observation)
            return action, [placed]
        stages = zip(self._rules, shares, largest, strict=True)
        orders = [float(executed(rules, FLOATS, share * most)) for rules, share, most in stages]
        return self._actions.encode(orders)

    def _read(self, observation: object, info: dict[str, Any]) -> Reading:
        reading = self._read_state(observation, info)
        if not isinstance(reading, Mapping):
            raise TypeError(f"read_state must return a dict like {{'stock': 3}}, got {reading!r}.")
        # The environment may go on to change the lists and arrays in it.
        return {key: copy.deepcopy(value) for key, value in reading.items() if value is not None}
