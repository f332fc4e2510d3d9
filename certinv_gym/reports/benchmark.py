"""The report of ``certinv benchmark``."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

from certinv_gym.evaluation.summary import standard_for_bare, summarize, terms_of
from certinv_gym.plots.episode import episode_figure
from certinv_gym.plots.frontier import frontier_figure
from certinv_gym.reports import wording
from certinv_gym.reports.files import Picture, Section, Table

_PACKAGES = ("certinv-gym", "gymnasium", "numpy", "pandas", "stable-baselines3", "torch")
_TOO_WIDE_FOR_A_TERMINAL = ("Above best", "Worst window", "Fill rate", "Parameters")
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
    results: pd.DataFrame,
    summary: pd.DataFrame,
    max_demands: Mapping[str, float],
    idle: Sequence[str],
) -> list[Board]:
    """Leave out the bare rows of the ``idle`` policies, and those that serve and cost nothing."""
    found = []
    for environment, rows in summary.groupby("environment", sort=False):
        serves_nothing = rows["fill_rate"] < 0.005
        costs_nothing = rows["cost"] <= rows["cost"].max() / 1000
        useless = rows["policy"][serves_nothing & costs_nothing & _is_bare(rows)]
        left_out = [policy for policy in useless if policy not in idle]
        notes = []
        if left_out:
            notes.append(
                "Without a certificate, these order nothing and cost nothing, as a shortage is "
                f"free here: {', '.join(left_out)}."
            )
        episodes = results[results["environment"] == environment]
        episodes = episodes[~(_is_bare(episodes) & episodes["policy"].isin([*left_out, *idle]))]
        title = f"{environment} (max_demand={max_demands[environment]:g})"
        found.append(Board(title, summarize(episodes) if len(episodes) else rows[:0], notes))
    return found


def _is_bare(table: pd.DataFrame) -> pd.Series:
    return table.filter(like="promised_").isna().all(axis=1)


def leaderboard(summary: pd.DataFrame, *, brief: bool = False) -> Table:
    """One environment's policies, cheapest first for each promise."""
    done = summary[summary["episodes"] > 0]
    order = [name for name in ("promised_fill_rate", "promised_level", "cost") if name in done]
    ranked = done.sort_values(order, na_position="first")
    rows = [_leaderboard_cells(row, brief) for _, row in ranked.iterrows()]
    header = [title for title in rows[0] if any(row[title] for row in rows)] if rows else []
    if brief:
        header = [title for title in header if title not in _TOO_WIDE_FOR_A_TERMINAL]
    return Table(header, [[row[title] for title in header] for row in rows], labels=2)


def _leaderboard_cells(row: pd.Series, brief: bool) -> dict[str, str]:
    """One policy's cells by their headings. A cell is empty where there is nothing to say."""

    def money(name: str) -> str:
        value = wording.amount(row[name], like=row["cost"])
        return wording.spread(value, wording.amount(row[f"{name}_ci"], like=row["cost"]))

    terms = terms_of(row)
    gap = wording.percent(row["gap"])
    if row["gap_ci"] and not brief:
        gap = wording.spread(gap, wording.percent(row["gap_ci"]))
    differs_from_best = row["difference"] or row["difference_ci"] > 0
    void_share = 1 - row["certificate_holds"]
    return {
        "Promise": wording.promise(terms),
        "Policy": row["policy"],
        "Cost": money("cost"),
        "Above best": money("difference") if differs_from_best else "best",
        "Gap": gap,
        "Price": wording.amount(row["price"], like=row["cost"]) if brief else money("price"),
        "Service": wording.percent(row["service_level"]),
        "Missed": wording.percent(row["missed"], 0),
        "Worst window": wording.amount(row.get("worst_window", math.nan), like=10),
        "Fill rate": wording.percent(row["fill_rate"]),
        "Lowest fill": wording.percent(row.get("lowest_fill_rate", math.nan)),
        "Orders changed": "" if terms.is_bare else wording.percent(row["orders_changed"], 0),
        "Void certificates": wording.percent(void_share, 0) if void_share > 0 else "",
        "Parameters": row["parameters"],
    }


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
    text = "'Price' is a row's cost above the bare row of the same name."
    if rebuilt:
        text += (
            " That is the same policy, except for those that are solved, tuned or trained anew "
            f"for each promise: {', '.join(rebuilt)}."
        )
    return text


def sections(
    introduction: Sequence[str],
    shown: Sequence[Board],
    sample: Mapping[str, pd.DataFrame],
    settings: Sequence[Sequence[str]],
) -> list[Section]:
    result = [Section("", [*introduction]), *map(_board_section, shown)]
    if sample:
        caption = "The first seed. The band is the 95% interval for the cost of the next periods."
        result.append(Section("A sample episode", [Picture(episode_figure(sample), caption)]))
    table = Table(["Setting", "Value"], [*settings, ["Versions", _versions()]], labels=2)
    return [*result, Section("To repeat this run", [table])]


def _board_section(board: Board) -> Section:
    ran = board.summary[board.summary["episodes"] > 0]
    remarks = [*board.notes, *failures(board.summary)]
    if ran.empty:
        return Section(board.title, [*remarks])
    caption = "Cost against the service reached. The bars are 95% confidence intervals."
    return Section(
        board.title, [leaderboard(ran), *remarks, Picture(frontier_figure(ran), caption)]
    )


def _how_counted(summary: pd.DataFrame) -> list[str]:
    terms = terms_of(summary.iloc[0])
    standard = wording.promise_in_full(replace(standard_for_bare(summary), window=terms.window))
    lines = [f"Bare episodes count as missed below {standard}."]
    if terms.window:
        lines.append(
            f"Each service level is promised in every {terms.window} periods in a row. 'Worst "
            "window' is the most events in any of them, as a mean over the episodes."
        )
    if terms.min_total_demand is not None:
        line = (
            "A fill rate is promised after every period, counted from the first that an order is "
            "sure to reach. 'Lowest fill' is the least that it was, as a mean over the episodes, "
            "and 'Fill rate' is that of all periods."
        )
        if terms.min_total_demand:
            line += (
                f" Until demand reaches {terms.min_total_demand:,g}, the promise counts as if it "
                "had."
            )
        lines.append(line)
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
