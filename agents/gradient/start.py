"""The network before training. It takes its scales from the tape, so a user gives none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certinv_gym.agents.gradient.network import Array, Network, position_matrix
from certinv_gym.agents.gradient.tape import Tape
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.orders import highest_position
from certinv_gym.envs.observation import is_in_items
from certinv_gym.envs.simulator import Simulator

_WIDTH = 64
_DAMPING = 0.25  # of the last weights, so that one step of all of them moves a level only a little
_LEAST_SPREAD = 0.02  # of the mean, for demand that hardly varies


@dataclass(frozen=True)
class Scales:
    """Arrays or tensors, that stay as they are while the weights between them are trained."""

    inputs: Array  # the weights of the first layer, which only standardises
    centres: Array  # its biases
    positions: Array  # see position_matrix
    levels: Array  # those of the untrained network
    spreads: Array  # of each stage's demand until its next order has come

    def map(self, function: Callable[[Array], Array]) -> "Scales":
        """The scales with ``function`` applied to each array."""
        arrays = self.inputs, self.centres, self.positions, self.levels, self.spreads
        return Scales(*map(function, arrays))

    def network(self, weights: list[Array]) -> Network:
        """The network with these trained weights and biases, which alternate in the list."""
        *hidden, (last, bias) = zip(weights[::2], weights[1::2], strict=True)
        in_items = last * self.spreads * _DAMPING, bias * self.spreads + self.levels
        return Network([(self.inputs, self.centres), *hidden, in_items], self.positions)


def scales_of(simulator: Simulator, tape: Tape) -> Scales:
    """The network's inputs are the fields and the positions, each about 0 ± 1."""
    system = simulator.system
    names = simulator.names
    mean = float(tape.demand.mean(dtype=np.float64)) or system.max_demand * _LEAST_SPREAD
    spread = max(float(tape.demand.std(dtype=np.float64)), _LEAST_SPREAD * mean)
    cycle = system.review_period
    # Goods come in lumps if lots are large or order days are rare.
    lump = max(system.lot_size or 0.0, system.order_floor, (cycle - 1) * mean) / 2
    waits = np.array([echelon.deadline for echelon in simulator.model.echelons])
    spreads = spread * np.sqrt(waits + cycle)
    levels = mean * (waits + cycle) + spreads / 2
    # A level that a limit always overrules has no gradient, so start below it.
    levels = np.minimum(levels, highest_position(system, float(mean)) - spreads / 2)

    book_fields = len(names) - tape.context.shape[1]
    book_centres = [mean if "pipeline" in name else spread for name in names[:book_fields]]
    context_centres = tape.context.mean((0, 2), dtype=np.float64)
    position_centres = levels - mean * (cycle + 1) / 2
    centres = np.array([*book_centres, *context_centres, *position_centres])

    book_units = [max(spread, lump)] * book_fields
    context_units = _context_units(names[book_fields:], tape, spread)
    position_units = np.maximum(spreads, lump)
    units = np.array([*book_units, *context_units, *position_units])

    positions = position_matrix(names)
    return Scales(
        inputs=np.vstack([np.eye(len(names)), positions]) / units[:, None],
        centres=(-centres / units)[:, None],
        positions=positions,
        levels=levels[:, None],
        spreads=spreads[:, None],
    )


def _context_units(names: tuple[str, ...], tape: Tape, demand_spread: Num) -> np.ndarray:
    """What each field after the books is divided by."""
    deviations = tape.context.std((0, 2), dtype=np.float64)
    # A field that never changed in training is ignored, as nothing was learnt about it.
    changes = np.ptp(tape.context, (0, 2)) > 0
    own_units = np.where(changes, deviations, np.inf)
    return np.where([is_in_items(name) for name in names], demand_spread, own_units)


def first_weights(scales: Scales, rng: np.random.Generator) -> list[np.ndarray]:
    """Two hidden layers. The last layer is 0, so that the levels start out constant."""
    inputs = len(scales.inputs)
    stages = len(scales.positions)
    return [
        rng.normal(0, inputs**-0.5, (_WIDTH, inputs)),
        rng.normal(0, 0.5, (_WIDTH, 1)),
        rng.normal(0, _WIDTH**-0.5, (_WIDTH, _WIDTH)),
        np.zeros((_WIDTH, 1)),
        np.zeros((stages, _WIDTH)),
        np.zeros((stages, 1)),
    ]
