"""Run ``certinv benchmark`` here on the suites named, or on all, and print a table of each."""

import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from certinv_gym.evaluation import summarize
from certinv_gym.experiments.suites import SUITES
from certinv_gym.reports import wording
from certinv_gym.reports.benchmark import boards

from common import table


def cell(row: Any, best: float, bare_only: bool) -> str:
    if not row.episodes:
        return "none"
    text = wording.spread(*(wording.amount(x, row.cost) for x in (row.cost, row.cost_ci)))
    if bare_only and row.policy == "optimal":
        return f"{row.cost:.2f}"
    if bare_only:
        gap = f"{100 * row.gap:z.1f} ± {100 * row.gap_ci:.1f}"
        return f"{row.cost:.2f} ± {row.cost_ci:.2f}" if pd.isna(row.gap) else gap
    if pd.isna(row.promised_level):
        return f"{text} ({row.service_level:.0%})"
    return (f"**{text}**" if row.cost == best else text) + f" [{row.orders_changed:.0%}]"


def rows(results: pd.DataFrame, bare_only: bool) -> Iterator[list[str]]:
    for board in boards(results, summarize(results), defaultdict(float), ["never orders"]):
        levels = board.summary["promised_level"].fillna(0)
        for level, group in board.summary.groupby(levels):
            cells = {x.policy: cell(x, group["cost"].min(), bare_only) for x in group.itertuples()}
            names = group["environment"].iloc[0], *[wording.level(level or None)] * (not bare_only)
            yield [*names, *(cells.get(x, "") for x in results["policy"].unique())]


if __name__ == "__main__":
    for suite in sys.argv[1:] or SUITES:
        command = [sys.executable, "-m", "certinv_gym", "benchmark", suite]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        results = pd.read_csv(f"certinv-{suite}/episodes.csv")
        bare_only = results["promised_level"].isna().all()
        header = ["Case", *["Promise"] * (not bare_only), *results["policy"].unique()]
        table(header, rows(results, bare_only))
