"""``certinv paper``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from certinv_gym.cli import terminal
from certinv_gym.core.budget import Schedule
from certinv_gym.core.files import write_atomically
from certinv_gym.evaluation.rollout import Run
from certinv_gym.experiments.paper import EXPERIMENTS, REORDER_POINT, Experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_NUMBERS = {"periodic": 1, "epidemic": 3, "feedback": 4, "elec2": 5}
_HEADER = (
    "Experiment",
    "Service,\npaper",
    "Service,\nhere",
    "Service,\nbase policy",
    "Coverage,\npaper",
    "Coverage,\nhere",
    "Closing\nstock",
    "Cost\n(base)",
)


def paper(
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="Runs of each experiment.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The first seed; the figures show it.")] = 0,
    output: Annotated[Path, typer.Option(help="The folder for figures.")] = Path("certinv-paper"),
) -> None:
    """Run the paper's five experiments over many seeds, and draw its figures 1 to 6."""
    from certinv_gym.plots import style

    output.mkdir(parents=True, exist_ok=True)
    rows = []
    missing_data: FileNotFoundError | None = None
    with terminal.progress("Experiments", len(EXPERIMENTS)) as done:
        for index, (name, experiment) in enumerate(EXPERIMENTS.items()):
            try:
                certified = experiment.run(seeds, seed)
            except FileNotFoundError as error:
                missing_data = error
                continue
            base = experiment.run(seeds, seed, certified=False)
            rows.append(_row(experiment, certified, base))
            for number, figure in _figures(name, certified, base):
                write_atomically(output / f"figure-{number}-{name}.png", style.png(figure))
            done(index + 1)

    terminal.say(f"5th to 95th percentile over {seeds} seeds (Elec2 is one run), or the mean.")
    terminal.table(_HEADER, rows)
    terminal.say(f"Figures: {output}")
    if missing_data:
        raise FileNotFoundError(f"Elec2 and figures 2 and 5 are left out. {missing_data}")


def _row(experiment: Experiment, certified: Run, base: Run) -> list[str]:
    return [
        experiment.title,
        experiment.printed["service"],
        _percentiles(certified.service_level),
        _percentiles(base.service_level),
        experiment.printed.get("coverage", ""),
        _percentiles(certified.coverage()) if experiment.intervals else "",
        f"{certified.mean('stock').mean():.3g}",
        f"{certified.mean('cost').mean():.3g} ({base.mean('cost').mean():.3g})",
    ]


def _percentiles(shares: np.ndarray) -> str:
    if len(shares) == 1:
        return f"{shares[0]:.2%}"
    low, high = 100 * np.percentile(shares, [5, 95])
    return f"{low:.1f}-{high:.1f}%"


def _figures(name: str, certified: Run, base: Run) -> Iterator[tuple[int, "Figure"]]:
    from certinv_gym.plots.episode import episode_figure
    from certinv_gym.plots.paper import comparison_figure, error_figure

    run = certified.of(0)
    settings = EXPERIMENTS[name].intervals
    if settings is None:
        yield 6, comparison_figure(base.of(0), run, REORDER_POINT)
        return
    title = (
        f"{EXPERIMENTS[name].title}: service level {certified.service_level[0]:.1%}, "
        f"coverage {certified.coverage()[0]:.1%}"
    )
    figure = episode_figure({title: run}, width=9)
    figure.axes[-1].set_ylim(0, 1.02 * settings["max_cost"])  # as in the paper: the whole range
    yield _FIGURE_NUMBERS[name], figure
    if name == "elec2":
        record = certified.last_info["coverage_record"][0]
        horizon = settings["horizon"]
        schedule = Schedule(settings["bound"], record.promised_coverage, record.windows, horizon)
        allowed_errors = np.array([schedule.at(period)[0] for period in range(record.windows)])
        yield 2, error_figure(run, horizon, settings["max_cost"], allowed_errors)
