"""Base policies. All have Stable-Baselines3's ``predict``, for one observation or a batch.

Training, and agents made from trained models, are in ``certinv_gym.agents.sb3``.
"""

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import AlwaysSafe, BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.forecasting import ARX, EmpiricalQuantile, MovingAverage

__all__ = [
    "ARX",
    "Agent",
    "AlwaysSafe",
    "BaseStock",
    "ConstantOrder",
    "EmpiricalQuantile",
    "MovingAverage",
    "ReorderPoint",
]
