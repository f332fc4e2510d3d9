"""Base policies. All have Stable-Baselines3's ``predict``, for one observation or a batch.

Stable-Baselines3's training, and agents made from its models, are in ``certinv_gym.agents.sb3``.
"""

from certinv_gym.agents.base import Agent
from certinv_gym.agents.classical import AlwaysSafe, BaseStock, ConstantOrder, ReorderPoint
from certinv_gym.agents.dual_sourcing import CappedDualIndex
from certinv_gym.agents.echelon import EchelonBaseStock
from certinv_gym.agents.exact import optimal_policy
from certinv_gym.agents.forecasting import ARX, EmpiricalQuantile, MovingAverage
from certinv_gym.agents.formulas import exponential_levels, newsvendor_level
from certinv_gym.agents.gradient.agent import GradientAgent
from certinv_gym.agents.gradient.training import train_by_gradient
from certinv_gym.agents.tuning import tuned_policy

__all__ = [
    "ARX",
    "Agent",
    "AlwaysSafe",
    "BaseStock",
    "CappedDualIndex",
    "ConstantOrder",
    "EchelonBaseStock",
    "EmpiricalQuantile",
    "GradientAgent",
    "MovingAverage",
    "ReorderPoint",
    "exponential_levels",
    "newsvendor_level",
    "optimal_policy",
    "train_by_gradient",
    "tuned_policy",
]
