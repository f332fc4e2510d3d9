"""The options of reading, and the error that names them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from certinv_gym.core import checks
from certinv_gym.reading.words import folded

_ALLOWED_VALUES = {
    "period": ("day", "week", "month", "quarter", "year"),
    "repeats": ("sum", "drop"),
    "gaps": ("zero", "skip", "previous"),
    "negatives": ("zero", "net", "demand"),
    "oldest": ("first", "last"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
Place = Callable[[str], str]  # says where a text stands in the file
Where: TypeAlias = Mapping[str, str | float | Sequence[str | float]]
"""For some columns, the value, or the values, that a row must have there."""
MOST_CELLS = 100_000_000
NO_VALUE = "9e999"
"""Stands for a formula without a stored value: a number, but none that can be used."""
UNCALCULATED = "a formula has no stored value. Open the workbook in a spreadsheet, and save it."
_MOST_SHOWN = 12
_ENDLESS_WORD = re.compile(r"(\S{100})\S{100,}(\S{10})")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``read_demand``, and ``all_columns``: each numeric column is an item."""

    column: str | None = None
    item: str | None = None
    all_columns: bool = False
    date_column: str | None = None
    item_column: str | Sequence[str] | None = None
    period: str | None = None
    count: bool = False
    repeats: str | None = None
    gaps: str | None = None
    negatives: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    oldest: str | None = None
    where: Where | None = None

    def __post_init__(self) -> None:
        for name, allowed in _ALLOWED_VALUES.items():
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        sources = [checks.flag("count", self.count), self.all_columns, self.column is not None]
        if sources.count(True) > 1:
            raise ValueError("Choose one of: a column, all columns, or counting the rows.")
        if self.where is not None and not isinstance(self.where, Mapping):
            raise TypeError(
                f"where must map columns to values, as in {{'type': 'issue'}}; got {self.where!r}."
            )
        for name, values in self.conditions.items():
            if not values:
                raise ValueError(f"where has no value for {name!r}. Give one, or leave it out.")

    @property
    def conditions(self) -> dict[str, list[str]]:
        """``where``, with a list of texts for each column."""
        conditions = {}
        for name, wanted in (self.where or {}).items():
            if isinstance(wanted, Iterable) and not isinstance(wanted, str):
                conditions[name] = [str(value) for value in wanted]
            else:
                conditions[name] = [str(wanted)]
        return conditions

    @property
    def item_columns(self) -> list[str]:
        names = self.item_column or []
        return [names] if isinstance(names, str) else list(names)

    @property
    def undated(self) -> bool:
        return folded(self.date_column or "") == "none"


class Choice(NamedTuple):
    """One way to answer a question about a file: an option, its value, and what that says."""

    option: str
    value: object
    meaning: str = ""


Spelling = Callable[[str, object], str]
"""Writes an option with its value as the user would pass it, in Python or on the command line."""


def as_keyword(option: str, value: object) -> str:
    return f"{option}={value!r}"


class ReadError(ValueError):
    """What is wrong or unclear in a file, with each way out."""

    def __init__(self, problem: str, *choices: Choice) -> None:
        super().__init__(problem, *choices)
        self.problem = problem
        self.choices = choices

    @classmethod
    def among(cls, problem: str, option: str, values: Iterable[str]) -> "ReadError":
        """The error for a problem that any of these values of one option settles."""
        return cls(problem, *(Choice(option, value) for value in values))

    def __str__(self) -> str:
        # Python returns one series, so it has no use for all the columns.
        return self.text(as_keyword, without="all_columns")

    def text(self, spell: Spelling, without: str = "") -> str:
        """The problem and the ways out, apart from those that need the option ``without``."""
        ways = []
        for option, value, meaning in self.choices:
            if option != without:
                way = spell(option, value)
                ways.append(f"{way} ({meaning})" if meaning else way)
        if len(ways) > _MOST_SHOWN:
            ways[_MOST_SHOWN:] = [f"one of {len(ways) - _MOST_SHOWN:,} more"]
        message = f"{self.problem} Pass {' or '.join(ways)}." if ways else self.problem
        return _ENDLESS_WORD.sub(r"\1...\2", message)


def listed(texts: Sequence[str], most: int = 6) -> str:
    """The first few texts, each in quotation marks and not too long, and how many others follow."""
    shown = [repr(text if len(text) <= 40 else f"{text[:37]}...") for text in texts[:most]]
    if len(texts) > most:
        shown.append(f"and {len(texts) - most:,} more")
    return ", ".join(shown)


def check_size(subject: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise ReadError(f"{subject} {size:,} {unit}; the limit is {most:,}. Export less at a time.")


def chosen_part(
    kind: str, names: list[str], likely: list[str], wanted: str | None, notes: list[str]
) -> str:
    """The sheet of a workbook, or the file of an archive."""
    found = likely if wanted is None else [x for x in names if folded(x) == folded(wanted)]
    if len(found) != 1:
        problem = f"Several {kind}s could be read." if found else f"There is no {kind} {wanted!r}."
        raise ReadError.among(problem, "sheet", found or names)
    if len(names) > 1:
        notes.append(f"Read the {kind} {found[0]!r}.")
    return found[0]
