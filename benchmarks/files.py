"""Reading and backtesting large files. Each case runs in its own process, for its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from certinv_gym import read_demand
from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.options import Options

from common import Row, at_most, finish, peak_gigabytes, table

DAYS = pd.date_range("2022-01-01", periods=1000).strftime("%Y-%m-%d")


class Usage(NamedTuple):
    seconds: float
    gigabytes: float

    def over(self, other: "Usage") -> "Usage":
        return Usage(self.seconds / other.seconds, self.gigabytes / other.gigabytes)

    def cells(self, decimals: int) -> list[str]:
        return [f"{value:.{decimals}f}" for value in self]


def items_file(path: Path, items: int, *, ragged: bool = False) -> Path:
    """Write a file with a row for each day and item."""
    rng = np.random.default_rng(0)
    demand = rng.poisson(rng.uniform(2, 90, items), (len(DAYS), items)).ravel()
    names = np.tile([f"SKU {i:05}" for i in range(items)], len(DAYS))
    rows = pd.DataFrame({"date": np.repeat(DAYS, items), "item": names, "quantity": demand})
    if ragged:  # 500 different starts
        rows = rows[rows.index // items >= rows.index % 500]
    rows.to_csv(path, index=False)
    return path


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def against_pandas(name: str, path: Path, read: Callable[[], object]) -> Row:
    def read_with_pandas() -> pd.DataFrame:
        return pd.read_csv(path, parse_dates=["date"])

    ours, theirs = np.transpose([(seconds(read), seconds(read_with_pandas)) for _ in range(7)])
    ratio = float(np.median(ours / theirs))
    return [name, f"{np.median(ours):.2f}", f"{ratio:.2f}", at_most(ratio, 3)]


def backtest(path: Path) -> Usage:
    """The time and the peak memory of the whole command."""
    command = [sys.executable, "-m", "certinv_gym", "backtest", str(path), "--lead-time", "1"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=path.parent, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The backtest failed.")
    return Usage(time.perf_counter() - start, peak_gigabytes(usage))


def backtests(thousand_items: Path) -> None:
    folder = thousand_items.parent
    # A child's peak memory starts from its parent's, so the large file is made by another one.
    subprocess.run([sys.executable, __file__, folder / "large.csv"], check=True)
    small = backtest(thousand_items)
    large = backtest(folder / "large.csv")
    ragged = backtest(items_file(folder / "ragged.csv", 1000, ragged=True))
    for_lengths = ragged.over(small)
    for_items = large.over(small)
    rows = [
        ["1,000 items x 1,000 days", *small.cells(2), at_most(small.seconds, 30) + " s"],
        ["1,000 items of 500 lengths", *ragged.cells(2), ""],
        ["Ratio to equal lengths", *for_lengths.cells(1), at_most(for_lengths.seconds, 2)],
        ["10,000 items x 1,000 days", *large.cells(2), ""],
        ["Ratio for ten times the items", *for_items.cells(1), at_most(max(for_items), 11)],
    ]
    table(["`certinv backtest`", "Seconds", "GB", "Target"], rows)


def readings(items: Path) -> None:
    minutes = items.parent / "minutes.csv"
    stamps = pd.date_range("2020-01-01", periods=10**6, freq="min")
    values = np.random.default_rng(0).gamma(3, 40, 10**6).round(4)
    pd.DataFrame({"date": stamps, "demand": values}).to_csv(minutes, index=False)
    cases = (
        ("1,000 items, all read", items, lambda: read_items(items, Options())),
        ("1,000 items, one chosen", items, lambda: read_demand(items, item="SKU 00007")),
        ("One series, all values different", minutes, lambda: read_demand(minutes)),
    )
    header = ["A million rows", "Seconds", "Times `read_csv`", "Target"]
    table(header, (against_pandas(*case) for case in cases))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        thousand_items = items_file(Path(folder) / "long.csv", 1000)
        backtests(thousand_items)
        readings(thousand_items)
    finish()


if __name__ == "__main__":
    if len(sys.argv) > 1:  # the process that makes the large file
        items_file(Path(sys.argv[1]), 10_000)
    else:
        main()
