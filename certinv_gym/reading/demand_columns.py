"""Decide which columns hold the demand."""

import re

import pandas as pd

from certinv_gym.reading import words
from certinv_gym.reading.item_columns import is_identifier
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import parse_number
from certinv_gym.reading.options import Choice, Options, ReadError
from certinv_gym.reading.table import Column, Table

COUNT_ROWS = Choice("count", True, "each row is one unit")
_NEVER_MONEY = words.DEMAND - words.SALES
_OTHER_MEASURES = words.NOT_DEMAND | words.RATE | words.IDENTIFIER | (words.TIME - words.DAY)


def demand_columns(
    table: Table, free: list[Column], options: Options, notes: list[str]
) -> list[Column]:
    """The columns to read, among those that are ``free``. If there is none, rows are counted."""
    if options.count:
        return []
    if options.column is not None:
        return [table.find("column", options.column)]
    numeric = _measures(free, notes)
    if options.all_columns:
        parts = [column for column in numeric if not words.is_total(column.name)]
        if len(parts) < len(numeric):
            notes.append("Left out the column of totals.")
        if parts:
            return parts
    for column in numeric:
        if words.folded(column.name) == words.folded(options.item):
            return [column]

    named = [
        column for column in free if column.says(words.DEMAND) and not column.says(_OTHER_MEASURES)
    ]
    likely = [column for column in named if column in numeric]
    if not any(column.says(_NEVER_MONEY) for column in likely):
        spoilt = _spoilt_demand(named, likely, numeric)
        if spoilt:
            return [spoilt]  # reading it will name the first bad cell
    if any(map(_is_plain_quantity, likely)):
        likely = [column for column in likely if column.says(_NEVER_MONEY)]
    if len(likely) == 1 and len(numeric) > 1:
        likely += _what_was_paid_for(likely[0], numeric)
        notes.append(f"Of {len(numeric)} numeric columns, {likely[0].name!r} is named as demand.")
    if len(likely) == 1 or not numeric:
        return likely
    if len(numeric) == 1 and not numeric[0].says(words.NOT_DEMAND):
        return numeric
    may_be_one_number = table.header is None and len(free) == 2
    raise _question(numeric, may_be_one_number)


def _measures(free: list[Column], notes: list[str]) -> list[Column]:
    """The numeric columns that measure something."""
    numeric = [
        column
        for column in free
        if column.kind is Kind.NUMBER and not is_identifier(column) and not _counts_rows(column)
    ]
    of_the_day = [column for column in numeric if _describes_the_day(column)]
    if not 0 < len(of_the_day) < len(numeric):
        return numeric
    names = ", ".join(repr(column.name) for column in of_the_day)
    notes.append(f"Left out what only describes the day: {names}.")
    return [column for column in numeric if column not in of_the_day]


def _spoilt_demand(
    named: list[Column], likely: list[Column], numeric: list[Column]
) -> Column | None:
    """A column that is named as demand, but whose numbers are mixed with text, as in "5 EA"."""
    for column in named:
        if column.kind is Kind.EMPTY and not likely:
            names = (other.name for other in numeric)
            raise ReadError.among(f"{column.name!r} is empty.", "column", names)
        is_first_choice = not likely or set(words.parts(column.name)) <= words.ORDERED - words.SALES
        if is_first_choice and column.kind is Kind.TEXT and re.search(r"\d", column.cells[0]):
            return column
    return None


def _is_plain_quantity(column: Column) -> bool:
    return column.says(words.QUANTITY) and set(words.parts(column.name)) <= words.ORDERED


def _what_was_paid_for(sales: Column, numeric: list[Column]) -> list[Column]:
    """Columns of whole numbers that move with sales: closely, unless there are cents or a price."""
    if sales.says(_NEVER_MONEY) and not sales.says(words.MONEY):
        return []
    sample = pd.DataFrame({column: _first_values(column) for column in numeric}, dtype=float)
    is_whole = ~(sample % 1 > 0).any()
    looks_like_money = not is_whole[sales] or any(column.says({"price"}) for column in numeric)
    least_correlation = 0.2 if looks_like_money else 0.99
    follows = is_whole & (sample.nunique() > 2) & (sample.corr()[sales] > least_correlation)
    return [
        column
        for column in numeric
        if follows[column] and column is not sales and not _is_named_as_something_else(column)
    ]


def _first_values(column: Column) -> list[float | None]:
    return [parse_number(text, ".") or parse_number(text, ",") for text in column.cells[:500]]


def _is_named_as_something_else(column: Column) -> bool:
    if column.says(words.DEMAND):  # "Stock issued" is not the stock
        return column.says(words.NOT_DEMAND - {"stock"})
    return column.says(words.NOT_DEMAND)


def _question(numeric: list[Column], may_be_one_number: bool) -> ReadError:
    choices = [Choice("column", column.name) for column in numeric]
    if len(numeric) == 1:
        problem = "No column is named as demand."
        choices.append(COUNT_ROWS)
    else:
        problem = f"{len(numeric)} columns could be the demand."
        meaning = "each column is an item, and each row a period"
        choices.insert(0, Choice("all_columns", True, meaning))
    if may_be_one_number:
        choices.append(Choice("decimal", ",", "a line is one number"))
    return ReadError(problem, *choices)


def _describes_the_day(column: Column) -> bool:
    """Whether it is a part of the date, or a flag such as is_closed."""
    return column.is_called(words.CALENDAR) or words.folded(column.name).startswith(("is_", "is "))


def _counts_rows(column: Column) -> bool:
    """Whether it is a nameless first column that runs 0, 1, 2, as a saved index does."""
    start = column.cells[:50].tolist()
    if column.name != "column 1" or len(start) <= 3:
        return False
    return any(start == [str(first + row) for row in range(len(start))] for first in (0, 1))
