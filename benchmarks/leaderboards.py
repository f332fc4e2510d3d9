"""Run ``certinv benchmark`` here on the suites named, or on all, and print a table of each."""

import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd

from certinv_gym.reports import wording

from common import table


def cell(row: Any, best: float, suite: str) -> str:
    if not row.episodes:
        return "none"
    if suite == "zipkin":
        cost = f"{row.cost:.2f}"
        return cost if row.policy == "optimal" else f"{100 * row.gap:.1f} ± {100 * row.gap_ci:.1f}"
    text = wording.spread(*(wording.amount(x, row.cost) for x in (row.cost, row.cost_ci)))
    if pd.isna(row.promised_level):
        return f"{text} ({row.service_level:.0%})"
    return f"**{text}**" if row.cost == best else text


def rows(summary: pd.DataFrame, suite: str) -> Iterator[list[str]]:
    cases = summary.groupby(["environment", "promised_level"], sort=False, dropna=False)
    for (environment, level), group in sorted(cases, key=lambda case: case[1].index[0]):
        cells = [cell(row, group["cost"].min(), suite) for row in group.itertuples()]
        yield [environment, *[wording.level(level)] * (suite != "zipkin"), *cells]


if __name__ == "__main__":
    for suite in sys.argv[1:] or ("zipkin", "paper", "real", "serial"):
        command = [sys.executable, "-m", "certinv_gym", "benchmark", suite]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        summary = pd.read_csv(f"certinv-{suite}/summary.csv")
        header = ["Case", *["Promise"] * (suite != "zipkin"), *summary["policy"].unique()]
        table(header, rows(summary, suite))
