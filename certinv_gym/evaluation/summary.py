"""Means, confidence intervals and paired differences from the rows of ``evaluate``."""

import math
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from certinv_gym.core import checks

_GROUPS = ["environment", "policy", "promised_level"]
_MEANS = ["service_level", "fill_rate", "stock", "waste", "orders_changed", "coverage"]


def summarize(
    results: pd.DataFrame,
    baseline: str | None = None,
    *,
    service_level: float | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """One row for each environment, policy and promised level.

    A column that ends in ``_ci`` is the half-width of a Student confidence interval over the seeds.
    Differences are paired by seed: one is real if it exceeds its ``_ci``. docs/benchmarking.md
    lists the columns.

    Args:
        results: The table from ``evaluate``.
        baseline: The policy that ``difference`` is taken against. By default it is the cheapest
            in that environment at that level.
        service_level: Bare episodes below it count as ``missed``; by default the highest level
            promised in the table, or 0.95.
        confidence: The confidence of the intervals.

    Example:
        >>> from certinv_gym.evaluation import evaluate
        >>> results = evaluate(["quantile", "always_safe"], "CertInv/LostSales-v0", None, workers=1)
        >>> safe = summarize(results).iloc[1]
        >>> bool(safe["difference"] > safe["difference_ci"]), float(safe["missed"])
        (True, 0.0)
    """
    names = list(results["policy"].unique())
    if baseline is not None:
        names = [checks.choice("baseline", baseline, names)]
    confidence = checks.share("confidence", confidence)
    level = checks.share(
        "service_level", highest_level(results) if service_level is None else service_level
    )

    def interval(name: str, values: pd.Series, unit: float = 1.0) -> dict[str, float]:
        values = values.dropna() / (unit or math.nan)
        factor = stdtrit(len(values) - 1, (1 + confidence) / 2) if len(values) > 1 else math.nan
        return {name: values.mean(), f"{name}_ci": factor * values.sem()}

    groups: dict[Any, pd.DataFrame] = {
        (environment, policy, None if pd.isna(promised) else promised): group.set_index("seed")
        for (environment, policy, promised), group in results.groupby(
            _GROUPS, sort=False, dropna=False
        )
    }
    rows = []
    for (environment, policy, promised), group in groups.items():
        errors = group["error"].fillna("")
        done, nothing = group[errors == ""], group.iloc[:0]
        cost, optimum = done["cost"], done["optimal_cost"]
        rivals = [groups.get((environment, name, promised), nothing)["cost"] for name in names]
        against = min((x for x in rivals if x.count()), key=pd.Series.mean, default=nothing["cost"])
        bare = nothing if promised is None else groups.get((environment, policy, None), nothing)
        rows.append(
            {
                **dict(zip(_GROUPS, (environment, policy, promised), strict=True)),
                "episodes": len(done),
                **interval("cost", cost),
                **interval("difference", cost - against),
                **interval("gap", cost - optimum, optimum.mean()),
                **interval("price", cost - bare["cost"]),
                "missed": (
                    done["service_level"] < (level if promised is None else promised)
                ).mean(),
                **done[[*_MEANS, "certificate_holds", "interval_width"]].mean(),
                "error": errors.max(),
            }
        )
    return pd.DataFrame(rows).astype({"promised_level": float})


def highest_level(table: pd.DataFrame) -> float:
    return max(table["promised_level"].dropna(), default=0.95)
