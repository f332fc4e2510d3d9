"""Find out when each cell is, in a table whose header names periods.

A heading may be a whole date. It may also be only a *part* of a year, such as "Jan" or "Week 3",
whose year stands in a column or in the row above; or only a year, whose part stands in a column.
"""

import re
from typing import NamedTuple

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.calendar import (
    DAILY,
    UNDATED,
    Calendar,
    count_over_new_year,
    find_calendar,
)
from certinv_gym.reading.dates import NO_TIME, read_times
from certinv_gym.reading.headings import Style, TimeHeadings, count_of
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.options import Choice, Options, ReadError
from certinv_gym.reading.respelling import spelled_out
from certinv_gym.reading.spelling import is_year, month_of
from certinv_gym.reading.table import Column, Table
from certinv_gym.reading.texts import Texts

_MONTH_FORMAT = "{}-{}"
_WEEK_FORMAT = "{}-W{}"
_MONTHS_OR_QUARTERS = ({1}, {3})  # the steps from one month to the next
_BEFORE_NOW = re.compile(r"(^\w| |^)- ?\d")  # as in M-3
_WORD_AFTER_YEAR = re.compile(r" ?[^\x00-\x7f]{1,4}\.?$")


class CellTimes(NamedTuple):
    times: np.ndarray  # for each column, or for each row and column
    calendar: Calendar
    label: Column | None = None  # that holds a part of the date, and so names no item


class HeaderTimes:
    """Holds what the ways of dating one table's cells share."""

    def __init__(
        self,
        table: Table,
        header: np.ndarray,
        headings: TimeHeadings,
        rows: np.ndarray,
        options: Options,
        notes: list[str],
    ) -> None:
        self._table = table
        self._rows = rows
        self._options = options
        self._notes = notes
        self._style = headings.style
        self._headings = headings.texts[headings.is_time]
        self._above = table.above_header[headings.is_time]
        self._columns = [table.columns[index] for index in np.flatnonzero(headings.is_time)]
        # The format that makes a date of a year and a part, if the headings are such parts.
        self._format: str | None
        if self._style is Style.COUNTED:
            self._parts = _counts_forwards(self._headings, header[headings.is_time], options)
            self._format = _format_of_counts(self._headings[0], self._parts)
        else:
            self._parts = np.array([month_of(heading) for heading in self._headings])
            self._format = _MONTH_FORMAT if self._style is Style.MONTHS else None

    def read(self, labels: list[Column]) -> CellTimes:
        """``labels`` are the columns beside the figures."""
        found = self._find(labels)
        has_repeats = found.times.ndim == 1 and len(set(found.times)) < len(found.times)
        if has_repeats and not self._options.repeats:
            raise ReadError(
                f"{self._table.header_place} has a period twice. Keep only the columns of demand."
            )
        return found

    def _find(self, labels: list[Column]) -> CellTimes:
        if self._options.undated:
            return CellTimes(np.arange(1, len(self._headings) + 1), UNDATED)
        if year_column := self._year_column(labels):
            return self._with_years_in(year_column)
        if part_column := self._part_column(labels):
            return self._with_parts_in(part_column)
        if self._style is Style.DATES:
            return _dated(self._read_dates(self._headings))
        years = self._years_above()
        if years is not None and self._format:
            return _dated(self._join(years, self._format, self._parts))
        return self._undated()

    def _year_column(self, labels: list[Column]) -> Column | None:
        if not self._parts.all():
            return None
        for column in labels:
            if all(map(is_year, column.cells[self._rows])):
                return None if column.says(words.ITEM | words.PLACE) else column
        return None

    def _with_years_in(self, column: Column) -> CellTimes:
        if not self._format:
            raise ReadError(
                f"{self._table.header_place} counts periods within years. Write them as dates."
            )
        years = column.cells[self._rows].astype(int)[:, None] + self._years_later(self._parts)
        return _dated(self._join(years, self._format, self._parts), column)

    def _part_column(self, labels: list[Column]) -> Column | None:
        """Under a header of years, the column of months or weeks."""
        if not all(map(is_year, self._headings)):
            return None
        for column in labels:
            texts = column.cells[self._rows]
            is_named = column.says(words.WEEK | words.MONTH)
            if (is_named or month_of(texts[0])) and all(map(_part_of_year, texts)):
                return column
        return None

    def _with_parts_in(self, column: Column) -> CellTimes:
        parts = np.array([_part_of_year(text) for text in column.cells[self._rows]])
        years = self._headings.astype(int) + self._years_later(parts)[:, None]
        date_format = _WEEK_FORMAT if column.says(words.WEEK) else _MONTH_FORMAT
        return _dated(self._join(years, date_format, parts[:, None]), column)

    def _years_later(self, parts: np.ndarray) -> np.ndarray:
        """In a fiscal year, such as April to March, 1 for the parts that fall in the next year."""
        steps = np.diff(list(dict.fromkeys(parts)))
        starts_again_once = np.count_nonzero(steps < 0) == 1
        if not (starts_again_once and set(steps[steps > 0]) in _MONTHS_OR_QUARTERS):
            return np.zeros_like(parts)
        self._notes.append("The periods after December are taken to be in the following year.")
        return np.where(parts < parts[0], 1, 0)

    def _years_above(self) -> np.ndarray | None:
        """Each part's year from the row above, where it may be merged; None if there is no year."""
        given = np.array([_year_in(text) for text in self._above])
        steps = np.diff(self._parts)
        years_passed = np.append(0, np.cumsum(steps < 0))
        if given.all():
            # A fiscal year may stand over all its months.
            spans_new_year = (np.diff(given) == 0)[steps < 0].any()
            is_fiscal = spans_new_year and years_passed[-1] < len(self._parts) / 3
            return given[0] + years_passed if is_fiscal else given
        first_years = set((given - years_passed)[given > 0])
        is_in_order = self._style is Style.COUNTED or set(steps % 12) in _MONTHS_OR_QUARTERS
        if not is_in_order or len(first_years) > 1:
            place = self._table.header_place.lower()
            raise ReadError(f"The periods in {place} have no clear year. Write them as dates.")
        return first_years.pop() + years_passed if first_years else None

    def _undated(self) -> CellTimes:
        first = self._columns[0].name
        last = self._columns[-1].name
        self._notes.append(f"The periods are {first!r} to {last!r}, undated.")
        parts = self._parts
        if self._style is Style.COUNTED and len(set(parts)) == len(parts):
            return CellTimes(count_over_new_year(parts, np.zeros_like(parts), self._notes), UNDATED)
        times = np.arange(1, len(parts) + 1)
        return CellTimes(times[::-1] if self._options.oldest == "last" else times, UNDATED)

    def _join(self, years: np.ndarray, date_format: str, parts: np.ndarray) -> np.ndarray:
        """The time of each row and column, from its year and its part."""
        texts = np.vectorize(date_format.format)(years, parts)
        filled = np.transpose([column.cells.filled[self._rows] for column in self._columns])
        # An empty week 53 is one that its year does not have.
        texts = np.where(filled, texts, np.char.replace(texts, "W53", "W52"))
        return self._read_dates(texts.ravel()).reshape(filled.shape)

    def _read_dates(self, texts: np.ndarray) -> np.ndarray:
        place = self._table.header_place
        has_weeks = any(re.fullmatch(r"\d{4}-?[2-5]\d", text) for text in texts)
        kind = Kind.NUMBER if is_number(texts[0]) else Kind.DATE
        as_column = Column("week" if has_weeks else "year", Texts(texts), kind)
        spelled = None if self._options.date_format else spelled_out(as_column)
        dates = texts if spelled is None else spelled[as_column.cells.codes]
        times = read_times(dates, self._options, lambda _: place, self._notes)
        if NO_TIME in times:
            raise ReadError(f"The heading {texts[times.argmin()]!r} is not a date. Correct it.")
        return times


def _dated(times: np.ndarray, label: Column | None = None) -> CellTimes:
    return CellTimes(times, find_calendar(np.unique(times)) or DAILY, label)


def _year_in(text: str) -> int:
    """The year that stands alone or with a foreign word for "year" after it; otherwise 0."""
    year = _WORD_AFTER_YEAR.sub("", text)
    return int(year) if is_year(year) else 0


def _part_of_year(label: str) -> int:
    return int(label) if re.fullmatch(r"\d{1,9}", label) else month_of(label)


def _format_of_counts(heading: str, counts: np.ndarray) -> str | None:
    """The format of a date with such a count in it; None unless it counts weeks or months."""
    is_unnamed = set(words.parts(heading)) <= {"t", "period"}
    highest = counts.max()
    if words.says(heading, words.WEEK | {"w"}) or (is_unnamed and highest > 13):
        return _WEEK_FORMAT if highest <= 53 else None
    if words.says(heading, words.MONTH | {"m"}) or (is_unnamed and highest == 12):
        return _MONTH_FORMAT if highest <= 12 else None
    return None


def _counts_forwards(headings: np.ndarray, as_written: np.ndarray, options: Options) -> np.ndarray:
    """The headings' numbers, turned round if they count periods before now, as "Lag 3" may."""
    counts = np.array([count_of(heading) for heading in headings])
    first = as_written[0]
    last = as_written[-1]
    is_falling = counts[1] == counts[0] - 1
    if options.oldest is None:
        looks_back = words.says(first, words.BACKWARDS) or _BEFORE_NOW.search(first)
        if looks_back or (is_falling and not words.says(first, words.TIME)):
            raise ReadError(
                f"It is not clear which way time runs from {first!r} to {last!r}.",
                Choice("oldest", "first", f"{first!r} is the oldest"),
                Choice("oldest", "last", f"{last!r} is"),
            )
    highest_is_oldest = options.oldest == ("first" if is_falling else "last")
    return counts.max() + 1 - counts if highest_is_oldest else counts
