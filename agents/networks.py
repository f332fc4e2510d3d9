"""How an agent reads a network."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.protocol import System
from certinv_gym.core.model.rules import unproved
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.period import NetworkState
from certinv_gym.core.network.system import NetworkSystem


@lru_cache(maxsize=8)
def network_model(system: NetworkSystem) -> Network:
    """Its model, which takes too long to build for each order."""
    return Network(system, FLOATS)


def observed_network(system: NetworkSystem, observations: np.ndarray) -> NetworkState:
    """The state that the observations show, with an environment for each row."""
    model = network_model(system)
    return model.from_fields(list(observations.T[: len(model.field_names())]))


def unproved_in_network(system: NetworkSystem, proved_for: Collection[str]) -> list[str]:
    """The other keywords that the network, a node or a link has in use."""
    parts = (system, *system.checked_nodes.values(), *system.checked_links)
    return list(dict.fromkeys(name for part in parts for name in unproved(part, proved_for)))


def refuse_network(system: System, name: str) -> None:
    """Raise a ValueError for a network, which what is called ``name`` cannot serve."""
    if isinstance(system, NetworkSystem):
        raise ValueError(
            f"{name} is not made for a network. Use EchelonBaseStock or CappedDualIndex, which are "
            "tuned under the names 'echelon_base_stock' and 'capped_dual_index', or train_ppo."
        )
