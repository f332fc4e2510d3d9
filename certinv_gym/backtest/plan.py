"""What is to be run, and the rules of each item."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.reading.calendar import DAY, Calendar, Unit

BOUND_FACTOR = 3
"""A missing ``max_demand`` is this many times the largest demand of the warm-up."""
_SHORTEST_WARMUP, _USUAL_WARMUP = 3, 60


def usual_seasons(calendar: Calendar) -> tuple[int, ...]:
    """The cycles that demand usually has, in periods."""
    cycles = {Unit.SECOND: (DAY, 7 * DAY), Unit.MONTH: (12,), Unit.NUMBER: ()}[calendar.unit]
    lengths = (cycle // calendar.step for cycle in cycles if not cycle % calendar.step)
    return tuple(length for length in lengths if 1 < length <= 1000)


@dataclass(frozen=True)
class Plan:
    """``rules`` are keywords of the environment, and ``own_rules`` replace them item by item.

    What neither gives is derived for each item.
    """

    terms: Terms
    rules: dict[str, Any]
    warmup: int | None = None
    seasons: tuple[int, ...] = ()
    own_rules: Mapping[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        InventoryEnv(
            **{"demand": [0], "max_demand": 1.0, "max_order": checks.LARGEST, **self.rules}
        )

    @property
    def memory(self) -> int:
        """The periods in the base policy's average: a whole season, if there is one."""
        return min(self.seasons, default=7)

    def given(self, name: str) -> dict[str, Any]:
        return self.rules | self.own_rules.get(name, {})

    def warmup_for(self, length: int) -> int:
        usual = max(_USUAL_WARMUP, 2 * min(self.seasons, default=0))
        return self.warmup or max(min(usual, length // 4), _SHORTEST_WARMUP)

    def environment(self, name: str, values: np.ndarray) -> Any:
        """Fill in what the user left out, from the warm-up alone, and check the promise."""
        warmup = self.warmup_for(len(values))
        if len(values) < warmup + 4:
            raise ValueError(f"It has {len(values)} period(s), and needs at least {warmup + 4}.")
        past, rules = values[:warmup], self.given(name)
        if "max_demand" not in rules and not past.any():
            raise ValueError(
                f"Its first {warmup} periods have no demand to derive a bound from. Give "
                "max_demand, or a longer warmup."
            )
        rules.setdefault("max_demand", float(f"{BOUND_FACTOR * past.max():.15g}"))  # 3 x 0.3 is 0.9
        rules.setdefault("lot_size", 1.0 if np.all(past == np.floor(past)) else None)
        wait = rules.get("lead_time", 0) + rules.get("max_delay", len(rules.get("delay", [0])) - 1)
        if self.terms.fill_rate is not None and wait >= len(values) - warmup:
            raise ValueError(
                f"No order can arrive within its {len(values) - warmup} periods, so a fill rate "
                "would count none of them. Give a longer series."
            )
        usual = (wait + 1) * float(past.mean().round(6))
        rules.setdefault("initial_stock", float(np.ceil(usual)) if rules["lot_size"] else usual)
        rules |= {"max_order": checks.LARGEST, "event": "unmet", "demand_lags": 0}
        env = InventoryEnv(demand=values, warmup=warmup, season=self.seasons, **rules)
        self.terms.wrap(env)
        return env
