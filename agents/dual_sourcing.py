"""One store with a regular supplier and a quicker one, the express."""

import math
from dataclasses import dataclass

import numpy as np

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.classical import PerEnvironment
from certinv_gym.agents.networks import network_model, observed_network
from certinv_gym.core import checks
from certinv_gym.core.model.protocol import System
from certinv_gym.core.network.system import NetworkSystem

DUAL_SOURCING = "a network of one store with two links of different lead times"


@dataclass(frozen=True)
class Sources:
    """The two links of a store, by their numbers, and their lead times."""

    system: NetworkSystem
    express: int
    regular: int
    express_lead_time: int
    regular_lead_time: int

    def inventory(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The express position, and what arrives in each later period, with a row for each.

        The express position is the stock, and all that arrives no later than an express order of
        today would.
        """
        state = observed_network(self.system, observations)
        arrivals = state.pipeline.sum(axis=1)
        soon = self.express_lead_time + 1
        return state.stocks[0] + arrivals[:soon].sum(axis=0), arrivals[soon:]

    def action(self, express: np.ndarray, regular: np.ndarray) -> np.ndarray:
        """The two orders, with a column for each link."""
        orders = np.empty((len(express), 2))
        orders[:, self.express] = express
        orders[:, self.regular] = regular
        return orders


def sources_of(system: System) -> Sources | None:
    """Its two links, or None if it is not dual sourcing."""
    if not isinstance(system, NetworkSystem) or len(system.checked_nodes) > 1:
        return None
    lead_times = [link.lead_time for link in system.checked_links]
    if len(lead_times) != 2 or lead_times[0] == lead_times[1]:
        return None
    express = lead_times.index(min(lead_times))
    return Sources(system, express, 1 - express, min(lead_times), max(lead_times))


def required_sources(system: System, name: str) -> Sources:
    """Its two links. For any other system, refuse what is called ``name``."""
    sources = sources_of(system)
    if sources is None:
        raise ValueError(
            f"{name} is for {DUAL_SOURCING}, such as CertInv/DualSourcing-v0. For others, use "
            "BaseStock or EchelonBaseStock."
        )
    return sources


class CappedDualIndex(Agent):
    """Orders up to one level by express, and up to another from the regular supplier, with a cap.

    The express is the link with the shorter lead time. Each parameter may be one number for each
    environment of a batch.

    Args:
        env: A network of one store with two links of different lead times.
        express_level: For the stock and all that arrives no later than an express order would.
        regular_level: For the stock and all that is on order, today's express order included.
        cap: The largest regular order. Without one, this is the dual index policy.

    Raises:
        TypeError: If a parameter is not a number, or a sequence of them.
        ValueError: If one is not finite, ``cap`` is negative, or ``env`` is not of that kind.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/DualSourcing-v0")  # the regular link comes first
        >>> agent = CappedDualIndex(env, express_level=4, regular_level=7, cap=2)
        >>> agent.predict(env.reset(seed=0)[0])[0].tolist()
        [2.0, 4.0]
    """

    def __init__(
        self,
        env: AnyEnv,
        express_level: PerEnvironment,
        regular_level: PerEnvironment,
        cap: PerEnvironment | None = None,
    ) -> None:
        super().__init__(env)
        required_sources(self.system, type(self).__name__)
        self.express_level = checks.number_per_item("express_level", express_level, -math.inf)
        self.regular_level = checks.number_per_item("regular_level", regular_level, -math.inf)
        self.cap = None if cap is None else checks.number_per_item("cap", cap)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        sources = required_sources(self.system, type(self).__name__)
        position, later = sources.inventory(observations)
        largest_express = network_model(sources.system).graph.order_caps[sources.express]
        express = np.clip(self.express_level - position, 0.0, largest_express)
        regular = self.regular_level - (position + later.sum(axis=0) + express)
        if self.cap is not None:
            regular = np.minimum(regular, self.cap)
        return sources.action(express, regular)
