"""Write the table of items that the user can edit and pass back with ``--item-table``."""

import re
import zlib
from pathlib import Path

import pandas as pd

from certinv_gym.backtest.item_table import COLUMNS, LIMITS, SKIPPED, VERSION
from certinv_gym.backtest.results import Results
from certinv_gym.core.files import write_atomically
from certinv_gym.reports.files import csv_bytes
from certinv_gym.reports.wording import exactly

FILE_NAME = "item-table.csv"
_HEADER = (
    "item",
    "guarantee",
    "max_demand_used",
    *COLUMNS,
    SKIPPED,
    "table_version",
    "checksum",
)
_NO_CHECKSUM = "crc-00000000"
_CHECKSUM = re.compile(rb"crc-[0-9a-f]{8}(?=\n)")


def write_item_table(path: Path, results: Results) -> None:
    """A void item gets the bound that it would have needed, and any other the one that it had.

    The other settings are written only where an item had its own, so that flags still apply.
    """
    rows = [
        _own_settings(item.name, results)
        | {
            "guarantee": item.status.value,
            "max_demand_used": _cell(item.max_demand),
            "max_demand": _cell(item.max_demand_needed or item.max_demand),
            SKIPPED: str(item.skipped or ""),
        }
        for item in results.items
    ]
    rows += [_own_settings(name, results) | {"guarantee": "not run"} for name in results.not_run]
    rows[0]["checksum"] = _NO_CHECKSUM
    unused = {limit for limit in LIMITS if not any(limit in row for row in rows)}
    header = [column for column in _HEADER if column not in unused]
    table = pd.DataFrame(rows, columns=header, dtype=object)
    table["table_version"] = VERSION
    write_atomically(path, _with_checksum(csv_bytes(table)))


def may_replace(path: Path) -> bool:
    """Whether nothing of the user's would be lost: there is no file, or it is as we wrote it."""
    if not path.exists():
        return True
    if not path.is_file():
        return False
    content = path.read_bytes()
    return bool(_CHECKSUM.search(content)) and _with_checksum(content) == content


def _own_settings(name: str, results: Results) -> dict[str, str]:
    rules = results.plan.own_rules.get(name, {})
    cells = {rule: _cell(value) for rule, value in rules.items()}
    return {"item": name, SKIPPED: str(results.plan.skipped.get(name, "")), **cells}


def _cell(value: float) -> str:
    """A fourth decimal shows that 25.461 has no thousands separator."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", exactly(value))


def _with_checksum(content: bytes) -> bytes:
    checksum = zlib.crc32(_CHECKSUM.sub(_NO_CHECKSUM.encode(), content, count=1))
    return _CHECKSUM.sub(b"crc-%08x" % checksum, content, count=1)
