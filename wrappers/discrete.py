"""The wrapper that turns orders into a choice among numbers of lots."""

from typing import cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.kinds import is_system, model_of
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import SUM_TOLERANCE, TIE_TOLERANCE
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.layer import Layer


class ChoosingLots(Layer):
    """Turns numbers of lots into orders, for one environment or a batch."""

    max_order: float | None

    def __init__(self, env: stack.AnyEnv, max_order: float | None = None) -> None:
        super().__init__(env, {"max_order": max_order})
        system = _stocking_point(env)
        if system is None or system.lot_size is None:
            raise ValueError(
                "DiscreteOrders needs lots. Pass lot_size to gym.make: 1 is whole units."
            )
        space = fields.single_action_space(env)
        if not isinstance(space, Box) or space.low.item() != 0:
            raise ValueError(
                f"DiscreteOrders needs actions in items, got {space}. Put ScaleForLearning outside "
                "it."
            )
        largest = float(np.max(system.order_cap))
        if max_order is not None:
            largest = min(checks.number("max_order", max_order, system.lot_size), largest)
        most_lots = int(largest / system.lot_size * (1 + TIE_TOLERANCE) + SUM_TOLERANCE)
        self.__system = system
        self.__lot_size = system.lot_size
        self.__most_lots = most_lots
        self.certinv_frame.set_space(self, "action_space", Discrete(most_lots + 1))

    def action(self, action: ArrayLike) -> np.ndarray:
        """Return the order in items for a number of lots.

        Raises:
            ValueError: If the action is not a whole number in the action space.
        """
        ops = self.certinv_frame.ops
        lots = ops.from_action(action)
        is_out_of_range = ops.logical_or(lots < 0, lots > self.__most_lots)
        is_wrong = ops.logical_or(is_out_of_range, lots != ops.floor(lots))
        if ops.any(is_wrong):
            raise ValueError(
                f"An action must be a whole number of lots from 0 to {self.__most_lots}: "
                f"{np.extract(is_wrong, lots)[0]:g}."
            )
        return np.array(lots * self.__lot_size, np.float32)[..., None]

    def action_masks(self) -> np.ndarray:
        """Say for each action whether the guard accepts it unchanged. A gain may still lift it.

        Returns:
            One flag for each action, and in a batch a row of them for each environment. Where the
            guard needs more than any action orders, the largest is marked.
        """
        ops = self.certinv_frame.ops
        # The tables have a row for each action, and a column for each environment.
        orders = np.arange(self.__most_lots + 1)[:, None] * self.__lot_size
        permitted = executed(self.__system, ARRAYS, orders) + ops.zero
        allowed = np.array(permitted == orders)
        if _is_order_day(self.env):
            for control in stack.cores(self.env, Control):
                least, safe = cast(PlainGuard, control.guard).limits(control.books.state)
                allowed &= orders >= least
                if control.guard.trim:
                    allowed &= orders <= safe
        else:
            allowed &= orders == 0
        allowed[-1] |= ~allowed.any(axis=0)
        return np.ascontiguousarray(allowed.T if ops.batched else allowed[:, 0])


class DiscreteOrders(ChoosingLots, gym.ActionWrapper, RecordConstructorArgs):
    """Action k orders k lots, for DQN and tabular methods. It goes outside the certificate.

    Args:
        env: An environment with a ``lot_size``.
        max_order: The largest order that the agent can choose, in items. It does not limit the
            certificate. By default the environment's cap.

    Raises:
        ValueError: If the environment has no lots, is a chain or a network, or has actions that
            are not items.

    Examples:
        >>> env = DiscreteOrders(gym.make("CertInv/Restaurant-v0", lot_size=12), max_order=60)
        >>> int(env.action_space.n), env.action(2).tolist()
        (6, [24.0])
    """

    def __init__(self, env: gym.Env, max_order: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, max_order=max_order)
        super().__init__(env, max_order)


def _stocking_point(env: stack.AnyEnv) -> InventorySystem | None:
    """The stack's system, which must be no more than the point that meets the demand."""
    system = stack.find(env, "system")
    if not is_system(system):
        return None
    if isinstance(system, NetworkSystem):
        raise ValueError(
            "Networks do not support DiscreteOrders, as their action has an order for each link. "
            "Use ScaleForLearning alone."
        )
    customer = model_of(system).customer
    if customer is not system:
        raise ValueError("Chains do not support DiscreteOrders. Use ScaleForLearning alone.")
    return customer


def _is_order_day(env: stack.AnyEnv) -> bool:
    if controls := stack.cores(env, Control):
        return not controls[0].demand_bounds.wait
    simulator = stack.simulator_of(env)
    if simulator is None or simulator.demand_bounds is None:
        return True
    return not simulator.demand_bounds.wait
