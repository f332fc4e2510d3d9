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
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs.trace import RECORDS, Table
from certinv_gym.evaluation.network_scores import (
    first_deliveries,
    link_tables,
    parts_of_network_cost,
    store_tables,
)
from certinv_gym.evaluation.rollout import Run, service_level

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
    user's function computed it. A network's service level and fill rate are its worst store's.
    """
    table = run.trajectory
    stores = _stores(table, system)
    senders = link_tables(table, system) if isinstance(system, NetworkSystem) else stages_of(table)
    changed = [own["order"] != own.get("proposed_order", own["order"]) for own in senders]
    result = {
        "cost": run.mean("cost"),
        "service_level": np.min([service_level(store["critical"]) for store in stores], axis=0),
        "fill_rate": np.min([_fill_rate(store) for store in stores], axis=0),
        "stock": sum(np.maximum(store["stock"], 0.0).mean(axis=0) for store in stores),
        "waste": run.mean("waste"),
        "orders_changed": np.any(changed, axis=0).mean(axis=0),
    }
    if isinstance(system, NetworkSystem):
        result |= parts_of_network_cost(table, system)
    elif not own_cost:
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
    shape = np.atleast_1d(result["cost"]).shape
    return {name: np.broadcast_to(result.get(name, np.nan), shape) for name in SCORES}


def _stores(table: Table, system: System) -> list[Table]:
    """The columns of each place that meets demand."""
    return store_tables(table, system) if isinstance(system, NetworkSystem) else [table]


def _fill_rate(store: Table) -> np.ndarray:
    demand = store["demand"].mean(axis=0)
    return 1 - store["unmet"].mean(axis=0) / np.where(demand > 0, demand, 1.0)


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
    """What a window and a fill rate are judged by, at the store where each is worst."""
    stores = _stores(run.trajectory, system)
    result = {}
    if terms.window is not None:
        counts = [_worst_window(store, terms.window) for store in stores]
        result["worst_window"] = np.max(counts, axis=0)
    if terms.min_total_demand is not None:
        if isinstance(system, NetworkSystem):
            first_periods = first_deliveries(system)
        else:
            first_periods = [model_of(system).customer.deadline]
        rates = [
            _lowest_fill_rate(store, first, terms.min_total_demand)
            for store, first in zip(stores, first_periods, strict=True)
        ]
        result["lowest_fill_rate"] = np.min(rates, axis=0)
    return {name: np.atleast_1d(values) for name, values in result.items()}


def _worst_window(store: Table, window: int) -> np.ndarray:
    so_far = store["critical"].cumsum(axis=0)
    in_window = so_far.copy()
    in_window[window:] -= so_far[:-window]
    return in_window.max(axis=0)


def _lowest_fill_rate(store: Table, first: int, min_total_demand: float) -> np.ndarray:
    total_unmet = store["unmet"][first:].cumsum(axis=0)
    total_demand = np.maximum(store["demand"][first:].cumsum(axis=0), min_total_demand)
    share_unmet = total_unmet / np.where(total_demand > 0, total_demand, 1.0)
    return 1 - share_unmet.max(axis=0, initial=0.0)
