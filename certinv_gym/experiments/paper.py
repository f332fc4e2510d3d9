"""The five experiments of the paper, with its settings and its methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from certinv_gym.agents import ARX, Agent, ReorderPoint
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.intervals.predictors import Autoregression
from certinv_gym.evaluation.rollout import Run, run_episode
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.vector import CertifyServiceLevel, CostInterval

# The paper omits its (s, S). For exponential demand S - s = sqrt(2 K mean / h) = 16, and
# s = mean ln((h + p) / (h + h (S - s) / mean)) = 10 ln(37 / 13).
REORDER_POINT = 10.46
_ORDER_UP_TO_LEVEL = REORDER_POINT + 16


@dataclass(frozen=True)
class Experiment:
    """The settings of one experiment.

    Attributes:
        printed: The figures that the paper prints for its single run.
        agent: Makes the base policy for a batch.
        certificate: The keywords of ``CertifyServiceLevel``.
        intervals: The keywords of ``CostInterval``, or None if the experiment has none.
        random: Whether demand depends on the seed.
    """

    title: str
    env_id: str
    printed: dict[str, str]
    agent: Callable[[VectorEnv], Agent] = ARX
    certificate: dict[str, Any] = field(default_factory=lambda: {"gain": "tangent", "trim": True})
    intervals: dict[str, Any] | None = None
    random: bool = True

    def run(self, seeds: int, first_seed: int = 0, *, certified: bool = True) -> Run:
        """Run an episode for each of ``seeds`` seeds, in one batch."""
        size = seeds if self.random else 1
        envs = gym.make_vec(self.env_id, size)
        # In the paper an episode starts with the stock that its warm-up left.
        envs.reset(seed=first_seed)
        warmup_stock = stack.own_simulator(envs).warmup_stock
        envs = gym.make_vec(self.env_id, size, initial_stock=warmup_stock)
        if certified:
            envs = CertifyServiceLevel(envs, **self.certificate)
            if self.intervals:
                envs = CostInterval(envs, observe=False, **self.intervals)
        return run_episode(envs, self.agent(envs), first_seed)


def _intervals(
    horizon: int, max_demand: float, burn_in: int, **autoregression: Any
) -> dict[str, Any]:
    return {
        "horizon": horizon,
        "method": "paper",
        "max_cost": 2.0 * horizon * max_demand,  # H Dmax (1 + h)
        "predictor": Autoregression(**autoregression),
        "bound": RisingBound(burn_in=burn_in),
    }


EXPERIMENTS = {
    "periodic": Experiment(
        "Periodic",
        "CertInv/Periodic-v0",
        {"service": "above 96%", "coverage": "above 98%"},
        intervals=_intervals(10, 50, burn_in=40, forgetting=0.99),
    ),
    "epidemic": Experiment(
        "Epidemic",
        "CertInv/Epidemic-v0",
        {"service": "98.7%", "coverage": "97%"},
        intervals=_intervals(10, 50, burn_in=50, forgetting=0.995),
    ),
    "feedback": Experiment(
        "Feedback",
        "CertInv/Feedback-v0",
        {"service": "96.3%", "coverage": "97.7%"},
        intervals=_intervals(10, 50, burn_in=30, forgetting=0.95),
    ),
    "elec2": Experiment(
        "Elec2",
        "CertInv/Elec2-v0",
        {"service": "99.8%", "coverage": "97%"},
        agent=partial(ARX, demand_order=48, stock_order=0),
        intervals=_intervals(
            48, 1, burn_in=480, order=24, forgetting=0.995, season=(6, 12, 24, 48, 336)
        ),
        random=False,
    ),
    "fixed-cost": Experiment(
        "Fixed costs",
        "CertInv/FixedCost-v0",
        {"service": "94% (base 82%)"},
        agent=partial(ReorderPoint, reorder_point=REORDER_POINT, level=_ORDER_UP_TO_LEVEL),
        certificate={"service_level": 0.9, "gain": "linear"},
    ),
}
