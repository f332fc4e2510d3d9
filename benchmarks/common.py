"""What the benchmarks share: the tables that they print, and the real series."""

import csv
import os
import resource
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from certinv_gym.demand.datasets import (
    DATA_FOLDER_VARIABLE,
    RESTAURANT_COLUMNS,
    load_restaurant,
    read_column,
)

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"
_missed: list[str] = []

if (ROOT.parent / "shared/data").is_dir():
    os.environ.setdefault(DATA_FOLDER_VARIABLE, str(ROOT.parent / "shared/data"))


def real_series(file: str, column: str) -> np.ndarray:
    """A column of a file in the data folder. docs/results.md says where each comes from."""
    path = Path(os.environ.get(DATA_FOLDER_VARIABLE, ".")) / file
    if not path.is_file():
        sys.exit(f"{file} is missing. Set {DATA_FOLDER_VARIABLE} to a folder that holds it.")
    return read_column(path, column)


def nine_series() -> dict[str, np.ndarray]:
    return {
        "Platelets": real_series("platelets_daily.csv", "transfused"),
        "Bike": real_series("bike_daily.csv", "cnt"),
        **{f"Restaurant, {name}": load_restaurant(name) for name in RESTAURANT_COLUMNS},
    }


def reference(name: str) -> list[dict[str, str]]:
    """The rows of a table of published figures."""
    with (ROOT / f"tests/data/{name}.csv").open() as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, row by row as the rows are computed."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def peak_gigabytes(usage: resource.struct_rusage | None = None) -> float:
    """The peak memory of this process, or of the one that ``usage`` describes."""
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def at_most(value: float, target: float) -> str:
    return _verdict(value <= target, f"at most {target:g}")


def at_least(value: float, target: float) -> str:
    return _verdict(value >= target, f"at least {target:.3g}")


def finish() -> None:
    """End with a non-zero status if a target was missed."""
    if _missed:
        sys.exit(f"\n{len(_missed)} target(s) missed.")


def _verdict(met: bool, target: str) -> str:
    if not met:
        _missed.append(target)
    return target if met else f"{target}: MISSED"
