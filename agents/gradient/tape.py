"""A recording of all that a policy cannot change, to be played again and again in training."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.agents.gradient.network import Array
from certinv_gym.agents.practice import FIRST_SEED
from certinv_gym.envs.simulator import Simulator
from certinv_gym.envs.supplier import Supplier
from certinv_gym.envs.vector import InventoryVectorEnv

_PROBED_PERIODS = 30
_PARTS = 4  # of a series, whose means show how far its level moves
_FURTHER = 3.0  # times as far do the scales spread
_WIDEST = 0.4  # the largest standard deviation of their logarithm


@dataclass(frozen=True)
class Tape:
    """Each array has the periods on its first axis, and the episodes on its last."""

    demand: Array
    context: Array  # the fields of the observation that follow the books
    may_order: Array  # 1 on an order day
    arrives: Array  # 1 for each open order, from the oldest, whose time has come

    def map(self, function: Callable[[Array], Array]) -> "Tape":
        """The tape with ``function`` applied to each array."""
        return Tape(*map(function, self._arrays()))

    def periods(self) -> list["Tape"]:
        """One tape for each period, without the axis of the periods."""
        return [Tape(*arrays) for arrays in zip(*self._arrays(), strict=True)]

    def _arrays(self) -> tuple[Array, ...]:
        return self.demand, self.context, self.may_order, self.arrives


def record(envs: InventoryVectorEnv, rng: np.random.Generator) -> Tape:
    """Run one episode of a bare batch. Refuse demand that depends on what is ordered."""
    simulator = envs.certinv_core
    seed = FIRST_SEED + int(rng.integers(2**62))
    size = envs.num_envs
    periods = simulator.periods
    book_fields = len(simulator.model.field_names())
    largest = cast(Box, envs.action_space).high
    nothing = np.zeros(largest.shape)

    observations, _ = envs.reset(seed=seed)
    context = np.empty((periods, observations.shape[1] - book_fields, size), np.float32)
    demand = np.empty((periods, size), np.float32)
    may_order = np.ones((periods, size), np.float32)
    for period in range(periods):
        context[period] = observations[:, book_fields:].T
        if simulator.demand_bounds and simulator.demand_bounds.wait:
            may_order[period] = 0.0
        observations, *_, info = envs.step(nothing)
        demand[period] = info["demand"]

    def demand_repeats(orders: np.ndarray) -> bool:
        envs.reset(seed=seed)
        for recorded in demand[: _PROBED_PERIODS + book_fields]:  # well past the first delivery
            *_, info = envs.step(orders)
            if not np.array_equal(np.float32(info["demand"]), recorded):
                return False
        return True

    if not demand_repeats(largest) and demand_repeats(nothing):
        raise ValueError(
            "This demand changes with the stock. The gradient is taken with demand held fixed, so "
            "it would mislead. Use tuned_policy or train_ppo."
        )
    return Tape(demand, context, may_order, _arrivals(simulator, rng.spawn(size)))


def varied(tape: Tape, lags: int, rng: np.random.Generator) -> Tape:
    """Scale each episode up or down, so that the policy learns to follow the level of a series.

    The scales spread a few times further than the level has moved between the parts of the
    series, beyond what chance explains.
    """
    demand = tape.demand / (tape.demand.mean(0) + 1e-30)
    part_length = len(demand) // _PARTS
    means = demand[: part_length * _PARTS].reshape(_PARTS, part_length, -1).mean(1)
    level_variance = np.mean(means.var(0, ddof=1) - demand.var(0) / part_length)
    spread = min(_FURTHER * max(level_variance, 0.0) ** 0.5, _WIDEST)
    factors = rng.lognormal(0, spread, demand.shape[1])
    context = tape.context.copy()
    context[:, :lags] *= factors
    return replace(tape, demand=tape.demand * factors, context=context)


def _arrivals(simulator: Simulator, rngs: list[np.random.Generator]) -> np.ndarray:
    """An order that is later than ``max_delay`` is taken to come at its deadline."""
    system = simulator.system
    ops = simulator.ops
    arrives = np.ones((simulator.periods, system.max_delay + 1, ops.size), np.float32)
    if not system.max_delay:
        return arrives
    supplier = Supplier(system, ops, simulator.delay, rngs)
    unit_orders = (ops.zero + 1.0,) * (system.deadline + 1)
    for period in range(simulator.periods):
        arrives[period, 1:] = supplier.arrivals(period, unit_orders)[1:]
        supplier.close(period, ops.zero)
    return arrives
