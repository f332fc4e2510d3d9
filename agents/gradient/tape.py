"""A recording of all that a policy cannot change, to be played again and again in training."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certinv_gym.agents.practice import FIRST_SEED
from certinv_gym.envs.observation import books_fields
from certinv_gym.envs.supplier import Supplier

_PROBED_PERIODS = 30
_PARTS, _FURTHER, _WIDEST = 4, 3.0, 0.4


@dataclass(frozen=True)
class Tape:
    """Each array has the periods on its first axis, and the episodes on its last."""

    demand: Any
    context: Any  # the fields of the observation that follow the books
    may_order: Any  # 1 on an order day
    arrives: Any  # 1 for each open order, from the oldest, whose time has come

    def map(self, function: Any) -> "Tape":
        return Tape(*map(function, vars(self).values()))


def record(envs: Any, rng: np.random.Generator) -> Tape:
    """Run one episode of a bare batch. Refuse demand that depends on what is ordered."""
    simulator, seed = envs.certinv_core, FIRST_SEED + int(rng.integers(2**62))
    size, periods = envs.num_envs, simulator.periods
    nothing, books = np.zeros(envs.action_space.shape), len(books_fields(simulator.state))

    observations, _ = envs.reset(seed=seed)
    context = np.empty((periods, observations.shape[1] - books, size), np.float32)
    demand, may_order = np.empty((2, periods, size), np.float32)
    for period in range(periods):
        context[period] = observations[:, books:].T
        may_order[period] = not (simulator.demand_bounds and simulator.demand_bounds.wait)
        observations, *_, info = envs.step(nothing)
        demand[period] = info["demand"]

    def repeats(orders: np.ndarray) -> bool:
        envs.reset(seed=seed)
        first = demand[: _PROBED_PERIODS + books]  # until well after the first delivery
        return all(np.array_equal(np.float32(envs.step(orders)[4]["demand"]), x) for x in first)

    if not repeats(envs.action_space.high) and repeats(nothing):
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
    demand, part = tape.demand / (tape.demand.mean(0) + 1e-30), len(tape.demand) // _PARTS
    means = demand[: part * _PARTS].reshape(_PARTS, part, -1).mean(1)
    moved = np.mean(means.var(0, ddof=1) - demand.var(0) / part)
    factors = rng.lognormal(0, min(_FURTHER * max(moved, 0.0) ** 0.5, _WIDEST), demand.shape[1])
    context = tape.context.copy()
    context[:, :lags] *= factors
    return replace(tape, demand=tape.demand * factors, context=context)


def _arrivals(simulator: Any, rngs: list[np.random.Generator]) -> np.ndarray:
    """An order that is later than ``max_delay`` is taken to come at its deadline."""
    system, ops = simulator.system, simulator.ops
    arrives = np.ones((simulator.periods, system.max_delay + 1, ops.size), np.float32)
    supplier, queue = Supplier(system, ops, simulator.delay, rngs), (ops.zero + 1.0,)
    for period in range(simulator.periods * bool(system.max_delay)):
        arrives[period, 1:] = supplier.arrivals(period, queue * (system.deadline + 1))[1:]
        supplier.close(period, ops.zero)
    return arrives
