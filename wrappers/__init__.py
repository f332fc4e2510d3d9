"""Wrappers, innermost first: the certificate, cost intervals, the budget observation, scaling."""

from certinv_gym.wrappers.certify import CertifyFillRate, CertifyServiceLevel
from certinv_gym.wrappers.checking.check import check_description
from certinv_gym.wrappers.cost_interval import CostInterval
from certinv_gym.wrappers.discrete import DiscreteOrders
from certinv_gym.wrappers.observe_budget import ObserveBudget
from certinv_gym.wrappers.scale import ScaleForLearning

__all__ = [
    "CertifyFillRate",
    "CertifyServiceLevel",
    "CostInterval",
    "DiscreteOrders",
    "ObserveBudget",
    "ScaleForLearning",
    "check_description",
]
