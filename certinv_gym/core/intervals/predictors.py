"""Nominal forecasts of the cost of a window. They set an interval's width, never its coverage."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.core import checks
from certinv_gym.core.forecasting.rls import RecursiveLeastSquares
from certinv_gym.core.model.ops import Num, Ops

Observation: TypeAlias = Any
"""Whatever the wrapped environment observes, which may be anybody's."""


@dataclass(frozen=True)
class Windows:
    """The forecasting task: ``count`` windows of ``horizon`` periods.

    ``shock`` is the cost of a window with the largest demand ordered and held, or 0 if unknown.
    """

    horizon: int
    count: int
    coverage: float
    max_cost: Num
    ops: Ops
    seasons: tuple[int, ...]
    shock: Num


class Predictor:
    """One episode's forecasts. ``predict`` is called once for each window, in order."""

    def predict(self, observation: Observation) -> tuple[Num, Num]:
        """Return the ends of a nominal interval, or a point forecast twice."""
        raise NotImplementedError

    def observe(self, cost: Num) -> None:
        """Learn the cost of the latest period."""

    def resolve(self, cost: Num) -> None:
        """Learn the cost of the oldest open window."""


@dataclass(frozen=True, kw_only=True)
class Autoregression:
    """The paper's cost model: a regression on the latest finished windows, tracked by RLS.

    Args:
        order: The number of finished windows used.
        forgetting: The RLS forgetting factor, in (0, 1].
        season: The length of a cycle that gets a sine and a cosine term, or several lengths.

    Raises:
        TypeError: If a setting is not a number.
        ValueError: If it is out of range.

    Examples:
        >>> Autoregression(order=24, season=48)
        Autoregression(order=24, forgetting=0.99, season=(48,))
    """

    order: int = 5
    forgetting: float = 0.99
    season: int | Sequence[int] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.whole("order", self.order, 0, checks.MOST_TERMS))
        object.__setattr__(self, "forgetting", checks.forgetting(self.forgetting))
        object.__setattr__(self, "season", checks.seasons(self.season))


class CostModel(Protocol):
    """A user's predictor as an object. It may also have ``learn(observation, cost)``."""

    def predict(self, observation: Observation, /) -> ArrayLike:
        """Return the cost of the coming window, or a pair (lower, upper)."""


UsersModel: TypeAlias = CostModel | Callable[[Observation], ArrayLike]
PredictorChoice: TypeAlias = Autoregression | UsersModel | None


class AutoregressivePredictor(Predictor):
    """Section 4.1 of the paper. Windows before the episode count as 0."""

    def __init__(self, model: Autoregression, windows: Windows) -> None:
        self._ops = windows.ops
        self._rates = 2 * np.pi / np.array(checks.seasons(model.season))
        self._lags = np.zeros((windows.ops.size, model.order))
        weights = np.zeros((windows.ops.size, 1 + model.order + 2 * len(self._rates)))
        weights[:, 0] = np.where(np.isfinite(windows.max_cost), windows.max_cost / 2, 0.0)
        self._rls = RecursiveLeastSquares(weights, model.forgetting)
        self._open: deque[np.ndarray] = deque()
        self._period = 0

    def predict(self, observation: Observation) -> tuple[Num, Num]:
        angles = self._rates * self._period
        shared = np.concatenate([[1.0], np.sin(angles), np.cos(angles)])
        features = np.hstack([np.tile(shared, (len(self._lags), 1)), self._lags])
        self._open.append(features)
        self._period += 1
        point = self._ops.from_array(self._rls.predict(features))
        return point, point

    def resolve(self, cost: Num) -> None:
        self._rls.update(self._open.popleft(), np.atleast_1d(cost))
        self._lags = np.column_stack([np.atleast_1d(cost), self._lags])[:, :-1]


class UsersPredictor(Predictor):
    """A function of the observation, or an object with ``predict`` and perhaps ``learn``."""

    def __init__(self, template: UsersModel, windows: Windows) -> None:
        self._ops = windows.ops
        self._models = [copy.deepcopy(template) for _ in range(windows.ops.size)]
        self._open: deque[Sequence[Observation]] = deque()
        self._lesson: tuple[Sequence[Observation], list[float]] | None = None

    def predict(self, observation: Observation) -> tuple[Num, Num]:
        observation = copy.deepcopy(observation)
        seen = observation if self._ops.batched else [observation]
        self._open.append(seen)
        # The user's code runs only here, after the books are closed, in case it raises.
        self._teach()
        ends = [_ends(_ask(model, row)) for model, row in zip(self._models, seen, strict=True)]
        lower, upper = np.array(ends).T
        return self._ops.from_array(lower), self._ops.from_array(upper)

    def resolve(self, cost: Num) -> None:
        self._lesson = self._open.popleft(), np.atleast_1d(cost).tolist()

    def _teach(self) -> None:
        """Tell each model that learns what the latest finished window cost."""
        if self._lesson is None:
            return
        observations, costs = self._lesson
        self._lesson = None
        for index, model in enumerate(self._models):
            if hasattr(model, "learn"):
                model.learn(observations[index], costs[index])


def _ask(model: UsersModel, observation: Observation) -> ArrayLike:
    return model.predict(observation) if hasattr(model, "predict") else model(observation)


def _ends(forecast: ArrayLike) -> tuple[float, float]:
    """The ends of a user's forecast. Those of a point are the same."""
    try:
        values = np.array(forecast, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) not in (1, 2) or not np.isfinite(values).all():
        raise ValueError(
            f"predictor must return a finite cost or a pair (lower, upper), not {forecast!r}."
        )
    return values[0], values[-1]
