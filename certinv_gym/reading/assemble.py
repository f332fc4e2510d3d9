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
from certinv_gym.reading.options import MOST_CELLS, NO_VALUE, UNCALCULATED, Options, ReadError
from certinv_gym.reading.records import Records, records_down
from certinv_gym.reading.series import Item, SeriesMaker
from certinv_gym.reading.table import find_table


@dataclass
class Reading:
    """The items that could be read, why the others could not, and what was done on the way."""

    items: dict[str, Item]
    problems: dict[str, ReadError]
    calendar: Calendar
    source: str
    keys: list[str]  # the columns that name the item
    notes: list[str]


def read_items(path: str | os.PathLike[str], options: Options) -> Reading:
    notes: list[str] = []
    cells, separator = load_cells(Path(path), options, notes)
    table = find_table(cells, separator, options, notes)
    for x in table.columns if separator is None else ():
        label = x.says(words.ITEM | words.TIME) and not x.says(words.DEMAND) and not table.across
        if NO_VALUE in x.name or (label and x.cells.arrow.index(NO_VALUE).as_py() >= 0):
            raise ReadError(f"Among the dates, items or headings, {UNCALCULATED}")
    chosen = options.count or options.column or (options.date_column and not options.undated)
    if table.across and chosen:
        raise ReadError("Time runs across the top, so choose an item and not a column.")
    records = (records_across if table.across else records_down)(table, options, notes)
    values, bad = records.values(separator, options, notes)
    if options.negatives is None and not (values > 0).any() and np.sum(values < 0) > 3:
        notes.append("No value is positive, as when issues are booked, so the sign was dropped.")
        values = np.abs(values)
    elif options.negatives == "demand":
        if not (values < 0).any():
            raise ReadError("No value is negative, so none would be demand. Leave negatives out.")
        notes.append("Negative values are the demand, and positive ones reverse it.")
        values, options = 0.0 - values, replace(options, negatives="net")
    maker = SeriesMaker(records, values, bad, options)

    wanted = _wanted(records.names, options, notes)
    groups = _by_item(records, wanted)

    spans = [int(np.ptp(maker.ends(groups[code]))) for code in wanted]
    if len(wanted) > 1 and sum(spans) > MOST_CELLS:
        raise ReadError(
            f"The items span {sum(spans):,} periods in all; the limit is {MOST_CELLS:,}. Check the "
            "earliest and the latest date, or choose an item."
        )
    keys = [x.name for x in records.keys]
    source = records.source + f", by {' and '.join(map(repr, keys))}" * bool(keys)
    reading = Reading({}, {}, maker.calendar, source, keys, notes)
    for code in wanted:
        try:
            reading.items[records.names[code]] = maker.make(groups[code])
        except ReadError as error:
            reading.problems[records.names[code]] = error.with_traceback(None)
    # A question about most of the data is the file's, and not that of a few of its items.
    codes = [x for x in wanted if (e := reading.problems.get(records.names[x])) and e.choices]
    asking, every = (sum(len(groups[code]) for code in each) for each in (codes, wanted))
    if len(wanted) > 1 and 2 * asking > every:
        first = reading.problems[name := records.names[codes[0]]]
        more = f" (and {len(codes) - 1:,} more)" * (len(codes) > 1)
        raise ReadError(f"{name}{more}: {first.problem}", *first.choices)
    return reading


def _by_item(records: Records, wanted: list[int]) -> list[np.ndarray]:
    """For each item's code, its records in the order of time."""
    order, times, items = np.arange(len(records.items)), records.times, records.items
    if len(wanted) < len(records.names):
        order = np.flatnonzero(np.isin(items, wanted))
        times, items = times[order], items[order]
    if (times[1:] < times[:-1]).any():
        in_time = np.argsort(times, kind="stable")
        order, items = order[in_time], items[in_time]
    if len(records.names) == 1:
        return [order]
    # NumPy sorts small integers in linear time.
    by_item = np.argsort(items.astype(np.min_scalar_type(len(records.names))), kind="stable")
    return np.split(order[by_item], np.cumsum(np.bincount(items)))


def _wanted(names: list[str], options: Options, notes: list[str]) -> list[int]:
    if options.item is None:
        parts = [code for code, name in enumerate(names) if not words.is_total(name)]
        if 0 < len(parts) < len(names):
            notes.append("Left out the rows of totals.")
        return parts or list(range(len(names)))
    wanted = words.folded(options.item)
    found = [code for code, name in enumerate(names) if words.folded(name) == wanted]
    found = found or [i for i, x in enumerate(names) if wanted in words.folded(x).split(" / ")]
    if not found:
        close = difflib.get_close_matches(str(options.item), names, n=5) or names
        raise ReadError.among(f"There is no item {options.item!r}.", "item", close)
    return found
