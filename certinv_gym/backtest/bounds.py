"""How the price depends on ``max_demand``: the certified runs again, with other bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certinv_gym.backtest.items import ItemResult
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import backtest

MOST_ITEMS = 100
PEAK = "The largest demand that came"


@dataclass(frozen=True)
class BoundTrial:
    """The certified runs of some items under one choice of their bounds."""

    title: str
    max_demands: dict[str, float]  # by item
    cost: float | None  # None if a promise cannot be kept
    void: int  # items

    @property
    def only_max_demand(self) -> float | None:
        """The bound, if there is just one item."""
        first, *others = self.max_demands.values()
        return None if others else first

    def as_json(self) -> dict[str, object]:
        return {
            "bound": self.title,
            "max_demand": self.only_max_demand,
            "items": len(self.max_demands),
            "cost": self.cost,
            "void": self.void,
        }


def try_bounds(
    items: Sequence[ItemResult], series: Mapping[str, np.ndarray], plan: Plan
) -> list[BoundTrial]:
    """The bounds that were used come first."""
    used = {item.name: item.max_demand for item in items}
    peaks = {item.name: item.peak or item.max_demand for item in items}
    plan = replace(plan, skipped={item.name: item.skipped for item in items})  # the same periods
    cost = sum(item.cost("certified") for item in items)
    void = [item for item in items if not item.holds]
    return [
        BoundTrial("As used", used, cost, len(void)),
        _trial(PEAK, peaks, series, plan),
        _trial("1.5 times that", _times(1.5, peaks), series, plan),
        _trial("Twice the bound used", _times(2, used), series, plan),
    ]


def _times(factor: float, max_demands: dict[str, float]) -> dict[str, float]:
    return {name: factor * max_demand for name, max_demand in max_demands.items()}


def _trial(
    title: str, max_demands: dict[str, float], series: Mapping[str, np.ndarray], plan: Plan
) -> BoundTrial:
    own_rules = {
        name: plan.own_rules.get(name, {}) | {"max_demand": max_demand}
        for name, max_demand in max_demands.items()
    }
    chosen = {name: series[name] for name in max_demands}
    refused: dict[str, str] = {}
    cost = 0.0
    void = 0
    for batch in backtest(chosen, replace(plan, own_rules=own_rules), refused, ["certified"]):
        for item in batch:
            cost += item.figures["certified"]["cost"]
            if not item.holds:
                void += 1
    return BoundTrial(title, max_demands, None if refused else cost, void)
