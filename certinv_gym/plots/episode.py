"""The picture of an episode: stock, orders, events against the budget, slack, and the cost band.

A trajectory maps the keys of the step info to one value per period. Panels are drawn for the keys
that it has. ``cost_lower`` and ``cost_upper`` are those issued *before* each period. For a
network, the first two panels show all stores together.
"""

import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.core.columns import stages_of
from certinv_gym.plots import network, style
from certinv_gym.plots.tables import Trajectory, by_link, by_node, column_of

_LETTERS_PER_INCH = 10.5  # of a title
_HIGHEST_DRAWN = 1e30  # matplotlib cannot fill a band up to infinity
_RAISED = "Proposed, then raised"


Panel: TypeAlias = Callable[[Axes, Trajectory], None]


def episode_figure(runs: Mapping[str, Trajectory], width: float | None = None) -> Figure:
    """Draw episodes side by side, on shared scales, and return the matplotlib figure.

    Args:
        runs: Titles, each with a table from ``certinv_gym.evaluation.trajectory``.
        width: The figure's width in inches.

    Returns:
        A figure with a column for each episode. pyplot does not know of it.

    Raises:
        TypeError: If ``runs`` is empty, or is not a mapping.

    Examples:
        >>> from certinv_gym.evaluation import trajectory
        >>> run = trajectory("arx", "CertInv/Periodic-v0", service_level=0.95)
        >>> episode_figure({"ARX, certified": run}).savefig("episode.png")
    """
    if not isinstance(runs, Mapping) or not runs:
        raise TypeError("episode_figure takes titled episodes: episode_figure({'Title': table}).")
    panels = _panels_for(runs.values())
    width = width or 2.5 + 5 * len(runs)
    height = 0.6 + 1.8 * len(panels)
    figure, grid = style.new_figure(len(panels), len(runs), (width, height), sharex=True)
    for draw, row in zip(panels, grid, strict=True):
        _share_scales(draw, row, runs.values())
    for column, (title, run) in zip(grid.T, runs.items(), strict=True):
        for draw, axes in zip(panels, column, strict=True):
            draw(axes, run)
        line_length = int(_LETTERS_PER_INCH * width / len(runs))
        heading = textwrap.fill(style.literal(title, 160), line_length)
        column[0].set_title(heading, loc="left", fontsize=11, pad=22)
        column[-1].set_xlabel("Period")
        column[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    if draw_band in panels:
        limit_band(grid[-1, 0], *runs.values())
    return figure


def _panels_for(runs: Collection[Trajectory]) -> list[Panel]:
    panels: list[Panel] = [draw_stock, draw_orders]
    if any(len(stages_of(run)) > 1 for run in runs):
        panels += [draw_upstream_stock, draw_upstream_orders]
    if any(len(network.store_stocks(run)) > 1 for run in runs):
        panels.append(network.draw_store_stocks)
    if any(network.other_stocks(run) for run in runs):
        panels.append(network.draw_other_stocks)
    if any(len(by_link(run, "order")) > 1 for run in runs):
        panels.append(network.draw_link_orders)
    panels.append(draw_events)
    if any("fill_rate_slack" in run or by_node(run, "fill_rate_slack") for run in runs):
        panels.append(draw_slack)
    if any("cost_upper" in run for run in runs):
        panels.append(draw_band)
    return panels


def _share_scales(panel: Panel, row: np.ndarray, runs: Collection[Trajectory]) -> None:
    """Give a row one scale, except that the few events of a window get their own."""
    first_axes: dict[bool, Axes] = {}
    for axes, run in zip(row, runs, strict=True):
        counts_in_window = panel is draw_events and "window_budget" in run
        first = first_axes.setdefault(counts_in_window, axes)
        if first is not axes:
            axes.sharey(first)
            axes.tick_params(labelleft=len(first_axes) > 1)


def draw_stock(axes: Axes, run: Trajectory) -> None:
    periods = column_of(run, "period")
    stock = column_of(run, "stock")
    events = column_of(run, "critical").astype(bool)
    axes.plot(periods, stock, color=style.BLUE, linewidth=1, label="Closing stock")
    axes.plot(periods[events], stock[events], "x", color=style.RED, markersize=5, label="Event")
    axes.set_ylabel("Stock of all stores" if len(by_node(run, "demand")) > 1 else "Stock (items)")
    style.legend_above(axes)


def draw_orders(axes: Axes, run: Trajectory) -> None:
    periods = column_of(run, "period")
    demand = column_of(run, "demand")
    orders = column_of(run, "order")
    axes.fill_between(periods, demand, step="mid", color=style.LIGHT_GREY, label="Demand")
    axes.step(periods, orders, where="mid", color=style.BLUE, linewidth=0.9, label="Order")
    if "proposed_order" in run:
        _mark_raised_orders(axes, periods, run, style.ORANGE, _RAISED)
    axes.set_ylabel("Items")
    style.legend_above(axes)


def _mark_raised_orders(
    axes: Axes, periods: np.ndarray, stage: Trajectory, color: str, label: str
) -> None:
    proposed = column_of(stage, "proposed_order")
    raised = proposed < column_of(stage, "order")
    axes.plot(periods[raised], proposed[raised], ".", color=color, markersize=3, label=label)


def draw_upstream_stock(axes: Axes, run: Trajectory) -> None:
    for stage, line in _upstream(run):
        axes.plot(column_of(run, "period"), column_of(stage, "stock"), **line)
    axes.set_ylabel("Stock upstream")
    if axes.lines:
        style.legend_above(axes)


def draw_upstream_orders(axes: Axes, run: Trajectory) -> None:
    periods = column_of(run, "period")
    for stage, line in _upstream(run):
        axes.step(periods, column_of(stage, "order"), where="mid", **line)
    label = _RAISED
    for stage, line in _upstream(run):
        if "proposed_order" in stage:
            _mark_raised_orders(axes, periods, stage, line["color"], label)
            label = ""  # one entry in the legend stands for all stages
    axes.set_ylabel("Orders upstream")
    if axes.lines:
        style.legend_above(axes)


def _upstream(run: Trajectory) -> Iterator[tuple[Trajectory, style.Keywords]]:
    """Each stage above the customer's, and its line. The legend has room for four of them."""
    stages = stages_of(run)
    for number, stage in enumerate(stages[1:], 2):
        label = f"Stage {number}" if number < 5 or number == len(stages) else ""
        yield stage, style.series_style(number - 1) | {"marker": "", "lw": 1, "label": label}


def draw_events(axes: Axes, run: Trajectory) -> None:
    if by_node(run, "critical"):
        network.draw_store_events(axes, run)
        return
    periods = column_of(run, "period")
    if "window_events" in run:
        events = column_of(run, "window_events")
        label = "Events in the window"
        limit_key = "window_budget"
    else:
        events = (
            column_of(run, "events") if "events" in run else column_of(run, "critical").cumsum()
        )
        label = "Events so far"
        limit_key = "allowance"
    axes.step(periods, events, where="post", color=style.RED, label=label)
    if limit_key in run:
        allowed = column_of(run, limit_key)
        axes.step(periods, allowed, "--", where="post", color=style.BLACK, label="Allowed")
    style.count_on_y(axes)
    axes.set_ylabel("Events")
    style.legend_above(axes)


def draw_slack(axes: Axes, run: Trajectory) -> None:
    if by_node(run, "fill_rate_slack"):
        network.draw_store_slack(axes, run)
        return
    axes.set_ylabel("Slack (items)")
    if "fill_rate_slack" not in run:
        remark = "No fill rate promised"
        axes.text(0.5, 0.5, remark, ha="center", color=style.GREY, transform=axes.transAxes)
        return
    periods = column_of(run, "period")
    slack = column_of(run, "fill_rate_slack")
    label = "Demand that may still go unmet"
    axes.step(periods, slack, where="post", color=style.GREEN, label=label)
    axes.axhline(0, linestyle="--", color=style.BLACK, label="Limit of the fill rate")
    style.legend_above(axes)


def draw_band(axes: Axes, run: Trajectory) -> None:
    if "cost_upper" not in run:
        return
    periods = column_of(run, "period")
    cost = column_of(run, "window_cost")
    lower = column_of(run, "cost_lower")
    upper = np.minimum(column_of(run, "cost_upper"), _HIGHEST_DRAWN)
    missed = (cost < lower) | (cost > upper)
    band: style.Keywords = {"step": "mid", "color": style.SKY, "alpha": 0.45, "linewidth": 0}
    axes.fill_between(periods, lower, upper, where=lower <= upper, label="Interval", **band)
    axes.plot(periods, cost, color=style.BLACK, linewidth=0.9, label="Cost that followed")
    axes.plot(periods[missed], cost[missed], "x", color=style.RED, markersize=5, label="Miss")
    axes.set_ylabel("Cost of a window")
    style.legend_above(axes)


def limit_band(axes: Axes, *runs: Trajectory) -> None:
    """Scale the axis to the costs, and let whole-range intervals run off its top."""
    banded = [run for run in runs if "cost_upper" in run]
    costs = np.concatenate([column_of(run, "window_cost") for run in banded])
    uppers = np.concatenate([column_of(run, "cost_upper") for run in banded])
    top = 1.5 * np.nanmax(costs, initial=0.0)
    if top > 0:
        axes.set_ylim(0, min(max(top, 1.1 * float(np.median(uppers))), 2 * top))
