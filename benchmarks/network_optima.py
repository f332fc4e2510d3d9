"""The 48 optima of dual sourcing, and tuned echelon levels against the bounds of two warehouses."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.agents import Agent, optimal_policy, tuned_policy
from certinv_gym.experiments import testbeds

from common import FIRST_SEED, Row, at_most, finish, reference, table

EPISODES = 1000
SETTLING = 100  # periods of each episode that are not counted
INSTANCE = ("lead_time", "premium", "holding_cost", "shortage_cost", "max_demand")


def settled_costs(keywords: dict[str, Any], agent: Agent) -> np.ndarray:
    """Each episode's cost per period, once its start no longer matters."""
    envs = gym.make_vec(num_envs=EPISODES, **keywords)
    observations, _ = envs.reset(seed=FIRST_SEED)
    costs = []
    for _ in range(keywords["periods"]):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        costs.append(info["cost"])
    return np.mean(costs[SETTLING:], axis=0)


def dual_sourcing_rows() -> Iterator[Row]:
    for case in reference("dual_sourcing"):
        keywords = testbeds.dual_sourcing(*(int(case[name]) for name in INSTANCE))
        env = gym.make(**keywords)
        start = time.perf_counter()
        optimal = optimal_policy(env)
        seconds = time.perf_counter() - start
        known = [case[name] for name in ("published_optimal", "computed_optimal") if case[name]]
        error = max(abs(optimal.expected_cost - float(cost)) for cost in known)
        tuned = tuned_policy(env, "capped_dual_index")
        gap = settled_costs(keywords, tuned).mean() / settled_costs(keywords, optimal).mean() - 1
        best_gap = float(case["computed_capped_dual_index"]) / float(case["computed_optimal"]) - 1
        yield [
            ", ".join(case[name] for name in INSTANCE),
            f"{optimal.expected_cost:.4f} ({', '.join(known)})",
            f"{seconds:.2f}",
            f"{error:.4f}, {at_most(error, 0.005)}",
            f"{tuned.express_level:g} {tuned.regular_level:g} {tuned.cap:g} "
            f"({case['express_level_regular_level_cap']})",
            f"{100 * gap:z.2f} ({100 * best_gap:.2f})",
        ]


def warehouse_rows() -> Iterator[Row]:
    for case in reference("warehouse"):
        if not case["computed_lower_bound"]:
            continue
        lead_time = int(float(case["warehouse_lead_time"]))
        store_lead_times = [int(x) for x in case["store_lead_times"].split()]
        keywords = testbeds.warehouse(lead_time, store_lead_times, backorders=True)
        start = time.perf_counter()
        tuned = tuned_policy(gym.make(**keywords), "echelon_base_stock")
        seconds = time.perf_counter() - start
        costs = settled_costs(keywords, tuned)
        bound = float(case["computed_lower_bound"])
        gaps = 100 * (costs / bound - 1)
        yield [
            case["instance"],
            " ".join(f"{level:g}" for level in tuned.levels),
            f"{seconds:.0f}",
            f"{costs.mean():.3f} ({bound})",
            f"{gaps.mean():.2f} ± {gaps.std() / EPISODES**0.5:.2f}, {at_most(gaps.mean(), 1)}",
        ]


if __name__ == "__main__":
    table(["Case", "Levels", "Seconds", "Cost (bound)", "Percent above"], warehouse_rows())
    optimum = ["Optimum (references)", "Seconds", "Error"]
    dual_index = ["Tuned dual index (best)", "Percent above the optimum (best)"]
    table([", ".join(INSTANCE), *optimum, *dual_index], dual_sourcing_rows())
    finish()
