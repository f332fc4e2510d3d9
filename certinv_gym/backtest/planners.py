"""The two rules that a backtest plays. Each sees only earlier demand.

Demand has a row for each period and a column for each item, and so has each result.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from certinv_gym.agents.terms import Terms
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.system import InventorySystem

_HIGHEST = 0.9999  # stands in for 100%, which no normal distribution reaches
_SHORTEST_SAMPLE = 12
Levels = tuple[np.ndarray, np.ndarray]
"""The reorder point, and what an order adds beyond it to spread a fixed cost."""


def base_policy(demand: np.ndarray, envs: Sequence[Any], memory: int) -> Levels:
    """The recent mean until the next delivery, and the safety stock that shortage costs justify."""
    past, warmup = pd.DataFrame(demand).shift(1), envs[0].warmup
    mean = past.rolling(memory, min_periods=1).mean().clip(lower=0)
    errors = (past - mean.shift(1)) ** 2
    spread = np.sqrt(errors.ewm(span=8 * memory).mean().fillna(0.0).to_numpy())[warmup:]
    mean, (span, _) = mean.to_numpy()[warmup:], _wait(envs[0])
    ratios = [
        x.shortage_cost and x.shortage_cost / (x.shortage_cost + x.holding_cost) for x in envs
    ]
    safety = ndtri(np.clip(ratios, 0.5, 0.999)) * span**0.5 * spread
    return span * mean + safety, _batch(envs[0].system, mean)


def textbook_rule(demand: np.ndarray, envs: Sequence[Any], terms: Terms) -> Levels:
    """The mean until the next delivery plus z deviations, as if demand were normal."""
    warmup, system = envs[0].warmup, envs[0].system
    recent = pd.DataFrame(demand).shift(1).rolling(max(warmup, _SHORTEST_SAMPLE), min_periods=1)
    mean, variance = (
        x.fillna(0.0).clip(lower=0).to_numpy()[warmup:] for x in (recent.mean(), recent.var())
    )
    (span, lateness), batch = _wait(envs[0]), _batch(system, mean)
    spread = np.sqrt(span * variance + lateness * mean**2)
    z: Any = -np.inf if terms.service_level is None else ndtri(min(terms.service_level, _HIGHEST))
    if terms.fill_rate is not None:  # the expected shortage of a cycle is spread times the loss
        allowed = (1 - min(terms.fill_rate, _HIGHEST)) * (system.review_period * mean + batch)
        grid = np.linspace(5, -5, 1001)
        loss = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi) - grid * ndtr(-grid)
        z = np.maximum(z, np.interp(allowed / np.where(spread, spread, 1.0), loss, grid))
    return span * mean + np.maximum(z, -5) * spread, batch


def _wait(env: Any) -> tuple[float, float]:
    """The mean and the variance of the periods until the next order has arrived."""
    chances = np.array(env.delay or [1.0])
    late = np.arange(len(chances))
    return env.lead_time + env.review_period + chances @ late, chances @ (
        late - chances @ late
    ) ** 2


def _batch(system: InventorySystem, mean: np.ndarray) -> np.ndarray:
    if not system.fixed_cost:
        return 0 * mean
    longest = mean * ((system.shelf_life or 365) - 1) / 2  # the limit matters if holding is free
    if not system.holding_cost:
        return longest
    return np.clip(economic_lot(system, ARRAYS, mean) - mean / 2, 0.0, longest)
