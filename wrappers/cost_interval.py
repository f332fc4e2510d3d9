"""The wrapper that forecasts cost with guaranteed coverage."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import fix_settings, settings_of
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.intervals.coverage import Coverage, IntervalGainChoice
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import Num
from certinv_gym.envs.observation import UNLIMITED
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.layer import Layer


class Covering(Layer):
    """Issues and scores cost intervals around an environment or a batch."""

    def _cover(
        self,
        env: Any,
        horizon: int,
        max_cost: Any,
        observe: bool,
        record_in_info: bool,
        periods: int | None = None,
        **method: Any,
    ) -> None:
        record_in_info = checks.flag("record_in_info", record_in_info)
        self._wrap(env, {**method, "observe": observe, "record_in_info": record_in_info})
        stack.refuse_inside(env, "CostInterval", actions=False)
        stack.refuse_second(env, Coverage, "CostInterval")
        self._observe = checks.flag("observe", observe)
        horizon, periods = checks.whole("horizon", horizon, 1), stack.episode_length(env, periods)
        simulator, ops = self._simulator, self._ops
        # A user's own max_cost is the only premise, and the paper knows no other.
        self._from_the_present = max_cost is None and method["method"] == "paced"
        max_cost = self._cost_bound(max_cost, horizon, periods)
        if simulator:
            method["seasons"] = simulator.seasons
        if simulator and simulator.cost_function is None:
            most = simulator.system.max_demand
            dear = horizon * period_cost(simulator.system, ops, most, most, most, 0.0, 0.0)
            method["shock"] = ops.minimum(dear, max_cost)
        self.certinv_core = Coverage(periods, horizon, max_cost=max_cost, ops=ops, **method)
        fix_settings(self, {"horizon": horizon, "max_cost": max_cost, "periods": periods})
        if observe:
            names, space = fields.extended(env, "CostInterval", fields.INTERVAL, UNLIMITED)
            self.observation_names = names
            self._set_space("observation", space)
        self._clocks = [simulator] if simulator else [x.promise for x in stack.cores(env, Control)]
        self._running = False
        if self._screen:
            self._screen.horizon, self._screen.drawn_by = horizon, self

    @property
    def coverage_record(self) -> Any:
        """The state of the promise in the current episode, as an immutable record."""
        return self._records(self.certinv_core.records())

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.certinv_core.reset()
        self._running = True
        if not settings_of(self)["record_in_info"]:
            self._like_a_step(info)
        return self._forecast(observation, info if self._simulator else dict(info))

    def step_once(self, action: Any) -> Any:
        coverage, simulator = self.certinv_core, self._simulator
        if not self._running:
            raise reset_needed(coverage.period)
        self._require_in_step()
        observation, reward, terminated, truncated, info = self.env.step(action)
        if simulator:
            coverage.record(simulator.cost + 0.0)  # a copy, as info has the original
        else:
            coverage.record(checks.number("The reward", -float(reward), -math.inf))
            info = dict(info)
        if coverage.period == coverage.periods or (not self._batch and (terminated or truncated)):
            self._require_in_step()
            if coverage.period < coverage.periods:
                coverage.end_early()
            self._running = False
            truncated = truncated if self._batch else truncated or not terminated
            if settings_of(self)["record_in_info"]:
                records = self._records(coverage.records(), for_info=True)
                info.update(self._masked({"coverage_record": records}))
        observation, info = self._forecast(observation, info)
        if coverage.premises.warning:
            coverage.premises.warn()
        return observation, reward, terminated, truncated, info

    def observation(self, observation: Any) -> Any:
        """The observation with the current interval appended, if ``observe`` is on."""
        if not self._observe:
            return observation
        ops, coverage = self._ops, self.certinv_core
        lower, upper = coverage.interval  # those of an empty one may lie outside the range
        ends = ops.minimum(lower, coverage.max_cost), ops.positive(upper)
        return self._appended(observation, ends)

    def _forecast(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        coverage, simulator = self.certinv_core, self._from_the_present and self._simulator
        sure = simulator.largest_window_cost(coverage.horizon) if simulator else None
        lower, upper = coverage.issue(observation, sure)
        info.update(self._masked({"cost_lower": lower + 0.0, "cost_upper": upper + 0.0}))
        if self._screen:
            self._screen.refresh(self)
        return self.observation(observation), info

    def _require_in_step(self) -> None:
        """Stop if the layers inside have counted other periods than the open cost windows."""
        for clock in self._clocks:
            if clock.period != self.certinv_core.period:
                reason = "a step or reset did not go through the wrapper"
                self.certinv_core.premises.withdraw(reason, warn=False)
                raise RuntimeError(
                    "A step was cut short by an error, or the environment was stepped or reset "
                    "without going through CostInterval. Its record is void: call reset() on the "
                    "outermost wrapper."
                )

    def _cost_bound(self, max_cost: Any, horizon: int, periods: int) -> Num:
        """Check the user's ``max_cost``, or derive one that no agent can exceed."""
        simulator, ops = self._simulator, self._ops
        if max_cost is None:
            if simulator is None or simulator.cost_function is not None:
                whose = "environment" if simulator is None else "cost_function"
                raise ValueError(
                    f"A bound cannot be derived for the costs of your own {whose}. Pass max_cost, "
                    f"the most that {horizon} periods can cost (or math.inf, with observe=False)."
                )
            # A guard that was given a description trims to that, which may be higher.
            guards = (control.guard for control in stack.cores(self.env, Control))
            trimmed = any(x.trim and x.promise.system is simulator.system for x in guards)
            max_cost = horizon * simulator.model.largest_period_cost(
                periods, trimmed=trimmed, punctual=simulator.punctual
            )
        elif np.ndim(max_cost) or max_cost != math.inf:
            max_cost = checks.number_per_item("max_cost", max_cost, strict=True)
        if np.ndim(max_cost) and not (ops.batched and len(max_cost) == ops.size):
            raise ValueError("max_cost must be one number, or in a batch one for each environment.")
        if self._observe and np.max(max_cost) > UNLIMITED:
            raise ValueError(
                f"max_cost={np.max(max_cost):g} cannot be part of a finite observation. Pass a "
                "smaller max_cost, or observe=False."
            )
        return max_cost if np.ndim(max_cost) else float(max_cost)


class CostInterval(Covering, gym.ObservationWrapper, RecordConstructorArgs):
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
        max_cost: The most that a window can cost. By default a true bound is derived, and the
            paced method tightens it for each window from the stock at its start.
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

    Examples:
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
        self._cover(env, **self._recorded(locals()))

    step = Covering.step_once
