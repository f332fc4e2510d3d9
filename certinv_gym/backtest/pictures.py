"""The pictures of a backtest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.backtest.items import ItemResult, Status
from certinv_gym.backtest.running import POLICIES, ItemRuns
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.plots import style
from certinv_gym.reading.assemble import Reading
from certinv_gym.reading.calendar import Calendar
from certinv_gym.reports.files import Picture

_LONGEST_IN_FULL = 200  # periods
_DETAIL_PERIODS = 70
_AVERAGES = 45  # about so many fit a whole series
_LINES: dict[str, style.Keywords] = {
    "bare": {"color": style.GREY, "linestyle": ":"},
    "textbook": {"color": style.ORANGE, "linestyle": "--"},
    "certified": {"color": style.BLUE},
}
_BARS: dict[Status, style.Keywords] = {
    Status.HELD: {"label": "Guarantee held", "color": style.BLUE},
    Status.VOID: {
        "label": "Guarantee void",
        "color": style.RED,
        "hatch": "//",
        "edgecolor": "white",
    },
    Status.NO_DEMAND: {
        "label": "No demand",
        "color": style.GREY,
        "hatch": "..",
        "edgecolor": "white",
    },
}


class _View(NamedTuple):
    """The periods that a column of panels shows, and over how many it averages."""

    periods: slice
    smoothing: int = 1

    def of(self, values: np.ndarray) -> np.ndarray:
        rolling = pd.Series(values[self.periods]).rolling(self.smoothing, 1, center=True)
        return rolling.mean().to_numpy()


def item_picture(item: ItemRuns, reading: Reading) -> Picture:
    """Demand, stock and shortages. A long series is smoothed, beside one stretch in full."""
    period = reading.calendar.name
    times = reading.calendar.index(reading.items[item.name].periods[item.first_scored :])
    views = _views(item.runs["certified"]["critical"])
    figure, grid = style.new_figure(3, len(views), (12, 6.6), sharex="col")
    for column, view in zip(grid.T, views, strict=True):
        _draw_view(column, view, times[view.periods], item)
        _mark_time(column[-1], reading.calendar)
    level = item.certificates.get("certificate")
    if isinstance(level, Certificate) and not level.window:
        grid[-1, 0].axhline(level.budget, color=style.BLACK, linewidth=0.8, label="Allowed in all")
    titles = f"Demand per {period}", "Stock", f"{period.capitalize()}s short so far"
    for axes, title in zip(grid[:, 0], titles, strict=True):
        axes.set_ylabel(title)
        style.legend_above(axes)
        for detail in views[1:]:
            start, end = times[detail.periods][[0, -1]]
            axes.axvspan(start, end, color=style.SKY, alpha=0.2, linewidth=0)

    caption = f"Stock is counted at the end of each {period}."
    if len(views) > 1:
        caption += (
            f" On the left, demand and stock are averages over {views[0].smoothing} {period}s. The "
            "right shows the shaded stretch, in which the certified policy ran short most often."
        )
    return Picture(figure, caption)


def _views(ran_short: np.ndarray) -> list[_View]:
    if len(ran_short) <= _LONGEST_IN_FULL:
        return [_View(slice(None))]
    smoothing = 7 * round(len(ran_short) / _AVERAGES / 7)  # whole weeks, if periods are days
    end = int(pd.Series(ran_short).rolling(_DETAIL_PERIODS).sum().argmax()) + 1
    return [_View(slice(None), smoothing), _View(slice(end - _DETAIL_PERIODS, end))]


def _draw_view(column: np.ndarray, view: _View, times: pd.Index, item: ItemRuns) -> None:
    demand_axes, stock_axes, shortage_axes = column
    demand = item.runs["bare"]["demand"]
    shown = view.of(demand)
    demand_axes.plot(times, shown, color=style.BLACK, linewidth=1, label="Demand")
    above = demand[view.periods] > item.system.max_demand
    if above.any():
        demand_axes.plot(times[above], shown[above], "^", color=style.RED, label="Above the bound")
    for policy, line in _LINES.items():
        run = item.runs[policy]
        label = POLICIES[policy]
        stock_axes.plot(times, view.of(run["stock"]), linewidth=1.2, label=label, **line)
        if policy != "bare":  # its many shortages would flatten the other two
            shortages = run["critical"][view.periods].cumsum()
            shortage_axes.step(times, shortages, where="post", label=label, **line)
    style.count_on_y(shortage_axes)


def _mark_time(axes: Axes, calendar: Calendar) -> None:
    if calendar.is_dated:
        locator = AutoDateLocator(minticks=3, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(calendar.name.capitalize())


def ranking_figure(items: Sequence[ItemResult], period: str, unit: str) -> Figure:
    """A bar for each item's extra cost."""
    figure, grid = style.new_figure(size=(9, 1.1 + 0.27 * len(items)))
    axes = grid[0, 0]
    extra_costs = np.array([item.extra_cost for item in items])
    for status, bars in _BARS.items():
        if places := [place for place, item in enumerate(items) if item.status is status]:
            axes.barh(places, extra_costs[places], **bars)
    axes.set_yticks(range(len(items)), [style.literal(item.name, 40) for item in items])
    axes.set(xlabel=f"Extra cost per {period} ({unit})", ylim=(len(items) - 0.4, -0.6))
    style.legend_above(axes)
    return figure
