"""Run a backtest, and keep what it found as data."""

import heapq
from collections.abc import Callable
from dataclasses import asdict, dataclass
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.backtest.bounds import MOST_ITEMS, other_bounds
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import Outcome, backtest
from certinv_gym.core.files import replacing, require_writable
from certinv_gym.reading.assemble import Reading
from certinv_gym.reports.files import csv_bytes, write_csv
from certinv_gym.reports.wording import as_flags

OUTPUTS = ("report.html", "periods.csv", "items.csv")
_DRAWN = 3


@dataclass
class Results:
    """``records`` are in the order of the file. ``drawn`` are the dearest items, in full."""

    file: str
    reading: Reading
    plan: Plan
    records: list[dict[str, Any]]
    not_run: dict[str, str]
    drawn: list[Outcome]
    bounds: list[dict[str, Any]]

    @property
    def period(self) -> str:
        return self.reading.calendar.name

    @property
    def is_many(self) -> bool:
        return len(self.records) + len(self.not_run) > 1

    def ranked(self) -> list[dict[str, Any]]:
        return sorted(self.records, key=itemgetter("extra_cost"), reverse=True)

    def total_cost(self, label: str) -> float:
        return sum(x[label]["cost"] for x in self.records)

    def mean(self, label: str, key: str) -> float:
        return float(np.mean([x[label][key] for x in self.records]))

    def as_json(self) -> dict[str, Any]:
        terms = {name: x for name, x in asdict(self.plan.terms).items() if x is not None}
        return {
            "file": self.file,
            "source": self.reading.source,
            "period": self.period,
            "notes": self.reading.notes,
            "service_level": None,
            **terms,
            "max_demand_derived": any(x["max_demand_derived"] for x in self.records),
            "items": self.records,
            "not_run": [{"item": name, "reason": why} for name, why in self.not_run.items()],
            "other_bounds": self.bounds,
        }


def run(
    file: str,
    reading: Reading,
    plan: Plan,
    output: Path,
    reword: Callable[[str], str],
    progress: Callable[[int], None],
) -> Results:
    """Write both CSV files, the periods as they come. ``reword`` turns keywords into flags."""
    series, refused = {name: x.values for name, x in reading.items.items()}, dict[str, str]()
    outcomes = next(batches := backtest(series, plan, refused), None)
    not_run = {name: error.text(as_flags) for name, error in reading.problems.items()}
    not_run |= {name: reword(reason) for name, reason in refused.items()}
    if outcomes is None:
        (name, reason), others = next(iter(not_run.items())), len(not_run) - 1
        more = f" Nor could the other {others} item(s) be run." * bool(others)
        raise ValueError(f"{name}: {reason}{more}")

    output.mkdir(parents=True, exist_ok=True)
    for name in OUTPUTS:
        require_writable(output / name)
    records: dict[str, dict[str, Any]] = {}
    drawn: list[Outcome] = []
    with replacing(output / "periods.csv") as periods:
        while outcomes:
            periods.write(csv_bytes(_period_table(outcomes, reading), header=not records))
            records |= {x.name: _record(x, reading, plan) for x in outcomes}
            drawn = heapq.nlargest(_DRAWN, [*drawn, *outcomes], attrgetter("extra_cost"))
            progress(len(records))
            outcomes = next(batches, None)
    in_order = [records[name] for name in series if name in records]
    results = Results(file, reading, plan, in_order, not_run, drawn, [])
    results.bounds = other_bounds(results.ranked()[:MOST_ITEMS], series, plan)
    write_csv(output / "items.csv", _item_table(results))
    return results


def _record(outcome: Outcome, reading: Reading, plan: Plan) -> dict[str, Any]:
    """Everything about one item but its periods."""
    item, calendar, system = reading.items[outcome.name], reading.calendar, outcome.system
    above = outcome.warmup + np.flatnonzero(item.values[outcome.warmup :] > system.max_demand)
    dated = zip(calendar.labels(item.periods[above]), item.values[above].tolist(), strict=True)
    return {
        "item": outcome.name,
        "first_period": calendar.label(item.periods[0]),
        "last_period": calendar.label(item.periods[-1]),
        "count": len(item.values),
        "total": float(item.values.sum()),
        "notes": item.notes,
        "warmup": outcome.warmup,
        "max_demand": system.max_demand,
        "lot_size": system.lot_size,
        **{label: outcome.figures[label] for label in ("bare", "certified", "textbook")},
        **{name: {**asdict(x), "holds": x.holds} for name, x in outcome.certificates.items()},
        "above_max_demand": [{"period": label, "demand": demand} for label, demand in dated],
        "lead_time": system.lead_time,
        "max_demand_derived": "max_demand" not in plan.given(outcome.name),
        "extra_cost": outcome.extra_cost,
        "holds": outcome.holds,
    }


def _item_table(results: Results) -> pd.DataFrame:
    flat = pd.json_normalize(results.records, sep="_")
    flat["notes"] = flat["notes"].str.join(" ")
    flat["above_max_demand"] = [" ".join(x["period"] for x in y) for y in flat["above_max_demand"]]
    ran = len(flat)
    table = flat.convert_dtypes().reindex(range(ran + len(results.not_run)))
    table["item"] = [*flat["item"], *results.not_run]
    table["not_run"] = [None] * ran + list(results.not_run.values())
    return table


def _period_table(outcomes: list[Outcome], reading: Reading) -> pd.DataFrame:
    def joined(label: str, key: str) -> np.ndarray:
        values = np.concatenate([outcome.runs[label][key] for outcome in outcomes])
        if values.dtype == bool or np.all(values == np.floor(values)):
            return values.astype(np.int64)
        return values.round(max(6, 8 - int(np.log10(np.abs(values).max()))))

    periods = [reading.items[x.name].periods[x.warmup :] for x in outcomes]
    distinct, codes = np.unique(np.concatenate(periods), return_inverse=True)
    table = {
        "item": np.repeat(np.array([x.name for x in outcomes], object), [len(x) for x in periods]),
        "period": np.array(reading.calendar.labels(distinct), object)[codes],
        "demand": joined("bare", "demand"),
    }
    for label in ("bare", "certified", "textbook"):
        for key in ("order", "stock", "unmet", "waste", "cost", "window_events", "fill_rate_slack"):
            if key in outcomes[0].runs[label]:
                table[f"{label}_{key}"] = joined(label, key)
    return pd.DataFrame(table)
