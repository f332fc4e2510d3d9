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
_MEANS = ["service_level", "fill_rate", "stock", "waste", "orders_changed", "coverage"]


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
    """One row for each environment, policy and promise.

    A column that ends in ``_ci`` is the half-width of a Student confidence interval over the seeds.
    Differences are paired by seed: one is real if it exceeds its ``_ci``. docs/benchmarking.md
    lists the columns.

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
    names = list(results["policy"].unique())
    if baseline is not None:
        names = [checks.choice("baseline", baseline, names)]
    confidence = checks.share("confidence", confidence)
    standard = standard_for_bare(results, service_level, fill_rate)
    columns = [name for name in TERMS if name in results]
    means = [*_MEANS, "certificate_holds", "interval_width", *(x for x in EXTREMES if x in results)]

    def interval(name: str, values: pd.Series, unit: float = 1.0) -> dict[str, float]:
        values = values.dropna() / (unit or math.nan)
        factor = stdtrit(len(values) - 1, (1 + confidence) / 2) if len(values) > 1 else math.nan
        return {name: values.mean(), f"{name}_ci": factor * values.sem()}

    groups: dict[Any, pd.DataFrame] = {
        (environment, policy, terms_of(group.iloc[0])): group.set_index("seed")
        for (environment, policy, *_), group in results.groupby(
            ["environment", "policy", *columns], sort=False, dropna=False
        )
    }
    rows = []
    for (environment, policy, terms), group in groups.items():
        errors = group["error"]
        done, nothing = group[errors == ""], group.iloc[:0]
        cost, optimum = done["cost"], done["optimal_cost"]
        rivals = [groups.get((environment, name, terms), nothing)["cost"] for name in names]
        against = min((x for x in rivals if x.count()), key=pd.Series.mean, default=nothing["cost"])
        without = replace(terms, service_level=None, fill_rate=None)
        bare = nothing if terms.is_bare else groups.get((environment, policy, without), nothing)
        asked = replace(terms, service_level=standard.service_level, fill_rate=standard.fill_rate)
        rows.append(
            {
                "environment": environment,
                "policy": policy,
                **{k: x for k, x in zip(TERMS, astuple(terms), strict=True) if k in columns},
                "episodes": len(done),
                **interval("cost", cost),
                **interval("difference", cost - against),
                **interval("gap", cost - optimum, optimum.mean()),
                **interval("price", cost - bare["cost"]),
                "missed": falls_short(done, asked if terms.is_bare else terms).mean(),
                **done[means].mean(),
                "error": errors.max(),
                "parameters": group["parameters"].iloc[0] if "parameters" in group else "",
            }
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(columns, float))


def _with_plain_types(results: pd.DataFrame) -> pd.DataFrame:
    """The table with the types of ``evaluate``. A CSV reader has to guess them for empty cells."""
    results = results.copy()
    for name in results.columns.intersection(TEXTS):
        results[name] = ["" if pd.isna(cell) else str(cell) for cell in results[name]]
    for name in results.columns.intersection([*TERMS, *SCORES, *EXTREMES, "optimal_cost"]):
        results[name] = pd.to_numeric(results[name]).astype(float)
    return results


def terms_of(row: Mapping[str, Any] | pd.Series) -> Terms:
    """The promise of a row of either table."""
    level, window, rate, least = (None if pd.isna(row.get(x)) else row[x] for x in TERMS)
    return Terms(level, window and int(window), rate, least)


def standard_for_bare(table: pd.DataFrame, level: Any = None, rate: Any = None) -> Terms:
    """The level and the fill rate that bare episodes are held to."""
    if level is None and rate is None:
        level, rate = (
            max(table[name].dropna(), default=None) if name in table else None
            for name in ("promised_level", "promised_fill_rate")
        )
        if level is not None or rate is None:
            level, rate = 0.95 if level is None else level, None
    if rate is not None and "lowest_fill_rate" not in table:
        raise ValueError("These results do not follow the fill rate. Pass fill_rate to evaluate.")
    return Terms.of(level, None, rate, 0)


def _evaluated_with(results: pd.DataFrame, name: str, wanted: float) -> pd.DataFrame:
    own = results[name].fillna(0) if name in results else pd.Series(0, results.index)
    if not (own == wanted).any():
        raise ValueError(f"No row was evaluated with {name}={wanted:g}. Pass it to evaluate.")
    return results[own == wanted]


def falls_short(episodes: pd.DataFrame, terms: Terms) -> pd.Series:
    """1 for each episode that did not keep the terms."""
    missed, level = pd.Series(False, episodes.index), terms.service_level
    if level is not None and terms.window:
        missed |= episodes["worst_window"] > budget(level, terms.window)
    elif level is not None:
        missed |= episodes["service_level"] < level
    if terms.fill_rate is not None:
        lowest = episodes["lowest_fill_rate"]
        missed = (missed | (lowest < terms.fill_rate - TIE_TOLERANCE)).where(lowest.notna())
    return missed.astype(float)
