"""Cost against service level and fill rate, for several policies."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from certinv_gym.plots import style


class _Measure(NamedTuple):
    """A measure of service, and the columns of a summary that hold it."""

    title: str
    promised: str
    reached: str


_SERVICE_LEVEL = _Measure("Service level", "promised_level", "service_level")
_FILL_RATE = _Measure("Fill rate", "promised_fill_rate", "fill_rate")


def frontier_figure(summary: pd.DataFrame) -> Figure:
    """Draw one environment's rows of a summary, with a row of panels for each kind of promise."""
    measures = _promised_measures(summary) or [_SERVICE_LEVEL]
    is_bare = summary[[measure.promised for measure in measures]].isna().all(axis=1)
    has_price = summary["price"].notna().any()
    width = 12 if has_price else 8
    height = 1 + 3.8 * len(measures)
    figure, grid = style.new_figure(len(measures), 2 if has_price else 1, (width, height))
    policies = list(summary["policy"].unique())
    lines: dict[str, Line2D] = {}
    for measure, panels in zip(measures, grid, strict=True):
        rows = summary[is_bare | summary[measure.promised].notna()]
        lines |= _draw_costs(panels[0], rows, measure, policies)
        if has_price:
            _draw_prices(panels[1], rows, measure, policies)
    _add_legend(figure, lines)
    return figure


def _promised_measures(summary: pd.DataFrame) -> list[_Measure]:
    return [
        measure
        for measure in (_SERVICE_LEVEL, _FILL_RATE)
        if measure.promised in summary and summary[measure.promised].notna().any()
    ]


def _draw_costs(
    axes: Axes, summary: pd.DataFrame, measure: _Measure, policies: list[str]
) -> dict[str, Line2D]:
    """Return each policy's line. Hollow marks are the bare policies."""
    lines = {}
    for policy, rows in summary.groupby("policy", sort=False):
        line = _line_style(policies.index(policy))
        rows = rows.sort_values(measure.promised, na_position="first")
        bare = rows[rows[measure.promised].isna()]
        (lines[policy],) = axes.plot(rows[measure.reached], rows["cost"], **line)
        axes.plot(bare[measure.reached], bare["cost"], **line, mfc="white")
        axes.errorbar(rows[measure.reached], rows["cost"], rows["cost_ci"], **_bar_style(line))
    axes.set(xlabel=f"{measure.title} reached (hollow: bare)", ylabel="Cost per period")
    axes.locator_params("x", nbins=6)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return lines


def _draw_prices(axes: Axes, summary: pd.DataFrame, measure: _Measure, policies: list[str]) -> None:
    promised = np.unique(summary[measure.promised].dropna())
    for policy, rows in summary.groupby("policy", sort=False):
        index = policies.index(policy)
        marks = _line_style(index)
        marks["linestyle"] = ""
        rows = rows.sort_values(measure.promised, na_position="first")
        # Side by side, so that no policy hides another.
        shift = 0.5 * (index + 0.5) / len(policies) - 0.25
        places = np.searchsorted(promised, rows[measure.promised]) + shift
        axes.plot(places, rows["price"], **marks)
        axes.errorbar(places, rows["price"], rows["price_ci"], **_bar_style(marks))
    label = f"{measure.title} promised"
    if measure is _SERVICE_LEVEL and "window" in summary:
        label += f" in every {summary['window'].max():g} periods"
    axes.set(xlabel=label, ylabel="Price: cost above the bare row")
    axes.set_xticks(range(len(promised)), [f"{100 * share:g}%" for share in promised])
    axes.set_xlim(-0.5, len(promised) - 0.5)


def _line_style(index: int) -> style.Keywords:
    return style.series_style(index) | {"markersize": 6, "linewidth": 1.2}


def _bar_style(line: style.Keywords) -> style.Keywords:
    return {"fmt": "none", "ecolor": line["color"], "elinewidth": 1, "capsize": 3}


def _add_legend(figure: Figure, lines: dict[str, Line2D]) -> None:
    """The names are passed by hand, as matplotlib would hide one that starts with an underscore."""
    names = [style.literal(policy, 70) for policy in lines]
    letters_per_row = 10 * figure.get_figwidth()
    letters_per_entry = max(map(len, names)) + 8
    columns = max(int(letters_per_row / letters_per_entry), 1)
    place: style.Keywords = {"loc": "outside lower center", "ncols": columns}
    figure.legend(list(lines.values()), names, frameon=False, **place)
