"""The policy: a small neural network chooses the level that each stage orders up to.

Every policy can be written as a level less the position, so nothing is ruled out. But an untrained
network is then already a base-stock policy, and as its inputs are clipped, it is one again in
states far from any that it was trained on. The certificate's orders can lead to those.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.core.model.ops import Ops
from certinv_gym.envs.observation import observed_chain

Array: TypeAlias = Any
"""A NumPy array, or in training a tensor. This module has to load without torch."""
Layer: TypeAlias = tuple[Array, Array]
"""The weights, and the biases as a column."""

REACH = 4.0
"""Inputs are clipped to this many of their standard deviations. Saved agents rely on it."""


@dataclass(frozen=True)
class Network:
    """Arrays or tensors. Observations are columns, and so are the orders."""

    layers: Sequence[Layer]  # the first only standardises
    positions: Array  # adds the fields up to each stage's echelon position

    def orders(self, ops: Ops, elu: Callable[[Array], Array], observations: Array) -> Array:
        """What each stage lacks of its level, which may be negative."""
        (weights, bias), *hidden, (last_weights, last_bias) = self.layers
        values = ops.clip(weights @ observations + bias, -REACH, REACH)
        for weights, bias in hidden:
            values = elu(weights @ values + bias)
        return last_weights @ values + last_bias - self.positions @ observations

    def shifted(self, items: float) -> "Network":
        """With every level higher by this much."""
        *layers, (weights, bias) = self.layers
        return Network([*layers, (weights, bias + items)], self.positions)


def elu(values: np.ndarray) -> np.ndarray:
    """The exponential linear unit, for NumPy."""
    return np.maximum(values, np.expm1(np.minimum(values, 0.0)))


def position_matrix(fields: tuple[str, ...]) -> np.ndarray:
    """The matrix that turns a column of these fields into each stage's echelon position."""
    return np.array(observed_chain(fields, np.eye(len(fields))).positions())
