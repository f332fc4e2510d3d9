"""What is to be run, and the rules of each item."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.guarantee.control import ExpenseWarning
from certinv_gym.core.parts import CountedFrom, checked_counted_from
from certinv_gym.core.premises import PremiseWarning
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.simulator import Simulator
from certinv_gym.reading.calendar import DAY, WEEK, Calendar, Unit

BOUND_FACTOR = 3
"""A missing ``max_demand`` is this many times the largest demand of the warm-up."""
_SHORTEST_WARMUP = 3
_USUAL_WARMUP = 60
_FEWEST_SCORED = 4  # periods
WEEKS_IN_A_YEAR = 52
_FEWEST_WEEKS_FOR_A_SEASON = 78  # a season has to be seen once, and then to prove itself
_CYCLES = {Unit.SECOND: (DAY, WEEK), Unit.MONTH: (12,), Unit.NUMBER: ()}

Rules: TypeAlias = dict[str, Any]
"""Keywords of the environment."""


def usual_seasons(calendar: Calendar) -> tuple[int, ...]:
    """The cycles that demand usually has, in periods."""
    cycles = _CYCLES[calendar.unit]
    lengths = [cycle // calendar.step for cycle in cycles if cycle % calendar.step == 0]
    return tuple(length for length in lengths if 1 < length <= 1000)


@contextmanager
def without_library_warnings() -> Iterator[None]:
    """The verdict tells of a passed bound and of an expensive promise in its own words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PremiseWarning)
        warnings.simplefilter("ignore", ExpenseWarning)
        yield


def longest_delay(rules: Rules) -> int:
    """The most periods by which an order may be late."""
    return rules.get("max_delay", len(rules.get("delay", [0])) - 1)


@dataclass(frozen=True)
class Plan:
    """``rules`` hold for all items, and ``own_rules`` replace them item by item.

    What neither gives is derived for each item. Invalid ``rules`` are a ``ValueError``.
    ``skipped`` has, for some items, the periods at the start that are not to be used.
    ``counted_from`` is the service level's, in periods after the warm-up.
    """

    terms: Terms
    rules: Rules
    warmup: int | None = None
    seasons: tuple[int, ...] = ()
    own_rules: Mapping[str, Rules] = field(default_factory=dict)
    skipped: Mapping[str, int] = field(default_factory=dict)
    is_weekly: bool = False
    counted_from: CountedFrom = 0

    def __post_init__(self) -> None:
        stand_ins: Rules = {"demand": [0], "max_demand": 1.0, "max_order": checks.LARGEST}
        InventoryEnv(**(stand_ins | self.rules))  # which checks them
        if checked_counted_from(self.counted_from) and self.terms.service_level is None:
            raise ValueError(
                "counted_from belongs to a service level, as a fill rate always counts from the "
                "first delivery. Leave it out, or give service_level."
            )

    @property
    def memory(self) -> int:
        """The periods in the base policy's average: a whole season, if there is one."""
        return min(self.seasons, default=7)

    def given(self, name: str) -> Rules:
        """The rules that the user has given for this item."""
        return self.rules | self.own_rules.get(name, {})

    def first_counted(self, first_delivery: int) -> int:
        """The first period that the service level counts, for an item with this wait."""
        return first_delivery if self.counted_from == "first_delivery" else self.counted_from

    def warmup_for(self, length: int) -> int:
        if self.warmup:
            return self.warmup
        usual = max(_USUAL_WARMUP, 2 * min(self.seasons, default=0))
        return max(min(usual, length // 4), _SHORTEST_WARMUP)

    def seasons_for(self, length: int) -> tuple[int, ...]:
        """The seasons that the certificate's forecast may use, in a series of this length."""
        if self.is_weekly and length >= _FEWEST_WEEKS_FOR_A_SEASON:
            return (*self.seasons, WEEKS_IN_A_YEAR)
        return self.seasons

    def start_of(self, name: str, demand: np.ndarray) -> int:
        """The periods to skip. If its warm-up gives no bound, an item starts at its first sale."""
        if name in self.skipped:
            return min(self.skipped[name], len(demand))
        if "max_demand" in self.given(name) or demand[: self.warmup_for(len(demand))].any():
            return 0
        return int(np.argmax(demand > 0))

    def simulator(self, name: str, demand: np.ndarray) -> Simulator:
        """One item's simulator. If it cannot be run, the ``ValueError`` says why."""
        warmup = self.warmup_for(len(demand))
        scored = len(demand) - warmup
        if scored < _FEWEST_SCORED:
            raise ValueError(
                f"It has {len(demand)} period(s), and needs at least {warmup + _FEWEST_SCORED}."
            )
        rules = _completed(self.given(name), demand[:warmup])
        if self.terms.fill_rate is not None and _longest_wait(rules) >= scored:
            raise ValueError(
                f"No order can arrive within its {scored} periods, so a fill rate would count none "
                "of them. Give a longer series."
            )
        first = self.first_counted(_longest_wait(rules))
        if first >= scored:
            raise ValueError(
                f"counted_from={first} leaves none of the {scored} periods to count. Lower it, or "
                "give a longer series."
            )
        env = InventoryEnv(
            demand=demand, warmup=warmup, season=self.seasons_for(len(demand)), **rules
        )
        with without_library_warnings():
            # This refuses a promise that cannot be kept.
            self.terms.wrap(env, counted_from=self.counted_from)
        return env.certinv_core


def _completed(given: Rules, warmup_demand: np.ndarray) -> Rules:
    """Fill in what the user left out, from the warm-up alone."""
    rules = given | {"event": "unmet", "demand_lags": 0}
    rules.setdefault("max_order", checks.LARGEST)
    if "max_demand" not in rules:
        if not warmup_demand.any():
            raise ValueError(
                f"Its first {len(warmup_demand)} periods have no demand to derive a bound from. "
                "Give max_demand."
            )
        bound = BOUND_FACTOR * warmup_demand.max()
        rules["max_demand"] = float(f"{bound:.15g}")  # so that 3 times 0.3 is 0.9
    is_whole = np.all(warmup_demand == np.floor(warmup_demand))
    rules.setdefault("lot_size", 1.0 if is_whole else None)
    stock = (_longest_wait(rules) + 1) * float(warmup_demand.mean().round(6))
    if rules["lot_size"]:
        stock = float(np.ceil(stock))
    stock = min(stock, given.get("max_stock", stock), given.get("max_position", stock))
    rules.setdefault("initial_stock", stock)
    return rules


def _longest_wait(rules: Rules) -> int:
    return rules.get("lead_time", 0) + longest_delay(rules)
