"""The stored form of a ``Certifier``: its settings and a log of the periods.

The log is replayed on loading, so the format holds nothing of the gain's inner state, and an edited
file cannot claim more than its orders support. docs/real-orders.md describes the fields.
"""

import json
import math
from dataclasses import asdict
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.system import InventorySystem

FORMAT = "certinv-gym certifier"
VERSION = 1
_OWN = "own function"
_PLAIN = ("periods", "service_level", "trim", "demand_history", "season")


def dumps(settings: dict[str, Any], log: list[dict[str, Any]]) -> str:
    stored = {
        name: _OWN if callable(value) else asdict(value) if _is_record(value) else value
        for name, value in settings.items()
    }
    return json.dumps({"format": FORMAT, "version": VERSION, **stored, "log": log}, indent=1)


def loads(text: str | bytes, **functions: Any) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    try:
        stored = json.loads(text)
    except ValueError as error:
        raise ValueError(f"This is not a saved Certifier: it is not JSON ({error}).") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"This is not a saved Certifier: its 'format' is not {FORMAT!r}.")
    if stored.get("version") != VERSION:
        raise ValueError(
            f"This Certifier was saved in format version {stored.get('version')!r}, and this "
            f"release reads version {VERSION}. Upgrade certinv-gym."
        )
    try:
        settings = {name: stored[name] for name in (*_PLAIN, *functions)}
        settings["system"] = InventorySystem(**stored["system"])
        if isinstance(settings["bound"], dict):
            settings["bound"] = RisingBound(**settings["bound"])
        log = [_entry(entry) for entry in stored["log"]]
        if any("demand" not in entry for entry in log[:-1]) or len(log) > settings["periods"]:
            raise ValueError("the log does not fit the periods")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"This saved Certifier is damaged ({error!r}). Use a backup.") from None

    for name, function in functions.items():
        if settings[name] == _OWN and function is None:
            raise ValueError(f"This Certifier used your own {name}. Pass it again as {name}=.")
        if settings[name] != _OWN and function is not None:
            raise ValueError(f"This Certifier was saved with a built-in {name}. Leave {name}= out.")
        settings[name] = function or settings[name]
    return settings, log


def _is_record(value: Any) -> bool:
    return isinstance(value, InventorySystem | RisingBound)


def _entry(stored: dict[str, Any]) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "proposed": checks.number("proposed", stored["proposed"], -math.inf),
        "order": checks.number("order", stored["order"]),
    }
    if "demand" in stored:
        entry["demand"] = checks.number("demand", stored["demand"])
    if "count" in stored:
        entry["count"] = dict(stored["count"])
    return entry
