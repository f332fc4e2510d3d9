"""The network before training. It takes its scales from the tape, so a user gives none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certinv_gym.agents.gradient.network import Network, position_matrix
from certinv_gym.agents.gradient.tape import Tape
from certinv_gym.envs.observation import is_in_items

_WIDTH = 64
_DAMPING = 0.25  # of the last weights, so that one step of all of them moves a level only a little
_LEAST_SPREAD = 0.02  # of the mean, for demand that hardly varies


@dataclass(frozen=True)
class Scales:
    """Arrays or tensors, that stay as they are while the weights between them are trained."""

    inputs: Any
    centres: Any
    positions: Any
    levels: Any  # those of the untrained network
    spreads: Any  # of each stage's demand until its next order has come

    def network(self, weights: list[Any]) -> Network:
        *hidden, (last, bias) = zip(weights[::2], weights[1::2], strict=True)
        in_items = last * self.spreads * _DAMPING, bias * self.spreads + self.levels
        return Network([(self.inputs, self.centres), *hidden, in_items], self.positions)


def scales_of(simulator: Any, tape: Tape) -> Scales:
    """The network's inputs are the fields and the positions, each about 0 ± 1."""
    system, names = simulator.system, simulator.names
    mean = float(tape.demand.mean(dtype=np.float64)) or system.max_demand * _LEAST_SPREAD
    spread = max(float(tape.demand.std(dtype=np.float64)), _LEAST_SPREAD * mean)
    cycle = system.review_period
    # Goods come in lumps if lots are large or order days are rare.
    lump = max(system.lot_size or 0.0, system.order_floor, (cycle - 1) * mean) / 2
    waits = np.array([x.deadline for x in getattr(simulator.described, "echelons", [system])])
    spreads = spread * np.sqrt(waits + cycle)
    levels = mean * (waits + cycle) + spreads / 2

    books = names[: len(names) - tape.context.shape[1]]
    centres = [mean if "pipeline" in name else spread for name in books]
    centres += [*tape.context.mean((0, 2), dtype=np.float64), *(levels - mean * (cycle + 1) / 2)]
    own = tape.context.std((0, 2), dtype=np.float64)
    is_goods = list(map(is_in_items, names[len(books) :]))
    # A field that never changed in training is ignored, as nothing was learnt about it.
    context = np.where(is_goods, spread, np.where(np.ptp(tape.context, (0, 2)) > 0, own, np.inf))
    units = np.array([*[max(spread, lump)] * len(books), *context, *np.maximum(spreads, lump)])

    positions = position_matrix(names)
    inputs = np.vstack([np.eye(len(names)), positions]) / units[:, None]
    columns = (x[:, None] for x in (-np.array(centres) / units, levels, spreads))
    return Scales(inputs, next(columns), positions, *columns)


def first_weights(scales: Scales, rng: np.random.Generator) -> list[np.ndarray]:
    """Two hidden layers. The last layer is 0, so that the levels start out constant."""
    inputs, stages = len(scales.inputs), len(scales.positions)
    return [
        rng.normal(0, inputs**-0.5, (_WIDTH, inputs)),
        rng.normal(0, 0.5, (_WIDTH, 1)),
        rng.normal(0, _WIDTH**-0.5, (_WIDTH, _WIDTH)),
        np.zeros((_WIDTH, 1)),
        np.zeros((stages, _WIDTH)),
        np.zeros((stages, 1)),
    ]
