"""How the price depends on ``max_demand``: the certified runs again, with other bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import backtest

MOST_ITEMS = 100
PEAK = "The largest demand that came"


def other_bounds(
    records: Sequence[dict[str, Any]], series: Mapping[str, np.ndarray], plan: Plan
) -> list[dict[str, Any]]:
    """A row for each bound, the one used first. Its cost is None if a promise cannot be kept."""
    used = {x["item"]: x["max_demand"] for x in records}
    peaks = {x["item"]: float(series[x["item"]][x["warmup"] :].max()) for x in records}
    peaks = {name: peak or used[name] for name, peak in peaks.items()}
    cost, void = sum(x["certified"]["cost"] for x in records), sum(not x["holds"] for x in records)
    rows = [_row("As used", used, cost, void)]
    for title, factor, bounds in (
        (PEAK, 1, peaks),
        ("1.5 times that", 1.5, peaks),
        ("Twice the bound used", 2, used),
    ):
        bounds = {name: factor * bound for name, bound in bounds.items()}
        own = {x: {**plan.own_rules.get(x, {}), "max_demand": bound} for x, bound in bounds.items()}
        refused: dict[str, str] = {}
        again = {name: series[name] for name in used}, replace(plan, own_rules=own), refused
        runs = [
            (x.figures["certified"]["cost"], not x.holds)
            for batch in backtest(*again, ["certified"])
            for x in batch
        ]
        rows.append(
            _row(
                title, bounds, None if refused else sum(x for x, _ in runs), sum(x for _, x in runs)
            )
        )
    return rows


def _row(title: str, bounds: dict[str, float], cost: float | None, void: int) -> dict[str, Any]:
    bound = next(iter(bounds.values())) if len(bounds) == 1 else None
    return {"bound": title, "max_demand": bound, "items": len(bounds), "cost": cost, "void": void}
