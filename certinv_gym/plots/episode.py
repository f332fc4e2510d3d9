"""The picture of an episode: stock, orders, events against the budget, slack, and the cost band.

A trajectory maps the keys of the step info to one value per period. Panels are drawn for the keys
that it has. ``cost_lower`` and ``cost_upper`` are those issued *before* each period.
"""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.core.columns import stages_of
from certinv_gym.plots import style

Trajectory: TypeAlias = Any
"""A dict of sequences, or a DataFrame."""


def episode_figure(runs: Mapping[str, Trajectory], width: float | None = None) -> Figure:
    """Draw episodes side by side, on shared scales, and return the matplotlib figure.

    Args:
        runs: Titles, each with a table from ``certinv_gym.evaluation.trajectory``.
        width: The figure's width in inches.

    Examples:
        >>> from certinv_gym.evaluation import trajectory
        >>> run = trajectory("arx", "CertInv/Periodic-v0", service_level=0.95)
        >>> episode_figure({"ARX, certified": run}).savefig("episode.png")
    """
    if not isinstance(runs, Mapping) or not runs:
        raise TypeError("episode_figure takes titled episodes: episode_figure({'Title': table}).")
    with_band = any("cost_upper" in run for run in runs.values())
    with_slack = any("fill_rate_slack" in run for run in runs.values())
    with_chain = any(stages_of(run)[1:] for run in runs.values())
    panels = [draw_stock, draw_orders, *[draw_upstream_stock, draw_upstream_orders] * with_chain]
    panels += [draw_events] + [draw_slack] * with_slack + [draw_band] * with_band
    size = (width or 2.5 + 5 * len(runs), 0.6 + 1.8 * len(panels))
    figure, grid = style.new_figure(len(panels), len(runs), size, sharex=True)
    for draw, row in zip(panels, grid, strict=True):
        leaders: dict[bool, Axes] = {}
        for axes, run in zip(row, runs.values(), strict=True):
            # The few events of a window would vanish on the scale of a whole episode's.
            leader = leaders.setdefault(draw is draw_events and "window_events" in run, axes)
            if leader is not axes:
                axes.sharey(leader)
                axes.tick_params(labelleft=len(leaders) > 1)
    for column, (title, run) in zip(grid.T, runs.items(), strict=True):
        for draw, axes in zip(panels, column, strict=True):
            draw(axes, run)
        # A line has room for about ten letters to the inch.
        heading = textwrap.fill(style.literal(title, 160), int(10.5 * size[0] / len(runs)))
        column[0].set_title(heading, loc="left", fontsize=11, pad=22)
        column[-1].set_xlabel("Period")
        column[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    if with_band:
        limit_band(grid[-1, 0], *runs.values())
    return figure


def draw_stock(axes: Axes, run: Trajectory) -> None:
    periods, stock = _column(run, "period"), _column(run, "stock")
    events = _column(run, "critical").astype(bool)
    axes.plot(periods, stock, color=style.BLUE, linewidth=1, label="Closing stock")
    axes.plot(periods[events], stock[events], "x", color=style.RED, markersize=5, label="Event")
    axes.set_ylabel("Stock (items)")
    style.legend_above(axes)


def draw_orders(axes: Axes, run: Trajectory) -> None:
    periods, orders = _column(run, "period"), _column(run, "order")
    axes.fill_between(periods, _column(run, "demand"), step="mid", color="#CCCCCC", label="Demand")
    axes.step(periods, orders, where="mid", color=style.BLUE, linewidth=0.9, label="Order")
    if "proposed_order" in run:
        proposed = _column(run, "proposed_order")
        raised = proposed < orders
        marks = periods[raised], proposed[raised]
        axes.plot(*marks, ".", color=style.ORANGE, markersize=3, label="Proposed, then raised")
    axes.set_ylabel("Items")
    style.legend_above(axes)


def draw_upstream_stock(axes: Axes, run: Trajectory) -> None:
    for stage, look in _upstream(run):
        axes.plot(_column(run, "period"), _column(stage, "stock"), **look)
    axes.set_ylabel("Stock upstream")
    if axes.lines:
        style.legend_above(axes)


def draw_upstream_orders(axes: Axes, run: Trajectory) -> None:
    periods, label = _column(run, "period"), "Proposed, then raised"
    for stage, look in _upstream(run):
        axes.step(periods, _column(stage, "order"), where="mid", **look)
    for stage, look in _upstream(run):
        if "proposed_order" in stage:
            proposed = _column(stage, "proposed_order")
            raised = proposed < _column(stage, "order")
            marks = periods[raised], proposed[raised]
            axes.plot(*marks, ".", color=look["color"], markersize=3, label=label)
            label = ""
    axes.set_ylabel("Orders upstream")
    if axes.lines:
        style.legend_above(axes)


def _upstream(run: Trajectory) -> Iterator[tuple[Trajectory, dict[str, Any]]]:
    """Each stage above the customer's, and its line. The legend has room for four of them."""
    stages = stages_of(run)
    for number, stage in enumerate(stages[1:], 2):
        label = f"Stage {number}" if number < 5 or number == len(stages) else ""
        yield stage, style.series_style(number - 1) | {"marker": "", "lw": 1, "label": label}


def draw_events(axes: Axes, run: Trajectory) -> None:
    periods = _column(run, "period")
    events = _column(run, "events") if "events" in run else np.cumsum(_column(run, "critical"))
    label, limit = "Events so far", "allowance"
    if "window_events" in run:
        events, label, limit = (
            _column(run, "window_events"),
            "Events in the window",
            "window_budget",
        )
    axes.step(periods, events, where="post", color=style.RED, label=label)
    if limit in run:
        allowed = _column(run, limit)
        axes.step(periods, allowed, "--", where="post", color=style.BLACK, label="Allowed")
    axes.update_datalim([(0, 0), (0, 1)], updatex=False)
    axes.set_ylabel("Events")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    style.legend_above(axes)


def draw_slack(axes: Axes, run: Trajectory) -> None:
    axes.set_ylabel("Slack (items)")
    if "fill_rate_slack" not in run:
        axes.text(
            0.5,
            0.5,
            "No fill rate promised",
            ha="center",
            color=style.GREY,
            transform=axes.transAxes,
        )
        return
    periods, slack = _column(run, "period"), _column(run, "fill_rate_slack")
    axes.step(
        periods, slack, where="post", color=style.GREEN, label="Demand that may still go unmet"
    )
    axes.axhline(0, linestyle="--", color=style.BLACK, label="Limit of the fill rate")
    style.legend_above(axes)


def draw_band(axes: Axes, run: Trajectory) -> None:
    if "cost_upper" not in run:
        return
    periods, cost = _column(run, "period"), _column(run, "window_cost")
    lower, upper = _column(run, "cost_lower"), np.minimum(_column(run, "cost_upper"), 1e30)
    missed = (cost < lower) | (cost > upper)
    band: dict[str, Any] = {"step": "mid", "color": style.SKY, "alpha": 0.45, "linewidth": 0}
    axes.fill_between(periods, lower, upper, where=lower <= upper, label="Interval", **band)
    axes.plot(periods, cost, color=style.BLACK, linewidth=0.9, label="Cost that followed")
    axes.plot(periods[missed], cost[missed], "x", color=style.RED, markersize=5, label="Miss")
    axes.set_ylabel("Cost of a window")
    style.legend_above(axes)


def limit_band(axes: Axes, *runs: Trajectory) -> None:
    """Scale the axis to the costs, and let whole-range intervals run off its top."""
    banded = [run for run in runs if "cost_upper" in run]
    costs = np.concatenate([_column(run, "window_cost") for run in banded])
    uppers = np.concatenate([_column(run, "cost_upper") for run in banded])
    top = 1.5 * np.nanmax(costs, initial=0.0)
    if top > 0:
        axes.set_ylim(0, min(max(top, 1.1 * float(np.median(uppers))), 2 * top))


def _column(run: Trajectory, key: str) -> np.ndarray:
    return np.asarray(run[key], dtype=np.float64)
