"""The panels of a network's episode, with a line for each store, other node or link."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from certinv_gym.plots import style
from certinv_gym.plots.tables import Trajectory, by_link, by_node, column_of

_MOST_NAMED = 8  # lines; more cannot be told apart
_LONGEST_NAME = 14
_LEGEND_COLUMNS = 4


def store_stocks(run: Trajectory) -> dict[str, np.ndarray]:
    stocks = by_node(run, "stock")
    return {name: stocks[name] for name in by_node(run, "demand") if name in stocks}


def other_stocks(run: Trajectory) -> dict[str, np.ndarray]:
    stores = store_stocks(run)
    return {name: stock for name, stock in by_node(run, "stock").items() if name not in stores}


def draw_store_stocks(axes: Axes, run: Trajectory) -> None:
    _draw_lines(axes, run, store_stocks(run), "stores", "default")
    _label(axes, "Stock by store")


def draw_other_stocks(axes: Axes, run: Trajectory) -> None:
    _draw_lines(axes, run, other_stocks(run), "nodes", "default")
    _label(axes, "Stock upstream")


def draw_link_orders(axes: Axes, run: Trajectory) -> None:
    orders = {f"Link {link}": column for link, column in enumerate(by_link(run, "order"))}
    _draw_lines(axes, run, orders, "links", "steps-mid")
    _label(axes, "Orders by link")


def draw_store_events(axes: Axes, run: Trajectory) -> None:
    if "window_budget" in run:
        events = by_node(run, "events_in_window")
        limits = [column_of(run, "window_budget")]
        title = "Events in the window"
    else:
        counted = {name: column.cumsum() for name, column in by_node(run, "critical").items()}
        events = by_node(run, "events") or counted
        limits = list(by_node(run, "allowance").values())
        title = "Events so far"
    _draw_lines(axes, run, events, "stores", "steps-post")
    periods = column_of(run, "period")
    label = "Allowed"
    for limit in np.unique(limits, axis=0):
        axes.step(periods, limit, "--", where="post", color=style.BLACK, label=label)
        label = ""  # one entry in the legend stands for all stores
    style.count_on_y(axes)
    _label(axes, title)


def draw_store_slack(axes: Axes, run: Trajectory) -> None:
    _draw_lines(axes, run, by_node(run, "fill_rate_slack"), "stores", "steps-post")
    axes.axhline(0, linestyle="--", color=style.BLACK, label="Limit of the fill rate")
    _label(axes, "Slack (items)")


def _draw_lines(
    axes: Axes, run: Trajectory, lines: Mapping[str, np.ndarray], plural: str, drawstyle: str
) -> None:
    """A few lines are named. Many are drawn alike, under their median."""
    periods = column_of(run, "period")
    if len(lines) <= _MOST_NAMED:
        for index, (name, values) in enumerate(lines.items()):
            look = style.series_style(index)
            look.update(marker="", linewidth=1, drawstyle=drawstyle)
            # The space keeps a name that starts with an underscore, which a legend would drop.
            axes.plot(periods, values, label=f" {style.short_name(name, _LONGEST_NAME)}", **look)
        return
    table = np.column_stack(list(lines.values()))
    first, *_ = axes.plot(periods, table, "-", color=style.SKY, lw=0.5, drawstyle=drawstyle)
    first.set_label(f"Each of {len(lines)} {plural}")
    median = np.median(table, axis=1)
    axes.plot(periods, median, color=style.BLUE, lw=1.2, drawstyle=drawstyle, label="Median")


def _label(axes: Axes, title: str) -> None:
    axes.set_ylabel(title)
    if axes.lines:
        style.legend_above(axes, _LEGEND_COLUMNS)
