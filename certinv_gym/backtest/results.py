"""Run a backtest, and keep what it found as data."""

import heapq
from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import chain
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd

from certinv_gym.backtest.bounds import MOST_ITEMS, BoundTrial, try_bounds
from certinv_gym.backtest.csv_tables import items_table, periods_table
from certinv_gym.backtest.items import ItemResult, Status
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import POLICIES, ItemRuns, backtest
from certinv_gym.core.files import replacing, require_writable
from certinv_gym.core.model.system import RATES
from certinv_gym.evaluation.summary import falls_short
from certinv_gym.reading.assemble import Reading
from certinv_gym.reports.files import csv_bytes, write_csv
from certinv_gym.reports.wording import as_flags

OUTPUTS = ("report.html", "periods.csv", "items.csv")
_DRAWN = 3


@dataclass
class Results:
    file: str
    reading: Reading
    plan: Plan
    items: list[ItemResult]  # in the order of the file
    not_run: dict[str, str]  # the reason, by item
    drawn: list[ItemRuns]  # the items with the highest extra cost, with their periods
    bound_trials: list[BoundTrial]

    @property
    def period(self) -> str:
        """What one period is called."""
        return self.reading.calendar.name

    @property
    def is_many(self) -> bool:
        return len(self.items) + len(self.not_run) > 1

    def ranked(self) -> list[ItemResult]:
        """The items, that with the highest extra cost first."""
        return sorted(self.items, key=attrgetter("extra_cost"), reverse=True)

    def with_status(self, status: Status) -> list[ItemResult]:
        return [item for item in self.items if item.status is status]

    @property
    def tested(self) -> list[ItemResult]:
        """The items with demand after the warm-up; or all, if none has any."""
        return [item for item in self.items if item.scored_demand] or self.items

    @property
    def cost_is_stock(self) -> bool:
        """Whether every item has the default costs: 1 for each unit in stock, and nothing else."""
        defaults = dict.fromkeys(RATES, 0.0) | {"holding_cost": 1.0}
        return all(
            getattr(item.system, rate) == value
            for item in self.items
            for rate, value in defaults.items()
        )

    @property
    def cost_unit(self) -> str:
        return "units in stock" if self.cost_is_stock else "your currency"

    def total(self, policy: str, figure: str) -> float:
        return sum(item.figures[policy][figure] for item in self.items)

    def mean(self, policy: str, figure: str) -> float:
        """The mean over the items that had demand, in which each counts alike."""
        return float(np.mean([item.figures[policy][figure] for item in self.tested]))

    def share_of_demand_met(self, policy: str) -> float:
        """The share of all items' demand together that was met on time."""
        demand = sum(item.scored_demand for item in self.items)
        met = sum(item.scored_demand * item.figures[policy]["fill_rate"] for item in self.items)
        return met / demand if demand else 1.0

    def falling_short(self, policy: str) -> int:
        """For how many items the policy's service was worse than the promise."""
        figures = pd.DataFrame(item.figures[policy] for item in self.items)
        return int(falls_short(figures, self.plan.terms).sum())

    def as_json(self) -> dict[str, object]:
        terms = asdict(self.plan.terms) | {"counted_from": self.plan.counted_from or None}
        return {
            "file": self.file,
            "source": self.reading.source,
            "period": self.period,
            "notes": self.reading.notes,
            "service_level": terms.pop("service_level"),
            **{name: value for name, value in terms.items() if value is not None},
            "max_demand_derived": any(item.max_demand_derived for item in self.items),
            "items": [item.as_json() for item in self.items],
            "not_run": [{"item": name, "reason": why} for name, why in self.not_run.items()],
            "other_bounds": [trial.as_json() for trial in self.bound_trials],
            "share_of_demand_met": {
                policy: self.share_of_demand_met(policy) for policy in POLICIES
            },
        }


def run(
    file: str,
    reading: Reading,
    plan: Plan,
    output: Path,
    reword: Callable[[str], str],
    progress: Callable[[int], None],
) -> Results:
    """Run every item, and write the CSV files. ``reword`` turns keywords into flags.

    If no item can be run, nothing is written, and a ``ValueError`` gives the first one's reason.
    """
    series = {name: item.values for name, item in reading.items.items()}
    refused: dict[str, str] = {}
    batches = backtest(series, plan, refused)
    first_batch = next(batches, None)  # by now, every item has been checked
    not_run = {name: error.text(as_flags) for name, error in reading.problems.items()}
    not_run |= {name: reword(reason) for name, reason in refused.items()}
    if first_batch is None:
        raise _nothing_ran(not_run)

    output.mkdir(parents=True, exist_ok=True)
    for name in OUTPUTS:
        require_writable(output / name)
    done: dict[str, ItemResult] = {}
    drawn: list[ItemRuns] = []
    with replacing(output / "periods.csv") as periods:  # written as they come, to save memory
        for batch in chain([first_batch], batches):
            periods.write(csv_bytes(periods_table(batch, reading), header=not done))
            done |= {runs.name: ItemResult.of(runs, reading, plan) for runs in batch}
            drawn = heapq.nlargest(_DRAWN, [*drawn, *batch], attrgetter("extra_cost"))
            progress(len(done))
    items = [done[name] for name in series if name in done]
    results = Results(file, reading, plan, items, not_run, drawn, bound_trials=[])
    results.bound_trials = try_bounds(results.ranked()[:MOST_ITEMS], series, plan)
    write_csv(output / "items.csv", items_table(items, not_run))
    return results


def _nothing_ran(not_run: dict[str, str]) -> ValueError:
    first, *others = not_run
    message = f"{first}: {not_run[first]}"
    if others:
        message += f" Nor could the other {len(others)} item(s) be run."
    return ValueError(message)
