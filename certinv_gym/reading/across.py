"""The records of a table in which time runs across the top."""

import numpy as np

from certinv_gym.reading import item_columns, words
from certinv_gym.reading.across_times import HeaderTimes
from certinv_gym.reading.headings import TimeHeadings, time_headings
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.records import Records
from certinv_gym.reading.remarks import unnamed_totals
from certinv_gym.reading.respelling import longer_periods
from certinv_gym.reading.table import NO_FIGURES, Column, Table


def records_across(table: Table, header: np.ndarray, options: Options, notes: list[str]) -> Records:
    """There is a row for each item, or for each year under months, or each month under years."""
    headings = time_headings(header)
    first = int(headings.is_time.argmax())
    headings = _without_sums(table, headings, notes)
    columns = [table.columns[index] for index in np.flatnonzero(headings.is_time)]
    labels = [column for column in table.columns[:first] if column.kind is not Kind.EMPTY]
    labels += [
        column
        for column in table.columns[first:]
        if column.kind is Kind.TEXT and column not in columns
    ]
    rows = _rows_of_figures(table, columns, labels, notes)
    when = HeaderTimes(table, header, headings, rows, options, notes).read(labels)

    keys = item_columns.given_keys(table, options)
    labels = [column for column in labels if column is not when.label]
    if keys is None:
        keys = _likely_keys(labels, rows, options)
    items, names = item_columns.item_names(keys, rows, notes)
    return Records(
        table=table,
        rows=rows,
        columns=columns,
        times=np.broadcast_to(when.times, (len(rows), len(columns))).ravel(),
        items=np.repeat(items, len(columns)),
        names=[name or "demand" for name in names],
        calendar=when.calendar,
        counts_weeks=columns[0].says(words.WEEK | {"w"}),
        source="dates across the top",
        keys=keys,
        labels=[column for column in labels if column not in keys and column.kind is Kind.TEXT],
    )


def _without_sums(table: Table, headings: TimeHeadings, notes: list[str]) -> TimeHeadings:
    """Leave out years and quarters among the months. Any other figures among them are a fault."""
    first = int(headings.is_time.argmax())
    is_sum = longer_periods(headings.texts, headings.is_time)
    is_sum[:first] = False
    if is_sum.any():
        notes.append(f"Skipped {is_sum.sum():,} column(s) that add shorter periods up.")
    is_time = headings.is_time & ~is_sum
    between = range(first, np.flatnonzero(is_time)[-1])
    unnamed = [index for index in between if not headings.texts[index]]
    for index in between:
        column = table.columns[index]
        is_known = is_time[index] or is_sum[index] or column.says(words.SUMMARY)
        if column.kind is Kind.NUMBER and not is_known and index in unnamed and len(unnamed) > 1:
            raise ReadError(
                f"Each period in {table.header_place.lower()} heads several columns, as in a pivot "
                "table of two measures. Keep only the columns of demand."
            )
        if column.kind is Kind.NUMBER and not is_known:
            raise ReadError(
                f"The heading {column.name!r} is no date, as the others are. Correct it."
            )
    return headings._replace(is_time=is_time)


def _rows_of_figures(
    table: Table, columns: list[Column], labels: list[Column], notes: list[str]
) -> np.ndarray:
    """The rows with figures. Totals are among them only if there is nothing else."""
    with_figures = [
        row for row in range(len(table)) if any(is_number(column.cells[row]) for column in columns)
    ]
    of_items = [
        row for row in with_figures if not any(words.is_total(label.cells[row]) for label in labels)
    ]
    rows = np.setdiff1d(of_items or with_figures, unnamed_totals(columns, labels, of_items))
    rows = rows.astype(np.intp)
    skipped = np.setdiff1d(np.flatnonzero(table.filled_rows() & table.wanted_rows), rows)
    table.note_skipped(skipped, "totals, or without figures", notes)
    if not table.wanted_rows[rows].any():
        raise ReadError(NO_FIGURES)
    return rows[table.wanted_rows[rows]]


def _likely_keys(labels: list[Column], rows: np.ndarray, options: Options) -> list[Column]:
    """The column of the wanted item, or one that differs in every row, or else all that vary."""
    labels = sorted(
        labels, key=lambda column: (not column.says(words.ITEM), column.kind is not Kind.TEXT)
    )
    variety = {column: len(set(column.cells[rows])) for column in labels}
    varying = [column for column in labels if variety[column] > 1] or labels[:1]
    unique = [column for column in varying if variety[column] == len(rows)]
    if not unique:
        return varying
    holding = item_columns.columns_holding(options.item, labels)
    best = [column for column in unique if column in holding]
    if not best and len(holding) == 1:
        return holding
    return (best or unique)[:1]
