"""The wrappers for a batch from ``gymnasium.make_vec``, under the names of their single twins."""

from certinv_gym.wrappers.vector.guarantees import (
    CertifyFillRate,
    CertifyServiceLevel,
    CostInterval,
)
from certinv_gym.wrappers.vector.learning import DiscreteOrders, ObserveBudget, ScaleForLearning

__all__ = [
    "CertifyFillRate",
    "CertifyServiceLevel",
    "CostInterval",
    "DiscreteOrders",
    "ObserveBudget",
    "ScaleForLearning",
]
