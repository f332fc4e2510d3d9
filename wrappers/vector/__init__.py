"""The wrappers for a batch from ``gymnasium.make_vec``, under the names of their single twins."""

from certinv_gym.wrappers.vector.guarantees import CertifyServiceLevel, CostInterval
from certinv_gym.wrappers.vector.learning import DiscreteOrders, ObserveBudget, ScaleForLearning

__all__ = [
    "CertifyServiceLevel",
    "CostInterval",
    "DiscreteOrders",
    "ObserveBudget",
    "ScaleForLearning",
]
