"""Batches for tuning and training, on other demand than a policy is scored on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from certinv_gym.agents.terms import Terms
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.model.costs import economic_lot
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.system import require_size
from certinv_gym.demand.replay import Replay
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.serial import SerialEnv, SerialVectorEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

FIRST_SEED = 2**31
"""Practice uses the seeds from here on. Scoring refuses them."""
_SHORTEST_PAST = 30


def rebuilt(settings: Mapping[str, Any], size: int | None = None) -> Any:
    """The environment that has a simulator's ``settings``, or a batch of ``size`` of them."""
    chain = "lead_times" in settings
    if size:
        return (SerialVectorEnv if chain else InventoryVectorEnv)(size, **settings)
    return (SerialEnv if chain else InventoryEnv)(**settings)


class Practice:
    """Copies of an environment. For a replayed series, windows of what precedes its episode."""

    def __init__(self, env: Any, terms: Terms, gain: GainChoice) -> None:
        simulator = stack.own_simulator(env)
        require_size(simulator.system, FLOATS)
        self._settings, self._terms = dict(simulator.settings), terms
        self._gain, self.periods = gain, simulator.periods
        process = simulator.process
        if isinstance(process, Replay) and not process.random_start:
            past = process.start + simulator.warmup
            if past < _SHORTEST_PAST:
                raise ValueError(
                    f"Tuning on a series uses only what precedes the episode, here {past} periods. "
                    f"Pass warmup={_SHORTEST_PAST} or more."
                )
            warmup = min(simulator.warmup, past // 5, 60)
            self.periods = min(self.periods, (past - warmup) * 3 // 4, 500)
            self._settings |= {"demand": process.windows_before(past), "warmup": warmup}
        self._settings["periods"] = self.periods

    @property
    def is_replayed(self) -> bool:
        return isinstance(self._settings["demand"], Replay)

    def recording(self, least: int, most: int, cells: int) -> Any:
        """A bare batch with about ``cells`` periods, in episodes of ``least`` to ``most``.

        For a series, each episode is the whole of what may be practised on.
        """
        settings = dict(self._settings)
        process, periods = settings["demand"], min(max(self.periods, least), most)
        if not isinstance(process, Replay):
            return rebuilt(settings | {"periods": periods}, max(cells // periods, 1))
        length = process.stop - process.start
        warmup = min(settings["demand_lags"], length // 5)
        size = process.table.shape[1] if process.is_matrix else min(max(cells // length, 1), 64)
        return rebuilt(settings | {"periods": length - warmup, "warmup": warmup}, size)

    def batch(self, size: int) -> Any:
        return self._terms.wrap(rebuilt(self._settings, size), self._gain)

    def mean_costs(self, envs: Any, agent: Any, seeds: Sequence[int]) -> np.ndarray:
        """Each environment's cost per period over one episode."""
        observations, _ = envs.reset(seed=[FIRST_SEED + seed for seed in seeds])
        total = np.zeros(len(seeds))
        for _ in range(self.periods):
            observations, rewards, *_ = envs.step(agent.predict(observations)[0])
            total -= rewards
        return total / self.periods

    def scales(self) -> tuple[float, float, float]:
        """The mean and the 95th percentile of demand, and the economic lot for that mean."""
        envs = rebuilt(self._settings, 16)
        envs.reset(seed=FIRST_SEED)
        steps = [
            envs.step(np.zeros(envs.action_space.shape)) for _ in range(min(self.periods, 500))
        ]
        demand = np.array([step[4]["demand"] for step in steps])
        system = envs.certinv_core.system
        mean = float(demand.mean()) or system.max_demand
        lot = economic_lot(system, FLOATS, mean) if system.holding_cost else system.order_cap
        return float(mean), float(np.quantile(demand, 0.95)), float(lot)
