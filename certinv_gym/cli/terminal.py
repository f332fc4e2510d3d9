"""Terminal output. Everything is printed as plain text, as it may hold a user's names."""

import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_ESCAPE = "backslashreplace"  # unlike "?", it keeps two names apart
_WIDTH_OF_A_PIPE = 400  # a file or a pipe has no width to keep to


class ReportProgress(Protocol):
    def __call__(self, done: int, total: int | None = ..., /) -> None: ...


def escape_what_cannot_be_encoded() -> None:
    """Keep a narrow encoding, as of a redirect on Windows, from stopping whatever prints."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ESCAPE)


def plain(text: object, console: Console) -> Text:
    """Text without markup, and with control characters shown rather than obeyed.

    What the console cannot encode is escaped already here, so that columns stay in line.
    """
    shown = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))
    if not "±".encode(console.encoding, "ignore"):
        shown = shown.replace("±", "+/-")
    return Text(shown.encode(console.encoding, _ESCAPE).decode(console.encoding))


def say(text: object = "", *, to_stderr: bool = False) -> None:
    console = Console(stderr=to_stderr)
    console.print(plain(text, console), soft_wrap=not console.is_terminal)  # whole lines in a pipe


def complain(text: object) -> None:
    say(text, to_stderr=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """Print a table whose first ``labels`` columns are text and whose others are figures."""
    console = Console()
    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    cells = [[plain(cell, console) for cell in row] for row in rows]
    for index, name in enumerate(header):
        if index < labels:
            result.add_column(plain(name, console), overflow="fold")
            continue
        # Only labels and headings wrap.
        width = max([1, *map(len, name.split()), *(row[index].cell_len for row in cells)])
        fixed_width = width if console.is_terminal else None
        result.add_column(plain(name, console), justify="right", width=fixed_width)
    for row in cells:
        result.add_row(*row)
    if console.is_terminal:  # however narrow it is, no figure is cut off
        narrowest = sum((column.width or 8) + 2 for column in result.columns)
        console.width = max(console.width, narrowest)
    else:
        console.width = _WIDTH_OF_A_PIPE
    console.print(result)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[ReportProgress]:
    """Show a progress bar on a terminal, and yield a function of the work done (and its total)."""
    console = Console(stderr=True)
    if not console.is_terminal:  # older Rich prints an empty line even for a disabled bar
        yield lambda done, total=total: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done, total=total: bar.update(task, completed=done, total=total)
