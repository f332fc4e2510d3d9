"""Two real weekly assortments under the backtest's own guess of the bound."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from certinv_gym.agents.terms import Terms
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import backtest
from certinv_gym.demand.datasets import DATA_FOLDER_VARIABLE

from common import Row, at_most, finish, table

LEVEL = 0.95
ASSORTMENTS = {"Jewelry": "jewelry_weekly.csv", "VN2": "vn2_weekly.csv"}
LEAD_TIMES = (0, 2)
Series = dict[str, np.ndarray]


@dataclass
class Result:
    """One policy's figures over the items that had demand after their warm-up."""

    items: int
    void: float
    service: float  # the mean over the items
    below: float  # the share of items whose service ended below the level
    stock: float  # all stock, in weeks of all mean demand


def load(file: str) -> Series:
    path = Path(os.environ.get(DATA_FOLDER_VARIABLE, ".")) / file
    if not path.is_file():
        sys.exit(f"{file} is missing. Set {DATA_FOLDER_VARIABLE} to a folder that holds it.")
    weeks = pd.read_csv(path, index_col=0)
    return {name: weeks[name].to_numpy(float) for name in weeks}


def weekly_plan(lead_time: int) -> Plan:
    return Plan(Terms(service_level=LEVEL), {"lead_time": lead_time}, is_weekly=True)


def measure(series: Series, plan: Plan) -> tuple[Result, dict[str, tuple[int, int]]]:
    """The certified result, and for each of its items the periods skipped and those of warm-up."""
    items = [item for batch in backtest(series, plan, {}, ["certified"]) for item in batch]
    items = [item for item in items if item.runs["certified"]["demand"].any()]
    service = np.array([item.figures["certified"]["service_level"] for item in items])
    stock = sum(item.figures["certified"]["stock"] for item in items)
    demand = sum(item.runs["certified"]["demand"].mean() for item in items)
    void = np.mean([not item.holds for item in items])
    result = Result(len(items), void, service.mean(), np.mean(service < LEVEL), stock / demand)
    return result, {item.name: (item.skipped, item.warmup) for item in items}


def textbook(series: Series, starts: dict[str, tuple[int, int]], lead_time: int) -> list[Result]:
    """The backtest's textbook rule on the same periods, for each z from 0 to 30 in steps of 0.02.

    It is simulated here, as the command takes z from a level, and so cannot reach the higher ones.
    """
    z = np.arange(0, 30, 0.02)
    span = lead_time + 1
    services = []
    stock = np.zeros_like(z)
    total_demand = 0.0
    for name, (skipped, warmup) in starts.items():
        demand = series[name][skipped:]
        on_hand = np.full_like(z, np.ceil(span * demand[:warmup].mean().round(6)))
        pipeline = [np.zeros_like(z)] * lead_time
        served = []
        for week in range(warmup, len(demand)):
            past = demand[max(week - max(warmup, 12), 0) : week]
            level = span * past.mean() + z * past.std(ddof=1) * span**0.5
            pipeline.append(np.ceil(level - on_hand - sum(pipeline) - 1e-9).clip(min=0))
            on_hand = on_hand + pipeline.pop(0) - demand[week]
            served.append(on_hand >= 0)
            on_hand = on_hand.clip(min=0)
            stock += on_hand / (len(demand) - warmup)
        services.append(np.mean(served, axis=0))
        total_demand += demand[warmup:].mean()
    service = np.array(services)
    columns = zip(service.mean(axis=0), np.mean(service < LEVEL, axis=0), stock, strict=True)
    return [
        Result(len(starts), 0, mean, below, held / total_demand) for mean, below, held in columns
    ]


def against_the_textbook() -> Iterator[Row]:
    for title, file in ASSORTMENTS.items():
        series = load(file)
        for lead_time in LEAD_TIMES:
            ours, starts = measure(series, weekly_plan(lead_time))
            rules = textbook(series, starts, lead_time)
            same_service = next(rule for rule in rules if rule.service >= ours.service)
            as_reliable = next((rule for rule in rules if rule.below <= ours.below), None)
            has_target = title == "Jewelry" and lead_time == 0
            yield [
                title,
                lead_time,
                ours.items,
                f"{ours.void:.1%}",
                f"{ours.service:.1%}",
                f"{ours.below:.1%}, {ours.stock:.2f}",
                f"{same_service.below:.1%}, {same_service.stock:.2f}",
                f"{as_reliable.below:.1%}, {as_reliable.stock:.2f}" if as_reliable else "never",
                at_most(100 * ours.below, 1) if has_target else "",
            ]


def with_bounds(series: Series, plan: Plan, bounds: dict[str, float]) -> Plan:
    """The plan with these bounds, on the periods that it runs without them."""
    return replace(
        plan,
        own_rules={name: {"max_demand": bound} for name, bound in bounds.items() if bound},
        skipped={name: plan.start_of(name, demand) for name, demand in series.items()},
    )


def variants(series: Series, plan: Plan) -> dict[str, Plan]:
    started = {name: demand[plan.start_of(name, demand) :] for name, demand in series.items()}
    loose = {
        name: 20 * demand[: plan.warmup_for(len(demand))].max() for name, demand in started.items()
    }
    peaks = {name: demand.max() for name, demand in series.items()}
    return {
        "The default": plan,
        "Without the yearly season": replace(plan, is_weekly=False),
        "A bound of 20 times the warm-up's peak": with_bounds(series, plan, loose),
        "The real peak as the bound": with_bounds(series, plan, peaks),
        "`--warmup 52`": replace(plan, warmup=52),
        "`--service-level 0.9`": replace(plan, terms=Terms(service_level=0.9)),
    }


def what_sets_the_stock() -> Iterator[Row]:
    rows: dict[str, Row] = {}
    for file in ASSORTMENTS.values():
        series = load(file)
        for lead_time in LEAD_TIMES:
            for title, plan in variants(series, weekly_plan(lead_time)).items():
                result, _ = measure(series, plan)
                rows.setdefault(title, [title]).append(f"{result.stock:.2f} ({result.void:.0%})")
    yield from rows.values()


if __name__ == "__main__":
    header = ["Assortment", "Lead time", "Items", "Void", "Mean service", "Ours"]
    header += ["Textbook, same mean service", "Textbook, as reliable", "Target, % below"]
    table(header, against_the_textbook())
    cases = [f"{title}, lead time {lead}" for title in ASSORTMENTS for lead in LEAD_TIMES]
    table(["Stock (void)", *cases], what_sets_the_stock())
    finish()
