"""``CertInv/Serial-v0``: a chain of stocking points, single and batched."""

from certinv_gym.core.kinds import CHAIN
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv


class SerialEnv(InventoryEnv):
    """A chain of stages with one planner. docs/chains.md lists every keyword and field.

    The action has one order for each stage, the customer's stage first.

    Examples:
        >>> import gymnasium as gym
        >>> chain = {"lead_times": [0, 1], "initial_stocks": [0, 4]}
        >>> env = gym.make("CertInv/Serial-v0", demand=[3, 9], max_demand=10, **chain)
        >>> _ = env.reset(seed=0)
        >>> info = env.step([5.0, 6.0])[4]
        >>> info["orders"].tolist(), info["stocks"].tolist(), info["positions"].tolist()
        ([4.0, 6.0], [1.0, 0.0], [1.0, 7.0])
    """

    certinv_kind = CHAIN


class SerialVectorEnv(InventoryVectorEnv):
    """Many chains in step. Actions and the arrays of info have a row for each."""

    certinv_kind = CHAIN
