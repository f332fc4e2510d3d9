"""The description of a chain of stocking points."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.system import SYSTEM_KEYWORDS, InventorySystem

_MOST_STAGES = 1000


class _Derived:
    """What follows from a chain's keywords."""

    customer: InventorySystem  # the stage that serves the customer, on its own
    echelons: tuple[InventorySystem, ...]  # each stage and those below it, seen as one
    order_caps: tuple[Num, ...]


@dataclass(frozen=True, kw_only=True)
class SerialSystem(_Derived):
    """The rules and costs of a chain. Each stage orders from the next, and the last from outside.

    The first five keywords have one entry for each stage, the customer's stage first. The others
    are those of ``InventorySystem``, and the lot is the same at every stage.

    Args:
        lead_times: What a stage orders in period t is there in period t plus its lead time, and
            can be sent on in that same period.
        holding_costs: Per item in closing stock and period. By default 1 each.
        transit_costs: Per item on its way to the stage, and period. By default 0.
        initial_stocks: By default 0. With backorders the first may be negative.
        max_orders: The largest orders. By default each is enough for the largest demand of the
            chain's whole lead time and one more period.

    Raises:
        TypeError: If a keyword has the wrong type, such as a number in place of a list.
        ValueError: If a value is out of range, or a list has not one entry for each stage.

    Examples:
        >>> SerialSystem(max_demand=20, lead_times=[1, 2], lot_size=1).order_caps
        (81.0, 81.0)
    """

    lead_times: Sequence[int]
    holding_costs: Sequence[float] | None = None
    transit_costs: Sequence[float] | None = None
    initial_stocks: Sequence[float] | None = None
    max_orders: Sequence[float] | None = None
    max_demand: Num
    max_total_demand: Mapping[int, float] | None = None
    backorders: bool = False
    lot_size: float | None = None
    critical_level: float = 0.0
    event: str = "critical"
    shortage_cost: float = 0.0

    def __post_init__(self) -> None:
        leads = tuple(checks.whole(*entry) for entry in _entries("lead_times", self.lead_times))
        stages = checks.whole("The number of stages in lead_times", len(leads), 1, _MOST_STAGES)
        checks.whole("The sum of lead_times", sum(leads), 0, checks.LONGEST)
        self._set(lead_times=leads)
        holding_costs = self._per_stage("holding_costs") or (1.0,) * stages
        transit_costs = self._per_stage("transit_costs") or (0.0,) * stages
        stocks = self._per_stage("initial_stocks", least_first=-math.inf) or (0.0,) * stages
        caps = self._per_stage("max_orders", strict=True)

        shared = {name: getattr(self, name) for name in _SHARED}
        whole = InventorySystem(**shared, lead_time=sum(leads))
        if stocks[0] < 0 and not whole.backorders:
            raise ValueError(
                f"initial_stocks[0] is {stocks[0]:g}, but only a backlog can make stock negative. "
                "Pass backorders=True, or start from 0 or more."
            )
        enough = whole.order_cap  # a single stage's, which is all that the last period needs
        if stages > 1 or whole.lead_time:
            enough = replace(whole, backorders=True).order_cap
        echelons = tuple(
            replace(whole, lead_time=lead, max_order=cap)
            for lead, cap in zip(accumulate(leads), caps or [enough] * stages, strict=True)
        )
        self._set(
            **{name: getattr(whole, name) for name in _SHARED},
            holding_costs=holding_costs,
            transit_costs=transit_costs,
            initial_stocks=stocks,
            max_orders=caps,
            customer=replace(echelons[0], initial_stock=stocks[0], holding_cost=holding_costs[0]),
            echelons=echelons,
            order_caps=tuple(each.order_cap for each in echelons),
        )

    def _per_stage(
        self, name: str, *, least_first: float = 0.0, strict: bool = False
    ) -> tuple[float, ...] | None:
        """The checked entries of a keyword. Only the first may be below 0, to ``least_first``."""
        given = getattr(self, name)
        if given is None:
            return None
        entries = _entries(name, given)
        if len(entries) != len(self.lead_times):
            raise ValueError(
                f"{name} needs one entry for each of the {len(self.lead_times)} stages of "
                f"lead_times, the customer's stage first; got {len(entries)}."
            )
        return tuple(
            checks.number(*entry, least_first if stage == 0 else 0.0, strict=strict)
            for stage, entry in enumerate(entries)
        )

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


SERIAL_KEYWORDS = tuple(field.name for field in fields(SerialSystem))
_SHARED = tuple(name for name in SERIAL_KEYWORDS if name in SYSTEM_KEYWORDS)


def refuse_single_stage_keywords(given: Iterable[str], others: Iterable[str] = ()) -> None:
    """Name what a single stage takes and a chain does not. ``others`` are more of those."""
    for name in given:
        if f"{name}s" in SERIAL_KEYWORDS and f"{name}s" not in _SHARED:
            raise TypeError(f"A chain takes {name}s, with one entry for each stage, not {name}.")
        if name in (*SYSTEM_KEYWORDS, *others) and name not in SERIAL_KEYWORDS:
            raise ValueError(
                f"Chains do not support {name}. Leave it out, or use CertInv/Inventory-v0 for a "
                "single stage."
            )


def _entries(name: str, values: Any) -> list[tuple[str, object]]:
    """Each entry of what the user gave for a keyword, with its name for an error."""
    if not isinstance(values, list | tuple | range) and np.ndim(values) != 1:
        raise TypeError(
            f"{name} must be a list with one entry for each stage, the customer's stage first; "
            f"got {values!r}."
        )
    checks.whole(f"The number of stages in {name}", len(values), 0, _MOST_STAGES)
    return [(f"{name}[{stage}]", value) for stage, value in enumerate(values)]
