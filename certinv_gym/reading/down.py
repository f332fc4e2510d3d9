"""The records of a table in which time runs down the rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from certinv_gym.reading import item_columns, words
from certinv_gym.reading.calendar import (
    DAILY,
    DAY,
    UNDATED,
    count_over_new_year,
    find_calendar,
    sorted_distinct,
)
from certinv_gym.reading.codes import are_unique_pairs
from certinv_gym.reading.dates import NO_TIME
from certinv_gym.reading.demand_columns import COUNT_ROWS, demand_columns
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.records import Records
from certinv_gym.reading.table import NO_FIGURES, Column, Table
from certinv_gym.reading.timeline import Timeline, find_timeline


def records_down(table: Table, options: Options, notes: list[str]) -> Records:
    """Each column of demand is an item, or the items are named in columns, or both."""
    timeline = find_timeline(table, options, notes)
    is_timed = timeline.times != NO_TIME
    rows = np.flatnonzero(is_timed & table.wanted_rows)
    if not len(rows):
        raise ReadError(NO_FIGURES)
    times = timeline.times[rows]
    unwanted_times = timeline.times[is_timed & ~table.wanted_rows]
    calendar = find_calendar(sorted_distinct(times)) if timeline.is_dated else UNDATED
    if calendar == DAILY and len(unwanted_times):  # the other rows may show a list of movements
        every_time = sorted_distinct(timeline.times[is_timed])
        calendar = calendar if find_calendar(every_time) else None
    days = _days(timeline, times)

    free = [column for column in table.columns if column not in timeline.columns]
    if not timeline.columns and not options.column:
        item_columns.refuse_one_row_each(free, options)
    keys = item_columns.given_keys(table, options)
    numeric_keys = item_columns.numeric_keys(free, days, rows) if keys is None else []
    free = [column for column in free if column not in (keys or numeric_keys)]
    columns = demand_columns(table, free, options, notes)
    others = [column for column in free if column not in columns]
    has_receipts = any(map(item_columns.numbers_transactions, others))
    are_sales = not columns or calendar is None or has_receipts
    transactions = are_sales or options.repeats == "sum"

    labels = numeric_keys + [column for column in others if column.kind is Kind.TEXT]
    labels = [column for column in labels if column not in columns]
    if keys is None:
        periods = (calendar or DAILY).period_at(times) if timeline.columns else None
        when = item_columns.RowTimes(rows, days, periods, are_sales)
        keys = _likely_keys(labels, columns, when, options)
        if not keys and timeline.columns and not transactions:
            keys = item_columns.series_identifier(others, times, rows)
    items, names = item_columns.item_names(keys, rows, notes)
    if not timeline.columns:
        times = _count_rows_of_each_item(items, options)
    elif not timeline.is_dated:
        times = count_over_new_year(times, items, notes)

    if not columns and not options.count:
        if not timeline.columns or are_unique_pairs(days, items):
            raise ReadError("No column holds the demand.", COUNT_ROWS)
        notes.append("No column holds a quantity, so each row counts as one unit.")
    if calendar is None:
        notes.append("The times are irregular, so the rows are transactions, added up per day.")
    if len(columns) > 1 or not keys:
        headings = [column.name for column in columns] or ["rows"]
        names = [item_columns.join_names(name, heading) for name in names for heading in headings]
    if len(columns) > 1:
        times = np.repeat(times, len(columns))
        items = (items[:, None] * len(columns) + np.arange(len(columns))).ravel()
    spare = [column for column in others if column.kind is not Kind.EMPTY and column not in keys]
    return Records(
        table=table,
        rows=rows,
        columns=columns,
        times=times,
        items=items,
        names=names,
        calendar=calendar or DAILY,
        counts_weeks=_counts_weeks(timeline, labels, keys),
        source=_source(columns),
        keys=keys,
        labels=[column for column in labels if column not in keys],
        transactions=transactions,
        unwanted_times=unwanted_times,
        spare_keys=tuple(column.name for column in spare),
    )


def _likely_keys(
    labels: list[Column], columns: list[Column], when: item_columns.RowTimes, options: Options
) -> list[Column]:
    if any(words.folded(column.name) == words.folded(options.item) for column in columns):
        options = replace(options, item=None)  # it is a column, even if some cell names it too
    if when.periods is None:  # a label that hardly repeats is that of a period
        labels = [column for column in labels if 2 * len(column.cells.distinct) <= len(when.rows)]
    return item_columns.likely_keys(labels, when, options)


def _days(timeline: Timeline, times: np.ndarray) -> np.ndarray:
    """A number that the rows of one day, or of one undated period, have in common."""
    if timeline.is_dated:
        return times // DAY
    return times if timeline.columns else np.zeros_like(times)


def _count_rows_of_each_item(items: np.ndarray, options: Options) -> np.ndarray:
    """Without a column of time, each item's rows follow each other, from period 1."""
    by_item = pd.Series(items).groupby(items)
    return by_item.cumcount(ascending=options.oldest != "last").to_numpy() + 1


def _counts_weeks(timeline: Timeline, labels: list[Column], keys: list[Column]) -> bool:
    candidates = timeline.columns or [column for column in labels if column not in keys]
    return any(column.says(words.WEEK) and not column.says(words.DAY) for column in candidates)


def _source(columns: list[Column]) -> str:
    if not columns:
        return "rows"
    return f"column {columns[0].name!r}" if len(columns) == 1 else "each column"
