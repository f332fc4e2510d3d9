"""Cost against service level and fill rate, for several policies."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from certinv_gym.plots import style

_KINDS = {
    "promised_level": ("service_level", "Service level"),
    "promised_fill_rate": ("fill_rate", "Fill rate"),
}


def frontier_figure(summary: Any) -> Figure:
    """Draw one environment's rows of a summary, with a row of panels for each kind of promise."""
    kinds = [x for x in _KINDS if x in summary and summary[x].notna().any()] or ["promised_level"]
    bare, priced = summary[kinds].isna().all(axis=1), summary["price"].notna().any()
    size = (10.5 if priced else 7, 0.4 + 3.4 * len(kinds))
    figure, grid = style.new_figure(len(kinds), 1 + priced, size)
    policies = list(summary["policy"].unique())
    lines: dict[str, Line2D] = {}
    for kind, panels in zip(kinds, grid, strict=True):
        lines |= _draw(panels, summary[bare | summary[kind].notna()], kind, policies)
    # Passed by hand, as matplotlib would hide a name that starts with an underscore.
    names = [style.literal(policy, 30) for policy in lines]
    figure.legend(list(lines.values()), names, loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _draw(panels: np.ndarray, summary: Any, kind: str, policies: list[str]) -> dict[str, Line2D]:
    """Hollow marks are the bare policies. A second panel is for the price."""
    (reached, title), frontier, lines = _KINDS[kind], panels[0], {}
    for policy, rows in summary.groupby("policy", sort=False):
        look = style.series_style(policies.index(policy)) | {"markersize": 6, "linewidth": 1.2}
        rows = rows.sort_values(kind, na_position="first")
        bare = rows[kind].isna()
        (lines[policy],) = frontier.plot(rows[reached], rows["cost"], **look)
        frontier.plot(rows[reached][bare], rows["cost"][bare], **look, mfc="white")
        for price in panels[1:]:
            price.plot(rows[kind], rows["price"], **look)
    frontier.set(xlabel=f"{title} reached (hollow: bare)", ylabel="Cost per period")
    frontier.locator_params("x", nbins=6)
    windowed = kind == "promised_level" and "window" in summary
    span = f" in every {summary['window'].max():g} periods" if windowed else ""
    for price in panels[1:]:
        price.set(xlabel=f"{title} promised{span}", ylabel="Extra cost per period")
        price.set_xticks(summary[kind].dropna().unique())
    for axes in panels:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return lines
