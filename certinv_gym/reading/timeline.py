"""Find out when each row of a table is."""

import re
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from certinv_gym.reading import remarks, words
from certinv_gym.reading.calendar import DAY
from certinv_gym.reading.dates import NO_TIME, read_times
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import is_missing
from certinv_gym.reading.options import Choice, Options, ReadError, listed
from certinv_gym.reading.respelling import from_outline, from_pairs, longer_periods, spelled_out
from certinv_gym.reading.spelling import MONTHS, is_date, month_of, split_clock
from certinv_gym.reading.table import Column, Table
from certinv_gym.reading.texts import Texts

_COUNT = re.compile(r"\s*\d{1,12}\s*")
_NO_CLOCK = -1


@dataclass
class Timeline:
    """A time for each row, ``NO_TIME`` where it is no data. Undated times are plain numbers."""

    times: np.ndarray
    columns: list[Column]  # that tell the time; none if only the order of the rows does
    is_dated: bool


def find_timeline(table: Table, options: Options, notes: list[str]) -> Timeline:
    columns = _time_columns(table, options)
    if not columns:
        notes.append(
            f"{_why_undated(table, options)}, so the rows are taken in their order, oldest "
            f"{options.oldest or 'first'}."
        )
        is_period = remarks.undated_rows_of_data(table, notes)
        return Timeline(np.where(is_period, np.cumsum(is_period), NO_TIME), [], is_dated=False)

    source = _as_one_column(columns)
    times = None if options.date_format else _iso_times(source)
    if times is None:
        timeline = _read_timeline(table, source, columns, options, notes)
    else:
        timeline = Timeline(times, columns, is_dated=True)
    if timeline.is_dated:
        _add_clock(table, timeline, options)
    return timeline


def _why_undated(table: Table, options: Options) -> str:
    if options.undated:
        return "No column of dates is used"
    mixed = [column for column in table.of_kind(Kind.TEXT) if not column.says(words.TIME)]
    samples = [column.cells[:200] for column in mixed]
    names = np.array([column.name for column in table.columns], object)
    for texts in (table.above_header, names, *samples):
        dates = [text for text in dict.fromkeys(texts) if is_date(text) or month_of(text)]
        if len(dates) > 1:
            return f"{listed(dates, 2)} look like periods, but no column gives each row a date"
    return "There are no dates"


def _as_one_column(columns: list[Column]) -> Column:
    if len(columns) > 1:
        return _joined(columns)
    return from_outline(columns[0]) or columns[0]


def _iso_times(source: Column) -> np.ndarray | None:
    """The fast path, for a column in which every cell is an ISO 8601 date."""
    if source.kind is not Kind.DATE or not source.cells.filled.all():
        return None
    times = source.cells.cast("timestamp[s]")
    return None if times is None else times.astype(np.int64)


def _read_timeline(
    table: Table, source: Column, columns: list[Column], options: Options, notes: list[str]
) -> Timeline:
    texts = source.cells.distinct
    codes = source.cells.codes
    spelled = texts if options.date_format else spelled_out(source)
    if spelled is None:
        times = np.array([int(text) if _COUNT.fullmatch(text) else NO_TIME for text in texts])
    else:

        def place(date: str) -> str:
            holds_date = np.array([date in text for text in spelled])
            return table.place(int(holds_date[codes].argmax()))

        times = read_times(spelled, options, place, notes)
    timeline = Timeline(times[codes], columns, is_dated=spelled is not None)
    is_sum = np.zeros(len(table), bool)
    if source.kind is Kind.DATE:
        is_sum = longer_periods(texts, times != NO_TIME)[codes]
    _check_rows_without_time(table, timeline, source, is_sum, notes)
    timeline.times[is_sum] = NO_TIME
    table.note_skipped(np.flatnonzero(is_sum), "years or quarters among shorter periods", notes)
    return timeline


def _check_rows_without_time(
    table: Table, timeline: Timeline, source: Column, is_sum: np.ndarray, notes: list[str]
) -> None:
    """A row without a date is skipped if it is a total or a remark, and otherwise a fault."""
    timed_rows = np.flatnonzero(timeline.times != NO_TIME)
    figures = [column for column in table.of_kind(Kind.NUMBER) if column not in timeline.columns]
    skipped = []
    group_totals = remarks.GroupTotals(table, figures, timed_rows)
    for row in np.flatnonzero((timeline.times == NO_TIME) & ~is_sum & table.wanted_rows).tolist():
        label = source.cells[row]
        if not label and not any(table.row(row)):
            continue
        at_foot = len(timed_rows) > 0 and row > timed_rows[-1]
        is_remark = remarks.is_remark(table, row, label, figures, at_foot)
        if is_remark or (at_foot and is_missing(label) and group_totals.holds_one(row)):
            skipped.append(row)
            continue
        fault = f"{label!r} is not a date" if label else "the date is missing"
        choices = [
            Choice("date_format", "FORMAT", "for another way of writing dates, such as %d%m%Y")
        ]
        if not len(timed_rows):
            choices.append(Choice("date_column", "none", "to take the rows in their order"))
        raise ReadError(
            f"{table.place(row)}, column {source.name!r}: {fault}. Correct or delete that row.",
            *choices,
        )
    if not len(timed_rows):
        problem = f"No date could be read in {source.name!r}."
        raise ReadError(problem, Choice("date_format", "FORMAT"))
    table.note_skipped(skipped, "totals or remarks, without a date", notes)


def _add_clock(table: Table, timeline: Timeline, options: Options) -> None:
    """A column of hours or times of day completes dates that repeat."""
    taken = {words.folded(name) for name in (options.column, *options.item_columns)}
    clocks = [
        column
        for column in table.columns
        if column.is_called(words.CLOCK - taken) and column not in timeline.columns
    ]
    if not clocks:
        return
    clock = clocks[0]
    rows = np.flatnonzero(timeline.times != NO_TIME)
    counts_hours = clock.says(words.HOUR)
    seconds = np.array([_seconds_of_day(text, counts_hours) for text in clock.cells.distinct])
    seconds = seconds[clock.cells.codes[rows]]
    days = timeline.times[rows]
    adds_nothing = len(pd.unique(days + seconds)) == len(pd.unique(days))
    has_own_clock = (days % DAY).any()
    if adds_nothing or has_own_clock or _NO_CLOCK in seconds:
        return
    if seconds.max() == DAY:  # each time is the end of its period
        seconds -= np.gcd.reduce(seconds)
    timeline.times[rows] += seconds
    timeline.columns = [*timeline.columns, clock]


def _seconds_of_day(text: str, counts_hours: bool) -> int:
    text = text.strip()
    if counts_hours and ":" not in text:
        text += ":00"
    rest, seconds = split_clock(f" {text}")
    return _NO_CLOCK if rest.strip() or seconds > DAY else seconds


def _time_columns(table: Table, options: Options) -> list[Column]:
    """The column that tells the time, or those of the year and its parts."""
    if options.undated:
        return []
    if options.date_column is not None:
        return [table.find("date_column", options.date_column)]
    if dated := table.of_kind(Kind.DATE):
        return [_likely_date_column(dated)]
    if from_outline(table.columns[0]):
        return table.columns[:1]
    return _columns_named_as_time(table, options)


def _likely_date_column(dated: list[Column]) -> Column:
    named = [column for column in dated if column.says(words.TIME)] or dated
    # A constant date, such as that of the export, is not the time of the rows.
    varying = [column for column in named if len(set(column.cells.sample(500))) > 1]
    if len(varying) <= 1:
        return (varying or named)[0]
    plain = [column for column in varying if column.is_called(words.DATE)]
    if len(plain) == 1:
        return plain[0]
    names = (column.name for column in varying)
    raise ReadError.among("Several columns hold dates.", "date_column", names)


def _columns_named_as_time(table: Table, options: Options) -> list[Column]:
    """No column looks like dates, but numbers or labels may be named as a year, week or period."""
    used = [column for column in table.columns if column.kind is not Kind.EMPTY]
    if len(used) == 1:
        return []

    def first(vocabulary: Set[str]) -> Column | None:
        for column in used:
            is_short = len(column.name.split()) <= 2
            if is_short and column.says(vocabulary) and not column.says(words.DEMAND):
                return column
        return None

    date = first(words.DATE)
    year = first(words.YEAR)
    month = first(words.MONTH)
    week = first(words.WEEK)
    day = first(words.DAY)
    has_weeks_of_year = week is not None and len(week.cells.distinct) > 6
    if has_weeks_of_year and day is None and not options.repeats:
        part = week
    else:
        part = month or first(words.QUARTER) or week
    if year and part and year is not part:
        if date:
            return [date]
        if month and day and day.kind is Kind.NUMBER:
            return [year, part, day]
        return [year, part]

    found = date or year or first(words.TIME)
    if found is None:
        return []
    # Labels such as "Mon" or "Week 3" say nothing that the order of the rows does not.
    is_readable = found.kind is Kind.NUMBER or found.says(words.DATE) or from_pairs(found)
    return [found] if is_readable or options.date_format else []


def _joined(columns: list[Column]) -> Column:
    """Year, and month, quarter or week, and perhaps day, as one column of dates."""
    marker = ""
    if columns[1].says(words.QUARTER):
        marker = "Q"
    elif columns[1].says(words.WEEK):
        marker = "W"

    def date(year: str, part: str, *day: str) -> str:
        month = MONTHS.get(words.without_accents(part).strip(" ."))
        digits = str(month) if month else re.sub(r"\D", "", part)
        if not year.strip() and not digits:
            return ""
        return "-".join([year.strip(), marker + digits, *day])

    cells = [date(*row) for row in zip(*(column.cells[:] for column in columns), strict=True)]
    return Column(" and ".join(column.name for column in columns), Texts(cells), Kind.DATE)
