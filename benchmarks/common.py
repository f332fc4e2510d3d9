"""What the benchmarks share: their seeds, their statistics, their tables and the real series."""

import csv
import os
import resource
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.demand.datasets import (
    DATA_FOLDER_VARIABLE,
    RESTAURANT_COLUMNS,
    load_restaurant,
    read_column,
)

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"
INVENTORY = "CertInv/Inventory-v0"
LOST_SALES = "CertInv/LostSales-v0"
FIRST_SEED = 100_000
WARMUP = 60  # periods of each series
Row: TypeAlias = list[object]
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


def hindsight_stock(series: np.ndarray) -> float:
    """Order up to the week's mean plus the 95th percentile of all its errors, future ones too."""
    demands = series[WARMUP:]
    means = np.convolve(series, np.ones(7) / 7, "valid")[WARMUP - 7 : -1]
    levels = means + np.quantile(demands - means, 0.95)
    stocks = [0.0]
    for level, demand in zip(levels, demands, strict=True):
        stocks.append(max(max(stocks[-1], level) - demand, 0.0))
    return float(np.mean(stocks[1:]))


def reference(name: str) -> list[dict[str, str]]:
    """The rows of a table of published figures."""
    with (ROOT / f"tests/data/{name}.csv").open() as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(values))))


def ratio_of_means(ours: np.ndarray, against: np.ndarray | float) -> tuple[float, float]:
    """The ratio and, for paired seeds, its standard error by the delta method. One seed has NaN."""
    ratio = float(np.mean(ours) / np.mean(against))
    if len(ours) == 1:
        return ratio, np.nan
    error = np.std(ours - ratio * against, ddof=1) / np.sqrt(len(ours)) / np.mean(against)
    return ratio, float(error)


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
