"""The wrapper that forecasts cost with guaranteed coverage."""

import math
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.certificate import CoverageRecord
from certinv_gym.core.coverage import IntervalGainChoice
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.ops import Floats
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.coverage_setup import coverage_for
from certinv_gym.wrappers.plain_info import like_a_step


class CostInterval(FixedSettings, gym.ObservationWrapper, RecordConstructorArgs):
    """Gives an interval for the cost of the next ``horizon`` periods, with guaranteed coverage.

    In every episode, at least ``coverage`` of the windows that fit in it have their cost inside
    their interval. Reset and step info gain ``cost_lower`` and ``cost_upper``, and the last step
    ``coverage_record``. The intervals of the last ``horizon - 1`` periods reach past the end of the
    episode, so they are never scored.

    Args:
        env: The environment, certified or not. One from elsewhere is taken to have minus the
            reward as its cost.
        horizon: The number of periods in a window, from 1.
        coverage: The least share of windows covered.
        method: The defaults for the three parts below: ``"paced"``, or ``"paper"``.
        max_cost: The most that a window can cost. By default a true bound is derived.
        observe: Whether to append the interval to the observation.
        predictor: The nominal forecast: an ``Autoregression``, a function of the observation that
            returns a cost or a pair (lower, upper), or an object with such a ``predict`` and
            perhaps ``learn(observation, cost)``. Each episode starts from a fresh copy.
        bound: How fast misses may be spent, as in ``CertifyServiceLevel``.
        gain: What widens the forecast: ``"paced"``, ``"tangent"`` (eq. 20), ``"none"``, or a
            function from a status record to the amount added at each end.
        periods: The length of an episode, where the environment does not state it.
        record_in_info: False leaves only numbers in info, under the same keys after every reset
            and step, as some libraries need. The attribute ``coverage_record`` remains.

    Example:
        >>> env = CostInterval(gym.make("CertInv/Periodic-v0"), horizon=10, coverage=0.95)
        >>> _ = env.reset(seed=0)
        >>> while not env.step([20.0])[3]:
        ...     pass
        >>> env.coverage_record.coverage >= 0.95
        True
    """

    def __init__(
        self,
        env: gym.Env,
        horizon: int,
        coverage: float = 0.95,
        method: str = "paced",
        max_cost: float | None = None,
        observe: bool = True,
        *,
        predictor: Any = None,
        bound: Bound | None = None,
        gain: IntervalGainChoice | None = None,
        periods: int | None = None,
        record_in_info: bool = True,
    ) -> None:
        RecordConstructorArgs.__init__(
            self,
            horizon=horizon,
            coverage=coverage,
            method=method,
            max_cost=max_cost,
            observe=observe,
            predictor=predictor,
            bound=bound,
            gain=gain,
            periods=periods,
            record_in_info=record_in_info,
            _disable_deepcopy=True,
        )
        stack.require_single(env, "CostInterval")
        gym.ObservationWrapper.__init__(self, env)
        self._record_in_info = checks.flag("record_in_info", record_in_info)
        self._coverage = coverage_for(
            env,
            horizon,
            max_cost,
            observe,
            periods,
            coverage=coverage,
            method=method,
            predictor=predictor,
            bound=bound,
            gain=gain,
        )
        self.horizon, self.max_cost = self._coverage.horizon, self._coverage.max_cost
        self._observe, self._simulator = observe, stack.simulator_of(env)
        if observe:
            self.observation_names, self.observation_space = fields.with_interval(env)
        self._clock = self._simulator or stack.controller_of(env)
        self._interval = 0.0, self.max_cost
        self._running = False
        self._screen = stack.screen_of(env)
        if self._screen:
            self._screen.horizon, self._screen.drawn_by = self.horizon, self
        settings = {"horizon": self.horizon, "max_cost": self.max_cost, "coverage": coverage}
        settings |= {"method": method, "observe": observe, "predictor": predictor}
        settings |= {"bound": bound, "gain": gain, "periods": self._coverage.periods}
        self.fix(settings, stack.layers(env))

    @property
    def coverage_record(self) -> CoverageRecord:
        """The state of the promise in the current episode, as an immutable record."""
        return self._coverage.records()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._coverage.reset()
        self._running = True
        if self._simulator and not self._record_in_info:
            like_a_step(info)
        return self._forecast(observation, info if self._simulator else dict(info))

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        coverage, simulator = self._coverage, self._simulator
        if not self._running:
            raise reset_needed(coverage.period)
        stack.require_in_step(self._clock, coverage)
        observation, reward, terminated, truncated, info = self.env.step(action)
        if simulator is None:
            info, cost = dict(info), checks.number("The reward", -float(reward), -math.inf)
        else:
            cost = simulator.cost
        coverage.record(cost)
        if terminated or truncated or coverage.period == coverage.periods:
            stack.require_in_step(self._clock, coverage)
            if coverage.period < coverage.periods:
                coverage.end_early()
            self._running, truncated = False, truncated or not terminated
            if self._record_in_info:
                info["coverage_record"] = self.coverage_record
        observation, info = self._forecast(observation, info)
        if coverage.warning:
            coverage.warn()
        return observation, reward, terminated, truncated, info

    def observation(self, observation: Any) -> Any:
        """The observation with the current interval appended, if ``observe`` is on."""
        if not self._observe:
            return observation
        ends = fields.interval_fields(Floats, *self._interval, self.max_cost)
        return np.array((*observation.tolist(), *ends), np.float32)

    def _forecast(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._interval = info["cost_lower"], info["cost_upper"] = self._coverage.issue(observation)
        if self._screen:
            self._screen.refresh(self)
        return self.observation(observation), info
