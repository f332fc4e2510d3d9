"""The look of every plot: colours that colour-blind readers can tell apart, and plain axes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certinv_gym.core.names import shortened

Keywords: TypeAlias = dict[str, Any]
"""Keyword arguments for one of matplotlib's functions."""

# Okabe and Ito's palette. Series also differ in dashes or markers, never in colour alone.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
LIGHT_GREY = "#CCCCCC"
GREY = "#777777"
BLACK = "#000000"
_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
_MARKERS = "osD^vPX*"
_DASHES = ("-", "--", "-.", ":")


def series_style(index: int) -> Keywords:
    """Colour, marker and dashes for the ``index``-th of several comparable lines."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 4,
    }


_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-7, 13),  # a "1e6" in the corner is easily missed
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
}


def use_style() -> None:
    """Give your own pyplot figures the look of ours: colour-blind safe, with a dash for each line.

    Examples:
        >>> import matplotlib
        >>> with matplotlib.rc_context():
        ...     use_style()
        ...     matplotlib.rcParams["axes.grid"]
        True
    """
    dashes = [_DASHES[index % len(_DASHES)] for index in range(len(_COLOURS))]
    matplotlib.rcParams.update(_SETTINGS)
    matplotlib.rcParams["axes.prop_cycle"] = cycler(color=_COLOURS, linestyle=dashes)
    matplotlib.rcParams["figure.figsize"] = (7, 3.2)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (7, 4),
    *,
    sharex: bool | Literal["col"] = False,
) -> tuple[Figure, np.ndarray]:
    """A figure and its grid of axes. It needs no screen and leaves pyplot's state alone."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=size, dpi=100)
        FigureCanvasAgg(figure)
        grid = figure.subplots(rows, columns, squeeze=False, sharex=sharex)
    for axes in grid.flat:
        axes.set_prop_cycle(color=_COLOURS)  # whatever the user's own cycle is
        axes.tick_params(labelsize=9, grid_color=_SETTINGS["grid.color"])
    return figure, grid


def count_on_y(axes: Axes) -> None:
    """Give the y axis whole ticks, and reach from 0 to 1 even if the count stays at zero."""
    axes.update_datalim([(0, 0), (0, 1)], updatex=False)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def legend_above(axes: Axes, columns: int = 5) -> None:
    """Put the legend above the axes, where it hides nothing."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.2,
    )


def literal(text: object, longest: int = 90) -> str:
    """A user's text for matplotlib: no formula between dollar signs, and short enough to fit."""
    shown = "".join(char if char.isprintable() else " " for char in str(text))
    if len(shown) > longest:
        shown = shown[: longest - 1] + "…"
    return shown.replace("$", r"\$")


def short_name(name: str, longest: int) -> str:
    """The same for a name, of which both ends are kept."""
    return literal(shortened(name, longest), longest)


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """A name may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with without_glyph_warnings():
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()
