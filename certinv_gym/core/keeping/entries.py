"""What a ledger holds of each period, and of the books that a renewed promise began with."""

import math
from collections.abc import Mapping
from typing import TypeAlias, TypedDict, cast

from certinv_gym.core import checks
from certinv_gym.core.auditing.reports import Report, counted_state
from certinv_gym.core.model.ops import floats
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem


class Count(TypedDict):
    stock: float
    pipeline: tuple[float, ...]
    ages: tuple[float, ...]


class Entry(TypedDict, total=False):
    """One period. Until it is closed, it has only ``proposed`` and ``order``."""

    proposed: float
    order: float
    ordered: float
    demand: float
    sales: float
    delivered: float
    count: Count
    rounded: bool  # whether the numbers came as float32


class Start(Count, total=False):
    """The books on the day of a renewal."""

    wait: int  # the periods until the next order day
    drift: float  # the rounding error of the stock
    overdue: float
    least: Count  # the least that there can be, if reports were rounded
    coarseness: float  # as in Precision


Log: TypeAlias = list[Entry]
_QUANTITIES = ("order", "ordered", "demand", "sales", "delivered")


def is_closed(entry: Entry) -> bool:
    return "demand" in entry or "sales" in entry


def reopened(entry: Entry) -> Entry:
    return Entry(proposed=entry["proposed"], order=entry["order"])


def stored_count(state: State) -> Count:
    return Count(stock=float(state.stock), pipeline=floats(state.pipeline), ages=floats(state.ages))


def report_of(entry: Entry, system: InventorySystem) -> Report:
    """What a closed entry says of its period."""
    return Report(
        order=entry.get("ordered", entry["order"]),
        demand=entry["sales"] if "sales" in entry else entry["demand"],
        delivered=entry.get("delivered"),
        count=counted_state(system, entry["count"]) if "count" in entry else None,
        is_sales="sales" in entry,
        float32=entry.get("rounded", False),
    )


def checked_entry(given: Mapping[str, object], system: InventorySystem, closed: bool) -> Entry:
    """Raises a KeyError, a TypeError or a ValueError if this is no entry for the system."""
    checks.keywords("the entry", given, tuple(Entry.__annotations__))
    entry: dict[str, object] = {
        "proposed": checks.number("proposed", given["proposed"], -math.inf),
        "order": given["order"],
    }
    entry |= {name: checks.number(name, given[name]) for name in _QUANTITIES if name in given}
    if closed and ("demand" in entry) == ("sales" in entry):
        raise TypeError("A period needs either its demand or its sales, and not both.")
    if "sales" in entry and system.backorders:
        raise ValueError("With backorders no demand is turned away. Report demand, not sales.")
    if "count" in given:
        entry["count"] = _checked_count("the count", given["count"], system)
    if checks.flag("rounded", given.get("rounded", False)):
        entry["rounded"] = True
    return cast(Entry, entry)


def checked_start(given: Mapping[str, object], system: InventorySystem) -> Start:
    """Raises a KeyError, a TypeError or a ValueError if this is no start for the system."""
    checks.keywords("the start", given, tuple(Start.__annotations__))
    counted_state(system, given)
    checks.number("drift", given["drift"])
    checks.number("overdue", given.get("overdue", 0.0))
    checks.number("coarseness", given.get("coarseness", 0.0))
    if "least" in given:
        _checked_count("least", given["least"], system)
    return cast(Start, {**given, "wait": checks.whole("wait", given["wait"])})


def _checked_count(name: str, given: object, system: InventorySystem) -> Count:
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must hold a 'stock', got {given!r}.")
    checks.keywords(name, given, tuple(Count.__annotations__))
    return stored_count(counted_state(system, given))
