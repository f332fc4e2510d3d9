"""Decide which columns hold demand and which name the item."""

import re

import numpy as np
import pandas as pd

from certinv_gym.reading import words
from certinv_gym.reading.numbers import number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.spelling import MONTHS, WEEKDAYS
from certinv_gym.reading.table import EMPTY, NUMBER, TEXT, Column, Table

_KEYS = words.ITEM | words.PLACE
_NUMBERED = {"no", "nr", "number", "code"}
_COUNTS = words.RATE | {"items", "products", "total", "count"}


def is_identifier(column: Column) -> bool:
    """Whether it numbers rows, orders or customers."""
    named = words.DEMAND | (set() if column.says(words.TRANSACTION) else _KEYS)
    numbered = column.name == "#" or not _NUMBERED.isdisjoint(words.parts(column.name)[-1:])
    return not column.says(named) and (numbered or column.says(words.IDENTIFIER))


def numbers_transactions(column: Column) -> bool:
    return column.says(words.TRANSACTION) or (column.says({"order"}) and is_identifier(column))


def demand_columns(
    table: Table, free: list[Column], options: Options, notes: list[str]
) -> list[Column]:
    """The columns to read, among those that are ``free``. None means that rows are counted."""
    if options.count:
        return []
    if options.column is not None:
        return [table.find("column", options.column)]
    numeric = [x for x in free if x.kind == NUMBER and not is_identifier(x) and not _counts_rows(x)]
    flags = [x.name for x in numeric if _describes_the_day(x)]
    if 0 < len(flags) < len(numeric):
        numeric = [x for x in numeric if x.name not in flags]
        notes.append(f"Left out what only describes the day: {', '.join(map(repr, flags))}.")
    if options.all_columns:
        parts = [column for column in numeric if not words.is_total(column.name)]
        if len(parts) < len(numeric):
            notes.append("Left out the column of totals.")
        if parts:
            return parts
    if named := [x for x in numeric if words.folded(x.name) == words.folded(options.item)]:
        return named[:1]

    other = words.NOT_DEMAND | words.RATE | words.IDENTIFIER | words.TIME - words.DAY
    expected = [x for x in free if x.says(words.DEMAND) and not x.says(other)]
    likely = [column for column in expected if column in numeric]
    for x in expected * (not any(y.says(words.DEMAND - words.SALES) for y in likely)):
        if x.kind == EMPTY and not likely:
            raise ReadError.among(f"{x.name!r} is empty.", "column", (y.name for y in numeric))
        counts = not likely or set(words.parts(x.name)) <= words.ORDERED - words.SALES
        if counts and x.kind == TEXT and re.search(r"\d", x.cells[0]):
            return [x]  # reading it will name the first bad cell
    if any(x.says(words.QUANTITY) and set(words.parts(x.name)) <= words.ORDERED for x in likely):
        likely = [x for x in likely if x.says(words.DEMAND - words.SALES)]
    if len(likely) == 1 and len(numeric) > 1:
        likely += _what_was_paid_for(likely[0], numeric)
        notes.append(f"Of {len(numeric)} numeric columns, {likely[0].name!r} is named as demand.")
    if len(likely) == 1 or (len(numeric) == 1 and not numeric[0].says(words.NOT_DEMAND)):
        return likely or numeric
    if not numeric:
        return []
    problem = "No column is named as demand." if len(numeric) == 1 else ""
    raise ReadError(
        problem or f"{len(numeric)} columns could be the demand.",
        *[("all_columns", True, "each column is an item, and each row a period")] * (not problem),
        *(("column", column.name, "") for column in numeric),
        *[("count", True, "each row is one unit")] * bool(problem),
        *[("decimal", ",", "a line is one number")] * (table.header is None and len(free) == 2),
    )


def _what_was_paid_for(sales: Column, numeric: list[Column]) -> list[Column]:
    """Columns of whole numbers that move with sales: closely, unless there are cents or a price."""
    if sales.says(words.DEMAND - words.SALES) and not sales.says(words.MONEY):
        return []
    values = {x: [number(y, ".") or number(y, ",") for y in x.cells[:500]] for x in numeric}
    whole = ~((table := pd.DataFrame(values, dtype=float)) % 1 > 0).any()
    least = 0.99 if whole[sales] and not any(x.says({"price"}) for x in numeric) else 0.2
    follows = whole & (table.nunique() > 2) & (table.corr()[sales] > least)
    moving = [x for x in numeric if follows[x] and x is not sales]
    return [x for x in moving if not x.says(words.NOT_DEMAND - {"stock" * x.says(words.DEMAND)})]


def refuse_one_row_each(columns: list[Column], options: Options) -> None:
    """Without a column of time, rows that are all different items cannot be periods."""
    wide = sum(x.kind == NUMBER for x in columns) > 3 and not options.all_columns
    for x in columns[:3] + columns[-1:]:
        named = x.says(words.ITEM) and set(words.parts(x.name)) <= words.ITEM | _NUMBERED | {"id"}
        named &= not re.search(r"\d", x.name) and not x.says(_COUNTS)
        named |= x.kind == TEXT and (wide or x.says(words.ITEM)) and not _tells_time(x)
        if named and len(x.cells.coded[1]) > max(0.9 * len(x.cells), 2):
            raise ReadError(
                f"Each row is another {x.name!r}, but the headings do not name periods. Write them "
                "as dates, or as Period 1, Period 2 and so on. If the rows are periods, give that "
                "column the heading Period."
            )


def named_item_columns(table: Table, options: Options) -> list[Column] | None:
    names = [name for name in options.item_columns if words.folded(name) != "none"]
    return [table.find("item_column", name) for name in names] if options.item_column else None


def numeric_keys(free: list[Column], days: np.ndarray, rows: np.ndarray) -> list[Column]:
    """Numeric columns that are named like an item or a place and that tell a day's rows apart."""
    named = [x for x in free if x.kind == NUMBER and x.says(_KEYS) and not is_identifier(x)]
    named = [x for x in named if not x.says(words.DEMAND | words.NOT_DEMAND | _COUNTS)]
    others = sum(column.kind == NUMBER for column in free) - len(named)
    return [x for x in named if others and not _determines(days, x.cells.coded[0][rows])]


def series_identifier(free: list[Column], times: np.ndarray, rows: np.ndarray) -> list[Column]:
    """An identifier, such as unique_id, whose values each come once in most of the periods."""
    if (times[1:] > times[:-1]).all():  # one row in each period
        return []
    for column in filter(is_identifier, free):
        codes, periods = column.cells.coded[0][rows], pd.factorize(times)[0]
        full = (periods.max() + 1) * len(pd.unique(codes))
        panel = 2 < periods.max() + 1 < len(rows) > 0.6 * full
        if panel and not pd.Index(_pair(periods, codes)).has_duplicates:
            return [column]
    return []


def item_columns(
    labels: list[Column], days: np.ndarray, rows: np.ndarray, options: Options, summed: bool
) -> list[Column]:
    """The label columns that name the item. ``summed`` says that rows are transactions."""
    if options.item is not None:
        wanted = words.folded(options.item)
        holding = [x for x in labels if wanted in map(words.folded, x.cells.coded[1][:100_000])]
        if holding:
            labels = [holding[0], *(x for x in labels if x is not holding[0])]
            if summed or len(holding[0].cells.coded[1]) == 1:
                return holding[:1]
    codes = {column: column.cells.coded[0][rows] for column in labels}
    candidates = [x for x in labels if not is_identifier(x)]
    timed = (x for x in candidates if not x.says(words.ITEM))
    for column in [x for x in timed if _tells_time(x) or _determines(days, codes[x])]:
        candidates.remove(column)
    # A category or a description adds nothing to the item that determines it.
    candidates.sort(key=lambda column: not column.says(words.ITEM))
    for column in candidates[::-1]:
        remark = len(np.unique(codes[column][:2000])) > 0.9 * min(len(rows), 2000) > 20
        others = (x for x in candidates if x is not column)
        implied = (_determines(codes[x], codes[column]) for x in others)
        if (remark and not column.says(words.ITEM)) or any(implied):
            candidates.remove(column)
    if len(candidates) <= 1:
        return candidates
    products = [column for column in candidates if column.says(words.ITEM)]
    unique = [x for x in candidates if not pd.Index(_pair(days, codes[x])).has_duplicates]
    if len(products) == 1 and (summed or products[0] in unique):
        return products
    if len(unique) == 1:
        return unique
    raise ReadError(
        "Several columns could name the item.",
        ("item_column", [column.name for column in candidates], "each combination is an item"),
        *(("item_column", column.name, "") for column in candidates),
        ("item_column", "none", "everything is one item"),
    )


def item_names(
    columns: list[Column], rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """A code for each row, and the names. Names that differ only in case or spacing are one."""
    codes, names = np.zeros(len(rows), np.intp), [""]
    for column in columns:
        own, texts = column.cells.coded
        for text in texts:
            if text.count("\n") > 1 and re.search(r"\n\d", text):
                raise ReadError(f"A stray quotation mark joins rows at {text[:30]!r}. Remove it.")
        tidied = [words.tidy(text) or "(no name)" for text in texts]
        merged, _ = pd.factorize(np.array([words.folded(text) for text in tidied], object))
        if len(set(tidied)) > merged.max() + 1:
            notes.append(f"Names in {column.name!r} that differ only in letter case are one item.")
        spelling = dict(zip(merged[::-1].tolist(), tidied[::-1], strict=True))
        codes, pairs = pd.factorize(codes * len(texts) + merged[own[rows]])
        parts = (divmod(pair, len(texts)) for pair in pairs.tolist())
        names = [" / ".join(filter(None, (names[x], spelling[y]))) for x, y in parts]
    return codes, names


def _pair(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a - a.min()) * (b.max() + 1) + b


def _determines(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether rows that agree in ``a`` always agree in ``b``. The first rows usually refute it."""
    parts = ((a[:n], b[:n]) for n in (3000, len(a)))
    return all(len(pd.unique(_pair(x, y))) == len(pd.unique(x)) for x, y in parts)


def _tells_time(column: Column) -> bool:
    texts = [words.without_accents(text).strip(" .") for text in column.cells[:5]]
    timed = (x in MONTHS or x in WEEKDAYS or re.match(r"\d\d?:\d\d", x) for x in texts)
    return all(timed) or column.says(words.TIME)


def _describes_the_day(column: Column) -> bool:
    """Whether it is a part of the date, or a flag such as is_closed."""
    name = words.folded(column.name)
    return name in words.CALENDAR or bool(re.match(r"is[_ ]", name))


def _counts_rows(column: Column) -> bool:
    """Whether it is a nameless first column that runs 0, 1, 2, as a saved index does."""
    start = column.cells[:50].tolist()
    counts = ([str(first + i) for i in range(len(start))] for first in (0, 1))
    return column.name == "column 1" and len(start) > 3 and start in counts
