"""Means, confidence intervals and paired differences from the rows of ``evaluate``."""

import math
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.budget import budget
from certinv_gym.core.model.tolerances import TIE_TOLERANCE
from certinv_gym.evaluation.scores import EXTREMES, SCORES, TEXTS

TERMS = ["promised_level", "window", "promised_fill_rate", "min_total_demand"]
"""The columns for the fields of ``Terms``. A table has the last three only if they are in use."""
_MEANS = [
    "service_level",
    "fill_rate",
    "stock",
    "waste",
    "orders_changed",
    "coverage",
    "certificate_holds",
    "interval_width",
]
_DEFAULT_LEVEL = 0.95


def summarize(
    results: pd.DataFrame,
    baseline: str | None = None,
    *,
    service_level: float | None = None,
    confidence: float = 0.95,
    window: int | None = None,
    fill_rate: float | None = None,
    min_total_demand: float | None = None,
) -> pd.DataFrame:
    """Average the episodes of ``evaluate`` over the seeds, and compare the policies.

    Args:
        results: The table from ``evaluate``.
        baseline: The policy that ``difference`` is taken against. By default it is the cheapest
            in that environment under that promise.
        service_level: Bare episodes below it count as ``missed``; by default the highest level
            promised in the table, or 0.95.
        confidence: The confidence of the intervals.
        window: Use only the rows that were evaluated with this window. A level is judged in the
            ``window`` of its row, so this is needed only to choose among joined tables.
        fill_rate: Bare episodes that ever fall below it count as ``missed``, instead of those
            below a level or, given ``service_level`` too, beside them. It is the default, at the
            highest promised, for a table that promises only fill rates.
        min_total_demand: Chooses rows as ``window`` does.

    Returns:
        A table with one row for each environment, policy and promise. A column that ends in
        ``_ci`` is the half-width of a Student confidence interval over the seeds. Differences are
        paired by seed: one is real if it exceeds its ``_ci``. docs/benchmarking.md lists the
        columns.

    Raises:
        ValueError: If ``baseline`` is no policy of the table, if no row has that ``window`` or
            ``min_total_demand``, if ``fill_rate`` is given for results that do not follow one, or
            if a share is not between 0 and 1.

    Examples:
        >>> from certinv_gym.evaluation import evaluate
        >>> results = evaluate(["quantile", "always_safe"], "CertInv/LostSales-v0", None, workers=1)
        >>> safe = summarize(results).iloc[1]
        >>> bool(safe["difference"] > safe["difference_ci"]), float(safe["missed"])
        (True, 0.0)
    """
    results = _with_plain_types(results)
    for name, wanted in (("window", window), ("min_total_demand", min_total_demand)):
        if wanted is not None:
            results = _evaluated_with(results, name, checks.number(name, wanted))
    baselines = list(results["policy"].unique())
    if baseline is not None:
        baselines = [checks.choice("baseline", baseline, baselines)]
    confidence = checks.share("confidence", confidence)
    standard = standard_for_bare(results, service_level, fill_rate)
    term_columns = [name for name in TERMS if name in results]
    mean_columns = _MEANS + [name for name in EXTREMES if name in results]

    groups: dict[tuple[str, str, Terms], pd.DataFrame] = {}
    grouped = results.groupby(["environment", "policy", *term_columns], sort=False, dropna=False)
    for (environment, policy, *_), group in grouped:
        groups[environment, policy, terms_of(group.iloc[0])] = group.set_index("seed")
    no_episodes = results.set_index("seed").iloc[:0]

    def costs_of(environment: str, policy: str, terms: Terms) -> pd.Series:
        return groups.get((environment, policy, terms), no_episodes)["cost"]

    rows = []
    for (environment, policy, terms), group in groups.items():
        finished = group[group["error"] == ""]
        cost = finished["cost"]
        optimal_cost = finished["optimal_cost"]
        baseline_cost = _cheapest([costs_of(environment, name, terms) for name in baselines])
        if terms.is_bare:
            bare_cost = no_episodes["cost"]
            held_to = replace(
                terms, service_level=standard.service_level, fill_rate=standard.fill_rate
            )
        else:
            bare_terms = replace(terms, service_level=None, fill_rate=None)
            bare_cost = costs_of(environment, policy, bare_terms)
            held_to = terms
        gap = (cost - optimal_cost) / (optimal_cost.mean() or math.nan)
        term_cells = cells_of(terms)
        rows.append(
            {
                "environment": environment,
                "policy": policy,
                **{name: term_cells[name] for name in term_columns},
                "episodes": len(finished),
                **_mean_with_interval("cost", cost, confidence),
                **_mean_with_interval("difference", cost - baseline_cost, confidence),
                **_mean_with_interval("gap", gap, confidence),
                **_mean_with_interval("price", cost - bare_cost, confidence),
                "missed": falls_short(finished, held_to).mean(),
                **finished[mean_columns].mean(),
                "error": group["error"].max(),
                "parameters": group["parameters"].iloc[0] if "parameters" in group else "",
            }
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(term_columns, float))


def _cheapest(costs: list[pd.Series]) -> pd.Series:
    """The costs with the lowest mean, or none if no episode has a cost."""
    known = [cost for cost in costs if cost.count() > 0]
    return min(known, key=pd.Series.mean, default=costs[0].iloc[:0])


def _mean_with_interval(name: str, values: pd.Series, confidence: float) -> dict[str, float]:
    values = values.dropna()
    if len(values) > 1:
        student_quantile = stdtrit(len(values) - 1, (1 + confidence) / 2)
        half_width = student_quantile * values.sem()
    else:
        half_width = math.nan
    return {name: values.mean(), f"{name}_ci": half_width}


def _with_plain_types(results: pd.DataFrame) -> pd.DataFrame:
    """The table with the types of ``evaluate``. A CSV reader has to guess them for empty cells."""
    results = results.copy()
    for name in results.columns.intersection(TEXTS):
        results[name] = ["" if pd.isna(cell) else str(cell) for cell in results[name]]
    for name in results.columns.intersection([*TERMS, *SCORES, *EXTREMES, "optimal_cost"]):
        results[name] = pd.to_numeric(results[name]).astype(float)
    return results


def cells_of(terms: Terms) -> dict[str, float | None]:
    """A promise as the cells of a row."""
    return dict(zip(TERMS, astuple(terms), strict=True))


def terms_of(row: Mapping[str, Any] | pd.Series) -> Terms:
    """The promise of a row of either table."""
    cells = [None if pd.isna(row.get(name)) else row[name] for name in TERMS]
    level, window, fill_rate, min_total_demand = cells
    return Terms(level, None if window is None else int(window), fill_rate, min_total_demand)


def standard_for_bare(
    table: pd.DataFrame, level: float | None = None, fill_rate: float | None = None
) -> Terms:
    """The level and the fill rate that bare episodes are held to."""
    if level is None and fill_rate is None:
        level = _highest(table, "promised_level")
    if level is None and fill_rate is None:
        fill_rate = _highest(table, "promised_fill_rate")
    if level is None and fill_rate is None:
        level = _DEFAULT_LEVEL
    if fill_rate is not None and "lowest_fill_rate" not in table:
        raise ValueError("These results do not follow the fill rate. Pass fill_rate to evaluate.")
    return Terms.of(level, None, fill_rate, 0)


def _highest(table: pd.DataFrame, name: str) -> float | None:
    return max(table[name].dropna(), default=None) if name in table else None


def _evaluated_with(results: pd.DataFrame, name: str, wanted: float) -> pd.DataFrame:
    column = results[name].fillna(0) if name in results else pd.Series(0, results.index)
    matches = column == wanted
    if not matches.any():
        raise ValueError(f"No row was evaluated with {name}={wanted:g}. Pass it to evaluate.")
    return results[matches]


def falls_short(episodes: pd.DataFrame, terms: Terms) -> pd.Series:
    """1 for each episode that did not keep the terms, and NaN where the fill rate is unknown."""
    missed = pd.Series(False, episodes.index)
    level = terms.service_level
    if level is not None and terms.window:
        missed |= episodes["worst_window"] > budget(level, terms.window)
    elif level is not None:
        missed |= episodes["service_level"] < level
    if terms.fill_rate is not None:
        lowest = episodes["lowest_fill_rate"]
        missed |= lowest < terms.fill_rate - TIE_TOLERANCE
        missed = missed.where(lowest.notna())
    return missed.astype(float)
