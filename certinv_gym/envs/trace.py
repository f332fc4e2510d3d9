"""Turn the info of successive steps into a trajectory: one array per key, one entry per period."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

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
_CERTIFIED = ("proposed_order", "events", "allowance")


def trajectory(
    infos: Sequence[Mapping[str, Any]], horizon: int | None = None, first: int = 0
) -> dict[str, np.ndarray]:
    """``infos`` starts with the info from before period ``first``, such as that of the reset.

    With a ``horizon``, each period gets the interval issued before it and the ``window_cost`` that
    followed, which is NaN where the window is unfinished.
    """
    steps = infos[1:]
    keys = _ALWAYS + _CERTIFIED * all("allowance" in step for step in steps or [{}])
    table = {"period": first + np.arange(len(steps))}
    table |= {key: np.array([step[key] for step in steps]) for key in keys}
    if horizon and all("cost_upper" in info for info in infos[:-1]):
        for key in ("cost_lower", "cost_upper"):
            table[key] = np.array([info[key] for info in infos[:-1]])
        finished = max(len(steps) - horizon + 1, 0)
        table["window_cost"] = np.full(table["cost"].shape, np.nan)
        table["window_cost"][:finished] = sum(
            table["cost"][lag : lag + finished] for lag in range(horizon)
        )
    return table


def info_of(batch_info: Mapping[str, Any], index: int) -> dict[str, Any]:
    """One environment's part of a batch's info."""
    return {
        key: values[index]
        for key, values in batch_info.items()
        if not key.startswith("_") and isinstance(values, np.ndarray)
    }
