"""What all agents share: reading an observation by name, and Stable-Baselines3's interface."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.agents.networks import network_model, observed_network, refuse_network
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.ops import float32_at_least, stage_table
from certinv_gym.core.model.protocol import AnyModel, System
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.period import positions
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs.observation import observed_chain, observed_position
from certinv_gym.wrappers import fields, stack

AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv
"""One environment or a batch, with or without wrappers."""

_RESCALING = {
    "ScaleForLearning",
    "DiscreteOrders",
    "RescaleAction",
    "RescaleObservation",
    "NormalizeObservation",
}


class _OwnEnv(Protocol):
    """What an agent reads from one of our environments."""

    system: System
    observation_names: tuple[str, ...]


def unwrapped(env: AnyEnv) -> _OwnEnv:
    """The innermost environment, which the caller knows to be one of ours."""
    return cast(_OwnEnv, env.unwrapped)


class Agent:
    """The base of all agents. To write your own, override ``orders``.

    An agent takes the layout of observations from ``env`` and keeps no reference to it. It then
    serves any environment or batch whose observation starts with the same fields. On a chain,
    ``system`` is the ``SerialSystem``, and ``orders`` has a column for each stage. On a network,
    it is the ``NetworkSystem``, and ``orders`` has a column for each link.

    Raises:
        TypeError: If ``env`` is not a CertInv environment.
        ValueError: If a wrapper rescales its observations or orders, or if the agent is for a
            single stage and ``env`` has several, or is a network.

    Examples:
        >>> import gymnasium as gym
        >>> class TopUp(Agent):
        ...     def orders(self, observations):
        ...         return 30 - self.position(observations)
        >>> env = gym.make("CertInv/Restaurant-v0", initial_stock=12)
        >>> TopUp(env).predict(env.reset(seed=0)[0])[0].tolist()
        [18.0]
    """

    expected_cost: float | None = None
    """The exact cost per period, for the agents of ``optimal_policy``."""
    for_single_stage = False
    """Whether it refuses a network or a longer chain, and takes a chain of one as that stage."""

    def __init__(self, env: AnyEnv) -> None:
        name = type(self).__name__
        if not hasattr(env, "observation_space") or not hasattr(env, "unwrapped"):
            if type(self) is Agent:  # a function that only looks at the environment
                raise TypeError(f"env must be an environment, as gym.make returns it. Got {env!r}.")
            raise TypeError(
                f"{name} takes the environment first: {name}(env, ...). Got {env!r}. "
                f"To have evaluate build it, pass functools.partial({name}, ...)."
            )
        if stack.simulator_of(env) is None:
            raise TypeError(f"{name} reads the observations of CertInv environments, not of {env}.")
        for layer in stack.layers(env):
            if type(layer).__name__ in _RESCALING:
                raise ValueError(
                    f"{name} observes and orders in items. Use it on the environment without "
                    f"{type(layer).__name__}."
                )
        self.system: System = system_for(self, env)
        self.observation_names = fields.names_of(env, name)
        if "stock" not in self.observation_names:  # somebody's wrapper has appended fields
            own = unwrapped(env).observation_names
            self.observation_names = (*own, *self.observation_names[len(own) :])
        self._fields_read = len(unwrapped(env).observation_names)

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        """Start an episode. Agents that learn as they go pre-train on the reset info's history."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return the order in items, shaped (stages,) or (batch, stages), and None.

        A network has an order for each link.

        Raises:
            ValueError: If the observation lacks fields, or holds NaN or infinity.
        """
        rows = np.asarray(observation, dtype=np.float64)
        if rows.ndim not in (1, 2) or rows.shape[-1] < self._fields_read:
            raise ValueError(
                f"{type(self).__name__} needs observations with the fields "
                f"{self.observation_names[: self._fields_read]}, got shape {rows.shape}."
            )
        if not np.isfinite(rows).all():
            raise ValueError("The observation holds NaN or infinity.")
        self._begin_step(episode_start, deterministic)
        batch = np.atleast_2d(rows)
        orders = _within_caps(self, self.orders(batch), len(batch))
        return float32_at_least(orders).reshape(*rows.shape[:-1], orders.shape[1]), None

    def orders(self, observations: np.ndarray) -> np.ndarray:
        """An order for each row, or a row of them for several stages or links. Each is clipped."""
        raise NotImplementedError

    def position(self, observations: np.ndarray) -> np.ndarray:
        """Stock plus pipeline at the customer's stage, for each row of ``observations``.

        Raises:
            ValueError: On a network, which has no one such stage.
        """
        if isinstance(self.system, NetworkSystem):
            raise ValueError("A network has a position for each node. Use echelon_positions.")
        return observed_position(self.observation_names, observations)

    def echelon_positions(self, observations: np.ndarray) -> np.ndarray:
        """All that is at or below each stage or on its way there, shaped (rows, stages).

        A network has a column for each node, as ``positions`` in its info has.
        """
        if isinstance(self.system, NetworkSystem):
            state = observed_network(self.system, observations)
            return positions(network_model(self.system).graph, state).T
        return stage_table(observed_chain(self.observation_names, observations).positions())

    def _begin_step(self, episode_start: np.ndarray | None, deterministic: bool) -> None:
        """Take note of the arguments of ``predict`` that only some agents need."""


def system_for(agent: Agent, env: AnyEnv) -> System:
    """What ``agent`` is to know as its ``system`` in ``env``."""
    system = unwrapped(env).system
    return only_stage(system, type(agent).__name__) if agent.for_single_stage else system


def only_stage(system: System, name: str) -> InventorySystem:
    """The one stage of ``system``. For any other kind, refuse what is called ``name``."""
    refuse_network(system, name)
    model = model_of(system)
    if len(model.echelons) > 1:
        raise ValueError(
            f"{name} is for a single stage, and this chain has {len(model.echelons)}. Use "
            "EchelonBaseStock, which is tuned under the name 'echelon_base_stock'."
        )
    return model.customer


def model_for(agent: Agent) -> AnyModel:
    """The model of the agent's system."""
    system = agent.system
    return network_model(system) if isinstance(system, NetworkSystem) else model_of(system)


def _within_caps(agent: Agent, orders: np.ndarray, size: int) -> np.ndarray:
    """The orders of ``size`` environments clipped to their range, shaped (size, stages)."""
    caps = [echelon.order_cap for echelon in model_for(agent).echelons]
    if len(caps) == 1:
        return np.minimum(np.maximum(np.ravel(orders), 0.0), caps[0]).reshape(size, 1)
    if np.shape(orders) != (size, len(caps)):
        part = "link" if isinstance(agent.system, NetworkSystem) else "stage"
        raise ValueError(
            f"{type(agent).__name__}.orders must return a row for each observation and a column "
            f"for each {part}, here shape {(size, len(caps))}; got {np.shape(orders)}."
        )
    return np.minimum(np.maximum(orders, 0.0), stage_table(np.broadcast_arrays(*caps)))


class EpisodicAgent(Agent):
    """An agent with a memory of the episode. It sees each period once, through ``predict``."""

    for_single_stage = True
    system: InventorySystem

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        self._under_way = False

    def _begin_step(self, episode_start: np.ndarray | None, deterministic: bool) -> None:
        if not self._under_way or episode_start is None or not np.any(episode_start):
            return
        if not np.all(episode_start):
            raise ValueError("The episodes of a batch must start together. Use one agent each.")
        self.reset()

    def _field_of_demand(self) -> int:
        if "demand_lag_1" not in self.observation_names:
            raise ValueError(
                f"{type(self).__name__} reads demand from the observation. Pass demand_lags=1 or "
                "more to gym.make."
            )
        return self.observation_names.index("demand_lag_1")
