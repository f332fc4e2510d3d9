"""Read a table that gives each item its own bound, lead time and costs."""

import difflib
import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from certinv_gym.backtest.plan import Plan
from certinv_gym.core.model.system import RATES
from certinv_gym.reading import words
from certinv_gym.reading.cells import load_cells
from certinv_gym.reading.numbers import decimal_mark, number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.texts import Texts

COLUMNS = ["max_demand", "lead_time", "lot_size", "shelf_life", "initial_stock", *RATES]
COLUMNS += ["max_delay", "review_period", "min_order"]


def with_item_table(
    plan: Plan, path: Path, items: Collection[str], options: Options, notes: list[str]
) -> Plan:
    """An empty cell, or an item without a row, keeps the plan's rule."""
    cells, separator = load_cells(path, Options(), [])
    rows = [(i + 1, row) for i, row in enumerate(zip(*(x.to_pylist() for x in cells), strict=True))]
    while rows and not set(COLUMNS) & set(map(_keyword, rows[0][1])):
        del rows[0]
    if not rows:
        raise ReadError(f"It needs a header with the item and some of: {', '.join(COLUMNS)}.")
    (_, header), *rows = (row for row in rows if any(row[1]))
    columns, key = _columns(header, notes)
    numbers = Texts([row[index] for _, row in rows for index in columns.values()])
    mark = options.decimal or decimal_mark(numbers, (), separator, lambda _: "A cell", notes)

    names, unknown = {words.folded(name): name for name in items}, []
    own: dict[str, dict[str, Any]] = {}
    for place, row in rows:
        values = {rule: number(row[index], mark) for rule, index in columns.items()}
        if bad := [rule for rule, value in values.items() if value is None]:
            raise ReadError(f"Row {place}: {row[columns[bad[0]]]!r} is no number for {bad[0]}.")
        rules = {rule: x for rule, x in values.items() if x is not None and not math.isnan(x)}
        try:
            replace(plan, rules=plan.rules | rules)
        except ValueError as error:
            raise ReadError(f"Row {place}: {error}") from None
        if (name := names.get(words.folded(row[key]))) is None:
            unknown.append(row[key])
        elif own.setdefault(name, rules) != rules:
            raise ReadError(f"Row {place} gives {name!r} other values than before. Keep one row.")
    if not own:
        raise ReadError(f"No name under {header[key]!r} is an item, such as {next(iter(items))!r}.")
    note = f"{path.name} sets {', '.join(columns)} for {len(own):,} of {len(items):,} item(s)."
    if unknown:
        note += f" {len(unknown):,} of its rows, such as {unknown[0]!r}, name no item of this run."
    notes.append(note)
    return replace(plan, own_rules=own)


def _keyword(heading: str) -> str:
    return "_".join(words.parts(heading.partition("(")[0]))


def _columns(header: tuple[str, ...], notes: list[str]) -> tuple[dict[str, int], int]:
    """Where each rule stands, and where the item's name does."""
    keywords = list(map(_keyword, header))
    columns = {x: index for index, x in enumerate(keywords) if x in COLUMNS}
    others = [index for index, x in enumerate(keywords) if x not in COLUMNS and x]
    if not others or any(keywords.count(x) > 1 for x in columns):
        raise ReadError("It needs one column for the item, and at most one for each setting.")
    key = next((index for index in others if words.says(header[index], words.ITEM)), others[0])
    for index in set(others) - {key}:
        if close := difflib.get_close_matches(
            keywords[index], set(COLUMNS) - set(columns), 1, 0.85
        ):
            raise ReadError(f"There is no setting {header[index]!r}. Did you mean {close[0]!r}?")
    if unused := [repr(header[index]) for index in others if index != key]:
        notes.append(f"Not used from the table of items: {', '.join(unused[:8])}.")
    return columns, key
