"""The ``certinv`` command."""

import sys
from typing import Annotated

import typer

from certinv_gym import __version__
from certinv_gym.cli import terminal
from certinv_gym.cli.backtest import backtest
from certinv_gym.cli.benchmark import benchmark
from certinv_gym.cli.demo import demo
from certinv_gym.cli.paper import paper
from certinv_gym.cli.play import play

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (demo, paper, benchmark, backtest, play):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"certinv-gym {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Inventory control with a guaranteed service level."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A fault in the input ends it with one message and status 1."""
    terminal.escape_what_cannot_be_encoded()
    try:
        app(arguments, prog_name="certinv")
    except OverflowError as error:
        terminal.complain(f"Error: a number is too large ({error}). Pass a smaller one.")
        sys.exit(1)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        terminal.complain(f"Error: {error}")
        sys.exit(1)
