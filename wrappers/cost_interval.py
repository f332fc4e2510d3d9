"""The wrapper that forecasts cost with guaranteed coverage."""

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.budget import Bound
from certinv_gym.core.intervals.predictors import PredictorChoice
from certinv_gym.core.intervals.record import CoverageRecord
from certinv_gym.wrappers.covering import Covering, IntervalGainChoice, IntervalMethod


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

    Raises:
        ValueError: If a setting is out of range, the episode's length is not known, or
            ``max_cost`` is needed and missing.
        TypeError: If ``env`` is a batch.

    Examples:
        >>> env = CostInterval(gym.make("CertInv/Periodic-v0"), horizon=10, coverage=0.95)
        >>> _ = env.reset(seed=0)
        >>> while not env.step([20.0])[3]:
        ...     pass
        >>> env.coverage_record.coverage >= 0.95
        True
    """

    max_cost: float

    def __init__(
        self,
        env: gym.Env,
        horizon: int,
        coverage: float = 0.95,
        method: IntervalMethod = "paced",
        max_cost: float | None = None,
        observe: bool = True,
        *,
        predictor: PredictorChoice = None,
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
        super().__init__(
            env,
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
        )

    @property
    def coverage_record(self) -> CoverageRecord:
        """The state of the promise in the current episode, as an immutable record."""
        return self.certinv_core.records()[0]

    step = Covering.step_once
    """Run one period, and return what ``gymnasium.Env.step`` does, with the next interval.

    It raises a ``RuntimeError`` outside an episode, or after a step or reset that did not go
    through this wrapper.
    """
