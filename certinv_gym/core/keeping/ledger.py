"""The stored form of a ``Certifier``: its settings and a log of the periods.

The log is replayed on loading, so the format holds nothing of the gain's inner state, and an edited
file cannot claim more than its orders support. docs/real-orders.md describes the fields.
"""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from certinv_gym.core import checks, files
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.keeping.audit import counted_state
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem

FORMAT = "certinv-gym certifier"
VERSION = 2
_OWN = "own function"
_PLAIN = ("periods", "service_level", "trim", "demand_history", "season")
_REPORTED = ("demand", "delivered", "count")
_COUNTED = ("stock", "pipeline", "ages")


def dumps(settings: dict[str, Any], log: list[dict[str, Any]]) -> str:
    stored = {
        name: _OWN if callable(value) else asdict(value) if _is_record(value) else value
        for name, value in settings.items()
    }
    return json.dumps({"format": FORMAT, "version": VERSION, **stored, "log": log}, indent=1)


def loads(text: str | bytes, **functions: Any) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    try:
        stored = json.loads(text, object_pairs_hook=_without_repeats)
    except KeyError as error:
        raise _damaged(f"it has {error} twice in one place") from None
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
        names = (*_PLAIN, *functions)
        checks.keywords("it", stored, ("format", "version", "system", *names, "log"))
        settings = {name: stored[name] for name in names}
        settings["system"] = InventorySystem(**stored["system"])
        if isinstance(settings["bound"], dict):
            settings["bound"] = RisingBound(**settings["bound"])
        entries = list(stored["log"])
        if len(entries) > settings["periods"]:
            raise ValueError("the log is longer than the periods")
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(error) from None
    log = []
    for period, entry in enumerate(entries):
        try:
            log.append(_entry(entry, settings["system"], is_last=period == len(entries) - 1))
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(error, f"in period {period} of the log, ") from None

    for name, function in functions.items():
        if settings[name] == _OWN and function is None:
            raise ValueError(f"This Certifier used your own {name}. Pass it again as {name}=.")
        if settings[name] != _OWN and function is not None:
            raise ValueError(f"This Certifier was saved with a built-in {name}. Leave {name}= out.")
        settings[name] = function or settings[name]
    return settings, log


def stored_count(count: State) -> dict[str, Any]:
    return {name: getattr(count, name) for name in _COUNTED}


def save(path: Path, text: str) -> Path | None:
    """Write a ledger. If that displaces another, return where the other is kept."""
    files.require_writable(path)
    path, kept = path.resolve(), None
    with files.locked(path.parent):
        if path.exists() and not _continues(json.loads(text), path.read_bytes()):
            kept = files.keep_copy(path, "displaced")
        files.write_atomically(path, text.encode())
    return kept


def _continues(new: dict[str, Any], content: bytes) -> bool:
    """Whether ``new`` has all that the file with this content has."""
    try:
        old = json.loads(content)
        if old["format"] != FORMAT or not old["log"]:
            return old["format"] == FORMAT
        *closed, last = old["log"]
        ours = new["log"][len(closed)]
        # An order that awaited its demand may have been placed otherwise.
        same_last = last == ours or ("demand" not in last and "demand" in ours)
        same_last = same_last and last["proposed"] == ours["proposed"]
        same_settings = all(new[name] == old[name] for name in old.keys() - {"version", "log"})
        return same_settings and same_last and closed == new["log"][: len(closed)]
    except (LookupError, TypeError, ValueError):
        return not content.strip()


def _is_record(value: Any) -> bool:
    return isinstance(value, InventorySystem | RisingBound)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise KeyError(key)
        result[key] = value
    return result


def _damaged(cause: object, place: str = "") -> ValueError:
    text = f"{cause} is missing" if isinstance(cause, KeyError) else str(cause).rstrip(".")
    return ValueError(f"This saved Certifier is damaged ({place}{text}). Mend it or use a backup.")


def _entry(stored: dict[str, Any], system: InventorySystem, is_last: bool) -> dict[str, Any]:
    checks.keywords("the entry", stored, ("proposed", "order", *_REPORTED))
    entry: dict[str, Any] = {
        "proposed": checks.number("proposed", stored["proposed"], -math.inf),
        "order": checks.number("order", stored["order"]),
    }
    if not is_last or len(stored) > len(entry):
        entry["demand"] = checks.number("demand", stored["demand"])
    if "delivered" in stored:
        entry["delivered"] = checks.number("delivered", stored["delivered"])
    if "count" in stored:
        checks.keywords("the count", stored["count"], _COUNTED)
        entry["count"] = stored_count(counted_state(system, dict(stored["count"])))
    return entry
