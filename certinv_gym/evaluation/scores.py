"""The figures of finished episodes."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.agents.terms import Terms
from certinv_gym.core.columns import stages_of
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.costs import period_cost
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.core.model.protocol import System
from certinv_gym.core.model.system import RATES, InventorySystem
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
Rows: TypeAlias = list[dict[str, Any]]
"""For each episode, its figures by name."""


def scores(run: Run, system: System, own_cost: bool = False) -> dict[str, np.ndarray]:
    """One value for each environment of the run. Costs and quantities are per period.

    A score that does not apply is NaN, as the parts of the cost are if ``own_cost`` says that the
    user's function computed it.
    """
    table = run.trajectory
    demand = run.mean("demand")
    changed_by_stage = [
        stage["order"] != stage.get("proposed_order", stage["order"]) for stage in stages_of(table)
    ]
    result = {
        "cost": run.mean("cost"),
        "service_level": run.service_level,
        "fill_rate": 1 - run.mean("unmet") / np.where(demand > 0, demand, 1.0),
        "stock": np.maximum(table["stock"], 0.0).mean(axis=0),
        "waste": run.mean("waste"),
        "orders_changed": np.any(changed_by_stage, axis=0).mean(axis=0),
    }
    if not own_cost:
        model = model_of(system)
        result |= model.cost_by_rate(result["cost"], _parts_of_cost(table, model.customer))
    if any(name in run.last_info for name in RECORDS):
        result["certificate_holds"] = _certificates_hold(run)
    if "coverage_record" in run.last_info:
        windows = run.coverage("windows")[0]
        widths = table["cost_upper"] - table["cost_lower"]
        result["coverage"] = run.coverage()
        # The median, because a single whole-range interval would swamp the mean.
        result["interval_width"] = np.median(widths[:windows], axis=0)
    shape = np.atleast_1d(demand).shape
    return {name: np.broadcast_to(result.get(name, np.nan), shape) for name in SCORES}


def _parts_of_cost(table: dict[str, np.ndarray], system: InventorySystem) -> dict[str, np.ndarray]:
    """For each rate, the mean cost in a system that charges no other."""
    initial_stock = np.broadcast_to(system.initial_stock, table["stock"][:1].shape)
    opening_stock = np.concatenate([initial_stock, table["stock"][:-1]])
    flows = [table[key] for key in ("order", "stock", "unmet", "waste")]
    parts = {}
    for rate in RATES:
        other_rates: dict[str, Any] = {other: 0.0 for other in RATES if other != rate}
        costs = period_cost(replace(system, **other_rates), ARRAYS, opening_stock, *flows)
        parts[rate] = np.mean(costs, axis=0)
    return parts


def _certificates_hold(run: Run) -> np.ndarray:
    """1 for each environment in which every certificate holds, and 0 for the others."""
    by_promise = [np.ravel(run.last_info[name]) for name in RECORDS if name in run.last_info]
    by_environment = zip(*by_promise, strict=True)
    holds = [all(record.holds for record in records) for records in by_environment]
    return np.array(holds, dtype=np.float64)


def extremes(run: Run, system: System, terms: Terms) -> dict[str, np.ndarray]:
    """What a window and a fill rate are judged by, counted from the periods themselves."""
    table = run.trajectory
    result = {}
    if terms.window is not None:
        so_far = table["critical"].cumsum(axis=0)
        in_window = so_far.copy()
        in_window[terms.window :] -= so_far[: -terms.window]
        result["worst_window"] = in_window.max(axis=0)
    if terms.min_total_demand is not None:
        first = model_of(system).customer.deadline
        total_unmet = table["unmet"][first:].cumsum(axis=0)
        total_demand = np.maximum(table["demand"][first:].cumsum(axis=0), terms.min_total_demand)
        share_unmet = total_unmet / np.where(total_demand > 0, total_demand, 1.0)
        result["lowest_fill_rate"] = 1 - share_unmet.max(axis=0, initial=0.0)
    return {name: np.atleast_1d(values) for name, values in result.items()}
