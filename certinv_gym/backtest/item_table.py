"""Read a table that gives each item its own bound, lead time and costs."""

import difflib
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from certinv_gym.backtest.plan import Plan, Rules
from certinv_gym.core.model.system import RATES
from certinv_gym.reading import words
from certinv_gym.reading.assemble import Reading
from certinv_gym.reading.calendar import Calendar
from certinv_gym.reading.cells import load_cells
from certinv_gym.reading.numbers import decimal_mark, parse_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.texts import Texts

USUAL_COLUMNS = (
    "max_demand",
    "lead_time",
    "lot_size",
    "shelf_life",
    "initial_stock",
    *RATES,
    "max_delay",
    "review_period",
    "min_order",
)
LIMITS = ("max_order", "max_stock", "max_position")
"""A backtest writes these only if an item has one, and reads them only under these very names."""
COLUMNS = (*USUAL_COLUMNS, *LIMITS)
VERSION = 1
"""That of the table which a backtest writes. A table of the user's own needs none."""
SKIPPED = "skipped_periods"
_ONLY_IN_WRITTEN = (SKIPPED, "max_demand_used", "guarantee", "table_version", "checksum")
_PERIODS = ("hour", "day", "week", "month", "year")
_TIME_UNITS = {word: period for period in _PERIODS for word in (period, f"{period}s")}
_Row = tuple[str, ...]


def with_item_table(plan: Plan, path: Path, reading: Reading, options: Options) -> Plan:
    """The plan with each item's own rules. An empty cell, or a missing row, keeps the plan's rule.

    What was done goes into the reading's notes. A fault in the table is a ``ReadError``.
    """
    header, rows, separator = _load(path)
    is_written = _is_written_table(header, list(rows.values()))
    settings, others = _columns(header, reading.calendar)
    if is_written:
        others = [index for index in others if header[index] not in _ONLY_IN_WRITTEN] or others
    keys, items_by_key = _keys(header, list(rows.values()), others, reading)
    if unused := [repr(header[index]) for index in others if index not in keys]:
        reading.notes.append(f"Not used from the table of items: {', '.join(unused[:8])}.")
    numbers = Texts([row[index] for row in rows.values() for index in settings.values()])
    mark = _decimal_mark(numbers, separator, options.decimal, is_written, reading.notes)

    own_rules: dict[str, Rules] = {}
    skipped: dict[str, int] = {}
    unknown = []
    for place, row in rows.items():
        try:
            rules = _rules_in(row, settings, mark)
            replace(plan, rules=plan.rules | rules)  # which checks them
            start = _skipped_in(row, header, mark) if is_written else None
        except ValueError as error:
            raise ReadError(f"Row {place}: {error}") from None
        labels = [row[key] for key in keys]
        names = _items_meant(labels, items_by_key)
        if not names:
            unknown.append(" / ".join(labels))
        for name in names:
            if own_rules.setdefault(name, rules) != rules:
                raise ReadError(f"Row {place} gives {name!r} other values again. Keep one row.")
            if start is not None:
                skipped[name] = start

    items = [*reading.items, *reading.problems]
    if not own_rules:
        under = " and ".join(repr(header[key]) for key in keys)
        raise ReadError(f"No name under {under} is an item, such as {items[0]!r}.")
    used = [rule for rule in settings if any(rule in rules for rules in own_rules.values())]
    note = (
        f"{path.name} sets {', '.join(used) or 'nothing'} for {len(own_rules):,} of {len(items):,} "
        "item(s)."
    )
    if unknown:
        note += f" {len(unknown):,} of its rows, such as {unknown[0]!r}, name no item of this run."
    reading.notes.append(note)
    return replace(plan, own_rules=own_rules, skipped=skipped)


def _load(path: Path) -> tuple[_Row, dict[int, _Row], str | None]:
    """The header, the rows below it by their numbers, and a text file's separator."""
    columns, separator = load_cells(path, Options(), [])
    rows = enumerate(zip(*(column.to_pylist() for column in columns), strict=True), 1)
    header = next((row for _, row in rows if any(_keyword(cell) in COLUMNS for cell in row)), None)
    if header is None:
        raise ReadError(f"It needs a header with the item and some of: {', '.join(COLUMNS)}.")
    return header, {place: row for place, row in rows if any(row)}, separator


def _is_written_table(header: _Row, rows: list[_Row]) -> bool:
    """Whether a backtest wrote it. One from a later release is a ``ReadError``."""
    if "table_version" not in header:
        return False
    column = header.index("table_version")
    for version in sorted({row[column] for row in rows} - {""}):
        if parse_number(version, ".") != VERSION:
            raise ReadError(
                f"Its table_version is {version!r}, and this release reads {VERSION}. Update "
                "certinv-gym, or have the table written again."
            )
    return True


def _decimal_mark(
    numbers: Texts, separator: str | None, given: str | None, is_written: bool, notes: list[str]
) -> str:
    """The mark that was given for the demand file need not be that of a table that we wrote."""
    if given and not is_written:
        return given
    try:
        return decimal_mark(numbers, (), separator, lambda _: "A cell", notes)
    except ReadError:
        if given:
            return given
        raise


def _skipped_in(row: _Row, header: _Row, mark: str) -> int | None:
    if SKIPPED not in header or not (text := row[header.index(SKIPPED)]):
        return None
    value = parse_number(text, mark)
    if value is None or not value.is_integer() or value < 0:
        raise ValueError(f"{SKIPPED} must be a whole number from 0, got {text!r}.")
    return int(value)


def _items_meant(labels: list[str], items_by_key: dict[_Row, list[str]]) -> list[str]:
    """Our CSV files put an apostrophe before a name that a spreadsheet would take for a formula."""
    for spelled in (labels, [label.removeprefix("'") for label in labels]):
        if names := items_by_key.get(tuple(map(words.folded, spelled))):
            return [name for name in names if [name] == spelled] or names
    return []


def _rules_in(row: _Row, settings: dict[str, int], mark: str) -> Rules:
    rules = {}
    for rule, index in settings.items():
        value = parse_number(row[index], mark)
        if value is None:
            raise ValueError(f"{row[index]!r} is no number for {rule}.")
        if not math.isnan(value):
            rules[rule] = value
    return rules


def _keys(
    header: _Row, rows: list[_Row], others: list[int], reading: Reading
) -> tuple[list[int], dict[_Row, list[str]]]:
    """The columns that name items, and the items that each combination of their cells means.

    Where several columns of the demand file name an item, the table may have any of their headings.
    """
    names: dict[str, list[str]] = defaultdict(list)  # columns may differ only in letter case
    for name in (*reading.items, *reading.problems):
        names[words.folded(name)].append(name)
    matches = {
        index: len([row for row in rows if words.folded(row[index]) in names]) for index in others
    }
    headings = [words.folded(key) for key in reading.keys]
    shared = [index for index in others if words.folded(header[index]) in headings]
    if any(matches.values()) or not shared:
        best = max(others, key=lambda index: matches[index])
        return [best], {(folded,): same for folded, same in names.items()}

    positions = [headings.index(words.folded(header[index])) for index in shared]
    items_by_key: dict[_Row, list[str]] = defaultdict(list)
    for folded, same in names.items():
        parts = folded.split(" / ")
        if len(parts) == len(headings):
            items_by_key[tuple(parts[position] for position in positions)] += same
    return shared, items_by_key


def _keyword(heading: str) -> str:
    """lead_time, for "Lead time in days" or "Lead time (days)"."""
    parts = words.parts(heading.partition("(")[0])
    return "_".join(word for word in parts if word not in {*_TIME_UNITS, "in", "per"})


def _columns(header: _Row, calendar: Calendar) -> tuple[dict[str, int], list[int]]:
    """Where each setting stands, and where the other columns do."""
    keywords = [_keyword(heading) for heading in header]
    for index, heading in enumerate(header):
        if keywords[index] in LIMITS and heading.strip() != keywords[index]:
            keywords[index] = heading  # "Max stock" in a planner's table is often a target level
    settings = {keyword: index for index, keyword in enumerate(keywords) if keyword in COLUMNS}
    others = [index for index, keyword in enumerate(keywords) if keyword not in COLUMNS]
    if not others or any(keywords.count(keyword) > 1 for keyword in settings):
        raise ReadError("It needs one column for the item, and at most one for each setting.")
    absent = [keyword for keyword in USUAL_COLUMNS if keyword not in settings]
    for index in others:
        if close := difflib.get_close_matches(keywords[index], absent, n=1, cutoff=0.85):
            raise ReadError(f"There is no setting {header[index]!r}. Did you mean {close[0]!r}?")
    if calendar.is_dated:
        for index in settings.values():
            _check_time_unit(header[index], calendar.name)
    return settings, others


def _check_time_unit(heading: str, period: str) -> None:
    units = {_TIME_UNITS[word] for word in words.parts(heading) if word in _TIME_UNITS}
    if units - {period}:
        raise ReadError(
            f"{heading!r} is in another unit than the demand, which is per {period}. Convert that "
            "column, or add the demand up with --period."
        )
