"""The guarantees for a batch. The logic is that of the single wrappers, run on arrays."""

from collections.abc import Sequence
from typing import Generic

from gymnasium.vector import VectorEnv

from certinv_gym.core.budget import Bound
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.intervals.predictors import PredictorChoice
from certinv_gym.core.intervals.record import CoverageRecord
from certinv_gym.core.model.ops import Num
from certinv_gym.core.parts import CountedFrom
from certinv_gym.wrappers.certifying import (
    CertifyingFillRate,
    CertifyingLevel,
    FillRecord,
    LevelRecord,
)
from certinv_gym.wrappers.covering import Covering, IntervalGainChoice, IntervalMethod
from certinv_gym.wrappers.layer import BatchLayer


class CertifyServiceLevel(CertifyingLevel, BatchLayer, Generic[LevelRecord]):
    """``certinv_gym.wrappers.CertifyServiceLevel`` for a batch: one promise for each environment.

    Examples:
        >>> import gymnasium as gym
        >>> envs = CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 8), service_level=0.95)
        >>> _ = envs.reset(seed=0)
        >>> for _ in range(300):
        ...     *_, info = envs.step([[0.0]] * 8)
        >>> all(certificate.service_level >= 0.95 for certificate in info["certificate"])
        True
    """

    def __init__(
        self,
        env: VectorEnv,
        service_level: float = 0.95,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        *,
        window: int | None = None,
        counted_from: CountedFrom = 0,
        record_in_info: bool = True,
    ) -> None:
        super().__init__(
            env,
            service_level=service_level,
            gain=gain,
            bound=bound,
            trim=trim,
            window=window,
            counted_from=counted_from,
            record_in_info=record_in_info,
        )

    @property
    def certificate(self) -> tuple[LevelRecord, ...]:
        """The state of each environment's promise in the current episode."""
        return tuple(self.certinv_core.certificates())


class CertifyFillRate(CertifyingFillRate, BatchLayer, Generic[FillRecord]):
    """``certinv_gym.wrappers.CertifyFillRate`` for a batch: one promise for each environment.

    Examples:
        >>> import gymnasium as gym
        >>> envs = CertifyFillRate(gym.make_vec("CertInv/LostSales-v0", 8), fill_rate=0.9)
        >>> _ = envs.reset(seed=0)
        >>> for _ in range(300):
        ...     *_, info = envs.step([[0.0]] * 8)
        >>> all(record.fill_rate >= 0.9 for record in info["fill_rate_certificate"])
        True
    """

    def __init__(
        self,
        env: VectorEnv,
        fill_rate: float = 0.98,
        gain: GainChoice = "paced",
        trim: bool = False,
        min_total_demand: float = 0,
        *,
        record_in_info: bool = True,
    ) -> None:
        super().__init__(
            env,
            fill_rate=fill_rate,
            gain=gain,
            trim=trim,
            min_total_demand=min_total_demand,
            record_in_info=record_in_info,
        )

    @property
    def fill_rate_certificate(self) -> tuple[FillRecord, ...]:
        """The state of each environment's promise in the current episode."""
        return tuple(self.certinv_core.certificates())


class CostInterval(Covering, BatchLayer):
    """``certinv_gym.wrappers.CostInterval`` for a batch. ``max_cost`` may be one per environment.

    Examples:
        >>> import gymnasium as gym
        >>> envs = CostInterval(gym.make_vec("CertInv/LostSales-v0", 8), horizon=10)
        >>> envs.reset(seed=0)[1]["cost_upper"].shape
        (8,)
    """

    max_cost: Num

    def __init__(
        self,
        env: VectorEnv,
        horizon: int,
        coverage: float = 0.95,
        method: IntervalMethod = "paced",
        max_cost: Num | Sequence[float] | None = None,
        observe: bool = True,
        *,
        predictor: PredictorChoice = None,
        bound: Bound | None = None,
        gain: IntervalGainChoice | None = None,
        record_in_info: bool = True,
    ) -> None:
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
            record_in_info=record_in_info,
        )

    @property
    def coverage_record(self) -> tuple[CoverageRecord, ...]:
        """The state of each environment's promise in the current episode."""
        return tuple(self.certinv_core.records())
