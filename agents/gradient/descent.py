"""Gradient descent on simulated cost: the method of Alvo, Russo and Kanoria (2023).

docs/learning.md gives the reasons for each part.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from certinv_gym.agents.gradient.network import Network
from certinv_gym.agents.gradient.rollout import Rollouts
from certinv_gym.agents.gradient.start import Scales, first_weights, scales_of
from certinv_gym.agents.gradient.tape import record, varied
from certinv_gym.agents.gradient.tensors import Tensors
from certinv_gym.agents.practice import Practice

_BATCH = 256
_TRAINED_PERIODS = 12  # in each round
_RATE, _RISING = 1e-2, 0.1  # Adam's highest rate, and the share of the rounds that lead up to it
_RECENT = 10  # the rounds over which the usual cost and slope are taken
_MOMENTA = 0.9, 0.99
_TAPE_CELLS, _LONGEST_EPISODE = 2**20, 4096
_PRIOR = 4.0  # the penalty on squared weights, for one period of evidence
_SHIFTS, _SHIFT_PERIODS = np.linspace(-0.5, 1, 19), 400  # in lots


class Descent:
    """One training. ``last`` describes the top stage and all below it, seen as one."""

    def __init__(
        self, practice: Practice, last: Any, rng: np.random.Generator, device: Any
    ) -> None:
        span = last.deadline + last.review_period
        # An order shows in the cost until it has arrived and been used, or has expired.
        length = _TRAINED_PERIODS + 2 * span + 2 + min(last.shelf_life or 0, _TRAINED_PERIODS)
        envs = practice.recording(4 * length, _LONGEST_EPISODE, _TAPE_CELLS)
        simulator = envs.certinv_core
        if simulator.periods < span + 4:
            raise ValueError(
                f"There are {simulator.periods} periods to train on, too few for an order to show "
                "in the cost. Pass a longer warmup or series."
            )
        tape = record(envs, rng)
        self._periods, self._length = simulator.periods, min(length, simulator.periods)
        self._trained = max(_TRAINED_PERIODS - (length - self._length), 1)
        self._lot = lot = max(last.lot_size or 0.0, last.order_floor)
        self._dither = lot if lot > tape.demand.mean() * last.review_period else None
        self._rounding_matters = lot > tape.demand.std() / 2

        ops, self._plain = Tensors(_BATCH, device), scales_of(simulator, tape)
        self._scales = Scales(*map(ops.from_array, vars(self._plain).values()))
        self._weights = [ops.from_array(x) for x in first_weights(self._plain, rng)]
        self._rate = _RATE / len(self._plain.levels)  # stages can set each other oscillating
        self._penalty = 0.0
        if practice.is_replayed:
            self._penalty = _PRIOR * span / np.unique(tape.demand, axis=1).size
            tape = varied(tape, simulator.demand_lags, rng)
        self._rollouts = Rollouts(simulator, tape, ops, rng)

    def train(self, rounds: int, report: Callable[[float], None]) -> Network:
        """``report`` is told each round's cost per period. The result holds NumPy's arrays."""
        weights = [x.requires_grad_() for x in self._weights]
        optimizer, usual_cost, usual_slope = torch.optim.Adam(weights, betas=_MOMENTA), 0.0, 0.0
        for done in range(rounds):
            own, later = self.costs()
            report(cost := own.item())
            memory = min(done + 1, _RECENT)
            usual_cost += (cost - usual_cost) / memory
            size = sum(x.square().sum() for x in weights[::2])
            optimizer.zero_grad()
            ((own + later) / (usual_cost or 1.0) + self._penalty * size).backward()
            # One rollout that oscillates can have a gradient that would undo all the training.
            steepest = 2 * usual_slope or math.inf
            slope = torch.nn.utils.clip_grad_norm_(weights, steepest).item()
            usual_slope += (min(slope, steepest) - usual_slope) / memory
            share = min((done + 1) / _RISING, (rounds - done) / (1 - _RISING)) / rounds
            optimizer.param_groups[0]["lr"] = self._rate * min(share, 1.0)
            optimizer.step()
        network = self._plain.network([x.detach().cpu().double().numpy() for x in weights])
        return network.shifted(self._best_shift() if self._rounding_matters else 0.0)

    def costs(self) -> tuple[Any, Any]:
        """The cost of the next trained periods and of those after them, per trained period.

        The orders of the last periods would be paid for and never be seen to sell. So the gradient
        passes through them, to judge the earlier orders, but they are not trained on.
        """
        rollouts, trained, dither = self._rollouts, self._trained, self._dither
        stretch, network = rollouts.stretch(self._length), self._scales.network(self._weights)
        books, own = rollouts.run(network, rollouts.books, stretch[:trained], dither)
        _, later = rollouts.run(self._untrained(), books, stretch[trained:], dither)
        rollouts.advance(trained, books)
        return own / trained, later / trained

    def _untrained(self) -> Network:
        """The present network, without a gradient for its weights."""
        return self._scales.network([x.detach() for x in self._weights])

    def _best_shift(self) -> float:
        """No gradient sees where an order is rounded up, so try moving the levels."""
        rollouts, network = self._rollouts, self._untrained()
        stretch = rollouts.stretch(min(_SHIFT_PERIODS, self._periods))
        shifts = self._lot * _SHIFTS
        runs = (rollouts.run(network.shifted(x), rollouts.books, stretch, 0.0) for x in shifts)
        costs = np.array([cost.item() for _, cost in runs])
        best = shifts[costs == costs.min()]
        return float(best[len(best) // 2])
