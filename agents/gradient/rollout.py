"""Run a network through the model's own periods, on stretches of a tape."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from certinv_gym.agents.gradient.network import Array, Network
from certinv_gym.agents.gradient.tape import Tape
from certinv_gym.agents.gradient.tensors import Tensors
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.protocol import Model, OrderT, StateT
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.simulator import Simulator


class Rollouts:
    """A batch of episodes, each at its own place on the tape. ``books`` has a column for each."""

    def __init__(
        self, simulator: Simulator, tape: Tape, ops: Tensors, rng: np.random.Generator
    ) -> None:
        self._ops = ops
        self._rng = rng
        self._model = model_of(simulator.described, ops)
        self._without_lots = [
            replace(stage, lot_size=None, min_order=0, max_order=stage.order_cap)
            for stage in self._model.echelons
        ]
        self._tape = tape.map(ops.from_array)
        self._periods, self._episodes = tape.demand.shape
        initial_books = np.array(simulator.model.fields(simulator.model.initial_state()))
        self._initial = ops.from_array(initial_books[:, :1])
        self.books = self._initial.expand(-1, ops.size)
        self._episode = rng.integers(self._episodes, size=ops.size)
        self._period = rng.integers(self._periods, size=ops.size)

    def stretch(self, length: int) -> list[Tape]:
        """The next periods of each episode. One that has too few left gives way to a new one."""
        ended = self._period + length > self._periods
        self._period[ended] = 0
        self._episode[ended] = self._rng.integers(self._episodes, size=ended.sum())
        device = self._ops.device
        self.books = torch.where(torch.tensor(ended, device=device), self._initial, self.books)
        periods = torch.tensor(self._period + np.arange(length)[:, None], device=device)
        episodes = torch.tensor(self._episode, device=device)
        chosen = self._tape.map(lambda array: array[periods, ..., episodes].movedim(1, -1))
        return chosen.periods()

    def advance(self, periods: int, books: Tensor) -> None:
        """Move on by ``periods``, to these books. No gradient goes back beyond them."""
        self._period = self._period + periods
        self.books = books.detach()

    def run(
        self, network: Network, books: Array, stretch: list[Tape], dither: float | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the books after these periods, and an episode's mean total cost in them.

        Orders are of any size, unless ``dither`` is given. They are then moved by noise of that
        width and rounded to permitted orders, but the gradient passes through as if they were not.
        """
        ops = self._ops
        costs = []
        state = self._model.from_fields(list(books))
        for now in stretch:
            wanted = network.orders(ops, torch.nn.functional.elu, torch.cat([books, now.context]))
            orders = tuple(
                executed(stage, ops, order)
                for stage, order in zip(self._without_lots, wanted, strict=True)
            )
            if dither is not None:
                orders = tuple(
                    self._rounded(stage, order, dither)
                    for stage, order in zip(self._model.echelons, orders, strict=True)
                )
            state, cost = _run_period(self._model, state, orders, now)
            fields: list[Array] = self._model.fields(state)
            books = torch.stack(fields)
            costs.append(cost)
        return books, torch.stack([ops.zero, *costs]).sum() / ops.size

    def _rounded(self, stage: InventorySystem, order: Array, dither: float) -> Array:
        """The straight-through estimator: the rounded order, with the gradient of the other."""
        noise = self._ops.from_array(dither * (self._rng.random(self._ops.size) - 0.5))
        return executed(stage, self._ops, order.detach() + noise) + (order - order.detach())


def _run_period(
    model: Model[StateT, OrderT], state: StateT, parts: tuple[Array, ...], now: Tape
) -> tuple[StateT, Array]:
    """The state after one period, and its cost."""
    if model.customer.review_period > 1:
        parts = tuple(part * now.may_order for part in parts)
    order = model.join(parts)
    arrivals: tuple[Array, ...] | None = None
    if model.customer.max_delay:
        open_orders: tuple[Array, ...] = model.open_orders(state, order)
        arrivals = tuple(map(torch.mul, open_orders, now.arrives))
    after = model.run_period(state, order, now.demand, arrivals)
    return after, model.period_cost(state, after)
