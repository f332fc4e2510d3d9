"""Base policies. All have Stable-Baselines3's ``predict``, for one observation or a batch.

Training, and agents made from trained models, are in ``certinv_gym.agents.sb3``.
"""

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import AlwaysSafe, BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.echelon import EchelonBaseStock
from certinv_gym.agents.exact import optimal_policy
from certinv_gym.agents.forecasting import ARX, EmpiricalQuantile, MovingAverage
from certinv_gym.agents.formulas import exponential_levels, newsvendor_level
from certinv_gym.agents.tuning import tuned_policy

__all__ = [
    "ARX",
    "Agent",
    "AlwaysSafe",
    "BaseStock",
    "ConstantOrder",
    "EchelonBaseStock",
    "EmpiricalQuantile",
    "MovingAverage",
    "ReorderPoint",
    "exponential_levels",
    "newsvendor_level",
    "optimal_policy",
    "tuned_policy",
]
