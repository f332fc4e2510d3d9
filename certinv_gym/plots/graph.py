"""Draw the graph of a network with its stocks. The more nodes there are, the less is written."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.snapshot import Snapshot
from certinv_gym.plots import style
from certinv_gym.plots.graph_layout import Layout

ROW_INCHES = 1.25
"""The height of a row that has room for all that is written."""
_LEAST_INCHES_FOR_BOX = 0.6, 0.45  # width and height, for a name above a stock
_LEAST_INCHES_FOR_LINE = 0.115  # across one line of small text
_LEAST_INCHES_FOR_LINK_TEXT = 0.85
_LETTERS_PER_INCH = 11
_LONGEST_NAME = 24
_LONGEST_UPRIGHT_NAME = 12
_SUPPLIER_HEIGHT = 0.72  # of an outside supplier above its target, in rows
_POINTS_OF_A_LINK = 21
_PLACES_ON_LINK = [12, 10, 14, 8, 6]  # the points that may take its text, the best first
_PLACES_ON_SUPPLY = [7, 9, 5, 11]  # on a link from outside, which is shorter
_LINK_TEXT_INCHES = 0.75, 0.27
_MOST_STRAIGHT_LINKS = 4  # from one node; more go sideways first, and then straight down
_SHARE_SIDEWAYS = 0.45
_PALE_BLUE = "#DCEEF9"
_PALE_RED = "#F9D9C2"
_PALE_GREY = "#EEEEEE"


def draw_graph(
    axes: Axes, graph: Graph, layout: Layout, now: Snapshot, inches: tuple[float, float]
) -> None:
    """``inches`` is about the size of the axes."""
    column_inches = inches[0] / layout.columns
    row_inches = inches[1] / (layout.rows + 0.25)
    paths = _link_paths(graph, layout, column_inches)
    _draw_links(axes, graph, paths, now)
    _write_on_links(axes, graph, layout, paths, now, (column_inches, row_inches))
    for row in range(layout.rows):
        _draw_row(axes, graph, layout, now, row, (layout.room(row) * column_inches, row_inches))
    axes.set_xlim(-0.5, layout.columns - 0.5)
    axes.set_ylim(-0.42, layout.rows - 0.17)
    axes.set_axis_off()
    _add_legend(axes)


def _link_paths(graph: Graph, layout: Layout, column_inches: float) -> list[np.ndarray]:
    """The points of each link, from its source. It bends around a twin or a row that it skips."""
    share = np.linspace(0, 1, _POINTS_OF_A_LINK)[:, None]
    links_from = Counter(graph.sources)
    paths = {}
    for target, links in enumerate(graph.incoming):
        end = np.array([layout.x[target], layout.y[target]], float)
        step = min(0.9 / len(links), 1.3 / column_inches)  # from one link to the next
        for place, link in enumerate(_left_to_right(graph, layout, target)):
            aside = (place - (len(links) - 1) / 2) * step
            source = graph.sources[link]
            bend = 0.0
            if source is None:
                start = end + np.array([aside, _SUPPLIER_HEIGHT])
            else:
                start = np.array([layout.x[source], layout.y[source]], float)
                has_twin = [graph.sources[other] for other in links].count(source) > 1
                if has_twin or start[1] - end[1] > 1:
                    bend = aside or step / 2
            path = start + share * (end - start)
            if source is not None and links_from[source] > _MOST_STRAIGHT_LINKS:
                sideways = np.minimum(share / _SHARE_SIDEWAYS, 1.0)
                path[:, :1] = start[0] + sideways * (end[0] - start[0])
            path[:, :1] += 4 * bend * share * (1 - share)
            paths[link] = path
    return [paths[link] for link in range(len(graph.targets))]


def _left_to_right(graph: Graph, layout: Layout, target: int) -> list[int]:
    """The links into a node. Those from outside take the side that the others leave free."""
    sources = {link: graph.sources[link] for link in graph.incoming[target]}
    offsets = {
        link: layout.x[source] - layout.x[target]
        for link, source in sources.items()
        if source is not None
    }
    free_side = -np.inf if sum(offsets.values()) > 0 else np.inf
    return sorted(sources, key=lambda link: offsets.get(link, free_side))


def _suppliers(graph: Graph, paths: list[np.ndarray]) -> np.ndarray:
    """The point of each outside supplier."""
    return np.array([paths[link][0] for link, source in enumerate(graph.sources) if source is None])


def _draw_links(axes: Axes, graph: Graph, paths: list[np.ndarray], now: Snapshot) -> None:
    in_use = (now.orders > 0) | (now.under_way > 0)
    colors = [style.GREY if used else style.LIGHT_GREY for used in in_use]
    dashes = ["solid" if used else "dashed" for used in in_use]
    width = 1.2 if len(paths) < 30 else 0.6
    axes.add_collection(LineCollection(paths, colors=colors, linestyles=dashes, linewidths=width))
    x, y = _suppliers(graph, paths).T
    axes.plot(x, y, "v", color=style.BLACK, markersize=7 if len(x) < 30 else 4)


def _write_on_links(
    axes: Axes,
    graph: Graph,
    layout: Layout,
    paths: list[np.ndarray],
    now: Snapshot,
    cell: tuple[float, float],
) -> None:
    """Write at the first free place along each link, unless too many links lead into its row."""
    column_inches, row_inches = cell
    rows = layout.y[graph.targets]
    inches_per_link = column_inches * layout.columns / np.bincount(rows)[rows]
    has_room = np.minimum(inches_per_link, row_inches) >= _LEAST_INCHES_FOR_LINK_TEXT
    taken = np.vstack([np.column_stack([layout.x, layout.y]), _suppliers(graph, paths)])
    background = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for link in np.flatnonzero(has_room):
        places = paths[link][_PLACES_ON_SUPPLY if graph.sources[link] is None else _PLACES_ON_LINK]
        distances = np.abs(places[:, None] - taken) * cell
        is_free = (distances >= _LINK_TEXT_INCHES).any(axis=2).all(axis=1)
        if not is_free.any():
            continue
        x, y = places[np.argmax(is_free)]
        taken = np.vstack([taken, (x, y)])
        text = f"sent {now.orders[link]:.5g}"
        if graph.lead_times[link]:
            text += f"\n{now.under_way[link]:.5g} under way"
        axes.text(x, y, text, ha="center", va="center", fontsize=7.5, bbox=background)


def _draw_row(
    axes: Axes, graph: Graph, layout: Layout, now: Snapshot, row: int, room: tuple[float, float]
) -> None:
    """Each node is a box with its name and stock, lying or upright. Without room, it is a dot."""
    width, height = room
    least_width, least_height = _LEAST_INCHES_FOR_BOX
    nodes = np.flatnonzero(layout.y == row).tolist()
    colors = [_colors_of(graph, now, node) for node in nodes]
    letters = min(int(_LETTERS_PER_INCH * width), _LONGEST_NAME)
    look: style.Keywords
    if width >= least_width and height >= least_height:
        gap = "\n"
        look = {"fontsize": 9}
    elif width >= 2 * least_width and height >= _LEAST_INCHES_FOR_LINE:
        gap = ": "
        letters //= 2
        look = {"fontsize": 7}
    elif width >= _LEAST_INCHES_FOR_LINE and height >= 2 * least_height:
        gap = ": "
        letters = _LONGEST_UPRIGHT_NAME
        look = {"fontsize": 7 if width < 0.2 else 8, "rotation": 90}
    else:
        axes.scatter(layout.x[nodes], layout.y[nodes], 8, [edge for _, edge in colors], zorder=3)
        return
    shape = "round,pad=0.3" if gap == "\n" else "square,pad=0.08"
    for node, (face, edge) in zip(nodes, colors, strict=True):
        text = f"{style.short_name(graph.names[node], letters)}{gap}{now.stocks[node]:.5g}"
        if gap != "\n":
            text = f" {text} "
        line = 1.4 if now.critical[node] else 0.5
        box = {"boxstyle": shape, "facecolor": face, "edgecolor": edge, "linewidth": line}
        axes.text(layout.x[node], row, text, ha="center", va="center", bbox=box, **look)


def _colors_of(graph: Graph, now: Snapshot, node: int) -> tuple[str, str]:
    """Those of its face and its edge."""
    if now.critical[node]:
        return _PALE_RED, style.RED
    if graph.is_store_of[node].any():
        return _PALE_BLUE, style.BLUE
    return _PALE_GREY, style.GREY


def _add_legend(axes: Axes) -> None:
    entries = [
        ("Outside supplier", "v", style.BLACK, style.BLACK),
        ("Node and its stock", "s", _PALE_GREY, style.GREY),
        ("Store", "s", _PALE_BLUE, style.BLUE),
        ("Store with an event", "s", _PALE_RED, style.RED),
    ]
    for label, marker, face, edge in entries:
        axes.add_line(Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, label=label))
    axes.add_line(Line2D([], [], ls="--", color=style.LIGHT_GREY, label="Idle link"))
    style.legend_above(axes)
