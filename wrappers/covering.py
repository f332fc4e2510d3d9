"""The logic of the wrappers that forecast cost, for one environment or a batch."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import fix_settings
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.intervals.coverage import Coverage
from certinv_gym.core.intervals.predictors import PredictorChoice
from certinv_gym.core.intervals.widths import IntervalStatus
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.envs.observation import UNLIMITED
from certinv_gym.envs.simulator import AnySimulator, reset_needed
from certinv_gym.envs.specs import restored_bound, restored_predictor
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.books import Info, Step
from certinv_gym.wrappers.layer import Layer

IntervalMethod: TypeAlias = Literal["paced", "paper"]
IntervalGainChoice: TypeAlias = (
    Literal["paced", "tangent", "none"] | Callable[[IntervalStatus], float]
)


class Covering(Layer):
    """Issues and scores cost intervals around an environment or a batch."""

    certinv_core: Coverage
    horizon: int
    coverage: float
    method: IntervalMethod
    observe: bool
    predictor: PredictorChoice
    bound: Bound | None
    gain: IntervalGainChoice | None
    periods: int
    record_in_info: bool

    def __init__(
        self,
        env: stack.AnyEnv,
        *,
        horizon: int,
        coverage: float,
        method: IntervalMethod,
        max_cost: Num | Sequence[float] | None,
        observe: bool,
        predictor: PredictorChoice,
        bound: Bound | None,
        gain: IntervalGainChoice | None,
        record_in_info: bool,
        periods: int | None = None,
    ) -> None:
        self.__record_in_info = checks.flag("record_in_info", record_in_info)
        predictor = restored_predictor(predictor)
        bound = restored_bound(bound)
        settings = {
            "coverage": coverage,
            "method": method,
            "observe": observe,
            "predictor": predictor,
            "bound": bound,
            "gain": gain,
            "record_in_info": self.__record_in_info,
        }
        super().__init__(env, settings)
        frame = self.certinv_frame
        simulator = frame.simulator
        stack.refuse_inside(env, "CostInterval", actions=False)
        stack.refuse_second(env, Coverage, "CostInterval")
        self.__observe = checks.flag("observe", observe)
        horizon = checks.whole("horizon", horizon, 1)
        periods = stack.episode_length(env, periods)

        # A user's own max_cost is the only premise, and the paper knows no other.
        self.__tightens_max_cost = max_cost is None and method == "paced"
        if max_cost is None:
            max_cost = _derived_max_cost(env, horizon, periods)
        else:
            max_cost = _users_max_cost(max_cost)
        max_cost = _fitting_max_cost(max_cost, frame.ops, is_observed=self.__observe)
        self.certinv_core = Coverage(
            periods=periods,
            horizon=horizon,
            coverage=coverage,
            max_cost=max_cost,
            method=method,
            predictor=predictor,
            bound=bound,
            gain=gain,
            ops=frame.ops,
            seasons=simulator.seasons if simulator else (),
            shock=_cost_of_a_shock(simulator, horizon, max_cost),
        )
        fix_settings(self, {"horizon": horizon, "max_cost": max_cost, "periods": periods})

        if observe:
            names, space = fields.extended(env, "CostInterval", fields.INTERVAL, UNLIMITED)
            self.observation_names = names
            frame.set_space(self, "observation_space", space)
        self.__inner_clocks: Sequence[AnySimulator | Promise]
        if simulator:
            self.__inner_clocks = [simulator]
        else:
            self.__inner_clocks = [control.promise for control in stack.cores(env, Control)]
        self.__is_running = False
        if frame.screen:
            frame.screen.horizon = horizon
            frame.screen.drawn_by = self

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode, and the promise afresh.

        Returns:
            The observation, and the info with the first interval.
        """
        frame = self.certinv_frame
        observation, info = self.env.reset(seed=seed, options=options)
        self.certinv_core.reset()
        self.__is_running = True
        info = frame.writable(info)
        if not self.__record_in_info:
            frame.give_step_keys(info)
        self.__issue_interval(observation, info)
        return self.observation(observation), info

    def step_once(self, action: Any) -> Step:
        """Run one period, score the window that it finishes, and issue the next interval.

        Returns:
            The observation, the reward, ``terminated``, ``truncated``, and the info with the
            interval.

        Raises:
            RuntimeError: If no episode is running, or the environment was stepped or reset without
                going through this wrapper.
        """
        coverage = self.certinv_core
        frame = self.certinv_frame
        if not self.__is_running:
            raise reset_needed(coverage.period)
        self.__require_in_step()
        observation, reward, terminated, truncated, info = self.env.step(action)
        info = frame.writable(info)
        if frame.simulator:
            coverage.record(frame.simulator.cost + 0.0)  # a copy, as info has the original
        else:
            coverage.record(checks.number("The reward", -float(reward), -math.inf))

        if coverage.period == coverage.periods or frame.has_ended(terminated, truncated):
            self.__require_in_step()
            if coverage.period < coverage.periods:
                coverage.end_early()
            self.__is_running = False
            truncated = frame.truncated_at_end(terminated, truncated)
            if self.__record_in_info:
                info.update(frame.masked({"coverage_record": frame.info_entry(coverage.records())}))
        self.__issue_interval(observation, info)
        observation = self.observation(observation)
        if coverage.premises.warning:
            coverage.premises.warn()
        return observation, reward, terminated, truncated, info

    def observation(self, observation: Any) -> Any:
        """Return the observation with the current interval appended, if ``observe`` is on."""
        if not self.__observe:
            return observation
        coverage = self.certinv_core
        frame = self.certinv_frame
        lower, upper = coverage.interval  # those of an empty one may lie outside the range
        ends = frame.ops.minimum(lower, coverage.max_cost), frame.ops.positive(upper)
        return frame.appended(observation, ends)

    def __issue_interval(self, observation: Any, info: Info) -> None:
        coverage = self.certinv_core
        frame = self.certinv_frame
        largest_cost = None
        if self.__tightens_max_cost and frame.simulator:
            largest_cost = frame.simulator.largest_window_cost(coverage.horizon)
        lower, upper = coverage.issue(observation, largest_cost)
        info.update(frame.masked({"cost_lower": lower + 0.0, "cost_upper": upper + 0.0}))  # copies
        if frame.screen:
            frame.screen.refresh(self)

    def __require_in_step(self) -> None:
        """Stop if the layers inside have counted other periods than the open cost windows."""
        for clock in self.__inner_clocks:
            if clock.period != self.certinv_core.period:
                reason = "a step or reset did not go through the wrapper"
                self.certinv_core.premises.withdraw(reason, warn=False)
                raise RuntimeError(
                    "A step was cut short by an error, or the environment was stepped or reset "
                    "without going through CostInterval. Its record is void: call reset() on the "
                    "outermost wrapper."
                )


def _derived_max_cost(env: stack.AnyEnv, horizon: int, periods: int) -> Num:
    """A cost that no window exceeds, whatever the agent orders."""
    simulator = stack.simulator_of(env)
    if simulator is None or simulator.cost_function is not None:
        source = "environment" if simulator is None else "cost_function"
        raise ValueError(
            f"A bound cannot be derived for the costs of your own {source}. Pass max_cost, "
            f"the most that {horizon} periods can cost (or math.inf, with observe=False)."
        )
    # A guard that was given a description trims to that, which may be higher.
    guards = (control.guard for control in stack.cores(env, Control))
    trimmed = any(guard.trim and guard.promise.system is simulator.system for guard in guards)
    return horizon * simulator.model.largest_period_cost(
        periods, trimmed=trimmed, punctual=simulator.punctual
    )


def _users_max_cost(max_cost: Num | Sequence[float]) -> Num:
    if np.ndim(max_cost) == 0 and max_cost == math.inf:
        return math.inf
    return checks.number_per_item("max_cost", max_cost, strict=True)


def _fitting_max_cost(max_cost: Num, ops: Ops, *, is_observed: bool) -> Num:
    """Refuse a bound that fits neither the number of environments nor the observation."""
    is_per_environment = np.ndim(max_cost) > 0
    if is_per_environment and not (ops.batched and np.size(max_cost) == ops.size):
        raise ValueError("max_cost must be one number, or in a batch one for each environment.")
    if is_observed and np.max(max_cost) > UNLIMITED:
        raise ValueError(
            f"max_cost={np.max(max_cost):g} cannot be part of a finite observation. Pass a "
            "smaller max_cost, or observe=False."
        )
    return max_cost if is_per_environment else float(max_cost)


def _cost_of_a_shock(simulator: AnySimulator | None, horizon: int, max_cost: Num) -> Num:
    """The cost of a window in which the largest demand is ordered and held; 0 if not known."""
    if simulator is None or simulator.cost_function is not None:
        return 0.0
    most = simulator.system.max_demand
    one_period = period_cost(simulator.system, simulator.ops, most, most, most, 0.0, 0.0)
    return simulator.ops.minimum(horizon * one_period, max_cost)
