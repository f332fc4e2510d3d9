"""The stored form of a ``Certifier``: its settings and a log of the periods.

The log is replayed on loading, so the format holds nothing of the gain's inner state, and an edited
file cannot claim more than its orders support. docs/real-orders.md describes the fields.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, fields, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from certinv_gym.core import checks, files
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.gains import OrderStatus
from certinv_gym.core.keeping.entries import Log, Start, checked_entry, checked_start, is_closed
from certinv_gym.core.keeping.terms import Terms
from certinv_gym.core.model.system import InventorySystem

FORMAT = "certinv-gym certifier"
VERSION = 3
_OWN = "own function"
_Json: TypeAlias = dict[str, Any]
_Setting = TypeVar("_Setting")


def dumps(terms: Terms, start: Start | None, log: Log) -> str:
    settings = {name: _storable(value) for name, value in terms.by_name().items()}
    stored = {"format": FORMAT, "version": VERSION, **settings, "start": start, "log": log}
    return json.dumps(stored, indent=1)


def loads(
    text: str | bytes,
    gain: Callable[[OrderStatus], float] | None,
    bound: Callable[[int], float] | None,
) -> tuple[Terms, Start | None, Log]:
    """Read a ledger of any version. ``gain`` and ``bound`` are the user's own functions."""
    stored = _parsed(text)
    try:
        terms = _terms(stored)
        start = checked_start(stored["start"], terms.system) if stored.get("start") else None
        entries = list(stored["log"])
        if terms.periods and len(entries) > terms.periods:
            raise ValueError("the log is longer than the periods")
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(error) from None
    log = _checked_log(entries, terms.system)
    terms = replace(terms, gain=_own_or_stored("gain", gain, terms.gain))
    terms = replace(terms, bound=_own_or_stored("bound", bound, terms.bound))
    return terms, start, log


def _storable(value: object) -> object:
    if callable(value):
        return _OWN
    if isinstance(value, InventorySystem | RisingBound):
        return asdict(value)
    return value


def _parsed(text: str | bytes) -> _Json:
    try:
        stored = json.loads(text, object_pairs_hook=_without_repeats)
    except KeyError as error:
        raise damaged(f"it has {error} twice in one place") from None
    except RecursionError:
        raise ValueError("This is not a saved Certifier: it is nested too deeply.") from None
    except ValueError as error:
        raise ValueError(f"This is not a saved Certifier: it is not JSON ({error}).") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"This is not a saved Certifier: its 'format' is not {FORMAT!r}.")
    if stored.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"This Certifier was saved in format version {stored.get('version')!r}, and this "
            f"release reads up to version {VERSION}. Upgrade certinv-gym."
        )
    return stored


def _terms(stored: _Json) -> Terms:
    """A setting that an older version lacks has its default."""
    names = [field.name for field in fields(Terms)]
    checks.keywords("it", stored, ("format", "version", *names, "start", "log"))
    settings = {
        field.name: stored[field.name]
        for field in fields(Terms)
        if field.name in stored or field.default is MISSING
    }
    settings["system"] = InventorySystem(**settings["system"])
    if isinstance(settings["bound"], dict):
        settings["bound"] = RisingBound(**settings["bound"])
    return Terms(**settings)


def _checked_log(entries: list[Mapping[str, object]], system: InventorySystem) -> Log:
    log = []
    for period, entry in enumerate(entries):
        try:
            may_be_open = period == len(entries) - 1
            closed = not may_be_open or bool(entry.keys() - {"proposed", "order"})
            log.append(checked_entry(entry, system, closed))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(error, period) from None
    return log


def _own_or_stored(name: str, own: _Setting | None, stored: _Setting) -> _Setting:
    if stored == _OWN and own is None:
        raise ValueError(f"This Certifier used your own {name}. Pass it again as {name}=.")
    if stored != _OWN and own is not None:
        raise ValueError(f"This Certifier was saved with a built-in {name}. Leave {name}= out.")
    return stored if own is None else own


def save(path: Path, text: str, undone: list[Log]) -> Path | None:
    """Write a ledger. If that displaces another, return where the other is kept.

    ``undone`` are the logs that this one had before each ``undo``.
    """
    files.require_writable(path)
    path = path.resolve()
    kept = None
    with files.locked(path.parent):
        if path.exists() and not _continues(json.loads(text), undone, path.read_bytes()):
            kept = files.keep_copy(path, "displaced")
        files.write_atomically(path, text.encode())
    return kept


def _continues(new: _Json, undone: list[Log], content: bytes) -> bool:
    """Whether ``new`` has, or has taken back, all that the file with this content has."""
    try:
        old = json.loads(content)
        if old["format"] != FORMAT:
            return False
        if not old["log"] and not old.get("start"):
            return True  # it holds nothing that could be lost
        if InventorySystem(**old["system"]) != InventorySystem(**new["system"]):
            return False
        if any(new[name] != old[name] for name in old.keys() - {"version", "system", "log"}):
            return False
        logs = new["log"], *json.loads(json.dumps(undone))
        return any(_extends(log, old["log"]) for log in logs)
    except (LookupError, TypeError, ValueError, RecursionError):
        return not content.strip()


def _extends(log: Log, old: Log) -> bool:
    if len(log) < len(old):
        return False
    for entry, earlier in zip(log, old, strict=False):
        if is_closed(earlier):
            agrees = entry == earlier
        else:  # it may have been closed since
            agrees = all(entry.get(name) == value for name, value in earlier.items())
        if not agrees:
            return False
    return True


def _without_repeats(pairs: list[tuple[str, object]]) -> _Json:
    result: _Json = {}
    for key, value in pairs:
        if key in result:
            raise KeyError(key)
        result[key] = value
    return result


def damaged(cause: object, period: int | None = None) -> ValueError:
    place = "" if period is None else f"in period {period} of the log, "
    text = f"{cause} is missing" if isinstance(cause, KeyError) else str(cause).rstrip(".")
    return ValueError(f"This saved Certifier is damaged ({place}{text}). Mend it or use a backup.")
