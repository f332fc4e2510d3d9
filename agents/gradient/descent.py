"""Gradient descent on simulated cost: the method of Alvo, Russo and Kanoria (2023).

docs/learning.md gives the reasons for each part.
"""

import math
from collections.abc import Callable

import numpy as np
import torch

from certinv_gym.agents.gradient.network import Network
from certinv_gym.agents.gradient.rollout import Rollouts
from certinv_gym.agents.gradient.start import first_weights, scales_of
from certinv_gym.agents.gradient.tape import record, varied
from certinv_gym.agents.gradient.tensors import Tensors
from certinv_gym.agents.practice import Practice
from certinv_gym.core.model.system import InventorySystem

_BATCH = 256
_TRAINED_PERIODS = 12  # in each round
_HIGHEST_RATE = 1e-2  # of Adam's learning
_RISING = 0.1  # the share of the rounds that lead up to that rate
_RECENT = 10  # the rounds over which the usual cost and gradient norm are taken
_MOMENTA = 0.9, 0.99
_TAPE_CELLS = 2**20
_LONGEST_EPISODE = 4096
_PRIOR = 4.0  # the penalty on squared weights, for one period of evidence
_SHIFTS = np.linspace(-0.5, 1, 19)  # of the levels, in lots
_SHIFT_PERIODS = 400  # over which each is tried


class Descent:
    """One training. ``top_echelon`` describes the top stage and all below it, seen as one."""

    def __init__(
        self,
        practice: Practice,
        top_echelon: InventorySystem,
        rng: np.random.Generator,
        device: str | torch.device,
    ) -> None:
        span = top_echelon.deadline + top_echelon.review_period
        # An order shows in the cost until it has arrived and been used, or has expired.
        aftermath = 2 * span + 2 + min(top_echelon.shelf_life or 0, _TRAINED_PERIODS)
        length = _TRAINED_PERIODS + aftermath
        envs = practice.recording(4 * length, _LONGEST_EPISODE, _TAPE_CELLS)
        simulator = envs.certinv_core
        if simulator.periods < span + 4:
            raise ValueError(
                f"There are {simulator.periods} periods to train on, too few for an order to show "
                "in the cost. Pass a longer warmup or series."
            )
        tape = record(envs, rng)
        self._periods = simulator.periods
        self._length = min(length, simulator.periods)
        self._trained = max(self._length - aftermath, 1)

        self._lot = lot = max(top_echelon.lot_size or 0.0, top_echelon.order_floor)
        self._dither = lot if lot > tape.demand.mean() * top_echelon.review_period else None
        self._rounding_matters = lot > tape.demand.std() / 2

        ops = Tensors(_BATCH, device)
        self._numpy_scales = scales = scales_of(simulator, tape)
        self._scales = scales.map(ops.from_array)
        self._weights = [ops.from_array(array) for array in first_weights(scales, rng)]
        self._rate = _HIGHEST_RATE / len(scales.levels)  # stages can set each other oscillating
        self._penalty = 0.0
        if practice.is_replayed:
            self._penalty = _PRIOR * span / np.unique(tape.demand, axis=1).size
            tape = varied(tape, simulator.demand_lags, rng)
        self._rollouts = Rollouts(simulator, tape, ops, rng)

    def train(self, rounds: int, report: Callable[[float], None]) -> Network:
        """``report`` is told each round's cost per period. The result holds NumPy's arrays."""
        weights = [tensor.requires_grad_() for tensor in self._weights]
        optimizer = torch.optim.Adam(weights, betas=_MOMENTA)
        usual_cost = 0.0
        usual_norm = 0.0
        for done in range(rounds):
            trained_cost, later_cost = self.costs()
            cost = trained_cost.item()
            report(cost)
            memory = min(done + 1, _RECENT)
            usual_cost += (cost - usual_cost) / memory

            squared_weights = sum(matrix.square().sum() for matrix in weights[::2])
            relative_cost = (trained_cost + later_cost) / (usual_cost or 1.0)
            loss = relative_cost + self._penalty * squared_weights
            optimizer.zero_grad()
            loss.backward()

            # One rollout that oscillates can have a gradient that would undo all the training.
            largest_norm = 2 * usual_norm if usual_norm else math.inf
            norm = torch.nn.utils.clip_grad_norm_(weights, largest_norm).item()
            usual_norm += (min(norm, largest_norm) - usual_norm) / memory
            optimizer.param_groups[0]["lr"] = self._rate * _share_of_rate(done, rounds)
            optimizer.step()

        arrays = [tensor.detach().cpu().double().numpy() for tensor in weights]
        network = self._numpy_scales.network(arrays)
        return network.shifted(self._best_shift() if self._rounding_matters else 0.0)

    def costs(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The cost of the next trained periods and of those after them, per trained period.

        The orders of the last periods would be paid for and never be seen to sell. So the gradient
        passes through them, to judge the earlier orders, but they are not trained on.
        """
        rollouts = self._rollouts
        trained = self._trained
        stretch = rollouts.stretch(self._length)
        network = self._scales.network(self._weights)
        books, trained_cost = rollouts.run(network, rollouts.books, stretch[:trained], self._dither)
        _, later_cost = rollouts.run(self._frozen(), books, stretch[trained:], self._dither)
        rollouts.advance(trained, books)
        return trained_cost / trained, later_cost / trained

    def _frozen(self) -> Network:
        """The present network, without a gradient for its weights."""
        return self._scales.network([tensor.detach() for tensor in self._weights])

    def _best_shift(self) -> float:
        """No gradient sees where an order is rounded up, so try moving the levels."""
        rollouts = self._rollouts
        network = self._frozen()
        stretch = rollouts.stretch(min(_SHIFT_PERIODS, self._periods))
        shifts = self._lot * _SHIFTS
        costs = np.empty(len(shifts))
        for index, shift in enumerate(shifts):
            _, cost = rollouts.run(network.shifted(shift), rollouts.books, stretch, dither=0.0)
            costs[index] = cost.item()
        best = shifts[costs == costs.min()]
        return float(best[len(best) // 2])


def _share_of_rate(done: int, rounds: int) -> float:
    """The learning rate over its highest: it rises in a line, and then falls in one to 0."""
    rising = (done + 1) / _RISING
    falling = (rounds - done) / (1 - _RISING)
    return min(min(rising, falling) / rounds, 1.0)
