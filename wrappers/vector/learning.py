"""The wrappers for training on a batch."""

from certinv_gym.wrappers.discrete import ChoosingLots
from certinv_gym.wrappers.layer import BatchLayer
from certinv_gym.wrappers.observe_budget import ObservingBudget
from certinv_gym.wrappers.scale import Rescaling


class ObserveBudget(ObservingBudget, BatchLayer):
    """``certinv_gym.wrappers.ObserveBudget`` for a batch.

    Examples:
        >>> import gymnasium as gym
        >>> from certinv_gym.wrappers.vector import CertifyServiceLevel
        >>> envs = ObserveBudget(CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 8)))
        >>> envs.observation_names[-2:]
        ('budget_left', 'time_left')
    """


class DiscreteOrders(ChoosingLots, BatchLayer):
    """``certinv_gym.wrappers.DiscreteOrders`` for a batch.

    Examples:
        >>> import gymnasium as gym
        >>> envs = DiscreteOrders(gym.make_vec("CertInv/LostSales-v0", 8), max_order=10)
        >>> int(envs.single_action_space.n)
        11
    """


class ScaleForLearning(Rescaling, BatchLayer):
    """``certinv_gym.wrappers.ScaleForLearning`` for a batch. ``max_order`` may be one per item.

    Examples:
        >>> import gymnasium as gym
        >>> envs = ScaleForLearning(gym.make_vec("CertInv/LostSales-v0", 8), max_order=10)
        >>> envs.single_action_space
        Box(-1.0, 1.0, (1,), float32)
    """
