"""Read a table that gives each item its own bound, lead time and costs."""

import difflib
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from certinv_gym.backtest.plan import Plan
from certinv_gym.core.model.system import RATES
from certinv_gym.reading import words
from certinv_gym.reading.assemble import Reading
from certinv_gym.reading.calendar import Calendar
from certinv_gym.reading.cells import load_cells
from certinv_gym.reading.numbers import decimal_mark, parse_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.texts import Texts

COLUMNS = ["max_demand", "lead_time", "lot_size", "shelf_life", "initial_stock", *RATES]
COLUMNS += ["max_delay", "review_period", "min_order"]
_UNITS = {x + s: x for x in ("hour", "day", "week", "month", "year") for s in ("", "s")}


def with_item_table(plan: Plan, path: Path, reading: Reading, options: Options) -> Plan:
    """An empty cell, or an item without a row, keeps the plan's rule."""
    items, notes = [*reading.items, *reading.problems], reading.notes
    unknown = []
    cells, separator = load_cells(path, Options(), [])
    rows = [(i + 1, row) for i, row in enumerate(zip(*(x.to_pylist() for x in cells), strict=True))]
    while rows and not set(COLUMNS) & set(map(_keyword, rows[0][1])):
        del rows[0]
    if not rows:
        raise ReadError(f"It needs a header with the item and some of: {', '.join(COLUMNS)}.")
    (_, header), *rows = (row for row in rows if any(row[1]))
    columns, others = _columns(header, reading.calendar)
    keys, names = _keys(header, [row for _, row in rows], others, reading)
    if unused := [repr(header[index]) for index in others if index not in keys]:
        notes.append(f"Not used from the table of items: {', '.join(unused[:8])}.")
    numbers = Texts([row[index] for _, row in rows for index in columns.values()])
    mark = options.decimal or decimal_mark(numbers, (), separator, lambda _: "A cell", notes)

    own: dict[str, dict[str, Any]] = {}
    for place, row in rows:
        values = {rule: parse_number(row[index], mark) for rule, index in columns.items()}
        if bad := [rule for rule, value in values.items() if value is None]:
            raise ReadError(f"Row {place}: {row[columns[bad[0]]]!r} is no number for {bad[0]}.")
        rules = {rule: x for rule, x in values.items() if x is not None and not math.isnan(x)}
        try:
            replace(plan, rules=plan.rules | rules)
        except ValueError as error:
            raise ReadError(f"Row {place}: {error}") from None
        if not (meant := names.get(tuple(words.folded(row[key]) for key in keys), [])):
            unknown.append(" / ".join(row[key] for key in keys))
        for name in meant:
            if own.setdefault(name, rules) != rules:
                raise ReadError(f"Row {place} gives {name!r} other values again. Keep one row.")
    if not own:
        under = " and ".join(repr(header[key]) for key in keys)
        raise ReadError(f"No name under {under} is an item, such as {items[0]!r}.")
    note = f"{path.name} sets {', '.join(columns)} for {len(own):,} of {len(items):,} item(s)."
    if unknown:
        note += f" {len(unknown):,} of its rows, such as {unknown[0]!r}, name no item of this run."
    notes.append(note)
    return replace(plan, own_rules=own)


def _keys(
    header: tuple[str, ...], rows: list[tuple[str, ...]], others: list[int], reading: Reading
) -> tuple[list[int], dict[tuple[str, ...], list[str]]]:
    """The columns that name items, and the items that each combination of their cells means.

    Where several columns of the demand file name an item, the table may have any of their headings.
    """
    names: dict[tuple[str, ...], list[str]] = {
        (words.folded(name),): [name] for name in (*reading.items, *reading.problems)
    }
    found = {i: sum((words.folded(row[i]),) in names for row in rows) for i in others}
    headings = list(map(words.folded, reading.keys))
    shared = [i for i in others if words.folded(header[i]) in headings]
    if any(found.values()) or not shared:
        return [max(others, key=found.__getitem__)], names
    by_parts: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for (folded,), named in names.items():
        if len(parts := folded.split(" / ")) == len(headings):
            by_parts[tuple(parts[headings.index(words.folded(header[i]))] for i in shared)] += named
    return shared, by_parts


def _keyword(heading: str) -> str:
    parts = words.parts(heading.partition("(")[0])
    return "_".join(x for x in parts if x not in {*_UNITS, "in", "per"})


def _columns(header: tuple[str, ...], calendar: Calendar) -> tuple[dict[str, int], list[int]]:
    """Where each rule stands, and where the other columns do."""
    keywords = list(map(_keyword, header))
    columns = {x: index for index, x in enumerate(keywords) if x in COLUMNS}
    others = [index for index, x in enumerate(keywords) if x not in COLUMNS]
    if not others or any(keywords.count(x) > 1 for x in columns):
        raise ReadError("It needs one column for the item, and at most one for each setting.")
    for index in others:
        if close := difflib.get_close_matches(keywords[index], {*COLUMNS} - {*columns}, 1, 0.85):
            raise ReadError(f"There is no setting {header[index]!r}. Did you mean {close[0]!r}?")
    for heading in (header[index] for index in columns.values() if calendar.is_dated):
        if {_UNITS.get(x, calendar.name) for x in words.parts(heading)} != {calendar.name}:
            raise ReadError(
                f"{heading!r} is in another unit than the demand, which is per {calendar.name}. "
                "Convert that column, or add the demand up with --period."
            )
    return columns, others
