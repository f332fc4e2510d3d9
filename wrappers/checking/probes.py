"""Run somebody else's environment, and record what the user's functions say of it."""

import copy
import inspect
import math
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.auditing.chain import ChainAudit
from certinv_gym.core.auditing.readings import NUMBER_KEYS, Reading, checked_reading
from certinv_gym.core.auditing.single import SingleStageAudit
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.protocol import System
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.actions import ItemActions
from certinv_gym.wrappers.books import Info, StateReader
from certinv_gym.wrappers.checking.episodes import Episode, shows_shortage
from certinv_gym.wrappers.checking.policies import POLICIES
from certinv_gym.wrappers.foreign_books import call_reader
from certinv_gym.wrappers.mapped_actions import MappedActions, OrderReader

_LARGEST_ORDER = 20  # times max_demand, where nothing else limits it
_ADAPTER = (
    "Put it inside a gymnasium.Wrapper whose reset(self, *, seed=None, options=None) returns the "
    "observation and an info dict, and whose step returns five values."
)


class Prober:
    """It takes only actions that a certificate with this description might pass on."""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        system: System,
        read_state: StateReader,
        read_order: OrderReader | None,
    ) -> None:
        _require_seeded_reset(env)
        self._env = env
        self._read_state = read_state
        self._keys = (SingleStageAudit if isinstance(system, InventorySystem) else ChainAudit).keys
        self._review_period = model_of(system).customer.review_period
        self._orders: _OrdersInItems | _MappedOrders
        if read_order is None:
            self._orders = _OrdersInItems(env.action_space, system)
        else:
            self._orders = _MappedOrders(env.action_space, system, read_order)

    def play(self, seed: int, longest: int) -> Episode:
        """One episode of at most ``longest`` periods. The seed also picks the way of ordering."""
        policy = POLICIES[seed % len(POLICIES)]
        rng = np.random.default_rng(seed)
        observation, info = _result_of("reset", self._env.reset(seed=seed), 2)
        episode = Episode(self._read(observation, info))
        was_short = False
        for period in range(longest):
            shares = [policy(was_short, rng) for _ in range(self._orders.parts)]
            if period % self._review_period:
                shares = [0.0] * len(shares)
            action, order = self._orders.action_for(shares, observation)
            step = _result_of("step", self._env.step(action), 5)
            observation, _, terminated, truncated, info = step
            reading = self._read(observation, info)
            episode.orders.append(order)
            episode.readings.append(reading)
            was_short = shows_shortage(reading)
            if terminated or truncated:
                break
        return episode

    def _read(self, observation: object, info: Info) -> Reading:
        given = checked_reading(call_reader(self._read_state, observation, info), self._keys)
        # The environment may go on to change the lists and arrays in it.
        reading = {key: copy.deepcopy(value) for key, value in given.items() if value is not None}
        for key in NUMBER_KEYS:
            if key in reading:
                least = -math.inf if key in ("stock", "available") else 0.0
                checks.number(key, np.asarray(reading[key]).item(), least)
        return reading


class _OrdersInItems:
    """The wrapper moves an order to the nearest that the description permits, and so does this."""

    def __init__(self, space: gym.Space[Any], system: System) -> None:
        stages = model_of(system).stated_echelons()
        self.parts = len(stages)
        self._actions = ItemActions(space, self.parts)
        most = _LARGEST_ORDER * float(system.max_demand)
        self._rules = [
            order_range.fitted(stage, most)
            for order_range, stage in zip(self._actions.ranges, stages, strict=True)
        ]

    def action_for(self, shares: list[float], observation: object) -> tuple[object, list[float]]:
        """The action that orders these shares of the largest orders, and what it orders."""
        stages = zip(self._rules, shares, strict=True)
        orders = [executed(rules, FLOATS, share * rules.order_cap) for rules, share in stages]
        return self._actions.encode([float(order) for order in orders])


class _MappedOrders:
    """The wrapper passes an agent's own action on, whatever the lots and the cap, so all count."""

    parts = 1

    def __init__(self, space: gym.Space[Any], system: System, read_order: OrderReader) -> None:
        self._actions = MappedActions(space, read_order)
        self._most = _LARGEST_ORDER * float(system.max_demand)
        self._previous: tuple[object, object, float] | None = None

    def action_for(self, shares: list[float], observation: object) -> tuple[object, list[float]]:
        """The action that orders this share of the largest order, and what it orders."""
        self._require_same_answer()
        largest = min(self._actions.largest_order(observation), self._most)
        action, order = self._actions.least_enough(shares[0] * largest, observation)
        self._previous = copy.deepcopy((action, observation, order))
        return action, [order]

    def _require_same_answer(self) -> None:
        """The wrapper finds the largest order from made-up observations, before any episode."""
        if self._previous is None:
            return
        action, observation, order = self._previous
        later = self._actions.order_of(action, observation)
        if later != order:
            raise ValueError(
                f"read_order gave {order:g} and later {later:g} for the same action and "
                "observation. Work the order out from these two alone, not from attributes of the "
                "environment. If the observation lacks the stock, add it."
            )


def _require_seeded_reset(env: gym.Env[Any, Any]) -> None:
    """The first layer with a reset of its own must take Gymnasium's arguments."""
    layer = next(x for x in stack.layers(env) if type(x).reset is not gym.Wrapper.reset)
    try:
        inspect.signature(layer.reset).bind(seed=0, options=None)
    except TypeError:
        raise TypeError(
            f"The reset of {type(layer).__name__} does not take seed= and options=, as that of a "
            f"Gymnasium environment does. {_ADAPTER}"
        ) from None


def _result_of(method: str, result: object, length: int) -> tuple[Any, ...]:
    if not isinstance(result, tuple) or len(result) != length:
        raise TypeError(
            f"The environment's {method} does not return {length} values, as that of a Gymnasium "
            f"environment does. {_ADAPTER}"
        )
    return result
