"""Find out when each row of a table is, and which rows are not data."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from certinv_gym.reading import words
from certinv_gym.reading.calendar import DAY
from certinv_gym.reading.dates import NO_TIME, read_times
from certinv_gym.reading.numbers import is_missing, is_number, number
from certinv_gym.reading.options import NO_VALUE, Options, ReadError
from certinv_gym.reading.respelling import from_outline, from_pairs, longer_periods, spelled_out
from certinv_gym.reading.spelling import MONTHS, month_of, split_clock
from certinv_gym.reading.table import DATE, EMPTY, NUMBER, TEXT, Column, Table
from certinv_gym.reading.texts import Texts


@dataclass
class Timeline:
    """A time for each row, ``NO_TIME`` where it is no data. Undated times are plain numbers."""

    times: np.ndarray
    columns: list[Column]
    dated: bool


def find_timeline(table: Table, options: Options, notes: list[str]) -> Timeline:
    columns = _time_columns(table, options)
    if not columns:
        oldest = options.oldest or "first"
        notes.append(f"There are no dates, so the rows are taken in their order, oldest {oldest}.")
        return Timeline(_in_file_order(table, notes), [], False)

    source = _joined(columns) if len(columns) > 1 else from_outline(columns[0]) or columns[0]
    plain = source.kind == DATE and not options.date_format and source.cells.filled.all()
    if plain and (times := source.cells.cast("timestamp[s]")) is not None:  # all are ISO 8601
        timeline = Timeline(times.astype(np.int64), columns, True)
    else:
        timeline = _read_timeline(table, source, columns, options, notes)
    if timeline.dated:
        _add_clock(table, timeline, options)
    return timeline


def _read_timeline(
    table: Table, source: Column, columns: list[Column], options: Options, notes: list[str]
) -> Timeline:
    codes, texts = source.cells.coded
    spelled = texts if options.date_format else spelled_out(source)
    if spelled is None:
        times = np.array([int(x) if re.fullmatch(r"\s*\d{1,12}\s*", x) else NO_TIME for x in texts])
    else:

        def place(start: str) -> str:
            return table.place(int(np.array([start in x for x in spelled])[codes].argmax()))

        times = read_times(spelled, options, place, notes)
    timeline = Timeline(times[codes], columns, spelled is not None)
    sums = (longer_periods(texts, times != NO_TIME) & (source.kind == DATE))[codes]
    _check_undated_rows(table, timeline, source, sums, notes)
    timeline.times[sums] = NO_TIME
    table.note_skipped(np.flatnonzero(sums), "years or quarters among shorter periods", notes)
    return timeline


def _add_clock(table: Table, timeline: Timeline, options: Options) -> None:
    """A column of hours or times of day completes dates that repeat."""
    chosen = set(map(words.folded, (options.column, *options.item_columns)))
    clocks = [x for x in table.columns if words.folded(x.name) in words.CLOCK]
    clocks = [x for x in clocks if x not in timeline.columns and words.folded(x.name) not in chosen]
    if not clocks:
        return
    rows = np.flatnonzero(timeline.times != NO_TIME)
    codes, texts = clocks[0].cells.coded
    hours = clocks[0].says(words.HOUR)

    def seconds(text: str) -> int:
        rest, clock = split_clock(f" {text.strip()}" + ":00" * (hours and ":" not in text))
        return -1 if rest.strip() or not 0 <= clock <= DAY else clock

    days, clock = timeline.times[rows], np.array([seconds(text) for text in texts])[codes[rows]]
    adds_nothing = len(pd.unique(days + clock)) == len(pd.unique(days))
    if adds_nothing or clock.min() < 0 or (days % DAY).any():
        return
    if clock.max() == DAY:  # each time is the end of its period
        clock -= np.gcd.reduce(clock)
    timeline.times[rows] += clock
    timeline.columns = [*timeline.columns, clocks[0]]


def _time_columns(table: Table, options: Options) -> list[Column]:
    if options.date_column is not None:
        return [] if options.undated else [table.find("date_column", options.date_column)]
    dated = [column for column in table.columns if column.kind == DATE]
    named = [column for column in dated if column.says(words.TIME)] or dated
    # A constant date, such as that of the export, is not the time of the rows.
    named = [x for x in named if len(set(x.cells[:: len(x.cells) // 500 + 1])) > 1] or named[:1]
    plain = [column for column in named if words.folded(column.name) in words.DATE]
    if len(plain) == 1 or len(named) == 1:
        return plain or named
    if named:
        raise ReadError.among("Several columns hold dates.", "date_column", (x.name for x in named))

    if from_outline(table.columns[0]):
        return table.columns[:1]

    def first(vocabulary: frozenset[str]) -> list[Column]:
        found = (x for x in table.columns if x.kind != EMPTY and not x.says(words.DEMAND))
        return [x for x in found if x.says(vocabulary) and len(x.name.split()) <= 2][:1]

    if sum(column.kind != EMPTY for column in table.columns) == 1:
        return []
    year, month = first(words.YEAR), first(words.MONTH)
    weeks = [x for x in first(words.WEEK) if len(x.cells.coded[1]) > 6 and not first(words.DAY)]
    part = weeks * (not options.repeats) or month or first(words.QUARTER) or first(words.WEEK)
    if year and part and year != part:
        day = [x for x in first(words.DAY) if month and x.kind == NUMBER]
        return first(words.DATE) or year + part + day
    found = first(words.DATE) or year or first(words.TIME)
    # Labels such as "Mon" or "Week 3" say nothing that the order of the rows does not.
    readable = (x for x in found if x.kind == NUMBER or x.says(words.DATE) or from_pairs(x))
    return found if options.date_format else list(readable)


def _joined(columns: list[Column]) -> Column:
    """Year, and month, quarter or week, and perhaps day, as one column of dates."""
    marker = "Q" if columns[1].says(words.QUARTER) else "W" * columns[1].says(words.WEEK)

    def text(year: str, part: str, *day: str) -> str:
        month = MONTHS.get(words.without_accents(part).strip(" ."))
        digits = str(month) if month else re.sub(r"\D", "", part)
        return "-".join([year.strip(), marker + digits, *day]) if year.strip() or digits else ""

    cells = [text(*row) for row in zip(*(column.cells[:] for column in columns), strict=True)]
    return Column(" and ".join(x.name for x in columns), Texts(cells), DATE)


def _check_undated_rows(
    table: Table, timeline: Timeline, source: Column, sums: np.ndarray, notes: list[str]
) -> None:
    """A row without a date is skipped if it is a total or a remark, and otherwise a fault."""
    dated = np.flatnonzero(timeline.times != NO_TIME)
    values = [x for x in table.columns if x.kind == NUMBER and x not in timeline.columns]
    skipped = []
    for index in np.flatnonzero((timeline.times == NO_TIME) & ~sums).tolist():
        if not (label := source.cells[index]) and not any(table.row(index)):
            continue
        if _is_remark(table, index, label, values, footer=len(dated) > 0 and index > dated[-1]):
            skipped.append(index)
            continue
        fault = f"{label!r} is not a date" if label else "the date is missing"
        raise ReadError(
            f"{table.place(index)}, column {source.name!r}: {fault}. Correct or delete that row.",
            ("date_format", "FORMAT", "for another way of writing dates, such as %d%m%Y"),
            *[("date_column", "none", "to take the rows in their order")] * (not len(dated)),
        )
    if not len(dated):
        raise ReadError(f"No date could be read in {source.name!r}.", ("date_format", "FORMAT", ""))
    table.note_skipped(skipped, "totals or remarks, without a date", notes)


def _is_remark(table: Table, index: int, label: str, values: list[Column], footer: bool) -> bool:
    row = table.row(index)
    if table.header is not None and row[: len(table.header)] == list(table.header):
        return True
    if any(words.is_total(text) or words.says(text, words.SUMMARY) for text in row):
        return True
    start = re.split(r"[\s./-]", label)[0]
    damaged = (label[:1].isdigit() or month_of(start) > 0) and len(label) < 30  # a date with a slip
    if not any(is_number(column.cells[index]) for column in values):
        return bool(values) or not damaged
    if not footer or damaged:
        return False
    return not is_missing(label) or NO_VALUE in row or _adds_up(values, index)


def _adds_up(columns: list[Column], index: int) -> bool:
    """Whether a row holds the sum of those above it, as a total without a label does."""
    for column in columns:
        for mark in ".,":
            *above, total = np.array([number(x, mark) for x in column.cells[: index + 1]], float)
            if np.count_nonzero(above) > 3 and np.isclose(np.nansum(above), total, rtol=1e-6):
                return True
    return False


def _in_file_order(table: Table, notes: list[str]) -> np.ndarray:
    """Rows are periods, apart from empty ones, totals, and the remarks after the last figure."""
    values = [column for column in table.columns if column.kind == NUMBER]
    keep = np.any([column.cells.filled for column in table.columns], axis=0)
    skipped = np.zeros(len(table), bool)
    for column in (column for column in table.columns if column.kind == TEXT):
        codes, texts = column.cells.coded
        skipped |= np.array([words.is_total(text) for text in texts])[codes]
    last = len(table) - 1
    while last > 0 and not any(is_number(column.cells[last]) for column in values):
        skipped[last], last = not all(map(is_missing, table.row(last))), last - 1
    first_is_sum = last > 0 and words.is_total(table.row(last - 1)[0]) and len(table.columns) == 1
    if first_is_sum or (last < 20_000 and _adds_up(values, last)):
        skipped[last - first_is_sum : last + 1] = True
    table.note_skipped(np.flatnonzero(skipped), "totals or remarks", notes)
    if len(table.columns) == 1:  # an empty line there may be a period without a value
        keep[: last + 1] = True
    keep &= ~skipped
    return np.where(keep, np.cumsum(keep), NO_TIME)
