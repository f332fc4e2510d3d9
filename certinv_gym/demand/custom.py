"""The user's own demand process."""

import copy
from typing import Protocol

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.demand.base import Episode, Feed, Process


class DemandProcess(Protocol):
    """What your own demand needs: one method.

    Every episode runs on a fresh deep copy of your object, so it may keep state and needs no
    reset. Its demand is never clipped. Draw the same amount from ``rng`` in each period, and one
    seed gives every policy the same shocks.

    Examples:
        >>> import gymnasium as gym
        >>> class FullShelvesSell:
        ...     def sample(self, rng, period, stock, delivery):
        ...         return min(0.5 * (stock + delivery) + rng.uniform(0, 4), 30)
        >>> env = gym.make("CertInv/Inventory-v0", demand=FullShelvesSell(), max_demand=30)
    """

    def sample(self, rng: np.random.Generator, period: int, stock: float, delivery: float) -> float:
        """Draw the demand of one period.

        Args:
            rng: The environment's generator.
            period: The period, counted from 0. It is negative in the warm-up.
            stock: The opening stock.
            delivery: What arrives in this period.

        Returns:
            A finite number, 0 or more. For anything else the environment raises an error.
        """
        ...


class Custom(Process):
    """Adapts a ``DemandProcess``."""

    def __init__(self, template: DemandProcess) -> None:
        self.template = copy.deepcopy(template)

    def cut(self, ops: Ops, demand: Num, room: Num, rounding_error: Num) -> Num:
        return demand  # a user's demand is never cut

    def open(self, episode: Episode) -> Feed:
        return _CustomFeed(self, episode)


class _CustomFeed(Feed):
    def __init__(self, process: Custom, episode: Episode) -> None:
        super().__init__(process, episode)
        self._copies = [copy.deepcopy(process.template) for _ in episode.rngs]
        self._drawn: list[float] = []

    def draw(self, period: int, stock: Num, delivery: Num) -> Num:
        stocks = np.atleast_1d(stock).tolist()
        deliveries = np.atleast_1d(delivery).tolist()
        # After an error the draws so far stand, so a repeated step does not draw them twice.
        for i in range(len(self._drawn), len(self._copies)):
            value = self._copies[i].sample(self.episode.rngs[i], period, stocks[i], deliveries[i])
            self._drawn.append(checks.number(f"The demand sampled in period {period}", value))
        demands = np.array(self._drawn)
        self._drawn = []
        return self.episode.ops.from_array(demands)
