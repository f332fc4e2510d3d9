"""Batches for tuning and training, on other demand than a policy is scored on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast, overload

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


class Practice:
    """Copies of an environment. For a replayed series, windows of what precedes its episode."""

    def __init__(self, env: AnyEnv, terms: Terms, gain: GainChoice) -> None:
        simulator = stack.own_simulator(env)
        require_size(simulator.system, FLOATS)
        self._settings = dict(simulator.settings)
        self._terms = terms
        self._gain = gain
        self.periods = simulator.periods
        process = simulator.process
        if isinstance(process, Replay) and not process.random_start:
            past = process.start + simulator.warmup
            if past < _SHORTEST_PAST:
                raise ValueError(
                    f"Tuning on a series uses only what precedes the episode, here {past} periods. "
                    f"Pass warmup={_SHORTEST_PAST} or more."
                )
            warmup = min(simulator.warmup, past // 5, _LONGEST_WARMUP)
            self.periods = min(self.periods, (past - warmup) * 3 // 4, _LONGEST_WINDOW)
            self._settings |= {"demand": process.windows_before(past), "warmup": warmup}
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

    def scales(self) -> tuple[float, float, float]:
        """The mean and the 95th percentile of demand, and the economic lot for that mean."""
        envs = rebuilt(self._settings, _SAMPLED_EPISODES)
        envs.reset(seed=FIRST_SEED)
        nothing = np.zeros(cast(Box, envs.action_space).shape)
        steps = [envs.step(nothing) for _ in range(min(self.periods, _SAMPLED_PERIODS))]
        demand = np.array([info["demand"] for *_, info in steps])
        system = envs.certinv_core.system
        mean = float(demand.mean()) or system.max_demand
        lot = economic_lot(system, FLOATS, mean) if system.holding_cost else system.order_cap
        return float(mean), float(np.quantile(demand, 0.95)), float(lot)
