"""Turn the info of successive steps into a trajectory: one array per key, one entry per period."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.core.columns import OF_STAGES, column_name
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.promise import Promise, Window

Table: TypeAlias = dict[str, np.ndarray]
Infos: TypeAlias = Sequence[Mapping[str, Any]]
"""The info from before the first period, and then that of each step."""
_ALWAYS = (
    "order",
    "demand",
    "stock",
    "position",
    "unmet",
    "waste",
    "cost",
    "critical",
    "delivered",
)
_CERTIFIED = ("proposed_order", "events", "allowance", "fill_rate_slack")
RECORDS = ("certificate", "fill_rate_certificate")
"""The keys under which the last step's info has the records of the promises."""


def stage_columns(infos: Infos, promises: Sequence[Promise]) -> Table:
    """The columns of one stocking point, or of a chain.

    With a window among the ``promises``, each period gets the ``window_events`` of the one that
    ends there, and the ``window_budget``. A chain's stages above the customer's get columns such as
    ``stage_2_stock``.
    """
    steps = infos[1:]
    keys = list(_ALWAYS)
    if steps:
        keys += [key for key in _CERTIFIED if all(key in step for step in steps)]
    table: Table = {key: np.array([step[key] for step in steps]) for key in keys}
    table |= _upstream_columns(infos, keys)
    if not steps and any("fill_rate_slack" in promise.info_keys for promise in promises):
        table["fill_rate_slack"] = np.empty(0)  # so that a video's first frame has its panel too
    window = window_in(promises)
    if window and "allowance" in table:
        table["window_events"] = table["events"] - table["allowance"] + window.budget
        table["window_budget"] = np.full_like(table["events"], window.budget)
    return table


def trajectory(
    infos: Infos,
    horizon: int | None = None,
    first: int = 0,
    promises: Sequence[Promise] = (),
    columns: Callable[[Infos, Sequence[Promise]], Table] = stage_columns,
) -> Table:
    """Tabulate ``infos``, of which the first is from before period ``first``, as a reset's is.

    ``columns`` gives those of the kind of system. With a ``horizon``, each period also gets the
    interval issued before it and the ``window_cost`` that followed, which is NaN where the window
    is unfinished.
    """
    before_steps = infos[:-1]
    table: Table = {"period": first + np.arange(len(before_steps))}
    table |= columns(infos, promises)
    if horizon and all("cost_upper" in info for info in before_steps):
        for key in ("cost_lower", "cost_upper"):
            table[key] = np.array([info[key] for info in before_steps])
        table["window_cost"] = _window_costs(table["cost"], horizon)
    return table


def _upstream_columns(infos: Infos, keys: Collection[str]) -> Table:
    """The columns of each stage above the customer's, as far as ``keys`` has them for that one."""
    stages = np.shape(infos[0]["stocks"])[-1] if "stocks" in infos[0] else 1
    return {
        column_name(key, stage): np.array([step[f"{key}s"][..., stage] for step in infos[1:]])
        for stage in range(1, stages)
        for key in OF_STAGES
        if key in keys
    }


def _window_costs(costs: np.ndarray, horizon: int) -> np.ndarray:
    """The total cost of the ``horizon`` periods from each one on; NaN where they pass the end."""
    finished = max(len(costs) - horizon + 1, 0)
    totals = np.full(costs.shape, np.nan)
    totals[:finished] = sum(costs[lag : lag + finished] for lag in range(horizon))
    return totals


def promises_of(*layers: object) -> list[Promise]:
    """The promises that these wrappers keep."""
    cores = (getattr(layer, "certinv_core", None) for layer in layers)
    return [core.promise for core in cores if isinstance(core, Control)]


def window_in(promises: Sequence[Promise]) -> Window | None:
    """The rolling window of the first promise that has one."""
    return next((promise.window for promise in promises if promise.window), None)


def info_of(batch_info: Mapping[str, Any], index: int) -> dict[str, Any]:
    """One environment's part of a batch's info."""
    return {
        key: values[index]
        for key, values in batch_info.items()
        if not key.startswith("_") and isinstance(values, np.ndarray)
    }
