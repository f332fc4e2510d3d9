"""Both guarantees for a batch. The logic is that of the single wrappers, run on arrays."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.certificate import Certificate, CoverageRecord
from certinv_gym.core.controller import Controller, GainChoice
from certinv_gym.core.coverage import IntervalGainChoice
from certinv_gym.core.ops import Arrays
from certinv_gym.core.system import InventorySystem, executed
from certinv_gym.envs.autoreset import Step
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.coverage_setup import coverage_for
from certinv_gym.wrappers.links import OwnLink
from certinv_gym.wrappers.plain_info import like_a_step
from certinv_gym.wrappers.vector.base import BatchWrapper, appended


class CertifyServiceLevel(BatchWrapper):
    """``certinv_gym.wrappers.CertifyServiceLevel`` for a batch: one promise for each environment.

    Example:
        >>> import gymnasium as gym
        >>> envs = CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 8), service_level=0.95)
        >>> _ = envs.reset(seed=0)
        >>> for _ in range(300):
        ...     *_, info = envs.step(np.zeros((8, 1)))
        >>> all(certificate.service_level >= 0.95 for certificate in info["certificate"])
        True
    """

    system: InventorySystem

    def __init__(
        self,
        env: VectorEnv,
        service_level: float = 0.95,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        *,
        record_in_info: bool = True,
    ) -> None:
        super().__init__(env)
        self._record_in_info = checks.flag("record_in_info", record_in_info)
        stack.refuse_inside(env, "CertifyServiceLevel", actions=True)
        simulator = self._batch.simulator
        self._link = OwnLink(env)
        self.fix({"system": simulator.system})
        self._controller = Controller(
            self.system,
            stack.episode_length(env),
            service_level,
            gain,
            bound,
            trim,
            self.num_envs,
            simulator.seasons,
        )
        self._controller.reset(self._link.state)
        self._whole_budget = np.full(self.num_envs, self._controller.schedule.budget, np.int64)
        self._running = False
        if self._screen:
            self._screen.drawn_by = self
        self.fix({"service_level": service_level, "gain": gain, "bound": bound, "trim": trim})

    @property
    def certificate(self) -> tuple[Certificate, ...]:
        """One certificate for each environment's current episode."""
        return tuple(self._controller.certificates())

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        history = self._link.start(observations, info)
        self._controller.reset(self._link.state, history)
        self._running = True
        if not self._record_in_info:
            allowance = int(self._controller.allowance)
            like_a_step(info, self._batch, proposed_order=0.0, events=0, allowance=allowance)
        if self._screen:
            self._screen.refresh(self)
        return observations, info

    def _step(self, actions: Any) -> Step:
        control, link, batch = self._controller, self._link, self._batch
        if not self._running:
            raise reset_needed(control.period)
        link.check(control)
        proposed = executed(self.system, Arrays, checks.orders(actions, batch.size))
        orders = control.decide(link.state, proposed)
        observations, rewards, terminated, truncated, info = link.step(control, orders, proposed)
        batch.add(
            info,
            proposed_order=proposed.copy() if orders is proposed else proposed,
            events=control.events.astype(np.int64),
            allowance=(
                self._whole_budget.copy()
                if control.schedule.flat
                else np.full(batch.size, control.allowance, np.int64)
            ),
        )
        if batch.ended:
            self._running = False
            if self._record_in_info:
                batch.add(info, certificate=np.fromiter(control.certificates(), object))
        if self._screen:
            self._screen.refresh(self)
        control.warn()
        return observations, rewards, terminated, truncated, info


class CostInterval(BatchWrapper):
    """``certinv_gym.wrappers.CostInterval`` for a batch. ``max_cost`` may be one per environment.

    Example:
        >>> import gymnasium as gym
        >>> envs = CostInterval(gym.make_vec("CertInv/LostSales-v0", 8), horizon=10)
        >>> envs.reset(seed=0)[1]["cost_upper"].shape
        (8,)
    """

    def __init__(
        self,
        env: VectorEnv,
        horizon: int,
        coverage: float = 0.95,
        method: str = "paced",
        max_cost: Any = None,
        observe: bool = True,
        *,
        predictor: Any = None,
        bound: Bound | None = None,
        gain: IntervalGainChoice | None = None,
        record_in_info: bool = True,
    ) -> None:
        super().__init__(env)
        self._record_in_info = checks.flag("record_in_info", record_in_info)
        self._coverage = coverage_for(
            env,
            horizon,
            max_cost,
            observe,
            coverage=coverage,
            method=method,
            predictor=predictor,
            bound=bound,
            gain=gain,
        )
        self.horizon, self.max_cost = self._coverage.horizon, self._coverage.max_cost
        self._observe = observe
        if observe:
            self.observation_names, space = fields.with_interval(env)
            self._set_observation_space(space)
        self._running = False
        if self._screen:
            self._screen.horizon, self._screen.drawn_by = self.horizon, self
        settings = {"horizon": self.horizon, "max_cost": self.max_cost, "coverage": coverage}
        settings |= {"method": method, "observe": observe, "predictor": predictor}
        self.fix(settings | {"bound": bound, "gain": gain})

    @property
    def coverage_record(self) -> tuple[CoverageRecord, ...]:
        """One record for each environment's current episode."""
        return tuple(self._coverage.records())

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._coverage.reset()
        self._running = True
        if not self._record_in_info:
            like_a_step(info, self._batch)
        return self._forecast(observations, info), info

    def _step(self, actions: Any) -> Step:
        coverage, batch = self._coverage, self._batch
        if not self._running:
            raise reset_needed(coverage.period)
        stack.require_in_step(batch.simulator, coverage)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        coverage.record(batch.simulator.cost.copy())
        stack.require_in_step(batch.simulator, coverage)
        if batch.ended:
            self._running = False
            if self._record_in_info:
                batch.add(info, coverage_record=np.fromiter(coverage.records(), object))
        observations = self._forecast(observations, info)
        coverage.warn()
        return observations, rewards, terminated, truncated, info

    def _forecast(self, observations: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        lower, upper = self._coverage.issue(observations)
        self._batch.add(info, cost_lower=lower.copy(), cost_upper=upper.copy())
        if self._screen:
            self._screen.refresh(self)
        if not self._observe:
            return observations
        return appended(observations, fields.interval_fields(Arrays, lower, upper, self.max_cost))
