"""The records of a table in which time runs across the top."""

import re
from typing import Any

import numpy as np

from certinv_gym.reading import headings, roles, words
from certinv_gym.reading.calendar import Calendar, over_new_year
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
            raise ReadError(f"The heading {x.name!r} is no date, as the others are. Correct it.")
    labels = [x for x in table.columns[:start] if x.kind != EMPTY]
    labels += [x for x in table.columns[start:] if x.kind == TEXT and x not in columns]
    rows = _rows_of_figures(table, columns, labels, notes)

    titles, filled = titles[dated], np.transpose([x.cells.filled[rows] for x in columns])
    counts = [headings.count_of(x) for x in titles] if style == headings.COUNTED else []
    if counts and _is_backwards(header[dated], counts, options):
        counts = [max(counts) + 1 - count for count in counts]
    parts = np.array(counts or list(map(month_of, titles)))
    unit = _unit(titles[0], parts) if counts else "-" * (style == headings.MONTHS)
    years = [x for x in labels if all(map(is_year, x.cells[rows]))][:1]
    years = [x for x in years if not x.says(words.ITEM | words.PLACE) and parts.all()]
    timed = (x for x in labels if x.says(words.WEEK | words.MONTH) or month_of(x.cells[rows[0]]))
    down = {x: list(map(_number_in_year, x.cells[rows])) for x in timed}

    def dates(year: Any, unit: str, part: Any) -> np.ndarray:
        texts = np.vectorize(f"{{}}{unit}{{}}".format)(year, part)
        texts = np.where(filled, texts, np.char.replace(texts, "W53", "W52"))  # not that year's
        return _dates(table, texts.ravel(), options, notes).reshape(filled.shape)

    times, calendar = np.arange(1, len(titles) + 1), None
    if options.undated:
        calendar = Calendar("")
    elif years:
        if not unit:
            raise ReadError(f"Row {table.first} counts periods within years. Write them as dates.")
        labels.remove(years[0])
        times = dates(years[0].cells[rows].astype(int)[:, None] + _later(parts, notes), unit, parts)
    elif all(map(is_year, titles)) and (label := next((x for x in down if all(down[x])), None)):
        labels.remove(label)
        own, unit = np.array(down[label]), "-W" if label.says(words.WEEK) else "-"
        times = dates(titles.astype(int) + _later(own, notes)[:, None], unit, own[:, None])
    elif not counts and style != headings.MONTHS:
        times = _dates(table, titles, options, notes)
    elif (
        year := _years_above(table, parts, table.above[dated], bool(counts))
    ) is not None and unit:
        times = dates(year, unit, parts)
    else:
        notes.append(f"The periods are {columns[0].name!r} to {columns[-1].name!r}, undated.")
        times, calendar = times[:: -1 if options.oldest == "last" else 1], Calendar("")
        times = over_new_year(parts, 0 * parts, notes) if len(set(counts)) == len(parts) else times
    if times.ndim == 1 and len(set(times)) < len(times) and not options.repeats:
        raise ReadError(f"Row {table.first} has a period twice. Keep only the columns of demand.")

    keys = roles.named_item_columns(table, options)
    if keys is None:
        labels.sort(key=lambda x: (not x.says(words.ITEM), x.kind != TEXT))
        varying = [x for x in labels if len(set(x.cells[rows])) > 1] or labels[:1]
        unique = [x for x in varying if len(set(x.cells[rows])) == len(rows)]
        wanted = [x for x in unique if words.folded(options.item) in map(words.folded, x.cells[:])]
        keys = (wanted or unique)[:1] or varying
    items, names = roles.item_names(keys, rows, notes)
    names, times = [name or "demand" for name in names], np.broadcast_to(times, filled.shape)
    calendar = calendar or Calendar.of(np.unique(times)) or Calendar.named("day")
    items, source = np.repeat(items, len(columns)), "dates across the top"
    return Records(table, rows, columns, times.ravel(), items, names, calendar, source, keys)


def _number_in_year(label: str) -> int:
    return int(label) if re.fullmatch(r"\d{1,9}", label) else month_of(label)


def _rows_of_figures(
    table: Table, columns: list[Column], labels: list[Column], notes: list[str]
) -> np.ndarray:
    filled = np.array([any(is_number(x.cells[i]) for x in columns) for i in range(len(table))])
    totals = np.array([any(words.is_total(x.cells[i]) for x in labels) for i in range(len(table))])
    rows = np.flatnonzero(filled & ~totals if (filled & ~totals).any() else filled)
    table.note_skipped(np.setdiff1d(table.used_rows(), rows), "totals, or without figures", notes)
    return rows


def _dates(table: Table, titles: np.ndarray, options: Options, notes: list[str]) -> np.ndarray:
    name = "week" if any(re.fullmatch(r"\d{4}-?[2-5]\d", x) for x in titles) else "year"
    column = Column(name, Texts(titles), NUMBER if is_number(titles[0]) else DATE)
    spelled = spelled_out(column)
    texts = titles if spelled is None or options.date_format else spelled[column.cells.coded[0]]
    times = read_times(texts, options, lambda _: f"Row {table.first}", notes)
    if NO_TIME in times:
        raise ReadError(f"The heading {titles[times.argmin()]!r} is not a date. Correct it.")
    return times


def _unit(title: str, counts: np.ndarray) -> str:
    """What joins a year to such a count in a date; empty unless it counts weeks or months."""
    unnamed = not set(words.parts(title)) - {"t", "period"}
    if words.says(title, words.WEEK | {"w"}) or (unnamed and counts.max() > 13):
        return "-W" * int(counts.max() <= 53)
    months = words.says(title, words.MONTH | {"m"}) or (unnamed and counts.max() == 12)
    return "-" * int(months and counts.max() <= 12)


def _later(parts: np.ndarray, notes: list[str]) -> np.ndarray:
    """In a fiscal year, such as April to March, 1 for the parts that fall in the next year."""
    steps = np.diff(list(dict.fromkeys(parts)))
    fiscal = np.sum(steps < 0) == 1 and set(steps[steps > 0]) in ({1}, {3})
    notes += ["The periods after December are taken to be in the following year."] * int(fiscal)
    return (parts < parts[0]) * int(fiscal)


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
    passed = np.cumsum(np.diff(parts, prepend=0) < 0)
    if given.all():  # a fiscal year may stand over all its months
        fiscal = (np.diff(given) == 0)[np.diff(parts) < 0].any() and passed[-1] < len(parts) / 3
        return given[0] + passed if fiscal else given
    if counted or set(np.diff(parts) % 12) in ({1}, {3}):
        starts = set((given - passed)[given > 0])
        if len(starts) <= 1:
            return starts.pop() + passed if starts else None
    raise ReadError(f"The periods in row {table.first} have no clear year. Write them as dates.")
