"""The two rules that a backtest plays. Each sees only earlier demand.

Demand has a row for each period and a column for each item, and so has each result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from certinv_gym.agents.terms import Terms
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.simulator import Simulator

_HIGHEST = 0.9999  # stands in for 100%, which no normal distribution reaches
_SHORTEST_SAMPLE = 12
_LARGEST_Z = 5


class Levels(NamedTuple):
    reorder_point: np.ndarray
    batch: np.ndarray  # what an order adds beyond that point, to spread a fixed cost


class _Wait(NamedTuple):
    """The periods that an order must cover, until the next one has arrived."""

    mean: float
    variance: float


def base_policy(demand: np.ndarray, simulators: Sequence[Simulator], memory: int) -> Levels:
    """The recent mean until the next delivery, and the safety stock that shortage costs justify."""
    warmup = simulators[0].warmup
    wait = _wait(simulators[0])
    past = pd.DataFrame(demand).shift(1)
    forecast = past.rolling(memory, min_periods=1).mean().clip(lower=0)
    squared_errors = (past - forecast.shift(1)) ** 2
    variance = squared_errors.ewm(span=8 * memory).mean().fillna(0.0).to_numpy()[warmup:]
    mean = forecast.to_numpy()[warmup:]
    z = ndtri(np.clip([_critical_ratio(each.system) for each in simulators], 0.5, 0.999))
    safety_stock = z * wait.mean**0.5 * np.sqrt(variance)
    system = simulators[0].system
    levels = Levels(wait.mean * mean + safety_stock, _batch(system, mean))
    return _within_store(levels, system, wait, mean)


def textbook_rule(demand: np.ndarray, simulators: Sequence[Simulator], terms: Terms) -> Levels:
    """The mean until the next delivery plus z deviations, as if demand were normal."""
    warmup = simulators[0].warmup
    system = simulators[0].system
    wait = _wait(simulators[0])
    recent = pd.DataFrame(demand).shift(1).rolling(max(warmup, _SHORTEST_SAMPLE), min_periods=1)
    mean = recent.mean().fillna(0.0).clip(lower=0).to_numpy()[warmup:]
    variance = recent.var().fillna(0.0).clip(lower=0).to_numpy()[warmup:]
    deviation = np.sqrt(wait.mean * variance + wait.variance * mean**2)
    batch = _batch(system, mean)

    z = np.full(mean.shape, -float(_LARGEST_Z))
    if terms.service_level is not None:
        z = np.maximum(z, ndtri(min(terms.service_level, _HIGHEST)))
    if terms.fill_rate is not None:
        # The expected shortage of an order cycle is the deviation times the normal loss at z.
        cycle_demand = system.review_period * mean + batch
        allowed_shortage = (1 - min(terms.fill_rate, _HIGHEST)) * cycle_demand
        z = np.maximum(z, _z_with_loss(allowed_shortage / np.where(deviation, deviation, 1.0)))
    return _within_store(Levels(wait.mean * mean + z * deviation, batch), system, wait, mean)


def _within_store(levels: Levels, system: InventorySystem, wait: _Wait, mean: np.ndarray) -> Levels:
    """Order no more than will fit, if the periods before the delivery have the mean demand."""
    if system.max_stock is None:
        return levels
    highest = system.max_stock + (wait.mean - system.review_period) * mean
    reorder_point = np.minimum(levels.reorder_point, highest)
    return Levels(reorder_point, np.minimum(levels.batch, highest - reorder_point))


def _critical_ratio(system: InventorySystem) -> float:
    if not system.shortage_cost:
        return 0.0
    return system.shortage_cost / (system.shortage_cost + system.holding_cost)


def _z_with_loss(loss: np.ndarray) -> np.ndarray:
    """The inverse of the standard normal loss function."""
    z = np.linspace(_LARGEST_Z, -_LARGEST_Z, 1001)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.interp(loss, density - z * ndtr(-z), z)


def _wait(simulator: Simulator) -> _Wait:
    chances = np.array(simulator.delay if isinstance(simulator.delay, tuple) else [1.0])
    delays = np.arange(len(chances))
    mean_delay = chances @ delays
    variance = chances @ (delays - mean_delay) ** 2
    system = simulator.system
    return _Wait(system.lead_time + system.review_period + mean_delay, variance)


def _batch(system: InventorySystem, mean: np.ndarray) -> np.ndarray:
    if not system.fixed_cost:
        return np.zeros_like(mean)
    largest = mean * ((system.shelf_life or 365) - 1) / 2  # the limit matters if holding is free
    if not system.holding_cost:
        return largest
    return np.clip(economic_lot(system, ARRAYS, mean) - mean / 2, 0.0, largest)
