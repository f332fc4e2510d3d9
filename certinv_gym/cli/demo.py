"""``certinv demo``."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from certinv_gym.agents import ARX, Agent
from certinv_gym.cli import terminal
from certinv_gym.core import checks
from certinv_gym.core.files import require_writable, write_atomically
from certinv_gym.evaluation.rollout import Run
from certinv_gym.experiments import demo as experiment

_LARGEST_SEED = 2**32 - 1  # that Stable-Baselines3 takes


def demo(
    service_level: Annotated[float, typer.Option(help="The level to certify.")] = 0.95,
    output: Annotated[Path, typer.Option(help="The picture to write.")] = Path("certinv-demo.png"),
    steps: Annotated[int, typer.Option(min=1, help="Training steps.")] = experiment.TRAINING_STEPS,
    seed: Annotated[int, typer.Option(min=0, help="The seed of training.")] = 0,
) -> None:
    """Train PPO on real restaurant demand, and run it on unseen days, bare and certified."""
    from certinv_gym.plots import episode, style

    checks.share("--service-level", service_level)
    if output.suffix.lower() != ".png":
        raise ValueError(f"--output must name a .png file, got {output}.")
    require_writable(output)
    name, agent = _agent(steps, seed)
    runs = experiment.bare_and_certified(agent, service_level, seed)

    days = len(runs["Bare"].trajectory["period"])
    terminal.say(f"{name} on the {days} days that follow:")
    covered = f"{experiment.HORIZON}-day costs covered"
    header = ["", "Service level", "Cost per day", "Mean stock", covered]
    terminal.table(header, [_row(label, run) for label, run in runs.items()])
    terminal.say(runs["Certified"].last_info["certificate"])
    terminal.say(f"The cost intervals were promised to cover {experiment.COVERAGE:.0%}.")
    titled = {
        f"{name}, {label.lower()}: service level {run.service_level:.1%}": run.trajectory
        for label, run in runs.items()
    }
    write_atomically(output, style.png(episode.episode_figure(titled)))
    terminal.say(f"Picture: {output}")


def _row(label: str, run: Run) -> list[str]:
    return [
        label,
        f"{run.service_level:.1%}",
        f"{run.mean('cost'):.1f}",
        f"{run.mean('stock'):.1f}",
        f"{run.coverage()[0]:.1%}",
    ]


def _agent(steps: int, seed: int) -> tuple[str, Agent]:
    if find_spec("stable_baselines3") is None:
        terminal.say(
            "Stable-Baselines3 is not installed, so this uses the ARX agent. For PPO, install the "
            "rl extra: pip install '.[rl]'"
        )
        return "ARX", ARX(experiment.unseen_days(), demand_order=7, stock_order=0)
    if seed > _LARGEST_SEED:
        raise ValueError(f"--seed must be at most {_LARGEST_SEED} for PPO. Pass a smaller one.")
    terminal.say(
        f"Training PPO on the first {experiment.TRAINING_DAYS} days of a restaurant's steak demand."
    )
    with terminal.progress("Training", steps) as done:
        return "PPO", experiment.train(steps, seed, done)
