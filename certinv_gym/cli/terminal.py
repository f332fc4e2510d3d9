"""Terminal output. Everything is printed as plain text, as it may hold a user's names."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: object) -> Text:
    """Text without markup, and with control characters shown rather than obeyed."""
    return Text(_CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text)))


def say(text: object = "", *, to_stderr: bool = False) -> None:
    console = Console(stderr=to_stderr)
    console.print(plain(text), soft_wrap=not console.is_terminal)  # a pipe gets whole lines


def complain(text: object) -> None:
    say(text, to_stderr=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """Print a table whose first ``labels`` columns are text and whose others are figures."""
    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        result.add_column(
            plain(name), justify="left" if index < labels else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*map(plain, row))
    console = Console()
    if not console.is_terminal:  # a file or a pipe has no width to keep to
        console.width = 400
    console.print(result)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Show a progress bar on a terminal, and yield a function of the work done (and its total)."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done, total=total: bar.update(task, completed=done, total=total)
