"""``CertInv/Network-v0``: a supply network, single and batched."""

from collections.abc import Mapping, Sequence
from typing import Any, Never

from gymnasium.vector import AutoresetMode

from certinv_gym.core.kinds import NETWORK
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.keywords import (
    Event,
    RenderMode,
    if_given,
)
from certinv_gym.envs.network_simulator import NetworkSimulator
from certinv_gym.envs.vector import InventoryVectorEnv


class NetworkEnv(InventoryEnv):
    """Nodes that hold stock, and links by which they order. docs/networks.md has the rules.

    The action has one order for each link, in the order given.

    Args:
        nodes: For each name, a dict of keywords as in ``NetworkSystem``. A node with a ``demand``
            is a store.
        links: As in ``NetworkSystem``. The other keywords are those of ``CertInv/Inventory-v0``.

    Examples:
        >>> import gymnasium as gym
        >>> shop = {"demand": [3, 9], "max_demand": 10}
        >>> nodes = {"depot": {"initial_stock": 6}, "north": shop, "south": shop}
        >>> links = [{"target": "depot", "lead_time": 1}]
        >>> links += [{"source": "depot", "target": name} for name in ("north", "south")]
        >>> env = gym.make("CertInv/Network-v0", nodes=nodes, links=links)
        >>> _ = env.reset(seed=0)
        >>> info = env.step([5.0, 8.0, 4.0])[4]  # the stores share the depot's 6
        >>> info["orders"].tolist(), info["stocks"].tolist(), info["shortages"].tolist()
        ([5.0, 4.0, 2.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0])
    """

    certinv_simulator = NetworkSimulator
    system: NetworkSystem  # type: ignore[assignment]
    nodes: Mapping[str, Mapping[str, Any]]
    links: Sequence[Mapping[str, Any]]

    def __init__(
        self,
        *,
        nodes: Mapping[str, Mapping[str, Any]] | None = None,
        links: Sequence[Mapping[str, Any]] | None = None,
        backorders: bool = False,
        event: Event = "critical",
        lot_size: float | None = None,
        periods: int | None = None,
        warmup: int = 0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        record_in_info: bool = True,
        render_mode: RenderMode | None = None,
        **unknown: Never,  # refused, with the keyword that may have been meant
    ) -> None:
        self.certinv_build(
            NETWORK,
            render_mode,
            backorders=backorders,
            event=event,
            lot_size=lot_size,
            periods=periods,
            warmup=warmup,
            demand_lags=demand_lags,
            season=season,
            record_in_info=record_in_info,
            **if_given(nodes=nodes, links=links),
            **unknown,
        )


class NetworkVectorEnv(InventoryVectorEnv):
    """Many networks in step. Actions and the arrays of info have a row for each."""

    certinv_simulator = NetworkSimulator
    system: NetworkSystem  # type: ignore[assignment]
    nodes: Mapping[str, Mapping[str, Any]]
    links: Sequence[Mapping[str, Any]]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        nodes: Mapping[str, Mapping[str, Any]] | None = None,
        links: Sequence[Mapping[str, Any]] | None = None,
        backorders: bool = False,
        event: Event = "critical",
        lot_size: float | None = None,
        periods: int | None = None,
        warmup: int = 0,
        demand_lags: int = 7,
        season: int | Sequence[int] | None = None,
        record_in_info: bool = True,
        render_mode: RenderMode | None = None,
        **unknown: Never,  # refused, with the keyword that may have been meant
    ) -> None:
        self.certinv_build(
            NETWORK,
            num_envs,
            autoreset_mode,
            max_episode_steps,
            render_mode,
            backorders=backorders,
            event=event,
            lot_size=lot_size,
            periods=periods,
            warmup=warmup,
            demand_lags=demand_lags,
            season=season,
            record_in_info=record_in_info,
            **if_given(nodes=nodes, links=links),
            **unknown,
        )
