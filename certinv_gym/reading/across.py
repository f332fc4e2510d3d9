"""The records of a table in which time runs across the top."""

import re
from typing import Any

import numpy as np

from certinv_gym.reading import headings, roles, words
from certinv_gym.reading.calendar import Calendar
from certinv_gym.reading.dates import NO_TIME, read_times
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.records import Records
from certinv_gym.reading.respelling import longer_periods, spelled_out
from certinv_gym.reading.spelling import is_year, month_of
from certinv_gym.reading.table import DATE, EMPTY, NUMBER, TEXT, Column, Table
from certinv_gym.reading.texts import Texts


def records_across(table: Table, options: Options, notes: list[str]) -> Records:
    """There is a row for each item, or for each year under months, or each month under years."""
    header: Any = table.header
    style, dated, titles = headings.time_headings(header)
    sums = longer_periods(titles, dated) & (np.arange(len(titles)) >= dated.argmax())
    if sums.any():
        notes.append(f"Skipped {sums.sum():,} column(s) that add shorter periods up.")
    start, dated = int(dated.argmax()), dated & ~sums
    columns = [table.columns[index] for index in np.flatnonzero(dated)]
    for index in range(start, len(dated) - int(dated[::-1].argmax())):
        x = table.columns[index]
        if x.kind == NUMBER and not (dated[index] or sums[index] or x.says(words.SUMMARY)):
            raise ReadError(f"The heading {x.name!r} is not a date, like the others. Correct it.")
    labels = [x for x in table.columns[:start] if x.kind != EMPTY]
    labels += [x for x in table.columns[start:] if x.kind == TEXT and x not in columns]
    filled = np.transpose([x.cells.filled for x in columns])
    rows = _rows_of_figures(table, columns, labels, notes)

    titles = titles[dated]
    counts = [headings.count_of(x) for x in titles] if style == headings.COUNTED else []
    years = [x for x in labels if all(map(is_year, x.cells[rows]))][:1]
    years = [x for x in years if not x.says(words.ITEM | words.PLACE)]
    months = [x for x in labels if all(map(month_of, x.cells[rows]))][:1]
    times: np.ndarray
    calendar = None
    if counts and _is_backwards(header[dated], counts, options):
        counts = [max(counts) + 1 - count for count in counts]
    weekly = max(counts, default=0) > 13 or words.says(titles[0], words.WEEK | {"w"})
    monthly = style == headings.MONTHS or (counts and not weekly and max(counts) <= 12)
    if options.undated:
        times, calendar = np.arange(1, len(titles) + 1), Calendar("")
    elif years and counts and weekly:
        labels.remove(years[0])
        weeks = np.array([[f"{x}-W{count}" for count in counts] for x in years[0].cells[rows]])
        # An empty week 53 is none of that year's.
        weeks = np.where(filled[rows], weeks, np.char.replace(weeks, "W53", "W52"))
        times = _dates(table, weeks.ravel(), options, notes).reshape(weeks.shape)
    elif years and counts and not (monthly and len(counts) == 12):
        raise ReadError(f"Row {table.first} counts periods within each year. Write them as dates.")
    elif years and monthly:
        labels.remove(years[0])
        within = _within_year(counts or list(map(month_of, titles)), notes)
        times = _starts(years[0].cells[rows][:, None], within)
    elif months and all(map(is_year, titles)):
        labels.remove(months[0])
        within = _within_year(list(map(month_of, months[0].cells[rows])), notes)
        times = _starts(titles, within[:, None])
    elif counts or monthly:
        parts = np.array(counts or list(map(month_of, titles)))
        year = _years_above(table, parts, table.above[dated], bool(counts))
        if year is not None and weekly and parts.max() <= 53:
            times = _dates(table, np.array([*map("{}-W{}".format, year, parts)]), options, notes)
        elif year is not None and monthly and not (counts and parts.max() == 4):
            times = _starts(year, parts)
        else:
            notes.append(f"The periods are {columns[0].name!r} to {columns[-1].name!r}, undated.")
            in_order = not counts or len(set(np.diff(parts))) > 1
            times, calendar = np.arange(1, len(parts) + 1) if in_order else parts, Calendar("")
    else:
        times = _dates(table, titles, options, notes)

    keys = roles.named_item_columns(table, options)
    if keys is None:
        varying = [x for x in labels if len(set(x.cells[rows])) > 1] or labels[-1:]
        unique = [x for x in varying if len(set(x.cells[rows])) == len(rows)]
        wanted = [x for x in unique if words.folded(options.item) in map(words.folded, x.cells[:])]
        keys = (wanted or [x for x in unique if x.says(words.ITEM)] or unique)[:1] or varying
    items, names = roles.item_names(keys, rows, notes)
    names, times = [name or "demand" for name in names], np.broadcast_to(times, filled[rows].shape)
    calendar = calendar or Calendar.of(np.unique(times)) or Calendar.named("day")
    items, source = np.repeat(items, len(columns)), "dates across the top"
    return Records(table, rows, columns, times.ravel(), items, names, calendar, source, keys)


def _rows_of_figures(
    table: Table, columns: list[Column], labels: list[Column], notes: list[str]
) -> np.ndarray:
    filled = np.array([any(is_number(x.cells[i]) for x in columns) for i in range(len(table))])
    totals = np.array([any(words.is_total(x.cells[i]) for x in labels) for i in range(len(table))])
    rows = np.flatnonzero(filled & ~totals if (filled & ~totals).any() else filled)
    table.note_skipped(np.setdiff1d(table.used_rows(), rows), "totals, or without figures", notes)
    return rows


def _dates(table: Table, titles: np.ndarray, options: Options, notes: list[str]) -> np.ndarray:
    column = Column("year", Texts(titles), NUMBER if is_number(titles[0]) else DATE)
    spelled = spelled_out(column)
    texts = titles if spelled is None or options.date_format else spelled[column.cells.coded[0]]
    times = read_times(texts, options, lambda _: f"Row {table.first}", notes)
    if NO_TIME in times:
        raise ReadError(f"The heading {titles[times.argmin()]!r} is not a date. Correct it.")
    return times


def _within_year(months: list[int], notes: list[str]) -> np.ndarray:
    """In a fiscal year, such as April to March, the months after December count on from 13."""
    order = list(dict.fromkeys(months))
    if set(np.diff(order) % 12) not in ({1}, {3}) or order == sorted(order):
        return np.array(months)
    notes.append("The months after December are taken to be in the following year.")
    return np.array([month + 12 * (month < order[0]) for month in months])


def _starts(years: np.ndarray, months: np.ndarray) -> np.ndarray:
    return Calendar("M").start(12 * (years.astype(int) - 1970) + months - 1)


def _is_backwards(titles: np.ndarray, counts: list[int], options: Options) -> bool:
    """Whether the headings count periods before now, as "Lag 3" or "M-3" may."""
    first, falling = titles[0], counts[1] == counts[0] - 1
    doubtful = words.says(first, words.BACKWARDS) or re.search(r"(^\w| |^)- ?\d", first)
    if options.oldest is None and (doubtful or (falling and not words.says(first, words.TIME))):
        raise ReadError(
            f"It is not clear which way time runs from {first!r} to {titles[-1]!r}.",
            ("oldest", "first", f"{first!r} is the oldest"),
            ("oldest", "last", f"{titles[-1]!r} is"),
        )
    return options.oldest == ("first" if falling else "last")


def _years_above(table: Table, parts: np.ndarray, above: np.ndarray, counted: bool) -> Any:
    """Each month's or week's year from the row above, where it may be merged; None without any."""
    given = np.array([int(text) if is_year(text) else 0 for text in above])
    if given.all():
        return given
    if counted or set(np.diff(parts) % 12) in ({1}, {3}):
        passed = np.cumsum(np.diff(parts, prepend=0) < 0)
        starts = set((given - passed)[given > 0])
        if len(starts) <= 1:
            return starts.pop() + passed if starts else None
    raise ReadError(f"The periods in row {table.first} have no clear year. Write them as dates.")
