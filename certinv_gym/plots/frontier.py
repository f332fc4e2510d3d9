"""Cost against service level, for several policies."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from certinv_gym.plots import style


def frontier_figure(summary: Any) -> Figure:
    """Draw one environment's rows of a summary. Hollow marks are the bare policies."""
    priced = summary["price"].notna().any()
    figure, grid = style.new_figure(1, 1 + priced, (10.5 if priced else 7, 3.8))
    frontier, price = grid[0, 0], grid[0, -1]
    lines, names = [], []
    for index, (policy, rows) in enumerate(summary.groupby("policy", sort=False)):
        look = style.series_style(index) | {"markersize": 6, "linewidth": 1.2}
        rows = rows.sort_values("promised_level", na_position="first")
        bare = rows["promised_level"].isna()
        lines += frontier.plot(rows["service_level"], rows["cost"], **look)
        names.append(style.literal(policy, 30))
        frontier.plot(rows["service_level"][bare], rows["cost"][bare], **look, mfc="white")
        if priced:
            price.plot(rows["promised_level"], rows["price"], **look)
    frontier.set(xlabel="Service level reached (hollow: bare)", ylabel="Cost per period")
    if priced:
        price.set(xlabel="Service level promised", ylabel="Extra cost per period")
        price.set_xticks(summary["promised_level"].dropna().unique())
    for axes in grid.flat:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    # Passed by hand, as matplotlib would hide a name that starts with an underscore.
    figure.legend(lines, names, loc="outside right upper", frameon=False, fontsize=9)
    return figure
