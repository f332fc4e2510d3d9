"""From a file to its items."""

import difflib
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.across import records_across
from certinv_gym.reading.calendar import Calendar
from certinv_gym.reading.cells import load_cells
from certinv_gym.reading.down import records_down
from certinv_gym.reading.layout import find_table
from certinv_gym.reading.mixing import notes_on_mixing, notes_on_splitting
from certinv_gym.reading.options import (
    MOST_CELLS,
    NO_VALUE,
    UNCALCULATED,
    Options,
    ReadError,
    Spelling,
    as_keyword,
)
from certinv_gym.reading.records import Records
from certinv_gym.reading.series import Item, SeriesMaker
from certinv_gym.reading.table import Table
from certinv_gym.reading.where import keep_wanted_rows


@dataclass
class Reading:
    """The items that could be read, why the others could not, and what was done on the way."""

    items: dict[str, Item]
    problems: dict[str, ReadError]
    calendar: Calendar
    is_weekly: bool  # by its dates, or because its periods are numbered as weeks
    source: str
    keys: list[str]  # the columns that name the item
    notes: list[str]


def read_items(
    path: str | os.PathLike[str], options: Options, spell: Spelling = as_keyword
) -> Reading:
    """Read the item that the options name, or all. A fault of the whole file is a ``ReadError``.

    ``spell`` writes the options that the notes suggest.
    """
    notes: list[str] = []
    cells, separator = load_cells(Path(path), options, notes)
    table = find_table(cells, separator, options, notes)
    if separator is None:
        _refuse_uncalculated_labels(table)
    keep_wanted_rows(table, options, notes)
    records = _records(table, options, notes)
    values, bad = records.values(separator, options, notes)
    values = _with_demand_positive(values, options, notes)
    if options.negatives == "demand":  # what is negative now reverses it
        options = replace(options, negatives="net")
    maker = SeriesMaker(records, values, bad, options)

    wanted = _wanted(records, options, notes)
    groups = _by_item(records, wanted)
    # These come first, as they are the likeliest to show that something else was meant.
    notes[:0] = notes_on_mixing(records, wanted, options, spell)
    notes += notes_on_splitting(records, options, spell)
    _check_total_length(groups, maker)
    keys = [key.name for key in records.keys]
    source = records.source
    if keys:
        source += f", by {' and '.join(map(repr, keys))}"
    calendar = maker.calendar
    is_weekly = calendar.name == "week" if calendar.is_dated else records.counts_weeks
    reading = Reading({}, {}, calendar, is_weekly, source, keys, notes)
    for name, own in groups.items():
        try:
            reading.items[name] = maker.make(own)
        except ReadError as error:
            reading.problems[name] = error.with_traceback(None)
    _raise_common_question(reading.problems, groups)
    return reading


def _refuse_uncalculated_labels(table: Table) -> None:
    for column in table.columns:
        holds_labels = column.says(words.ITEM | words.TIME) and not column.says(words.DEMAND)
        in_labels = (
            holds_labels and not table.time_runs_across and column.cells.position_of(NO_VALUE) >= 0
        )
        if in_labels or NO_VALUE in column.name:
            raise ReadError(f"Among the dates, items or headings, {UNCALCULATED}")


def _records(table: Table, options: Options, notes: list[str]) -> Records:
    if table.header is None or not table.time_runs_across:
        return records_down(table, options, notes)
    if options.count or options.column or (options.date_column and not options.undated):
        raise ReadError("Time runs across the top, so choose an item and not a column.")
    return records_across(table, table.header, options, notes)


def _with_demand_positive(values: np.ndarray, options: Options, notes: list[str]) -> np.ndarray:
    """Some exports book what leaves the stock as negative."""
    negatives = np.count_nonzero(values < 0)
    if options.negatives is None and negatives > 3 and not (values > 0).any():
        notes.append("No value is positive, as when issues are booked, so the sign was dropped.")
        return np.abs(values)
    if options.negatives != "demand":
        return values
    if not negatives:
        raise ReadError("No value is negative, so none would be demand. Leave negatives out.")
    notes.append("Negative values are the demand, and positive ones reverse it.")
    return 0.0 - values  # unlike -values, this gives no negative zero


def _wanted(records: Records, options: Options, notes: list[str]) -> list[int]:
    """The positions in ``records.names`` of the items to read."""
    names = records.names
    if options.item is None:
        parts = [item for item, name in enumerate(names) if not words.is_total(name)]
        if 0 < len(parts) < len(names):
            notes.append("Left out the rows of totals.")
        return parts or list(range(len(names)))
    wanted = words.folded(options.item)
    folded = [words.folded(name) for name in names]
    found = [item for item, name in enumerate(folded) if name == wanted]
    if not found:
        found = [item for item, name in enumerate(folded) if wanted in name.split(" / ")]
    if not found:
        close = difflib.get_close_matches(str(options.item), names, n=5) or names
        raise ReadError.among(f"There is no item {options.item!r}.", "item", close)
    return found


def _by_item(records: Records, wanted: list[int]) -> dict[str, np.ndarray]:
    """For each wanted item's name, its records in the order of time."""
    if len(wanted) < len(records.names):
        order = np.flatnonzero(np.isin(records.items, wanted))
    else:
        order = np.arange(len(records.items))
    times = records.times[order]
    if (times[1:] < times[:-1]).any():
        order = order[np.argsort(times, kind="stable")]
    if len(records.names) == 1:
        return {records.names[0]: order}
    # NumPy sorts small integers in linear time.
    items = records.items[order].astype(np.min_scalar_type(len(records.names)))
    groups = np.split(order[np.argsort(items, kind="stable")], np.cumsum(np.bincount(items)))
    return {records.names[item]: groups[item] for item in wanted}


def _check_total_length(groups: dict[str, np.ndarray], maker: SeriesMaker) -> None:
    periods = sum(last - first for first, last in map(maker.ends, groups.values()))
    if len(groups) > 1 and periods > MOST_CELLS:
        raise ReadError(
            f"The items span {periods:,} periods in all; the limit is {MOST_CELLS:,}. Check the "
            "earliest and the latest date, or choose an item."
        )


def _raise_common_question(problems: dict[str, ReadError], groups: dict[str, np.ndarray]) -> None:
    """A question about most of the data is the file's, and not that of a few of its items."""
    asking = [name for name, error in problems.items() if error.choices]
    records_in_question = sum(len(groups[name]) for name in asking)
    if len(groups) == 1 or 2 * records_in_question <= sum(map(len, groups.values())):
        return
    first, *others = asking
    subject = f"{first} (and {len(others):,} more)" if others else first
    raise ReadError(f"{subject}: {problems[first].problem}", *problems[first].choices)
