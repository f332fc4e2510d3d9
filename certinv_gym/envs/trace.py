"""Turn the info of successive steps into a trajectory: one array per key, one entry per period."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from certinv_gym.core.columns import OF_STAGES, column_name
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.promise import Promise, Window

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


def trajectory(
    infos: Sequence[Mapping[str, Any]],
    horizon: int | None = None,
    first: int = 0,
    promises: Sequence[Promise] = (),
) -> dict[str, np.ndarray]:
    """``infos`` starts with the info from before period ``first``, such as that of the reset.

    With a ``horizon``, each period gets the interval issued before it and the ``window_cost`` that
    followed, which is NaN where the window is unfinished. With a window among the ``promises``,
    it gets the ``window_events`` of the one that ends there, and the ``window_budget``. A chain's
    stages above the customer's get columns such as ``stage_2_stock``.
    """
    steps = infos[1:]
    keys = _ALWAYS + tuple(key for key in _CERTIFIED if all(key in step for step in steps or [{}]))
    table: dict[str, np.ndarray] = {"period": first + np.arange(len(steps))}
    table |= {key: np.array([step[key] for step in steps]) for key in keys}
    for stage in range(1, np.shape(infos[0].get("stocks", [0]))[-1]):
        for key in filter(table.__contains__, OF_STAGES):
            values = [step[f"{key}s"][..., stage] for step in steps]
            table[column_name(key, stage)] = np.array(values)
    if not steps and any("fill_rate_slack" in promise.info_keys for promise in promises):
        table["fill_rate_slack"] = np.empty(0)  # so that a video's first frame has its panel too
    if (window := window_in(promises)) and "allowance" in table:
        table["window_events"] = table["events"] - table["allowance"] + window.budget
        table["window_budget"] = np.full_like(table["events"], window.budget)
    if horizon and all("cost_upper" in info for info in infos[:-1]):
        for key in ("cost_lower", "cost_upper"):
            table[key] = np.array([info[key] for info in infos[:-1]])
        finished = max(len(steps) - horizon + 1, 0)
        table["window_cost"] = np.full(table["cost"].shape, np.nan)
        table["window_cost"][:finished] = sum(
            table["cost"][lag : lag + finished] for lag in range(horizon)
        )
    return table


def promises_of(*layers: Any) -> list[Promise]:
    """The promises that these wrappers keep."""
    cores = (getattr(layer, "certinv_core", None) for layer in layers)
    return [core.promise for core in cores if isinstance(core, Control)]


def window_in(promises: Sequence[Promise]) -> Window | None:
    return next((promise.window for promise in promises if promise.window), None)


def info_of(batch_info: Mapping[str, Any], index: int) -> dict[str, Any]:
    """One environment's part of a batch's info."""
    return {
        key: values[index]
        for key, values in batch_info.items()
        if not key.startswith("_") and isinstance(values, np.ndarray)
    }
