"""The classical policy for a chain or a network."""

import math

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.networks import network_model, observed_network
from certinv_gym.agents.rationing import balanced_orders
from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs.observation import count_stages

_LEAST_LEVEL = 1e-6  # of max_demand, so that every node has a weight in rationing


class EchelonBaseStock(Agent):
    """Each stage of a chain, or node of a network, orders up to its level on its echelon position.

    A node orders on the first link into it, and never on another. Nodes whose common supplier has
    too little ration it: each stays below its level in proportion to the level's square root.

    Args:
        env: The chain or the network.
        levels: One for each stage, the customer's stage first, or for each node in the order
            given. A level covers its place and all below it, so it is the sum of their local
            levels. A batch may have a row for each environment.

    Raises:
        TypeError: If a level is not a number.
        ValueError: If it is not finite, or there is not one for each stage or node.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/BeerGame-v0")
        >>> EchelonBaseStock(env, [48, 91, 132, 162]).predict(env.reset(seed=0)[0])[0].tolist()
        [8.0, 11.0, 12.0, 12.0]
        >>> env = gym.make("CertInv/Warehouse-v0")
        >>> EchelonBaseStock(env, [48, 10, 10, 10]).predict(env.reset(seed=0)[0])[0].tolist()
        [21.0, 6.0, 6.0, 6.0]
    """

    def __init__(self, env: AnyEnv, levels: ArrayLike) -> None:
        super().__init__(env)
        given = np.array(levels, dtype=object)
        if isinstance(self.system, NetworkSystem):
            count = len(self.system.checked_nodes)
            places = "nodes, in the order given"
        else:
            count = count_stages(self.observation_names)
            places = "stages, the customer's stage first"
        if given.ndim not in (1, 2) or given.shape[-1] != count:
            raise ValueError(
                f"levels needs one entry for each of the {count} {places}, or in a batch a row of "
                f"them for each environment; got shape {given.shape}."
            )
        entries = [checks.number("Each of levels", x, -math.inf) for x in given.flat]
        self.levels = np.reshape(entries, given.shape)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        if self.levels.shape[:-1] not in ((), (len(observations),)):
            raise ValueError(
                f"levels has a row for each of {len(self.levels)} environments, but there are "
                f"{len(observations)}. Pass one row for each, or a single list for all."
            )
        shortfalls = self.levels - self.echelon_positions(observations)
        if not isinstance(self.system, NetworkSystem):
            return shortfalls
        # The spread of demand grows about as the root of its mean, and so of a level.
        weights = np.sqrt(np.maximum(self.levels, _LEAST_LEVEL * self.system.max_demand))
        graph = network_model(self.system).graph
        state = observed_network(self.system, observations)
        by_environment = np.broadcast_to(weights, shortfalls.shape)
        return balanced_orders(graph, state, shortfalls.T, by_environment.T).T


def with_levels(env: AnyEnv, *levels: Num) -> Agent:
    """The agent whose levels are given one by one, as the parameters of the other families are."""
    return EchelonBaseStock(env, np.array(levels).T)
