"""Where the guarantee is expensive: a small budget, a long lead time or a loose bound on demand."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from scipy.stats import nbinom, poisson

from certinv_gym.agents import Agent, BaseStock, EchelonBaseStock, optimal_policy
from certinv_gym.core.budget import budget
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers.vector import CertifyFillRate, CertifyServiceLevel

from common import FIRST_SEED, LOST_SALES, Row, ratio_of_means, table

SEEDS = 1000
SERVICE_LEVEL = 0.95
MEAN_DEMAND = 5  # of the lost-sales preset
LOOSE_BOUND = 200  # ten times its max_demand


@dataclass(frozen=True, kw_only=True)
class GoodAgent:
    """A base-stock agent that, once its first orders are in, serves about 99% of the periods."""

    name: str
    env_id: str
    lead_time: int
    periods: int
    settings: Mapping[str, object]
    opening_stock: Mapping[str, object]  # the keyword that starts it at the agent's levels
    make_agent: Callable[[VectorEnv], Agent]

    @property
    def budget(self) -> int:
        return budget(SERVICE_LEVEL, self.periods)

    def with_opening_stock(self) -> "GoodAgent":
        return replace(self, settings={**self.settings, **self.opening_stock})

    def added_cost(self, seeds: int) -> tuple[float, float]:
        """What the default wrapper adds, as a share of the bare cost, and its standard error."""
        batch = partial(gym.make_vec, self.env_id, seeds, periods=self.periods, **self.settings)
        certified = self._costs(CertifyServiceLevel(batch(), SERVICE_LEVEL))
        ratio, error = ratio_of_means(certified, self._costs(batch()))
        return ratio - 1, error

    def _costs(self, envs: VectorEnv) -> np.ndarray:
        return run_episode(envs, self.make_agent(envs), FIRST_SEED).mean("cost")


def one_stage(
    name: str, lead_time: int, periods: int, *, geometric: bool = False, **rules: object
) -> GoodAgent:
    """Its level is the 99th percentile of demand over the lead time and one more period."""
    if geometric:
        rules |= {"demand": {"kind": "geometric", "mean": MEAN_DEMAND}, "max_demand": 60}
        level = nbinom.ppf(0.99, lead_time + 1, 1 / (1 + MEAN_DEMAND))
    else:
        level = poisson.ppf(0.99, MEAN_DEMAND * (lead_time + 1))
    return GoodAgent(
        name=name,
        env_id=LOST_SALES,
        lead_time=lead_time,
        periods=periods,
        settings={"lead_time": lead_time, **rules},
        opening_stock={"initial_stock": level},
        make_agent=partial(BaseStock, level=level),
    )


def beer_game(periods: int) -> GoodAgent:
    levels = [51, 95, 139, 171]  # each echelon's mean demand and 2.6 standard deviations
    return GoodAgent(
        name="Beer game",
        env_id="CertInv/BeerGame-v0",
        lead_time=14,
        periods=periods,
        settings={},
        opening_stock={"initial_stocks": np.diff(levels, prepend=0).tolist()},
        make_agent=partial(EchelonBaseStock, levels=levels),
    )


lost_sales = partial(one_stage, "Lost sales")
backorders = partial(one_stage, "Backorders", backorders=True)
GOOD_AGENTS = [
    lost_sales(lead_time=0, periods=300),
    lost_sales(lead_time=2, periods=300),
    backorders(lead_time=2, periods=300),
    lost_sales(lead_time=3, periods=300),
    backorders(lead_time=3, periods=300),
    one_stage("Backorders, geometric demand", 3, 300, backorders=True, geometric=True),
    one_stage("Backorders, `max_demand` 200", 3, 300, backorders=True, max_demand=LOOSE_BOUND),
    backorders(lead_time=10, periods=1000),
    beer_game(periods=1400),
    lost_sales(lead_time=0, periods=40),
    lost_sales(lead_time=2, periods=100),
    lost_sales(lead_time=5, periods=300),
    lost_sales(lead_time=5, periods=100),
    backorders(lead_time=10, periods=300),
    beer_game(periods=1000),
    beer_game(periods=300),
]


def good_agents() -> Iterator[Row]:
    for case in GOOD_AGENTS:
        row: Row = [case.name, case.lead_time, case.periods, case.budget]
        for start in (case, case.with_opening_stock()):
            added, error = start.added_cost(SEEDS)
            row.append(f"{added:.1%} ± {100 * error:.1f}")
        yield row


def understocked_costs(
    certify: Callable[[VectorEnv], VectorEnv], lead_time: int, **rules: object
) -> np.ndarray:
    """The cost of each seed, under an agent that keeps one item of safety stock."""
    envs = certify(gym.make_vec(LOST_SALES, SEEDS, lead_time=lead_time, **rules))
    agent = BaseStock(envs, MEAN_DEMAND * (lead_time + 1) + 1)
    return run_episode(envs, agent, FIRST_SEED).mean("cost")


def short_episodes() -> Iterator[Row]:
    for lead_time, periods in ((0, 100), (0, 40), (2, 100), (2, 40)):
        env = gym.make(LOST_SALES, lead_time=lead_time, periods=periods)
        limit = optimal_policy(env, SERVICE_LEVEL).expected_cost
        costs = understocked_costs(CertifyServiceLevel, lead_time, periods=periods)
        ratio, error = ratio_of_means(costs, limit)
        yield [
            lead_time,
            periods,
            budget(SERVICE_LEVEL, periods),
            f"{costs.mean():.2f}",
            f"{limit:.2f}",
            f"{ratio:.2f} ± {error:.2f}",
        ]


def loose_bounds() -> Iterator[Row]:
    """The cost with a loose ``max_demand``, over the cost with the preset's."""
    in_any_30 = partial(CertifyServiceLevel, service_level=0.9, window=30)
    fill_rate = partial(CertifyFillRate, fill_rate=0.95)
    for name, certify, lead_time, periods, max_demand in (
        ("95% of periods", CertifyServiceLevel, 0, 300, LOOSE_BOUND),
        ("95% of periods", CertifyServiceLevel, 0, 300, 10_000),
        ("95% of periods", CertifyServiceLevel, 2, 300, LOOSE_BOUND),
        ("95% of periods", CertifyServiceLevel, 5, 300, LOOSE_BOUND),
        ("95% of periods", CertifyServiceLevel, 10, 300, LOOSE_BOUND),
        ("95% of periods", CertifyServiceLevel, 2, 100, LOOSE_BOUND),
        ("3 events in any 30", in_any_30, 0, 300, LOOSE_BOUND),
        ("Fill rate 95%", fill_rate, 0, 300, LOOSE_BOUND),
    ):
        tight = understocked_costs(certify, lead_time, periods=periods)
        loose = understocked_costs(certify, lead_time, periods=periods, max_demand=max_demand)
        ratio, error = ratio_of_means(loose, tight)
        yield [name, lead_time, periods, f"{max_demand:,}", f"{ratio:.2f} ± {error:.2f}"]


if __name__ == "__main__":
    sizes = ["Lead time", "Periods", "Budget"]
    table(["Case", *sizes, "Added cost", "Starting at the agent's levels"], good_agents())
    table([*sizes, "Ours", "Limit", "Ratio"], short_episodes())
    header = ["Promise", "Lead time", "Periods", "`max_demand`", "Cost over that with 20"]
    table(header, loose_bounds())
