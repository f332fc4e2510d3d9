"""One frame of a network: its graph, a bar for each store, and the latest periods."""

import math
import textwrap
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.snapshot import Snapshot
from certinv_gym.plots import episode, style
from certinv_gym.plots.graph import ROW_INCHES, draw_graph
from certinv_gym.plots.graph_layout import Layout, layout_of
from certinv_gym.plots.tables import Trajectory, column_of

_WIDTHS = 8, 15  # the least and the most, in inches
_INCHES_PER_COLUMN = 0.14
_MARGIN_INCHES = 1.0  # beside the axes
_MOST_GRAPH_INCHES = 5.5
_PANEL_INCHES = 0.9
_GAP_INCHES = 0.45
_TITLE_INCHES = 0.85
_LETTERS_PER_INCH = 13  # of the title
_WIDEST_BAR_INCHES = 0.6


def network_frame(
    graph: Graph,
    now: Snapshot,
    run: Trajectory,
    status: str,
    promised: Collection[str],
    shown_periods: tuple[float, float],
) -> Figure:
    """All frames of an episode have the same size, and their panels stay in place.

    Args:
        run: The latest periods.
        promised: The keys that the promise adds to info.
        shown_periods: The ends of the axis of time.
    """
    layout = layout_of(graph)
    width = math.ceil(np.clip(_MARGIN_INCHES + _INCHES_PER_COLUMN * layout.columns, *_WIDTHS))
    graph_inches = min(ROW_INCHES * (layout.rows + 0.25), _MOST_GRAPH_INCHES)
    of_stores = [_draw_stocks]
    if "events" in promised:
        of_stores.append(_draw_events)
    if "fill_rate_slack" in promised:
        of_stores.append(_draw_slack)
    of_periods = [episode.draw_stock]
    if "cost_upper" in run:
        of_periods.append(episode.draw_band)
    figure, (top, *panels) = _stacked_axes(width, graph_inches, len(of_stores) + len(of_periods))

    line_length = int(_LETTERS_PER_INCH * (width - 0.4))
    title = textwrap.fill(style.literal(status, 400), line_length, max_lines=3, placeholder=" …")
    figure.text(0.2 / width, 1 - 0.1 / figure.get_figheight(), title, va="top", fontsize=10)
    draw_graph(top, graph, layout, now, (width - _MARGIN_INCHES, graph_inches))
    for draw_bars, axes in zip(of_stores, panels, strict=False):
        draw_bars(_Bars(axes, graph, layout, width - _MARGIN_INCHES), now)
        style.legend_above(axes)
    for draw, axes in zip(of_periods, panels[len(of_stores) :], strict=True):
        draw(axes, run)
        axes.set_xlim(shown_periods)
        if not len(column_of(run, "period")):  # no data to scale the axes by
            axes.set_ylim(0, 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.tick_params(labelbottom=axes is panels[-1])
    panels[len(of_stores)].set_ylabel("All stores")
    if "cost_upper" in run:
        panels[-1].set_ylabel("Cost")
        episode.limit_band(panels[-1], run)
    panels[-1].set_xlabel("Period")
    return figure


def _stacked_axes(width: int, graph_inches: float, panels: int) -> tuple[Figure, list[Axes]]:
    """Axes for the graph and for each panel below it. A video needs an even number of pixels."""
    needed = _TITLE_INCHES + graph_inches + panels * (_PANEL_INCHES + _GAP_INCHES) + 0.5
    height = math.ceil(2 * needed) / 2
    figure, grid = style.new_figure(1 + panels, 1, (width, height))
    figure.set_layout_engine("none")
    top = height - _TITLE_INCHES
    for axes, inches in zip(grid.flat, [graph_inches, *[_PANEL_INCHES] * panels], strict=True):
        left = _MARGIN_INCHES - 0.15
        place = left / width, (top - inches) / height, 1 - _MARGIN_INCHES / width, inches / height
        axes.set_position(place)
        top -= inches + _GAP_INCHES
    return figure, list(grid.flat)


class _Bars:
    """A panel with a place for each store, straight below it."""

    def __init__(self, axes: Axes, graph: Graph, layout: Layout, inches: float) -> None:
        self.axes = axes
        self.stores = graph.stores
        self._x = layout.x[graph.stores]
        self._width = min(0.7, _WIDEST_BAR_INCHES * layout.columns / inches)
        axes.set_xlim(-0.5, layout.columns - 0.5)
        axes.set_xticks([])
        axes.axhline(0, color=style.BLACK, linewidth=0.6)

    def bars(self, values: np.ndarray | None, color: str, label: str) -> None:
        heights = np.zeros(len(self._x)) if values is None else values
        self.axes.bar(self._x, heights, self._width, color=color, label=label)
        self.axes.update_datalim([(0, 0), (0, 1)], updatex=False)

    def marks(self, values: np.ndarray | None, label: str) -> None:
        heights = np.full(len(self._x), np.nan) if values is None else values
        reach = 0.65 * self._width
        self.axes.hlines(heights, self._x - reach, self._x + reach, style.BLACK, label=label)


def _draw_stocks(panel: _Bars, now: Snapshot) -> None:
    panel.bars(now.stocks[panel.stores], style.BLUE, "Closing stock of each store")
    panel.marks(now.demands[panel.stores], "Demand")
    panel.axes.set_ylabel("Items")


def _draw_events(panel: _Bars, now: Snapshot) -> None:
    panel.bars(now.events, style.RED, "Events of each store")
    panel.marks(now.allowed, "Allowed")
    style.count_on_y(panel.axes)
    panel.axes.set_ylabel("Events")


def _draw_slack(panel: _Bars, now: Snapshot) -> None:
    panel.bars(now.slack, style.GREEN, "Demand that may still go unmet at each store")
    panel.axes.set_ylabel("Slack")
