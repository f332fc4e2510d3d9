"""Policies that depend on the stock alone. A level may be one number per environment."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from certinv_gym.agents.base import Agent, AnyEnv, model_for
from certinv_gym.core import checks
from certinv_gym.core.guarantee.choice import bare_guard
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import Arrays
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS
from certinv_gym.envs.observation import observed_state

PerEnvironment: TypeAlias = float | Sequence[float] | np.ndarray
"""One number, or one for each environment of a batch."""


class BaseStock(Agent):
    """Orders up to ``level`` on the inventory position, and at most ``cap`` at a time.

    Raises:
        TypeError: If ``level`` or ``cap`` is not a number, or a sequence of them.
        ValueError: If either is not finite, or ``cap`` is negative.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/LostSales-v0")
        >>> BaseStock(env, level=17, cap=5).predict(env.reset(seed=0)[0])[0].tolist()
        [5.0]
    """

    for_single_stage = True

    def __init__(
        self, env: AnyEnv, level: PerEnvironment, cap: PerEnvironment | None = None
    ) -> None:
        super().__init__(env)
        self.level = checks.number_per_item("level", level, -math.inf)
        self.cap = None if cap is None else checks.number_per_item("cap", cap)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        shortfall = self.level - self.position(observations)
        return shortfall if self.cap is None else np.minimum(shortfall, self.cap)


class ReorderPoint(Agent):
    """The (s, S) policy: orders up to ``level`` when the position is at or below ``reorder_point``.

    That is the convention of textbooks. The paper's eq. (8) orders only below s, which for whole
    numbers is ``reorder_point = s - 1``.

    Raises:
        TypeError: If ``reorder_point`` or ``level`` is not a number, or a sequence of them.
        ValueError: If either is not finite, or ``reorder_point`` is above ``level``.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/FixedCost-v0", initial_stock=10)
        >>> ReorderPoint(env, reorder_point=10, level=26).predict(env.reset(seed=0)[0])[0].tolist()
        [16.0]
    """

    for_single_stage = True

    def __init__(self, env: AnyEnv, reorder_point: PerEnvironment, level: PerEnvironment) -> None:
        super().__init__(env)
        self.reorder_point = checks.number_per_item("reorder_point", reorder_point, -math.inf)
        self.level = checks.number_per_item("level", level, -math.inf)
        if np.any(self.reorder_point > self.level):
            raise ValueError(f"reorder_point={reorder_point} is above level={level}. Swap them.")

    def orders(self, observations: np.ndarray) -> np.ndarray:
        position = self.position(observations)
        return np.where(position <= self.reorder_point, self.level - position, 0.0)


class ConstantOrder(Agent):
    """Orders ``quantity`` in every period.

    Raises:
        TypeError: If ``quantity`` is not a number, or a sequence of them.
        ValueError: If it is negative or not finite.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/LostSales-v0")
        >>> ConstantOrder(env, quantity=4).predict(env.reset(seed=0)[0])[0].tolist()
        [4.0]
    """

    for_single_stage = True

    def __init__(self, env: AnyEnv, quantity: PerEnvironment) -> None:
        super().__init__(env)
        self.quantity = checks.number_per_item("quantity", quantity)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        return np.zeros(len(observations)) + self.quantity


class NeverOrders(Agent):
    """Orders nothing anywhere. Inside a certificate, it shows what that does on its own."""

    def orders(self, observations: np.ndarray) -> np.ndarray:
        return np.zeros((len(observations), len(model_for(self).echelons)))


class AlwaysSafe(Agent):
    """The paper's trivial policy: every order rules out an event in the period of its delivery.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/Restaurant-v0", lot_size=1, initial_stock=20)
        >>> AlwaysSafe(env).predict(env.reset(seed=0)[0])[0].tolist()
        [104.0]
    """

    for_single_stage = True
    system: InventorySystem

    def orders(self, observations: np.ndarray) -> np.ndarray:
        # Observations are float32, which may overstate the books by half a step.
        lowest = observations - np.abs(observations) * (FLOAT32_EPS / 2)
        state = observed_state(self.observation_names, lowest)
        ops = Arrays(len(observations))
        guard = bare_guard(self.system, ops, DemandBounds(self.system, ops))
        guard.learn(state, as_described=False)
        _, safe_order = guard.limits(state)
        return np.asarray(safe_order)
