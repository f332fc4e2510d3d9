"""The pictures of a backtest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.backtest.running import POLICIES, Outcome
from certinv_gym.plots import style
from certinv_gym.reading.assemble import Reading

_LONG, _DETAIL, _POINTS = 200, 70, 45  # periods; and the averages that fit a whole series
_LOOKS: dict[str, dict[str, Any]] = {
    "bare": {"color": style.GREY, "linestyle": ":"},
    "textbook": {"color": style.ORANGE, "linestyle": "--"},
    "certified": {"color": style.BLUE},
}


def item_figure(outcome: Outcome, reading: Reading) -> tuple[Figure, str]:
    """Demand, stock and shortages, and a caption. A long series is smoothed, beside one stretch."""
    calendar, runs = reading.calendar, outcome.runs
    times, period = (
        calendar.index(reading.items[outcome.name].periods[outcome.warmup :]),
        calendar.name,
    )
    caption = f"Stock is counted at the end of each {period}."
    views = [(slice(None), 1)]
    if len(times) > _LONG:
        short = pd.Series(runs["certified"]["critical"]).rolling(_DETAIL).sum()
        end, smoothing = int(short.argmax()) + 1, 7 * round(len(times) / _POINTS / 7)
        views = [(slice(None), smoothing), (slice(end - _DETAIL, end), 1)]
        caption += (
            f" On the left, demand and stock are averages over {smoothing} {period}s. The right "
            "shows the shaded stretch, in which the certified policy ran short most often."
        )
    figure, grid = style.new_figure(3, len(views), (12, 6.6), sharex="col")
    for (demand, stock, events), (part, smoothing) in zip(grid.T, views, strict=True):

        def shown(values: np.ndarray, part: slice = part, smoothing: int = smoothing) -> Any:
            return times[part], pd.Series(values[part]).rolling(smoothing, 1, center=True).mean()

        demand.plot(*shown(runs["bare"]["demand"]), color=style.BLACK, linewidth=1, label="Demand")
        above = np.flatnonzero(runs["bare"]["demand"][part] > outcome.system.max_demand)
        if len(above):
            marks = (np.asarray(x)[above] for x in shown(runs["bare"]["demand"]))
            demand.plot(*marks, "^", color=style.RED, label="Above the bound")
        for label, look in _LOOKS.items():
            stock.plot(*shown(runs[label]["stock"]), linewidth=1.2, label=POLICIES[label], **look)
            counts = runs[label]["critical"][part].cumsum()
            if label != "bare":  # its many shortages would flatten the other two
                events.step(times[part], counts, where="post", label=POLICIES[label], **look)
        _dress(events, calendar.is_dated, period)
    level = outcome.certificates.get("certificate")
    if level and not level.window:
        grid[2, 0].axhline(level.budget, color=style.BLACK, linewidth=0.8, label="Allowed in all")
    titles = f"Demand per {period}", "Stock", f"{period.capitalize()}s short so far"
    for axes, title in zip(grid[:, 0], titles, strict=True):
        axes.set_ylabel(title)
        style.legend_above(axes)
        for part, _ in views[1:]:
            axes.axvspan(*times[part][[0, -1]], color=style.SKY, alpha=0.2, linewidth=0)
    return figure, caption


def _dress(axes: Any, dated: bool, period: str) -> None:
    axes.update_datalim([(0, 0), (0, 1)], updatex=False)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.xaxis.set_major_locator(
        locator := AutoDateLocator(minticks=3, maxticks=9) if dated else MaxNLocator(integer=True)
    )
    if dated:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.set_xlabel(period.capitalize())


def ranking_figure(records: Sequence[dict[str, Any]], period: str) -> Figure:
    figure, ((axes,),) = style.new_figure(size=(9, 1.1 + 0.27 * len(records)))
    for holds, label, look in (
        (True, "Guarantee held", {"color": style.BLUE}),
        (False, "Guarantee void", {"color": style.RED, "hatch": "//", "edgecolor": "white"}),
    ):
        if places := [i for i, x in enumerate(records) if x["holds"] == holds]:
            axes.barh(places, [records[i]["extra_cost"] for i in places], label=label, **look)
    axes.set_yticks(range(len(records)), [style.literal(x["item"], 40) for x in records])
    axes.set(xlabel=f"Extra cost per {period}", ylim=(len(records) - 0.4, -0.6))
    style.legend_above(axes)
    return figure
