"""The stored form of a ``Certifier``: its settings and a log of the periods.

The log is replayed on loading, so the format holds nothing of the gain's inner state, and an edited
file cannot claim more than its orders support. docs/real-orders.md describes the fields.
"""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

from certinv_gym.core import checks, files
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.keeping.audit import counted_state
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem

FORMAT = "certinv-gym certifier"
VERSION = 2
_OWN = "own function"
_PLAIN = ("periods", "service_level", "trim", "demand_history", "season")
_SINCE_VERSION_2: dict[str, Any] = {"window": None, "fill_rate": None, "min_total_demand": 0.0}
_NUMBERS = ("order", "ordered", "demand", "sales", "delivered")
Log: TypeAlias = list[dict[str, Any]]
_COUNTED = ("stock", "pipeline", "ages")


def dumps(settings: dict[str, Any], start: Any, log: Log) -> str:
    stored = {
        name: _OWN if callable(value) else asdict(value) if _is_record(value) else value
        for name, value in settings.items()
    }
    stored |= {"start": start, "log": log}
    return json.dumps({"format": FORMAT, "version": VERSION, **stored}, indent=1)


def loads(text: str | bytes, **functions: Any) -> tuple[dict[str, Any], Any, Log]:
    try:
        stored = json.loads(text, object_pairs_hook=_without_repeats)
    except KeyError as error:
        raise damaged(f"it has {error} twice in one place") from None
    except ValueError as error:
        raise ValueError(f"This is not a saved Certifier: it is not JSON ({error}).") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"This is not a saved Certifier: its 'format' is not {FORMAT!r}.")
    if stored.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"This Certifier was saved in format version {stored.get('version')!r}, and this "
            f"release reads up to version {VERSION}. Upgrade certinv-gym."
        )
    try:
        names = (*_PLAIN, *_SINCE_VERSION_2, *functions)
        stored = _SINCE_VERSION_2 | stored
        checks.keywords("it", stored, ("format", "version", "system", *names, "start", "log"))
        settings = {name: stored[name] for name in names}
        settings["system"] = InventorySystem(**stored["system"])
        if isinstance(settings["bound"], dict):
            settings["bound"] = RisingBound(**settings["bound"])
        if start := stored.get("start"):
            checks.keywords("the start", start, (*_COUNTED, "wait", "drift"))
            counted_state(settings["system"], start)
            start |= {"wait": checks.whole("wait", start["wait"])}
            checks.number("drift", start["drift"])
        entries = list(stored["log"])
        if len(entries) > (settings["periods"] or math.inf):
            raise ValueError("the log is longer than the periods")
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(error) from None
    log = []
    for period, entry in enumerate(entries):
        try:
            closed = period < len(entries) - 1 or bool(entry.keys() - {"proposed", "order"})
            log.append(checked_entry(entry, settings["system"], closed))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(error, period) from None

    for name, function in functions.items():
        if settings[name] == _OWN and function is None:
            raise ValueError(f"This Certifier used your own {name}. Pass it again as {name}=.")
        if settings[name] != _OWN and function is not None:
            raise ValueError(f"This Certifier was saved with a built-in {name}. Leave {name}= out.")
        settings[name] = function or settings[name]
    return settings, start, log


def stored_count(count: State) -> dict[str, Any]:
    return {name: getattr(count, name) for name in _COUNTED}


def save(path: Path, text: str, undone: list[Log]) -> Path | None:
    """Write a ledger. If that displaces another, return where the other is kept.

    ``undone`` are the logs that this one had before each ``undo``.
    """
    files.require_writable(path)
    path, kept = path.resolve(), None
    with files.locked(path.parent):
        if path.exists() and not _continues(json.loads(text), undone, path.read_bytes()):
            kept = files.keep_copy(path, "displaced")
        files.write_atomically(path, text.encode())
    return kept


def _continues(new: dict[str, Any], undone: list[Log], content: bytes) -> bool:
    """Whether ``new`` has, or has taken back, all that the file with this content has."""
    try:
        old = json.loads(content)
        if old["format"] != FORMAT or not (old["log"] or old.get("start")):
            return old["format"] == FORMAT
        settings = old.keys() - {"version", "system", "log"}
        same = InventorySystem(**old["system"]) == InventorySystem(**new["system"])
        same = same and all(new[name] == old[name] for name in settings)
        logs = new["log"], *json.loads(json.dumps(undone))
        return same and any(_extends(log, old["log"]) for log in logs)
    except (LookupError, TypeError, ValueError):
        return not content.strip()


def _extends(log: Log, old: Log) -> bool:
    """An entry that awaited its demand may have been closed since."""
    pairs = zip(log, old, strict=False)
    alike = (a == b if is_closed(b) else a.items() >= b.items() for a, b in pairs)
    return len(log) >= len(old) and all(alike)


def is_closed(entry: dict[str, Any]) -> bool:
    return "demand" in entry or "sales" in entry


def _is_record(value: Any) -> bool:
    return isinstance(value, InventorySystem | RisingBound)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise KeyError(key)
        result[key] = value
    return result


def damaged(cause: object, period: int | None = None) -> ValueError:
    place = "" if period is None else f"in period {period} of the log, "
    text = f"{cause} is missing" if isinstance(cause, KeyError) else str(cause).rstrip(".")
    return ValueError(f"This saved Certifier is damaged ({place}{text}). Mend it or use a backup.")


def checked_entry(given: dict[str, Any], system: InventorySystem, closed: bool) -> dict[str, Any]:
    checks.keywords("the entry", given, ("proposed", *_NUMBERS, "count"))
    entry: dict[str, Any] = {"proposed": checks.number("proposed", given["proposed"], -math.inf)}
    entry["order"] = given["order"]
    entry |= {name: checks.number(name, given[name]) for name in _NUMBERS if name in given}
    if closed and ("demand" in entry) == ("sales" in entry):
        raise TypeError("A period needs either its demand or its sales, and not both.")
    if "sales" in entry and system.backorders:
        raise ValueError("With backorders no demand is turned away. Report demand, not sales.")
    if "count" in given:
        checks.keywords("the count", given["count"], _COUNTED)
        entry["count"] = stored_count(counted_state(system, dict(given["count"])))
    return entry
