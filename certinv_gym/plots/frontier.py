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
    size = (12 if priced else 8, 1 + 3.8 * len(kinds))
    figure, grid = style.new_figure(len(kinds), 1 + priced, size)
    policies = list(summary["policy"].unique())
    lines: dict[str, Line2D] = {}
    for kind, panels in zip(kinds, grid, strict=True):
        lines |= _draw(panels, summary[bare | summary[kind].notna()], kind, policies)
    # Passed by hand, as matplotlib would hide a name that starts with an underscore.
    names = [style.literal(policy, 70) for policy in lines]
    columns = max(int(10 * size[0] / (max(map(len, names)) + 8)), 1)
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    figure.legend(list(lines.values()), names, **place)
    return figure


def _draw(panels: np.ndarray, summary: Any, kind: str, policies: list[str]) -> dict[str, Line2D]:
    """Hollow marks are the bare policies. A second panel is for the price."""
    (reached, title), frontier, lines = _KINDS[kind], panels[0], {}
    promised = np.unique(summary[kind].dropna())
    for policy, rows in summary.groupby("policy", sort=False):
        look = style.series_style(policies.index(policy)) | {"markersize": 6, "linewidth": 1.2}
        rows = rows.sort_values(kind, na_position="first")
        bare = rows[kind].isna()
        (lines[policy],) = frontier.plot(rows[reached], rows["cost"], **look)
        frontier.plot(rows[reached][bare], rows["cost"][bare], **look, mfc="white")
        bars = {"fmt": "none", "ecolor": look["color"], "elinewidth": 1, "capsize": 3}
        frontier.errorbar(rows[reached], rows["cost"], rows["cost_ci"], **bars)
        for price in panels[1:]:
            # Side by side, so that no policy hides another.
            beside = 0.5 * (policies.index(policy) + 0.5) / len(policies) - 0.25
            places = np.searchsorted(promised, rows[kind]) + beside
            price.plot(places, rows["price"], **look | {"linestyle": ""})
            price.errorbar(places, rows["price"], rows["price_ci"], **bars)
    frontier.set(xlabel=f"{title} reached (hollow: bare)", ylabel="Cost per period")
    frontier.locator_params("x", nbins=6)
    windowed = kind == "promised_level" and "window" in summary
    span = f" in every {summary['window'].max():g} periods" if windowed else ""
    for price in panels[1:]:
        price.set(xlabel=f"{title} promised{span}", ylabel="Price: cost above the bare row")
        price.set_xticks(range(len(promised)), [f"{100 * x:g}%" for x in promised])
        price.set_xlim(-0.5, len(promised) - 0.5)
    frontier.xaxis.set_major_formatter(PercentFormatter(1))
    return lines
