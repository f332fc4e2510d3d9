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

from common import Row, table


def gap_cell(row: Any) -> str:
    """A row of a summary without promises: its gap in percent, or else its cost."""
    if not row.episodes:
        return "none"
    if row.policy == "optimal":
        return f"{row.cost:.2f}"
    if pd.isna(row.gap):
        return f"{row.cost:.2f} ± {row.cost_ci:.2f}"
    return f"{100 * row.gap:z.1f} ± {100 * row.gap_ci:.1f}"


def cost_cell(row: Any, best: float) -> str:
    """A row of a summary: its cost, with the service level if bare, or else the orders changed."""
    if not row.episodes:
        return "none"
    text = wording.spread(wording.amount(row.cost, row.cost), wording.amount(row.cost_ci, row.cost))
    if pd.isna(row.promised_level):
        return f"{text} ({row.service_level:.0%})"
    if row.cost == best:
        text = f"**{text}**"
    return f"{text} [{row.orders_changed:.0%}]"


def rows(results: pd.DataFrame, bare_only: bool) -> Iterator[Row]:
    for board in boards(results, summarize(results), defaultdict(float), ["never orders"]):
        levels = board.summary["promised_level"].fillna(0)
        for level, group in board.summary.groupby(levels):
            labels = [group["environment"].iloc[0]]
            if bare_only:
                cells = {row.policy: gap_cell(row) for row in group.itertuples()}
            else:
                labels.append(wording.level(level or None))
                best = group["cost"].min()
                cells = {row.policy: cost_cell(row, best) for row in group.itertuples()}
            yield [*labels, *(cells.get(policy, "") for policy in results["policy"].unique())]


if __name__ == "__main__":
    for suite in sys.argv[1:] or SUITES:
        command = [sys.executable, "-m", "certinv_gym", "benchmark", suite]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        results = pd.read_csv(f"certinv-{suite}/episodes.csv")
        bare_only = results["promised_level"].isna().all()
        labels = ["Case"] if bare_only else ["Case", "Promise"]
        table([*labels, *results["policy"].unique()], rows(results, bare_only))
