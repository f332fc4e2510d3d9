"""The equivalents of the paper's figures 2 and 6. The others are pictures of an episode."""

import numpy as np
from matplotlib.figure import Figure

from certinv_gym.plots import style
from certinv_gym.plots.episode import draw_events
from certinv_gym.plots.tables import Trajectory, column_of


def error_figure(
    run: Trajectory, horizon: int, max_cost: float, allowed_errors: np.ndarray
) -> Figure:
    """Figure 2: both error processes under their bounds.

    ``allowed_errors`` is the bound on the errors of the intervals, in each period that issues one.
    """
    figure, grid = style.new_figure(2, 1, (7.5, 4.6), sharex=True)
    top, bottom = grid[:, 0]
    draw_events(top, run)
    top.set_title("Elec2: errors and their bounds", loc="left", fontsize=11, pad=22)

    windows = len(allowed_errors)
    lower = column_of(run, "cost_lower")[:windows]
    upper = column_of(run, "cost_upper")[:windows]
    cost = column_of(run, "window_cost")[:windows]
    informative = (lower > 0) | (upper < max_cost)
    covered = informative & (lower <= cost) & (cost <= upper)
    # An interval is an error from when it is issued until its window has proved it right.
    errors = np.cumsum(informative) - np.cumsum(np.append(np.zeros(horizon), covered))[:windows]
    bottom.plot(errors, color=style.RED, label="Misses and open intervals")
    bottom.plot(allowed_errors, "--", color=style.BLACK, label="Bound")
    bottom.set(xlabel="Period", ylabel="Intervals")
    style.legend_above(bottom)
    return figure


def comparison_figure(base: Trajectory, certified: Trajectory, reorder_point: float) -> Figure:
    """Figure 6: stock, mean cost and events of the (s, S) policy, bare and certified."""
    figure, grid = style.new_figure(1, 3, (12, 3.6))
    stock, cost, events = grid[0]
    periods = column_of(base, "period")
    for label, run, colour, dashes, marker in (
        ("Base", base, style.ORANGE, "-.", "+"),
        ("Certified", certified, style.BLUE, "-", "x"),
    ):
        line = {"color": colour, "linestyle": dashes, "label": label, "linewidth": 1.2}
        critical = column_of(run, "critical").astype(bool)
        closing_stock = column_of(run, "stock")
        stock.plot(periods, closing_stock, **line)
        stock.plot(periods[critical], closing_stock[critical], marker, color=colour)
        cost.plot(periods, column_of(run, "cost").cumsum() / (periods + 1), **line)
        events.step(periods, np.cumsum(critical), where="post", **line)
    stock.axhline(reorder_point, color=style.BLACK, linestyle=":", label="Reorder point s")
    events.step(
        periods, certified["allowance"], "--", where="post", color=style.BLACK, label="Allowed"
    )
    labels = ("Closing stock (marks: events)", "Mean cost so far", "Events so far")
    for axes, label in zip(grid[0], labels, strict=True):
        axes.set(xlabel="Period", ylabel=label)
        style.legend_above(axes)
    return figure
