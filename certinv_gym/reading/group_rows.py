"""Flatten a pivot table in which each period is a row of its own, above the rows of its items."""

import re
from collections import Counter
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from certinv_gym.reading import words
from certinv_gym.reading.numbers import is_missing, is_number
from certinv_gym.reading.spelling import is_date, is_year, month_of
from certinv_gym.reading.texts import Texts
from certinv_gym.reading.top import Top

_COUNTED_PERIOD = re.compile(r"(?P<word>[^\W\d]+) ?\d{1,4}")
_LABEL_COLUMNS = 3  # the first so many may hold the periods
_SAMPLED_ROWS = 5000
_FEWEST_GROUPS = 3


class _Role(IntEnum):
    NONE = 0  # the cell is empty, or is the label of a total
    PERIOD = 1
    ITEM = 2


def flattened(cells: list[pa.Array], top: Top, notes: list[str]) -> list[pa.Array]:
    """The file's columns, with the periods in a column; the same list if it is no such table.

    The periods' own rows, which hold at most totals, are emptied. So every row keeps its number.
    """
    for index in range(min(_LABEL_COLUMNS, len(cells) - 1)):
        dates_elsewhere = np.count_nonzero(np.delete(top.dates, index, axis=1))
        if dates_elsewhere >= _FEWEST_GROUPS or not _may_head_groups(top.texts[:, index]):
            continue
        # The items stand in the same column, indented, or in the next.
        for item_index in range(index, min(index + 2, len(cells) - 1)):
            periods = Texts(cells[index])
            items = Texts(cells[item_index])
            if _is_grouped(Texts(periods[:_SAMPLED_ROWS]), Texts(items[:_SAMPLED_ROWS])):
                return _flatten(cells, index, _roles(periods, items), notes)
    return cells


def _may_head_groups(texts: np.ndarray) -> bool:
    """A quick test: some cells name a period, but fewer than in a column of dates."""
    rows = np.flatnonzero([_names_period(text) for text in texts])
    return len(rows) > 0 and 3 * len(rows) <= 2 * (len(texts) - rows[0])


def _names_period(text: str) -> bool:
    counted = _COUNTED_PERIOD.fullmatch(text)
    if counted and words.folded(counted["word"]) in words.TIME:
        return True
    return is_year(text) or month_of(text) > 0 or is_date(text)


def _roles(periods: Texts, items: Texts) -> np.ndarray:
    """The role of each row. ``periods`` and ``items`` may be the same cells."""
    is_period = np.array([_names_period(text) for text in periods.distinct])[periods.codes]
    is_label = [not is_missing(text) and not words.is_total(text) for text in items.distinct]
    has_item = np.array(is_label)[items.codes]
    if not periods.arrow.equals(items.arrow):
        is_period &= ~items.filled
        has_item &= ~periods.filled
    return np.select([is_period, has_item], [_Role.PERIOD, _Role.ITEM], _Role.NONE)


def _group_rows(roles: np.ndarray) -> np.ndarray:
    """The rows of periods that an item follows. A year above its months is not among them."""
    return np.flatnonzero((roles[:-1] == _Role.PERIOD) & (roles[1:] == _Role.ITEM))


def _is_grouped(periods: Texts, items: Texts) -> bool:
    """Whether nearly every period has items below it, and these come again in other periods."""
    roles = _roles(periods, items)
    groups = _group_rows(roles)
    dated = [text for text in periods[np.flatnonzero(roles == _Role.PERIOD)] if is_date(text)]
    if len(groups) < max(_FEWEST_GROUPS, 0.7 * len(dated)):
        return False
    item_rows = np.flatnonzero(roles == _Role.ITEM)
    counts = Counter(items[item_rows[item_rows > groups[0]]])
    items_come_again = max(counts.values()) >= len(groups) / 10 + 1
    if not all(map(is_date, periods[groups])) and any(map(is_number, counts)):
        return False  # a column of figures, some of which look like years
    return items_come_again and _follow_each_other(periods[groups])


def _follow_each_other(labels: np.ndarray) -> bool:
    """Whether these are successive periods, and not words such as "out" that are also months."""
    months = np.array([month_of(label) for label in labels])
    if not months.all():
        return len(set(labels)) >= _FEWEST_GROUPS
    return bool(np.mean(np.isin(np.diff(months) % 12, (1, 3, 9, 11))) >= 0.75)


def _flatten(
    cells: list[pa.Array], index: int, roles: np.ndarray, notes: list[str]
) -> list[pa.Array]:
    labels = Texts(cells[index])
    groups = _group_rows(roles)
    # A date in the title is followed by the header, and not by figures.
    figures = [Texts(column) for column in cells[index + 1 :]]
    while len(groups) > 1 and not any(is_number(column[groups[0] + 1]) for column in figures):
        groups = groups[1:]
    first = groups[0]
    while first > 0 and roles[first - 1] == _Role.PERIOD:
        first -= 1
    period_rows = first + np.flatnonzero(roles[first:] == _Role.PERIOD)
    heading, times = _times(labels[period_rows], np.isin(period_rows, groups))

    times_by_row = np.full(len(roles), "", object)
    times_by_row[period_rows] = times
    is_data = (roles == _Role.ITEM) & (np.arange(len(roles)) > first)
    time_column = np.where(is_data, Texts(times_by_row).filled_down(), "")
    if first > 0:
        time_column[first - 1] = heading
    is_kept = np.ones(len(roles), bool)
    is_kept[period_rows] = False
    notes.append(
        f"Each period, such as {labels[groups[0]]!r}, has a row above those of its items. Any "
        f"figures in these {len(period_rows):,} rows are totals, and were left out."
    )
    kept = [pc.if_else(is_kept, column, "") for column in cells]
    return [*kept, Texts(time_column).arrow]


def _times(labels: np.ndarray, has_items: np.ndarray) -> tuple[str, list[str]]:
    """A heading for the column of time, and each label as a date, or else as a running number."""
    year = ""
    dates = []
    for label in labels:
        if is_year(label):
            year = label
        dates.append(f"{year} {label}" if year and month_of(label) else label)
    of_items = np.array(dates)[has_items]
    if all(map(is_date, of_items)):
        return "date", dates
    if all(map(is_year, of_items)):
        return "year", dates
    return "period", [str(count) for count in np.cumsum(has_items)]
