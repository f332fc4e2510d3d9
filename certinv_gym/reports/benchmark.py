"""The report of ``certinv benchmark``."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from certinv_gym.evaluation.summary import standard_for_bare, summarize, terms_of
from certinv_gym.plots.episode import episode_figure
from certinv_gym.plots.frontier import frontier_figure
from certinv_gym.reports import wording
from certinv_gym.reports.files import Section, Table

_PACKAGES = ("certinv-gym", "gymnasium", "numpy", "pandas", "stable-baselines3", "torch")
_GUIDE = (
    "All policies met the same demand. Cost is per period, and ± is a 95% confidence interval over "
    "the seeds. The other differences are paired by seed, so one is real if it exceeds its ±. "
    "'Above best' is against the cheapest policy with the same promise, and 'Gap' is against the "
    "exact optimum where that is known. A policy is bare when it runs without a certificate."
)
_CREDIT = (
    "The wrapper orders on a policy's behalf, so a certified cost is the work of both. 'Orders "
    "changed' is the share of periods in which it stepped in. The row 'never orders' is the "
    "wrapper on its own: a policy has earned only what it saves against that row. To compare "
    "policies with the least help, run the benchmark again with --gain none."
)


@dataclass(frozen=True)
class Board:
    """What is shown of one environment."""

    title: str
    summary: pd.DataFrame
    notes: list[str]


def boards(
    results: pd.DataFrame, summary: pd.DataFrame, bounds: Mapping[str, float], idle: Sequence[str]
) -> list[Board]:
    """Leave out the bare rows of the ``idle`` policies, and those that serve and cost nothing."""
    found = []
    for environment, rows in summary.groupby("environment", sort=False):
        free = (rows["fill_rate"] < 0.005) & (rows["cost"] <= rows["cost"].max() / 1000)
        names = [x for x in rows["policy"][free & _is_bare(rows)] if x not in idle]
        own = results[results["environment"] == environment]
        own = own[~(_is_bare(own) & own["policy"].isin([*names, *idle]))]
        note = (
            f"Without a certificate, these order nothing and cost nothing, as a shortage is free "
            f"here: {', '.join(names)}."
        )
        title = f"{environment} (max_demand={bounds[environment]:g})"
        found.append(Board(title, summarize(own) if len(own) else rows[:0], [note] * bool(names)))
    return found


def _is_bare(table: pd.DataFrame) -> pd.Series:
    return table.filter(like="promised_").isna().all(axis=1)


def leaderboard(summary: pd.DataFrame, *, brief: bool = False) -> Table:
    """One environment's policies, cheapest first for each promise."""
    done = summary[summary["episodes"] > 0]
    rows = []
    order = [name for name in ("promised_fill_rate", "promised_level", "cost") if name in done]
    for _, row in done.sort_values(order, na_position="first").iterrows():

        def money(name: str, row: Any = row) -> str:
            value, half_width = getattr(row, name), getattr(row, f"{name}_ci")
            return wording.spread(*(wording.amount(x, row.cost) for x in (value, half_width)))

        gap = wording.spread(wording.percent(row.gap), wording.percent(row.gap_ci))
        rows.append(
            [
                wording.promise(terms_of(row)),
                row.policy,
                money("cost"),
                money("difference") if row.difference or row.difference_ci > 0 else "best",
                wording.percent(row.gap) if brief or not row.gap_ci else gap,
                wording.amount(row.price, row.cost) if brief else money("price"),
                wording.percent(row.service_level),
                wording.percent(row.missed, 0),
                wording.amount(row.get("worst_window", math.nan), 10),
                wording.percent(row.fill_rate),
                wording.percent(row.get("lowest_fill_rate", math.nan)),
                wording.percent(row.orders_changed, 0) * (not terms_of(row).is_bare),
                wording.percent(1 - row.certificate_holds, 0) * (row.certificate_holds < 1),
                row.parameters,
            ]
        )
    header = ["Promise", "Policy", "Cost", "Above best", "Gap", "Price", "Service", "Missed"]
    header += ["Worst window", "Fill rate", "Lowest fill", "Orders changed", "Void certificates"]
    header += ["Parameters"]
    used = [i for i in range(len(header)) if any(row[i] for row in rows)]
    if brief:  # for the width of a terminal
        wide = ("Above best", "Worst window", "Fill rate", "Parameters")
        used = [i for i in used if header[i] not in wide]
    return Table([header[i] for i in used], [[row[i] for i in used] for row in rows], labels=2)


def failures(summary: pd.DataFrame) -> list[str]:
    return [
        f"{row.policy} ({wording.promise(terms_of(row))}) in {row.environment}: {row.error}"
        for _, row in summary[summary["error"] != ""].iterrows()
    ]


def guide(summary: pd.DataFrame, rebuilt: Sequence[str]) -> list[str]:
    certified = [] if _is_bare(summary).all() else [_CREDIT, about_price(rebuilt)]
    return [_GUIDE, *certified, *_how_counted(summary)]


def about_price(rebuilt: Sequence[str]) -> str:
    """``rebuilt`` are the policies that are made anew for each promise."""
    return "'Price' is a row's cost above the bare row of the same name." + bool(rebuilt) * (
        " That is the same policy, except for those that are solved, tuned or trained anew for "
        f"each promise: {', '.join(rebuilt)}."
    )


def sections(
    introduction: Sequence[str],
    shown: Sequence[Board],
    sample: Mapping[str, pd.DataFrame],
    settings: Sequence[Sequence[str]],
) -> list[Section]:
    result = [Section("", [*introduction])]
    for board in shown:
        section, ran = Section(board.title), board.summary[board.summary["episodes"] > 0]
        section.parts += [
            *[leaderboard(ran)] * bool(len(ran)),
            *board.notes,
            *failures(board.summary),
        ]
        if len(ran):
            caption = "Cost against the service reached. The bars are 95% confidence intervals."
            section.parts.append((frontier_figure(ran), caption))
        result.append(section)
    if sample:
        caption = "The first seed. The band is the 95% interval for the cost of the next periods."
        result.append(Section("A sample episode", [(episode_figure(sample), caption)]))
    table = Table(["Setting", "Value"], [*settings, ["Versions", _versions()]], labels=2)
    return [*result, Section("To repeat this run", [table])]


def _how_counted(summary: pd.DataFrame) -> list[str]:
    terms = terms_of(summary.iloc[0])
    standard = wording.promise_in_full(replace(standard_for_bare(summary), window=terms.window))
    lines = [f"Bare episodes count as missed below {standard}."]
    if terms.window:
        lines.append(
            f"Each service level is promised in every {terms.window} periods in a row. 'Worst "
            "window' is the most events in any of them, as a mean over the episodes."
        )
    if (least := terms.min_total_demand) is not None:
        lines.append(
            "A fill rate is promised after every period, counted from the first that an order is "
            "sure to reach. 'Lowest fill' is the least that it was, as a mean over the episodes, "
            "and 'Fill rate' is that of all periods."
            + f" Until demand reaches {least:,g}, the promise counts as if it had."
            * bool(least)
        )
    if len(lines) > 1:
        lines.append(
            "The exact optimum models neither a window nor a fill rate, so they have no gap."
        )
    return lines


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return ", ".join(found)
