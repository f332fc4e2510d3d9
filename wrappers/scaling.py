"""The map between items and the numbers that a neural network learns from."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.kinds import is_system, model_of
from certinv_gym.core.model.ops import ARRAYS, Num
from certinv_gym.core.model.protocol import System
from certinv_gym.core.network.model import Network
from certinv_gym.envs.labels import Label, attached
from certinv_gym.envs.network_simulator import field_shares
from certinv_gym.envs.observation import count_stages, is_in_items
from certinv_gym.wrappers import fields, stack

LIMIT = 10.0
"""Scaled observations are clipped at this distance from 0."""


def scaled_space(width: int) -> Box:
    return Box(-LIMIT, LIMIT, (width,), np.float32)


def units(system: System, max_order: ArrayLike) -> Label:
    """The entries of a label that fix the scale: of items, and of a typical period's cost."""
    largest = checks.number_per_item("max_order", max_order, strict=True)
    unit = largest / 2
    typical_cost = model_of(system, ARRAYS).typical_cost(unit)
    return {
        "max_order": np.asarray(largest).tolist(),
        "cost_unit": np.where(typical_cost > 0, typical_cost, unit).tolist(),
    }


def shares(system: System, names: Sequence[str]) -> Label:
    """The entries of a label that give each link and field of a network its part of the scale."""
    model = model_of(system)
    if not isinstance(model, Network):
        return {}
    return {
        "order_shares": model.demand_shares()[model.graph.targets].tolist(),
        "field_shares": field_shares(model, names),
    }


class Scaling:
    """Scales by settings alone, never by data, so that training and testing see the same map.

    Half of ``max_order`` is taken as a typical quantity: it becomes 0, and no items become -1.
    In a network that is the quantity of all stores together, and each node has its share of it.
    """

    def __init__(self, label: Label) -> None:
        names = tuple(label["fields"])
        self.max_order = checks.number_per_item("max_order", label["max_order"], strict=True)
        self.cost_unit = np.asarray(label["cost_unit"])[()]
        self.unit = self.max_order / 2
        self.observation_space = attached(scaled_space(len(names)), label)
        self.order_shares = np.array(label.get("order_shares", [1.0] * count_stages(names)))
        self.action_space = Box(-1.0, 1.0, self.order_shares.shape, np.float32)
        self.is_for_network = "order_shares" in label

        horizon = label.get("horizon", 1)
        parts = zip(names, label.get("field_shares", [1.0] * len(names)), strict=True)
        typical_values = [share * self._typical_value(name, horizon) for name, share in parts]
        # With a cost unit for each environment, there is a row of centres for each.
        *columns, _ = np.broadcast_arrays(*typical_values, self.cost_unit)
        centres = np.stack(columns, axis=-1)
        self._centre = centres.astype(np.float32)
        self._factor = (1 / np.where(centres > 0, centres, 1.0)).astype(np.float32)

    @classmethod
    def of(cls, env: stack.AnyEnv, max_order: ArrayLike, owner: str = "ScaleForLearning") -> Self:
        """The scaling for a stack's observations. Errors name ``owner``."""
        system = stack.find(env, "system")
        if not is_system(system):
            raise TypeError(f"{owner} needs a CertInv environment, or one inside a certificate.")
        shape = np.shape(max_order)
        if shape and shape[0] != getattr(env, "num_envs", None):
            raise ValueError(
                "max_order must be one number, or in a batch one for each environment."
            )
        label = fields.describe(env, fields.names_of(env, owner))
        scaling = cls(label | units(system, max_order) | shares(system, label["fields"]))
        if np.any(scaling.unit > model_of(system).customer.order_cap):
            raise ValueError(
                f"max_order={max_order!s} is more than twice the environment's cap, so an "
                "untrained agent's orders would all be clipped and it could not learn. Pass about "
                "twice the mean demand."
            )
        return scaling

    def observation(self, observation: np.ndarray) -> np.ndarray:
        """Centre and scale each field, and clip it at ``LIMIT``."""
        scaled = (np.asarray(observation, np.float32) - self._centre) * self._factor
        return np.minimum(np.maximum(scaled, -LIMIT, out=scaled), LIMIT, out=scaled)

    def order(self, action: Num) -> Num:
        """Map [-1, 1] onto [0, max_order]; beyond that it is clipped."""
        return np.minimum(np.maximum((action + 1.0) * self.unit, 0.0), self.max_order)

    def orders(self, actions: np.ndarray) -> np.ndarray:
        """The same for an action with a number for each stage or link, or for a row of those."""
        # The environments go last, where they meet a max_order for each of them.
        whole = np.asarray(self.order(actions.T)).T
        return np.array(whole * self.order_shares, np.float32, order="C")

    def reward(self, reward: Num) -> Num:
        """One minus the cost in units of a typical period's, which is near 0 for a fair policy."""
        return 1.0 + reward / self.cost_unit

    def _typical_value(self, name: str, horizon: int) -> Num:
        """The value of a field that becomes 0. A field for which that is 0 is not scaled."""
        if name in fields.INTERVAL:
            return horizon * self.cost_unit
        if is_in_items(name):
            return self.unit
        is_of_a_store = self.is_for_network and name.startswith(fields.OF_PROMISES)
        if name in fields.OF_PROMISES or is_of_a_store:
            return 0.5  # they are shares
        return 0.0
