"""The wrapper that turns orders into a choice among numbers of lots."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.system import InventorySystem
from certinv_gym.wrappers import stack


class DiscreteOrders(FixedSettings, gym.ActionWrapper, RecordConstructorArgs):
    """Action k orders k lots, for DQN and tabular methods. It goes outside the certificate.

    Args:
        env: An environment with a ``lot_size``.
        max_order: The largest order that the agent can choose, in items. It does not limit the
            certificate. By default the environment's cap.

    Example:
        >>> env = DiscreteOrders(gym.make("CertInv/Restaurant-v0", lot_size=12), max_order=60)
        >>> int(env.action_space.n), env.action(2).tolist()
        (6, [24.0])
    """

    def __init__(self, env: gym.Env, max_order: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        stack.require_single(env, "DiscreteOrders")
        gym.ActionWrapper.__init__(self, env)
        self._lot, self._choices = lot_choices(env, max_order)
        self.action_space = Discrete(self._choices)
        self.fix({"max_order": max_order}, stack.layers(env))

    def action(self, action: Any) -> np.ndarray:
        lots = checks.order(action)
        if not (lots.is_integer() and 0 <= lots < self._choices):
            raise not_a_choice(action, self._choices)
        return np.array([lots * self._lot], np.float32)


def lot_choices(env: Any, max_order: float | None) -> tuple[float, int]:
    """Return the lot size and the number of actions."""
    system = stack.find(env, "system")
    if not isinstance(system, InventorySystem) or system.lot_size is None:
        raise ValueError("DiscreteOrders needs lots. Pass lot_size to gym.make: 1 is whole units.")
    space = getattr(env, "single_action_space", env.action_space)
    if not isinstance(space, Box) or space.low.item() != 0:
        raise ValueError(
            f"DiscreteOrders needs actions in items, got {space}. Put ScaleForLearning outside it."
        )
    if max_order is None:
        return system.lot_size, round(float(np.max(system.order_cap)) / system.lot_size) + 1
    largest = checks.number("max_order", max_order, system.lot_size)
    largest = min(largest, float(np.max(system.order_cap)))
    return system.lot_size, int(largest / system.lot_size + 1e-9) + 1


def not_a_choice(action: Any, choices: int) -> ValueError:
    return ValueError(
        f"An action must be a whole number of lots from 0 to {choices - 1}: {action}."
    )
