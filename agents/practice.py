"""Batches for tuning and training, on other demand than a policy is scored on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard, cast, overload

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.terms import Terms
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.kinds import kind_with_keywords
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.system import require_size
from certinv_gym.demand.base import Process
from certinv_gym.demand.replay import Replay
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

FIRST_SEED = 2**31
"""Practice uses the seeds from here on. Scoring refuses them."""
_SHORTEST_PAST = 30  # periods of a series
_LONGEST_WARMUP = 60  # of a window of a series
_LONGEST_WINDOW = 500
_MOST_COPIES = 64  # of one series, in a recording
_LARGEST_BATCH = 4096
_MOST_STORES = 32_768  # over the environments of a batch; each has a generator of its own
_SAMPLED_EPISODES = 16  # for the scales of demand
_SAMPLED_PERIODS = 500


@overload
def rebuilt(settings: Mapping[str, Any]) -> InventoryEnv: ...


@overload
def rebuilt(settings: Mapping[str, Any], size: int) -> InventoryVectorEnv: ...


def rebuilt(
    settings: Mapping[str, Any], size: int | None = None
) -> InventoryEnv | InventoryVectorEnv:
    """The environment that has a simulator's ``settings``, or a batch of ``size`` of them."""
    spec = gym.spec(kind_with_keywords(settings).env_id)
    if size is None:
        return _constructor(spec.entry_point)(**settings)
    return _constructor(spec.vector_entry_point)(size, **settings)


def _constructor(entry_point: object) -> Callable[..., InventoryEnv | InventoryVectorEnv]:
    """The class that a spec names. Unlike ``gym.make``, it neither copies nor records keywords."""
    found = load_env_creator(entry_point) if isinstance(entry_point, str) else entry_point
    return cast(type[InventoryEnv | InventoryVectorEnv], found)


def demand_processes(settings: Mapping[str, Any]) -> list[Process]:
    """The demand in a simulator's ``settings``: that of each store, if they are a network's."""
    if "nodes" in settings:
        return [node["demand"] for node in settings["nodes"].values() if "demand" in node]
    return [settings["demand"]]


def demands_in(info: Mapping[str, Any]) -> np.ndarray:
    """The demand in a batch's step info, with a row for each environment."""
    return info["demands"] if "demands" in info else info["demand"][:, None]


def is_fixed_series(process: object) -> TypeGuard[Replay]:
    """Whether every episode replays the same values."""
    return isinstance(process, Replay) and not process.random_start


def _on_the_past(keywords: Mapping[str, Any], warmup: int) -> dict[str, Any]:
    """An environment's or a node's keywords, with each fixed series cut before its episode."""
    result = dict(keywords)
    if is_fixed_series(series := keywords.get("demand")):
        result["demand"] = series.windows_before(series.start + warmup)
    if "nodes" in keywords:
        result["nodes"] = {name: _on_the_past(x, warmup) for name, x in keywords["nodes"].items()}
    return result


class Practice:
    """Copies of an environment. For a replayed series, windows of what precedes its episode."""

    def __init__(self, env: AnyEnv, terms: Terms, gain: GainChoice) -> None:
        simulator = stack.own_simulator(env)
        require_size(simulator.system, FLOATS)
        self._settings = _on_the_past(simulator.settings, simulator.warmup)
        self._terms = terms
        self._gain = gain
        self.periods = simulator.periods
        processes = demand_processes(simulator.settings)
        self.largest_batch = min(_LARGEST_BATCH, _MOST_STORES // len(processes))
        if starts := [process.start for process in processes if is_fixed_series(process)]:
            past = min(starts) + simulator.warmup
            if past < _SHORTEST_PAST:
                raise ValueError(
                    f"Tuning on a series uses only what precedes the episode, here {past} periods. "
                    f"Pass warmup={_SHORTEST_PAST} or more."
                )
            warmup = min(simulator.warmup, past // 5, _LONGEST_WARMUP)
            self.periods = min(self.periods, (past - warmup) * 3 // 4, _LONGEST_WINDOW)
            self._settings["warmup"] = warmup
        self._settings["periods"] = self.periods

    @property
    def is_replayed(self) -> bool:
        return isinstance(self._settings["demand"], Replay)

    def recording(self, shortest: int, longest: int, cells: int) -> InventoryVectorEnv:
        """A bare batch with about ``cells`` periods, in episodes of ``shortest`` to ``longest``.

        For a series, each episode is the whole of what may be practised on.
        """
        settings = dict(self._settings)
        process = settings["demand"]
        if not isinstance(process, Replay):
            periods = min(max(self.periods, shortest), longest)
            return rebuilt(settings | {"periods": periods}, max(cells // periods, 1))
        length = process.stop - process.start
        warmup = min(settings["demand_lags"], length // 5)
        if process.is_matrix:
            size = process.table.shape[1]
        else:
            size = min(max(cells // length, 1), _MOST_COPIES)
        return rebuilt(settings | {"periods": length - warmup, "warmup": warmup}, size)

    def batch(self, size: int) -> VectorEnv:
        """``size`` copies, inside the certificates."""
        return self._terms.wrap(rebuilt(self._settings, size), self._gain)

    def mean_costs(self, envs: VectorEnv, agent: Agent, seeds: Sequence[int]) -> np.ndarray:
        """Each environment's cost per period over one episode."""
        own_seeds = [FIRST_SEED + seed for seed in seeds]
        observations, _ = envs.reset(seed=own_seeds)  # type: ignore[arg-type]  # ours take a list
        total = np.zeros(len(seeds))
        for _ in range(self.periods):
            orders, _ = agent.predict(observations)
            observations, rewards, *_ = envs.step(orders)
            total -= rewards
        return total / self.periods

    def demand_sample(self) -> np.ndarray:
        """Demand with a row for each period of some episodes, and a column for each node."""
        envs = rebuilt(self._settings, _SAMPLED_EPISODES)
        envs.reset(seed=FIRST_SEED)
        nothing = np.zeros(cast(Box, envs.action_space).shape)
        steps = [envs.step(nothing) for _ in range(min(self.periods, _SAMPLED_PERIODS))]
        demands = np.array([demands_in(info) for *_, info in steps])
        return demands.reshape(len(steps) * _SAMPLED_EPISODES, -1)

    def scales(self) -> tuple[float, float, float]:
        """The mean and the 95th percentile of all demand, and the economic lot for that mean."""
        demand = self.demand_sample().sum(axis=1)
        system = rebuilt(self._settings).certinv_core.system
        mean = float(demand.mean()) or system.max_demand
        lot = economic_lot(system, FLOATS, mean) if system.holding_cost else system.order_cap
        return float(mean), float(np.quantile(demand, 0.95)), float(lot)
