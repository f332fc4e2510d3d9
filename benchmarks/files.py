"""Reading and backtesting large files. Each case runs in its own process, for its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from certinv_gym import read_demand
from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.options import Options

from common import at_most, finish, peak_gigabytes, table

DAYS = pd.date_range("2022-01-01", periods=1000).strftime("%Y-%m-%d")


def items_file(path: Path, items: int, ragged: bool = False) -> Path:
    rng = np.random.default_rng(0)
    demand = rng.poisson(rng.uniform(2, 90, items), (len(DAYS), items)).ravel()
    names = np.tile([f"SKU {i:05}" for i in range(items)], len(DAYS))
    rows = pd.DataFrame({"date": np.repeat(DAYS, items), "item": names, "quantity": demand})
    if ragged:  # 500 different starts
        rows = rows[rows.index // items >= rows.index % 500]
    rows.to_csv(path, index=False)
    return path


def against_pandas(name: str, path: Path, read: Callable[[], object]) -> list[str]:
    def seconds(function: Callable[[], object]) -> float:
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    times = np.array(
        [
            [seconds(read), seconds(lambda: pd.read_csv(path, parse_dates=["date"]))]
            for _ in range(7)
        ]
    )
    ratio = float(np.median(times[:, 0] / times[:, 1]))
    return [name, f"{np.median(times[:, 0]):.2f}", f"{ratio:.2f}", at_most(ratio, 3)]


def backtest(path: Path) -> np.ndarray:
    """Seconds and peak gigabytes of the whole command."""
    command = [sys.executable, "-m", "certinv_gym", "backtest", str(path), "--lead-time", "1"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=path.parent, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The backtest failed.")
    return np.array([time.perf_counter() - start, peak_gigabytes(usage)])


def main(folder: Path) -> None:
    long, minutes = items_file(folder / "long.csv", 1000), folder / "minutes.csv"
    # A child's peak memory starts from its parent's, so the large file is made by another one.
    subprocess.run([sys.executable, __file__, folder / "large.csv"], check=True)
    small, large = backtest(long), backtest(folder / "large.csv")
    ragged, growth = backtest(items_file(folder / "ragged.csv", 1000, True)), large / small
    rows = [
        ["1,000 items x 1,000 days", *(f"{x:.2f}" for x in small), at_most(small[0], 30) + " s"],
        ["1,000 items of 500 lengths", *(f"{x:.2f}" for x in ragged), ""],
        [
            "Ratio to equal lengths",
            *(f"{x:.1f}" for x in ragged / small),
            at_most(ragged[0] / small[0], 2),
        ],
        ["10,000 items x 1,000 days", *(f"{x:.2f}" for x in large), ""],
        ["Ratio for ten times the items", *(f"{x:.1f}" for x in growth), at_most(growth.max(), 11)],
    ]
    table(["`certinv backtest`", "Seconds", "GB", "Target"], rows)

    stamps = pd.date_range("2020-01-01", periods=10**6, freq="min")
    values = np.random.default_rng(0).gamma(3, 40, 10**6).round(4)
    pd.DataFrame({"date": stamps, "demand": values}).to_csv(minutes, index=False)
    cases = (
        ("1,000 items, all read", long, lambda: read_items(long, Options())),
        ("1,000 items, one chosen", long, lambda: read_demand(long, item="SKU 00007")),
        ("One series, all values different", minutes, lambda: read_demand(minutes)),
    )
    header = ["A million rows", "Seconds", "Times `read_csv`", "Target"]
    table(header, (against_pandas(*case) for case in cases))


if __name__ == "__main__" and len(sys.argv) > 1:
    items_file(Path(sys.argv[1]), 10_000)
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
    finish()
