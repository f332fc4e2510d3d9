"""The result of ``certinv backtest``: as data, in a planner's words, and as a page."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.envs.trace import RECORDS
from certinv_gym.experiments.backtest import BOUND_FACTOR, Outcome, Plan
from certinv_gym.plots.episode import episode_figure
from certinv_gym.reading.assemble import Reading
from certinv_gym.reports import wording
from certinv_gym.reports.files import Section, Table

_MOST_DATES = 5


def item_record(outcome: Outcome, reading: Reading) -> dict[str, Any]:
    """Everything about one item but its periods. ``--json`` prints these."""
    item, calendar = reading.items[outcome.name], reading.calendar
    above = outcome.warmup + np.flatnonzero(item.values[outcome.warmup :] > outcome.max_demand)
    return {
        "item": outcome.name,
        "first_period": calendar.label(item.periods[0]),
        "last_period": calendar.label(item.periods[-1]),
        "count": len(item.values),
        "total": float(item.values.sum()),
        "notes": item.notes,
        "warmup": outcome.warmup,
        "max_demand": outcome.max_demand,
        "lot_size": outcome.lot_size,
        **outcome.figures,
        **{name: {**asdict(x), "holds": x.holds} for name, x in outcome.certificates.items()},
        "above_max_demand": [
            {"period": label, "demand": demand}
            for label, demand in zip(
                calendar.labels(item.periods[above]), item.values[above].tolist(), strict=True
            )
        ],
    }


def period_table(outcomes: list[Outcome], reading: Reading) -> pd.DataFrame:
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
    for label in ("bare", "certified"):
        for key in ("order", "stock", "unmet", "waste", "cost"):
            table[f"{label}_{key}"] = joined(label, key)
    for key in ("window_events", "fill_rate_slack"):
        if key in outcomes[0].runs["certified"]:
            table[f"certified_{key}"] = joined("certified", key)
    return pd.DataFrame(table)


def what_was_read(reading: Reading, file: str) -> list[str]:
    period, items = reading.calendar.name, reading.items.values()
    first, last = min(x.periods[0] for x in items), max(x.periods[-1] for x in items)
    count, total = sum(len(x.values) for x in items), sum(x.values.sum() for x in items)
    many = len(items) + len(reading.problems) > 1
    subject = f"{len(items):,} items" if many else repr(next(iter(reading.items)))
    lines = [
        f"Read {subject} from {file} ({reading.source}): one value per {period}, from "
        f"{reading.calendar.label(first)} to {reading.calendar.label(last)}, {count:,} values, "
        f"total {total:,.13g}.",
        *reading.notes,
    ]
    noted = [(name, note) for name, item in reading.items.items() for note in item.notes]
    lines += [f"{name}: {note}" if many else note for name, note in noted[:20]]
    if len(noted) > 20:
        lines.append(f"{len(noted) - 20:,} more such notes are in items.csv.")
    return lines


def what_was_assumed(records: list[dict[str, Any]], plan: Plan, period: str) -> list[str]:
    def span(key: str) -> str:
        low, high = (f"{f(record[key] for record in records):,.6g}" for f in (min, max))
        return low if low == high else f"{low} to {high}"

    rules = plan.rules
    derived = f", derived as {BOUND_FACTOR} times the largest demand of the warm-up alone"
    derived *= "max_demand" not in rules
    lots = {record["lot_size"] for record in records}
    orders = (
        f"Orders are in lots of {rules['lot_size']:g}"
        if "lot_size" in rules
        else "Orders are of any size"
    )
    if "lot_size" not in rules and lots != {None}:
        orders = "Orders are in whole units" + " where the warm-up is" * (None in lots)
    keeps = (
        f"keep for {rules['shelf_life']} {period}(s)" if "shelf_life" in rules else "do not expire"
    )
    costs = [
        f"{k.removesuffix('_cost')} {v:g}" for k, v in rules.items() if k.endswith("_cost") and v
    ]
    counted = f"The fill rate is kept after every {period}"
    if skipped := rules["lead_time"]:
        counted += f", leaving out the first {skipped}, which no order can reach"
    if least := plan.terms.min_total_demand:
        counted += f". Until demand reaches {least:,g}, it counts as if it had"
    return [
        f"The first {span('warmup')} {period}s are a warm-up. The guarantee assumes that no "
        f"{period}'s demand is above {span('max_demand')} (max demand{derived}).",
        f"{orders}, arrive after {rules['lead_time']} {period}(s) and {keeps}. Unserved demand is "
        f"lost. Costs: {', '.join(costs) or 'none'}.",
        f"The base policy covers the average demand of the last {plan.memory} {period}s until the "
        "next delivery, plus any safety stock that the shortage cost pays for.",
        *[f"{counted}."] * (plan.terms.fill_rate is not None),
    ]


def comparison(record: dict[str, Any], plan: Plan, period: str) -> Table:
    rows = [
        [title, *(show(record[label][key]) for label in ("bare", "certified"))]
        for title, key, show in (
            (f"{period.capitalize()}s with all demand met", "service_level", wording.percent),
            (f"Most {period}s short in any {plan.terms.window}", "worst_window", str),
            ("Share of demand met", "fill_rate", wording.percent),
            ("Fill rate at its lowest", "lowest_fill_rate", wording.percent),
            ("Average stock", "stock", wording.amount),
            (f"Waste per {period}", "waste", wording.amount),
            (f"Cost per {period}", "cost", wording.amount),
            ("Orders raised", "orders_changed", wording.percent),
        )
        if key in record["bare"]
    ]
    return Table(["", "Base policy", "Certified"], rows)


def item_rows(records: list[dict[str, Any]]) -> Table:
    def change(record: dict[str, Any], key: str, show: Callable[[float], str]) -> str:
        return " to ".join(show(record[label][key]) for label in ("bare", "certified"))

    columns: list[tuple[str, str, Callable[[float], str]]] = [
        ("Service", "service_level", wording.percent),
        ("Worst window", "worst_window", str),
        ("Lowest fill", "lowest_fill_rate", wording.percent),
        ("Stock", "stock", wording.amount),
        ("Cost", "cost", wording.amount),
    ]
    columns = [column for column in columns if column[1] in records[0]["bare"]]
    rows = [
        [
            record["item"],
            f"{record['count']:,}",
            *(change(record, key, show) for _, key, show in columns),
            f"void {above[0]['period']}" if (above := record["above_max_demand"]) else "held",
        ]
        for record in records
    ]
    return Table(["Item", "Periods", *(title for title, *_ in columns), "Guarantee"], rows)


def verdict(records: list[dict[str, Any]], plan: Plan, period: str) -> list[str]:
    level = wording.promise_in_full(plan.terms, period)
    bare, certified = (sum(x[label]["cost"] for x in records) for label in ("bare", "certified"))
    change = wording.amount(abs(certified - bare), certified)
    lines = [
        f"Guaranteeing {level}{f' for all {len(records):,} items' * (len(records) > 1)} would have "
        f"cost {wording.amount(certified)} per {period}, which is {change} "
        f"{'more' if certified >= bare else 'less'} than the base policy."
    ]
    void = [x for x in records if not all(x[name]["holds"] for name in RECORDS if name in x)]
    if len(records) > 1:
        passed = (
            f"For {len(void):,} item(s) demand passed the bound, so the guarantee did not apply; "
            "the last column says when. Give a higher --max-demand."
        )
        lines.append(passed if void else "The guarantee held for each of them.")
        return [*lines, "Each row goes from the base policy to the certified one."]
    tally, above = _tally(records[0], period), records[0]["above_max_demand"]
    if not void:
        return [*lines, f"The guarantee held: stock ran {tally}."]
    dates = ", ".join(f"{x['period']} ({x['demand']:,.10g})" for x in above[:_MOST_DATES])
    return [
        *lines,
        f"The guarantee did not apply: demand passed the bound of {records[0]['max_demand']:,.6g} "
        f"in {len(above)} {period}(s): {dates}{', ...' * (len(above) > _MOST_DATES)}. Stock ran "
        f"{tally}. Run again with --max-demand {max(x['demand'] for x in above):.10g} or more.",
    ]


def _tally(record: dict[str, Any], period: str) -> str:
    """How far stock ran short, by the count of each promise."""
    parts = []
    if level := record.get("certificate"):
        count = f"{level['events']} of {level['periods']}"
        if level["window"]:
            count = f"at most {level['worst_window']} of any {level['window']}"
        parts.append(f"in {count} {period}s, with {level['budget']} allowed")
    if fill := record.get("fill_rate_certificate"):
        allowed = (1 - fill["promised_fill_rate"]) * max(fill["demand"], fill["min_total_demand"])
        parts.append(
            f"by {fill['unmet']:,.7g} of {fill['demand']:,.7g} units, with {allowed:,.7g} allowed"
        )
    return "short " + ", and ".join(parts)


def picture(outcome: Outcome, reading: Reading) -> Section:
    titles = {"bare": "Base policy", "certified": "Certified"}
    figure = episode_figure({titles[label]: run for label, run in outcome.runs.items()})
    start = reading.calendar.label(reading.items[outcome.name].periods[outcome.warmup])
    period = reading.calendar.name
    for axes in figure.axes[-2:]:
        axes.set_xlabel(f"{period.capitalize()}s from {start}")
    caption = f"An event is a {period} in which some demand was not met."
    return Section(f"{outcome.name}, {period} by {period}", [(figure, caption)])
