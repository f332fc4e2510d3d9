"""The wrapper that turns orders into a choice among numbers of lots."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.kinds import is_system
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE, TIE_TOLERANCE
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.layer import Layer


class ChoosingLots(Layer):
    max_order: float | None

    def __init__(self, env: Any, max_order: float | None = None) -> None:
        super().__init__(env, {"max_order": max_order})
        system = stack.find(env, "system")
        if is_system(system) and not isinstance(system, InventorySystem):
            raise ValueError("Chains do not support DiscreteOrders. Use ScaleForLearning alone.")
        if not isinstance(system, InventorySystem) or system.lot_size is None:
            raise ValueError(
                "DiscreteOrders needs lots. Pass lot_size to gym.make: 1 is whole units."
            )
        space = getattr(env, "single_action_space", env.action_space)
        if not isinstance(space, Box) or space.low.item() != 0:
            raise ValueError(
                f"DiscreteOrders needs actions in items, got {space}. Put ScaleForLearning outside "
                "it."
            )
        self.__system = system
        self.__lot, largest = system.lot_size, float(np.max(system.order_cap))
        if max_order is not None:
            largest = min(checks.number("max_order", max_order, self.__lot), largest)
        self.__choices = int(largest / self.__lot * (1 + TIE_TOLERANCE) + SUM_TOLERANCE) + 1
        self.certinv_frame.set_space(self, "action_space", Discrete(self.__choices))

    def action(self, action: Any) -> np.ndarray:
        lots = self.certinv_frame.ops.from_action(action)
        wrong = (lots != self.certinv_frame.ops.floor(lots)) | (lots < 0) | (lots >= self.__choices)
        if self.certinv_frame.ops.any(wrong):
            raise ValueError(
                f"An action must be a whole number of lots from 0 to {self.__choices - 1}: "
                f"{np.extract(wrong, lots)[0]:g}."
            )
        return np.array(lots * self.__lot, np.float32)[..., None]

    def action_masks(self) -> np.ndarray:
        """For each action, whether the guard accepts its order unchanged. A gain may still lift it.

        Where the guard needs more than any action orders, the largest is marked.
        """
        system, orders = self.__system, np.arange(self.__choices)[:, None] * self.__lot
        allowed = np.array(executed(system, ARRAYS, orders) + self.certinv_frame.ops.zero == orders)
        controls = stack.cores(self.env, Control)
        demand_bounds = (
            controls[0].demand_bounds
            if controls
            else self.certinv_frame.simulator and self.certinv_frame.simulator.demand_bounds
        )
        if demand_bounds and demand_bounds.wait:  # not an order day
            allowed &= orders == 0
        else:
            for control in controls:
                least, safe = cast(PlainGuard, control.guard).limits(control.books.state)
                allowed &= (orders >= least) & (orders <= (safe if control.guard.trim else np.inf))
        allowed[-1] |= ~allowed.any(axis=0)
        return np.ascontiguousarray(allowed.T if self.certinv_frame.ops.batched else allowed[:, 0])


class DiscreteOrders(ChoosingLots, gym.ActionWrapper, RecordConstructorArgs):
    """Action k orders k lots, for DQN and tabular methods. It goes outside the certificate.

    Args:
        env: An environment with a ``lot_size``.
        max_order: The largest order that the agent can choose, in items. It does not limit the
            certificate. By default the environment's cap.

    Examples:
        >>> env = DiscreteOrders(gym.make("CertInv/Restaurant-v0", lot_size=12), max_order=60)
        >>> int(env.action_space.n), env.action(2).tolist()
        (6, [24.0])
    """

    def __init__(self, env: gym.Env, max_order: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        super().__init__(env, max_order)
