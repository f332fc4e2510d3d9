"""Write tables and pages. A user's text stays text in both."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from certinv_gym.core.files import write_atomically
from certinv_gym.plots import style


@dataclass(frozen=True)
class Table:
    """Formatted cells. The first ``labels`` columns are text, the others figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


class Picture(NamedTuple):
    figure: Figure
    caption: str


@dataclass
class Section:
    """A heading and, in order, paragraphs, tables and pictures."""

    title: str
    parts: list[str | Table | Picture] = field(default_factory=list)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, csv_bytes(table))


def csv_bytes(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Spreadsheets run a cell that starts like a formula, so such text gets an apostrophe."""
    table = table.copy(deep=False)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            escaped = {cell: _escape_formula(cell) for cell in column.dropna().unique()}
            table[name] = column.map(escaped)
    text = table.to_csv(index=False, header=header, lineterminator="\n")
    return text.encode("utf-8-sig" if header else "utf-8")  # the mark tells Excel the encoding


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    source = resources.files("certinv_gym.reports").joinpath("page.html").read_text("utf-8")
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters["png"] = lambda figure: base64.b64encode(style.png(figure)).decode()
    page = templates.from_string(source).render(title=title, sections=sections)
    write_atomically(path, page.encode("utf-8", "replace"))


def _escape_formula(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    starts_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if starts_formula else cell
