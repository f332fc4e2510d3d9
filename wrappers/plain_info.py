"""The reset info under ``record_in_info=False``: plain numbers, under the keys of a step."""

from typing import Any

import numpy as np

from certinv_gym.envs.autoreset import Batch

_HISTORY = ("demand_history", "stock_history")
_NO_PERIOD = dict.fromkeys(("order", "demand", "unmet", "waste", "cost"), 0.0) | {"critical": False}


def like_a_step(info: dict[str, Any], batch: Batch | None = None, **own: float) -> None:
    """Give a CertInv environment's reset info the keys of its steps, and a wrapper's ``own``.

    A batch that resets by itself hands out the reset info from ``step``, so the two must agree.
    """
    for key in _HISTORY:
        info.pop(key, None)
        info.pop(f"_{key}", None)
    entries = _NO_PERIOD | own
    if batch:
        entries = batch.masked({key: np.full(batch.size, x) for key, x in entries.items()})
    info.update(entries)
