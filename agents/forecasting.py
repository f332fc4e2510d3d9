"""Policies that learn demand as it comes, and order up to a forecast over the lead time."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from certinv_gym.agents.base import AnyEnv, EpisodicAgent
from certinv_gym.core import checks
from certinv_gym.core.forecasting.quantiles import RunningQuantile
from certinv_gym.core.forecasting.rls import RecursiveLeastSquares
from certinv_gym.envs.observation import observed_state

_FIRST_CAPACITY = 512  # values; a running quantile is made anew whenever its sample outgrows it


class _Forecaster(EpisodicAgent):
    """Sees each period once: call ``predict`` once per step, and ``reset`` for each episode."""

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self._demand_field = self._field_of_demand()
        self._span = self.system.deadline + self.system.review_period
        self.reset()

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        super().reset(info)
        info = info or {}
        demands = np.atleast_2d(info.get("demand_history", ()))
        stocks = np.atleast_2d(info.get("stock_history", np.zeros_like(demands)))
        self._history = list(zip(stocks.T, demands.T, strict=True))

    def orders(self, observations: np.ndarray) -> np.ndarray:
        size = len(observations)
        if not self._under_way:
            self._start(size)
            self._under_way = True
            self._size = size
            for stock, demand in self._history:
                self._see_stock(np.broadcast_to(stock, size))
                self._see_demand(np.broadcast_to(demand, size))
        elif size != self._size:
            raise ValueError(f"The batch changed from {self._size} to {size}. Call reset() first.")
        else:
            self._see_demand(observations[:, self._demand_field].copy())
        self._see_stock(np.asarray(observed_state(self.observation_names, observations).stock))
        return self._target() + self.system.critical_level - self.position(observations)

    def _start(self, size: int) -> None:
        """Forget everything, and prepare for a batch of ``size`` environments."""
        raise NotImplementedError

    def _see_stock(self, stock: np.ndarray) -> None:
        """Learn the opening stock of a period."""

    def _see_demand(self, demand: np.ndarray) -> None:
        """Learn the demand of the period whose stock was seen last."""
        raise NotImplementedError

    def _target(self) -> np.ndarray:
        """The position wanted for the demand of this period and the lead time."""
        raise NotImplementedError


class ARX(_Forecaster):
    """The paper's base policy, eqs. (6) and (7): orders up to a regression's forecast of demand.

    The regression is on recent demand and opening stock, and is tracked by recursive least squares.
    Call ``reset(info)`` after each ``env.reset`` to pre-train it on the warm-up, as the paper does.

    Args:
        env: The environment.
        demand_order: The paper's d_D: how many earlier demands are used.
        stock_order: The paper's d_X: how many earlier stocks are used beside the current one.
        forgetting: The RLS forgetting factor.

    Raises:
        ValueError: If a setting is out of range, or ``env`` has no ``demand_lags``.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/Inventory-v0", demand=[8] * 99, max_demand=9, warmup=50)
        >>> observation, info = env.reset(seed=0)
        >>> agent = ARX(env)
        >>> agent.reset(info)
        >>> round(agent.predict(observation)[0].item(), 1)
        8.0
    """

    def __init__(
        self, env: AnyEnv, demand_order: int = 2, stock_order: int = 2, forgetting: float = 0.99
    ) -> None:
        super().__init__(env)
        self.demand_order = checks.whole("demand_order", demand_order, 0, checks.MOST_TERMS)
        self.stock_order = checks.whole("stock_order", stock_order, 0, checks.MOST_TERMS)
        self.forgetting = checks.forgetting(forgetting)

    def _start(self, size: int) -> None:
        # The columns are a constant, the demands and the stocks, each with the newest first.
        self._features = np.zeros((size, 2 + self.demand_order + self.stock_order))
        self._features[:, 0] = 1.0
        self._rls = RecursiveLeastSquares(np.zeros_like(self._features), self.forgetting)

    def _see_stock(self, stock: np.ndarray) -> None:
        _push(self._features[:, 1 + self.demand_order :], stock)

    def _see_demand(self, demand: np.ndarray) -> None:
        self._rls.update(self._features, demand)
        _push(self._features[:, 1 : 1 + self.demand_order], demand)

    def _target(self) -> np.ndarray:
        features = self._features.copy()
        total = np.zeros(len(features))
        for _ in range(self._span):  # later periods are forecast from the earlier forecasts
            demand = np.clip(self._rls.predict(features), 0.0, self.system.max_demand)
            total += demand
            _push(features[:, 1 : 1 + self.demand_order], demand)
        return total


class EmpiricalQuantile(_Forecaster):
    """Orders up to a ``quantile`` of all demand seen over ``lead_time + 1`` periods.

    The paper's footnote 1. Call ``reset(info)`` after each ``env.reset`` to use the warm-up.

    Raises:
        ValueError: If ``quantile`` is out of range, or ``env`` has no ``demand_lags``.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/Inventory-v0", demand=[4, 1, 3, 2, 0], max_demand=9, warmup=4)
        >>> observation, info = env.reset(seed=0)
        >>> agent = EmpiricalQuantile(env, quantile=0.75)
        >>> agent.reset(info)
        >>> agent.predict(observation)[0].tolist()
        [3.0]
    """

    def __init__(self, env: AnyEnv, quantile: float = 0.95) -> None:
        super().__init__(env)
        self.quantile = checks.share("quantile", quantile)

    def _start(self, size: int) -> None:
        self._sample: list[np.ndarray] = []
        self._quantile = RunningQuantile(self.quantile, _FIRST_CAPACITY, size)
        self._latest: deque[np.ndarray] = deque(maxlen=self._span)

    def _see_demand(self, demand: np.ndarray) -> None:
        self._latest.append(demand)
        if len(self._latest) < self._span:
            return
        self._sample.append(np.sum(self._latest, axis=0))
        if len(self._sample) > self._quantile.capacity:
            self._quantile = RunningQuantile(self.quantile, 2 * len(self._sample), len(demand))
        for total in self._sample[self._quantile.count :]:
            self._quantile.add(total)

    def _target(self) -> np.ndarray:
        return self._quantile.value()


class MovingAverage(_Forecaster):
    """Orders up to the mean of the last ``window`` demands, times ``lead_time + 1``.

    It keeps no safety stock of its own. Call ``reset(info)`` after each ``env.reset`` to use the
    warm-up.

    Raises:
        ValueError: If ``window`` is out of range, or ``env`` has no ``demand_lags``.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/Inventory-v0", demand=[9, 2, 4, 0], max_demand=9, warmup=3)
        >>> observation, info = env.reset(seed=0)
        >>> agent = MovingAverage(env, window=2)
        >>> agent.reset(info)
        >>> agent.predict(observation)[0].tolist()
        [3.0]
    """

    def __init__(self, env: AnyEnv, window: int = 7) -> None:
        super().__init__(env)
        self.window = checks.whole("window", window, 1)

    def _start(self, size: int) -> None:
        self._latest: deque[np.ndarray] = deque(maxlen=self.window)
        self._zero = np.zeros(size)

    def _see_demand(self, demand: np.ndarray) -> None:
        self._latest.append(demand)

    def _target(self) -> np.ndarray:
        return self._span * sum(self._latest, self._zero) / max(len(self._latest), 1)


def _push(lags: np.ndarray, newest: np.ndarray) -> None:
    """Shift a table of lags, newest first, by one period."""
    lags[:, 1:] = lags[:, :-1]
    lags[:, :1] = newest[:, None]
