"""The description of an inventory system, and the orders that it permits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import ARRAYS, Num, Ops
from certinv_gym.core.model.tolerances import (
    FLOAT64_ERROR,
    LOT_ORDER_MARGIN,
    LOT_TIE_TOLERANCE,
    ORDER_MARGIN,
    TIE_TOLERANCE,
)

RATES = ("holding_cost", "unit_cost", "fixed_cost", "shortage_cost", "waste_cost")


class _Derived:
    """What follows from a system's keywords. It is computed once, as every step reads it."""

    need: Num  # the supply that the largest demand brings down to the critical level
    margin: Num  # what an order needs on top of that, to stay clear of rounding
    threshold: Num  # the critical level, and the little above it that is only rounding
    order_cap: Num  # the largest order
    order_floor: float  # the smallest one but 0
    cut_error: Num  # how far rounding in the position can leave a cut order short
    deadline: int  # the periods after which an order has surely arrived


@dataclass(frozen=True, kw_only=True)
class InventorySystem(_Derived):
    """The rules and costs of one stocking point. The keywords are those of the environments.

    Args:
        max_demand: Inclusive bound on one period's demand (the paper's Dmax).
        lead_time: An order placed in period t first serves demand in t + ``lead_time``.
        backorders: Whether unserved demand waits, as negative stock, or is lost.
        shelf_life: The number of periods in which a delivery can be used; None for no limit.
        issue: Which units are used first: ``"fifo"`` the oldest, ``"lifo"`` the newest.
        lot_size: Orders are rounded to the nearest multiple of this; 1 is whole units.
        max_order: The largest order, rounded up to a lot. By default just above
            ``critical_level + max_demand``; with backorders, enough for ``lead_time + 1`` periods
            (two at least) of the largest demand; with a delay or a review period, for
            ``lead_time + max_delay + review_period``. A ``Certifier`` has no cap by default.
        initial_stock: Stock at the start. It is fresh, and may be negative with backorders.
        initial_pipeline: The ``lead_time`` orders under way at the start, next delivery first.
            With a delay it may begin with ``max_delay`` older ones.
        critical_level: The paper's x_c.
        event: What the service level counts. ``"critical"``: stock after demand is at or below
            ``critical_level``. ``"unmet"``: some demand is unserved at the end of the period.
        holding_cost: Per item in stock and period.
        holding_on: Whether holding is charged on ``"closing"`` or ``"opening"`` stock.
        unit_cost: Per item ordered, charged when the order is placed.
        fixed_cost: Per order placed.
        shortage_cost: Per item lost, or per item and period on backorder.
        waste_cost: Per item that expires or is turned away.
        max_total_demand: ``{n: total}``: any ``n`` periods in a row demand at most ``total``.
        max_delay: Every order has arrived in full at most this many periods after its lead time.
            It may come in parts, and overtake another.
        review_period: Orders are placed only in periods 0, ``review_period``, and so on.
        min_order: An order is 0 or at least this, rounded up to a lot. One in between goes to the
            nearer of the two.
        max_stock: The stock after a delivery is at most this. What does not fit is turned away,
            and counts as waste.
        max_position: An order is cut so that stock plus open orders is at most this.

    Examples:
        >>> InventorySystem(max_demand=50, lot_size=12).order_cap
        60.0
    """

    max_demand: Num
    lead_time: int = 0
    backorders: bool = False
    shelf_life: int | None = None
    issue: str = "fifo"
    lot_size: float | None = None
    max_order: Num | None = None
    initial_stock: Num = 0.0
    initial_pipeline: Sequence[float] | None = None
    critical_level: float = 0.0
    event: str = "critical"
    holding_cost: float = 1.0
    holding_on: str = "closing"
    unit_cost: float = 0.0
    fixed_cost: float = 0.0
    shortage_cost: float = 0.0
    waste_cost: float = 0.0
    max_total_demand: Mapping[int, float] | None = None
    max_delay: int = 0
    review_period: int = 1
    min_order: float = 0.0
    max_stock: float | None = None
    max_position: float | None = None

    def __post_init__(self) -> None:
        self._set(**_checked(self))
        _refuse_contradictions(self)
        need = self.critical_level + self.max_demand
        self._set(
            deadline=self.lead_time + self.max_delay,
            need=need,
            margin=need * (LOT_ORDER_MARGIN if self.lot_size else ORDER_MARGIN),
            threshold=self.critical_level
            + need * (LOT_TIE_TOLERANCE if self.lot_size else TIE_TOLERANCE),
        )
        self._set(cut_error=self._cut_error())
        if self.max_order is None:
            cap = round_up(self, ARRAYS, self._default_cap())
        else:
            cap = self._in_whole_lots(self.max_order)
        floor = self._in_whole_lots(self.min_order)
        self._set(order_cap=cap if np.ndim(cap) else float(cap), order_floor=float(floor))
        if np.any(floor > cap):
            raise ValueError(
                f"min_order={self.min_order:g} is above the largest order, {np.min(cap):g}. Lower "
                "min_order, or pass a larger max_order."
            )

    def _cut_error(self) -> Num:
        if self.max_position is None:
            return 0.0
        periods = self.deadline + self.review_period
        error = FLOAT64_ERROR * periods * np.minimum(periods * self.max_demand, self.max_position)
        return error if np.ndim(error) else float(error)

    def _default_cap(self) -> Num:
        if not (self.backorders or self.max_delay or self.review_period > 1):
            return self.need + 2 * self.margin
        # A cap of one period's demand could never clear a backlog, so the guard would have to
        # forbid every event.
        wait = max(self.deadline, 1) if self.backorders else self.deadline
        more_periods = wait + self.review_period - 1
        return (self.need + more_periods * self.max_demand) * (1 + TIE_TOLERANCE) + self.margin

    def _in_whole_lots(self, order: Num) -> Num:
        if self.lot_size is None:
            return order
        # 0.3 / 0.1 is just off 3, and must not become four lots.
        return round_up(self, ARRAYS, order * (1 - 2 * FLOAT64_ERROR))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from any release counts by its keywords alone."""
        self._set(**{name: state[name] for name in SYSTEM_KEYWORDS if name in state})
        self.__post_init__()

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)


SYSTEM_KEYWORDS = tuple(field.name for field in fields(InventorySystem))


def vars_of(system: Any) -> dict[str, Any]:
    """The keywords that make a system or a chain again."""
    return {field.name: getattr(system, field.name) for field in fields(system)}


def round_up(system: InventorySystem, ops: Ops, order: Num) -> Num:
    """The smallest whole number of lots that covers ``order``."""
    lot = system.lot_size
    if lot is None:
        return order
    return ops.ceil(order) if lot == 1.0 else ops.ceil(order / lot) * lot


def uncapped(system: InventorySystem) -> InventorySystem:
    """Drop the default cap, for callers that have no action space to keep finite."""
    return replace(system, max_order=checks.LARGEST) if system.max_order is None else system


def require_size(system: InventorySystem, ops: Ops) -> None:
    """Refuse per-item settings that do not fit the number of environments."""
    for name in ("max_demand", "max_order", "initial_stock"):
        value = getattr(system, name)
        if np.ndim(value) and not (ops.batched and len(value) == ops.size):
            wanted = "one number"
            if ops.batched:
                wanted += f", or {ops.size} (one for each item)"
            raise ValueError(f"{name} must be {wanted}, got {len(value)} numbers.")


def _checked(s: InventorySystem) -> dict[str, Any]:
    values: dict[str, Any] = {
        "max_demand": checks.number_per_item("max_demand", s.max_demand, strict=True),
        "lead_time": checks.whole("lead_time", s.lead_time, 0, checks.LONGEST),
        "backorders": checks.flag("backorders", s.backorders),
        "issue": checks.choice("issue", s.issue, ("fifo", "lifo")),
        "initial_stock": checks.number_per_item("initial_stock", s.initial_stock, -math.inf),
        "critical_level": checks.number("critical_level", s.critical_level),
        "event": checks.choice("event", s.event, ("critical", "unmet")),
        "holding_on": checks.choice("holding_on", s.holding_on, ("closing", "opening")),
        "max_total_demand": _totals(s.max_total_demand),
        "max_delay": checks.whole("max_delay", s.max_delay, 0, checks.LONGEST),
        "review_period": checks.whole("review_period", s.review_period, 1, checks.LONGEST),
        **{name: checks.number(name, getattr(s, name)) for name in (*RATES, "min_order")},
    }
    if s.shelf_life is not None:
        values["shelf_life"] = checks.whole("shelf_life", s.shelf_life, 1, checks.LONGEST)
    for name in ("lot_size", "max_stock", "max_position"):
        if (given := getattr(s, name)) is not None:
            values[name] = checks.number(name, given, strict=True)
    if s.max_order is not None:
        values["max_order"] = checks.number_per_item("max_order", s.max_order, strict=True)
    if s.initial_pipeline is not None:
        pipeline = checks.quantities("initial_pipeline", s.initial_pipeline)
        values["initial_pipeline"] = tuple(pipeline.tolist())
    return values


class _Totals(dict[int, float]):
    """A dict that cannot be changed, like the rest of a system."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError("max_total_demand cannot be changed afterwards. Make a new system.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _totals(given: Any) -> _Totals | None:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(
            "max_total_demand must be a dict from a number of periods to the most that they "
            f"demand together, such as {{7: 180}}; got {given!r}."
        )
    totals: dict[int, float] = {}
    for key, total in (given or {}).items():
        key = int(key) if isinstance(key, str) and key.strip().isdecimal() else key
        periods = checks.whole("A number of periods in max_total_demand", key, 1, checks.LONGEST)
        if periods in totals:
            raise ValueError(f"max_total_demand has two totals for {periods} periods. Keep one.")
        totals[periods] = checks.number(f"max_total_demand[{periods}]", total)
    return _Totals(sorted(totals.items())) or None


def _refuse_contradictions(s: InventorySystem) -> None:
    if s.backorders and s.shelf_life is not None:
        raise ValueError("shelf_life together with backorders is not supported. Drop one of them.")
    if not s.backorders and np.any(s.initial_stock < 0):
        raise ValueError(
            f"initial_stock is {s.initial_stock}, but only a backlog can make stock negative. "
            "Pass backorders=True, or start from 0 or more."
        )
    if s.max_stock is not None and np.any(s.initial_stock > s.max_stock):
        raise ValueError(
            f"initial_stock={np.max(s.initial_stock):g} does not fit into max_stock="
            f"{s.max_stock:g}. Start with less, or raise max_stock."
        )
    lengths = s.lead_time, s.lead_time + s.max_delay
    if s.initial_pipeline is not None and len(s.initial_pipeline) not in lengths:
        raise ValueError(
            f"initial_pipeline needs one order for each period of lead_time={s.lead_time}, "
            f"next delivery first; got {len(s.initial_pipeline)}."
        )
    if s.event == "unmet" and s.critical_level:
        raise ValueError(
            f"critical_level={s.critical_level:g} would have no effect with event='unmet'. "
            "Pass event='critical' to count low stock, or leave critical_level out."
        )
