"""Show an episode as text, as an image, or in a window or a notebook's cell."""

import io
import itertools
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.columns import stages_of
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.envs.trace import (
    Infos,
    Table,
    info_of,
    promises_of,
    stage_columns,
    trajectory,
    window_in,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

METADATA: dict[str, Any] = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 8}
_SHOWN_PERIODS = 100
_SHOWN_LINES = 10
_COLUMNS = ("period", "proposed_order", "order", "demand", "stock", "cost", "fill_rate_slack")
_WINDOW_NUMBERS = itertools.count(1)


class _CellOutput(Protocol):
    """IPython's handle on something that a notebook cell has displayed."""

    def update(self, content: object, /) -> None: ...


class Screen:
    """Keeps the latest periods and draws them.

    It holds the info dicts themselves. The wrappers add their keys to the same dicts, which is how
    the budget and the cost band get into the picture.
    """

    def __init__(self, mode: str) -> None:
        self.mode = checks.choice("render_mode", mode, METADATA["render_modes"])
        self.horizon: int | None = None  # set by CostInterval
        self.drawn_by: object = None  # in a window: the outermost wrapper that adds to the picture
        self._infos: deque[dict[str, Any]] = deque(maxlen=_SHOWN_PERIODS + 1)
        self._period = 0
        self._promises: list[Promise] = []
        self._window: AxesImage | None = None
        self._window_title = ""
        self._cell: int | None = None  # the notebook cell that holds `_output`
        self._output: _CellOutput | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None, "_cell": None, "_output": None}

    def start(self, info: dict[str, Any]) -> None:
        self._infos.clear()
        self._period = -1
        self._promises = []
        self.add(info)

    def add(self, info: dict[str, Any]) -> None:
        self._infos.append(info)
        self._period += 1
        self.refresh(None)

    def refresh(self, caller: object) -> None:
        """Redraw the window, once per step, when ``caller`` is the last to add to the info."""
        for promise in promises_of(caller):
            if promise not in self._promises:
                self._promises.append(promise)
        if self.mode == "human" and caller is self.drawn_by:
            self.render()

    def render(self, index: int | None = None) -> str | np.ndarray | None:
        """Draw the episode; in a batch, that of environment ``index``."""
        if not self._infos:
            raise RuntimeError("There is nothing to render yet. Call reset() first.")
        infos = list(self._infos)
        if self._is_of_batch(infos[0]):
            infos = [info_of(info, index or 0) for info in infos]
        if self.mode == "ansi":
            return self._text(infos, index or 0)
        image = _pixels(self._picture(infos, index or 0))
        if self.mode == "rgb_array":
            return image
        if (cell := _running_cell()) is None:
            self._show_in_window(image)
        else:
            self._show_in_cell(image, cell)
        return None

    def close(self) -> None:
        if self._window is not None:
            import matplotlib.pyplot as plt

            plt.close(self._window_title)
            self._window = None

    def _is_of_batch(self, info: Mapping[str, Any]) -> bool:
        return np.ndim(info["stock"]) > 0

    def _text(self, infos: Infos, index: int) -> str:
        """The frame of environment ``index``, whose ``infos`` these are."""
        run = self._run(infos)
        return _as_text(run, self._status(infos[-1], run))

    def _picture(self, infos: Infos, index: int) -> "Figure":
        run = self._run(infos)
        return self._figure(run, self._status(infos[-1], run))

    def _columns(self, infos: Infos, promises: Sequence[Promise]) -> Table:
        return stage_columns(infos, promises)

    def _run(self, infos: Infos) -> Table:
        first_period = self._period - len(infos) + 1
        return trajectory(infos, self.horizon, first_period, self._promises, self._columns)

    def _span(self) -> tuple[float, float]:
        """The ends of the axis of time."""
        first = max(self._period - _SHOWN_PERIODS, 0)
        return first - 0.5, max(self._period, 20) - 0.5

    def _forecast(self, info: Mapping[str, Any]) -> list[str]:
        """The cost interval in words, if there is one."""
        if "cost_upper" not in info:
            return []
        span = f"{info['cost_lower']:.4g} to {info['cost_upper']:.4g}"
        return [f"next {self.horizon} periods cost {span}"]

    def _status(self, info: Mapping[str, Any], run: dict[str, np.ndarray]) -> str:
        parts = [f"Period {self._period}", f"stock {info['stock']:.6g}"]
        if info["position"] != info["stock"]:
            parts.append(f"on order {info['position'] - info['stock']:.6g}")
        upstream = info.get("stocks", ())[1:]
        if len(upstream):
            parts.append(f"upstream {sum(upstream):.6g}")
        rolling = window_in(self._promises)
        if rolling and "window_events" in run:
            tally = f"{run['window_events'][-1]} of {rolling.budget} allowed"
            parts.append(f"events {tally} in the last {rolling.length}")
        elif "allowance" in info:
            parts.append(f"events {info['events']} of {info['allowance']} allowed")
        if "fill_rate_slack" in info:
            parts.append(f"fill-rate slack {info['fill_rate_slack']:.4g}")
        return ", ".join([*parts, *self._forecast(info)])

    def _figure(self, run: dict[str, np.ndarray], status: str) -> "Figure":
        from certinv_gym.plots.episode import episode_figure

        figure = episode_figure({status: run}, width=8)
        figure.axes[0].set_xlim(self._span())
        if not self._period:  # no data to scale the axes by
            for axes in figure.axes:
                axes.set_ylim(0, 1)
        return figure

    def _show_in_cell(self, image: np.ndarray, cell: int) -> None:
        """Give each cell one picture, which later frames replace."""
        from IPython.display import Image, display
        from matplotlib.image import imsave

        png = io.BytesIO()
        imsave(png, image, format="png")
        frame = Image(png.getvalue())
        if self._output is not None and cell == self._cell:
            self._output.update(frame)
        else:
            self._cell = cell
            self._output = display(frame, display_id=True)

    def _show_in_window(self, image: np.ndarray) -> None:
        import matplotlib.pyplot as plt

        # By its title, as pyplot gives the number of a closed figure to the next one.
        if self._window is None or not plt.fignum_exists(self._window_title):
            height, width, _ = image.shape
            self._window_title = f"CertInv {next(_WINDOW_NUMBERS)}"
            figure = plt.figure(self._window_title, figsize=(width / 100, height / 100), dpi=100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(image)
        self._window.set_data(image)
        if self._window.axes.figure.canvas.required_interactive_framework:
            plt.pause(1 / METADATA["render_fps"])


def _as_text(run: dict[str, np.ndarray], status: str) -> str:
    """A table of the latest periods, with an X beside each event, and then the status."""
    columns = {_title(key): run[key] for key in _COLUMNS if key in run}
    for number, stage in enumerate(stages_of(run)[1:], 2):
        columns |= {f" {_title(key)}_{number}": values for key, values in stage.items()}
    widths = {title: max(len(title), 10) for title in columns}
    lines = ["".join(f"{title:>{widths[title]}}" for title in columns) + "  event"]
    for row in range(len(run["period"]))[-_SHOWN_LINES:]:
        cells = [f"{values[row]:>{widths[title]}.5g}" for title, values in columns.items()]
        if run["critical"][row]:
            cells.append("      X")
        lines.append("".join(cells))
    return "\n".join([*lines, status, ""])


def _title(key: str) -> str:
    return key.removesuffix("_order").removeprefix("fill_rate_")


def _running_cell() -> int | None:
    """The number of the notebook cell being run, unless ``%matplotlib`` has asked for windows."""
    if "IPython" not in sys.modules:
        return None
    shell = sys.modules["IPython"].get_ipython()
    is_notebook = hasattr(shell, "kernel")
    if not is_notebook or shell.active_eventloop:
        return None
    return shell.execution_count


def _pixels(figure: "Figure") -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from certinv_gym.plots.style import without_glyph_warnings

    canvas = FigureCanvasAgg(figure)
    with without_glyph_warnings():
        canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3]
