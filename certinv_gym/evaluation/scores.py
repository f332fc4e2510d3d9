"""The figures of finished episodes."""

from dataclasses import replace
from typing import Any

import numpy as np

from certinv_gym.agents.terms import Terms
from certinv_gym.core.columns import stages_of
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.serial import Described, SerialSystem, customer_of
from certinv_gym.core.model.system import RATES
from certinv_gym.envs.trace import RECORDS
from certinv_gym.evaluation.rollout import Run

SCORES = (
    "cost",
    *RATES,
    "service_level",
    "fill_rate",
    "stock",
    "waste",
    "orders_changed",
    "certificate_holds",
    "coverage",
    "interval_width",
)
EXTREMES = ("worst_window", "lowest_fill_rate")
TEXTS = ("error", "parameters")


def scores(run: Run, described: Described, own_cost: bool = False) -> dict[str, np.ndarray]:
    """One value for each environment of the run. Costs and quantities are per period."""
    table, system = run.trajectory, customer_of(described)
    changed = [x["order"] != x.get("proposed_order", x["order"]) for x in stages_of(table)]
    demand = run.mean("demand")
    result: dict[str, Any] = {
        "cost": run.mean("cost"),
        "service_level": run.service_level,
        "fill_rate": 1 - run.mean("unmet") / np.where(demand > 0, demand, 1.0),
        "stock": np.maximum(table["stock"], 0.0).mean(axis=0),
        "waste": run.mean("waste"),
        "orders_changed": np.any(changed, axis=0).mean(axis=0),
    }
    if not own_cost:
        start = np.broadcast_to(system.initial_stock, table["stock"][:1].shape)
        opening = np.concatenate([start, table["stock"][:-1]])
        flows = [table[key] for key in ("order", "stock", "unmet", "waste")]
        for rate in RATES:
            others: dict[str, Any] = {other: 0.0 for other in RATES if other != rate}
            result[rate] = np.mean(
                period_cost(replace(system, **others), ARRAYS, opening, *flows), 0
            )
    if isinstance(described, SerialSystem):  # the rest is the stock of every stage and in transit
        result["holding_cost"] = result["cost"] - result["shortage_cost"]
    if records := [np.ravel(run.last_info[name]) for name in RECORDS if name in run.last_info]:
        result["certificate_holds"] = [
            all(x.holds for x in own) * 1.0 for own in zip(*records, strict=True)
        ]
    if "coverage_record" in run.last_info:
        windows = run.coverage("windows")[0]
        result["coverage"] = run.coverage()
        # The median, because a single whole-range interval would swamp the mean.
        result["interval_width"] = np.median(
            (table["cost_upper"] - table["cost_lower"])[:windows], 0
        )
    shape = np.atleast_1d(demand).shape
    return {name: np.broadcast_to(result.get(name, np.nan), shape) for name in SCORES}


def extremes(run: Run, system: Described, terms: Terms) -> dict[str, np.ndarray]:
    """What a window and a fill rate are judged by, counted from the periods themselves."""
    table, result = run.trajectory, {}
    if terms.window is not None:
        events = table["critical"].cumsum(axis=0)
        events[terms.window :] -= events[: -terms.window].copy()
        result["worst_window"] = events.max(axis=0)
    if terms.min_total_demand is not None:
        first = customer_of(system).deadline
        unmet, demand = (table[key][first:].cumsum(0) for key in ("unmet", "demand"))
        demand = np.maximum(demand, terms.min_total_demand)
        lost = unmet / np.where(demand > 0, demand, 1.0)
        result["lowest_fill_rate"] = 1 - lost.max(axis=0, initial=0.0)
    return {name: np.atleast_1d(values) for name, values in result.items()}
