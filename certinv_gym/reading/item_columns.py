"""Decide which columns name the item, and name the item of each row."""

import re

import numpy as np
import pandas as pd

from certinv_gym.reading import words
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.options import Choice, Options, ReadError
from certinv_gym.reading.spelling import MONTHS, WEEKDAYS
from certinv_gym.reading.table import Column, Table

_KEY_WORDS = words.ITEM | words.PLACE
_NUMBER_WORDS = {"no", "nr", "number", "code"}
_COUNT_WORDS = words.RATE | {"items", "products", "total", "count"}


def is_identifier(column: Column) -> bool:
    """Whether it numbers rows, orders or customers."""
    if column.says(words.DEMAND):
        return False
    if column.says(_KEY_WORDS) and not column.says(words.TRANSACTION):
        return False
    last_words = words.parts(column.name)[-1:]
    is_numbered = column.name == "#" or not _NUMBER_WORDS.isdisjoint(last_words)
    return is_numbered or column.says(words.IDENTIFIER)


def numbers_transactions(column: Column) -> bool:
    return column.says(words.TRANSACTION) or (column.says({"order"}) and is_identifier(column))


def refuse_one_row_each(columns: list[Column], options: Options) -> None:
    """Without a column of time, rows that are all different items cannot be periods."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    is_wide = len(numeric) > 3 and not options.all_columns
    for column in columns[:3] + columns[-1:]:
        holds_labels = column.kind is Kind.TEXT and not _tells_time(column)
        names_items = holds_labels and (is_wide or column.says(words.ITEM))
        all_differ = len(column.cells.distinct) > max(0.9 * len(column.cells), 2)
        if all_differ and (names_items or _is_named_only_as_item(column)):
            raise ReadError(
                f"Each row is another {column.name!r}, but the headings do not name periods. Write "
                "them as dates, or as Period 1, Period 2 and so on. If the rows are periods, give "
                "that column the heading Period."
            )


def _is_named_only_as_item(column: Column) -> bool:
    """Whether its name is such as "Part number", and not such as "Item 3" or "Items"."""
    if re.search(r"\d", column.name) or column.says(_COUNT_WORDS):
        return False
    name = set(words.parts(column.name))
    return column.says(words.ITEM) and name <= words.ITEM | _NUMBER_WORDS | {"id"}


def given_keys(table: Table, options: Options) -> list[Column] | None:
    """The columns that the user has said name the item; None if that is left to us."""
    if not options.item_column:
        return None
    names = [name for name in options.item_columns if words.folded(name) != "none"]
    return [table.find("item_column", name) for name in names]


def numeric_keys(free: list[Column], days: np.ndarray, rows: np.ndarray) -> list[Column]:
    """Numeric columns that are named like an item or a place and that tell a day's rows apart."""
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    measures = words.DEMAND | words.NOT_DEMAND | _COUNT_WORDS
    named = [
        column
        for column in numeric
        if column.says(_KEY_WORDS) and not is_identifier(column) and not column.says(measures)
    ]
    if len(named) == len(numeric):  # one of them must be the demand
        return []
    return [column for column in named if not determines(days, column.cells.codes[rows])]


def series_identifier(free: list[Column], times: np.ndarray, rows: np.ndarray) -> list[Column]:
    """An identifier, such as unique_id, whose values each come once in most of the periods."""
    if (times[1:] > times[:-1]).all():  # one row in each period
        return []
    periods, distinct_times = pd.factorize(times)
    if not 2 < len(distinct_times) < len(rows):
        return []
    for column in filter(is_identifier, free):
        codes = column.cells.codes[rows]
        rows_if_complete = len(distinct_times) * len(pd.unique(codes))
        if len(rows) > 0.6 * rows_if_complete and are_unique_pairs(periods, codes):
            return [column]
    return []


def likely_keys(
    labels: list[Column], days: np.ndarray, rows: np.ndarray, options: Options, transactions: bool
) -> list[Column]:
    """The columns among ``labels`` that name the item."""
    if holding := columns_holding(options.item, labels):
        first = holding[0]
        if transactions or len(first.cells.distinct) == 1:
            return [first]
        labels = [first, *(column for column in labels if column is not first)]
    codes = {column: column.cells.codes[rows] for column in labels}
    candidates = _candidates(codes, days)
    if len(candidates) <= 1:
        return candidates
    products = [column for column in candidates if column.says(words.ITEM)]
    once_a_day = [column for column in candidates if are_unique_pairs(days, codes[column])]
    if len(products) == 1 and (transactions or products[0] in once_a_day):
        return products
    if len(once_a_day) == 1:
        return once_a_day
    names = [column.name for column in candidates]
    raise ReadError(
        "Several columns could name the item.",
        Choice("item_column", names, "each combination is an item"),
        *(Choice("item_column", name) for name in names),
        Choice("item_column", "none", "everything is one item"),
    )


def columns_holding(item: str | None, columns: list[Column]) -> list[Column]:
    """The columns in which the item's name stands."""
    if item is None:
        return []
    wanted = words.folded(item)
    return [
        column for column in columns if wanted in map(words.folded, column.cells.distinct[:100_000])
    ]


def _candidates(codes: dict[Column, np.ndarray], days: np.ndarray) -> list[Column]:
    """The columns that tell rows apart in a way of their own, those named as items first."""
    candidates = []
    for column in codes:
        if is_identifier(column):
            continue
        if column.says(words.ITEM) or not (_tells_time(column) or determines(days, codes[column])):
            candidates.append(column)
    candidates.sort(key=lambda column: not column.says(words.ITEM))
    for column in candidates[::-1]:
        is_comment = not column.says(words.ITEM) and _nearly_all_differ(codes[column])
        others = [codes[other] for other in candidates if other is not column]
        # A category or a description adds nothing to the item that determines it.
        if is_comment or any(determines(other, codes[column]) for other in others):
            candidates.remove(column)
    return candidates


def _nearly_all_differ(codes: np.ndarray) -> bool:
    sample = codes[:2000]
    return len(np.unique(sample)) > 0.9 * len(sample) > 20


def item_names(
    keys: list[Column], rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """For each row the number of its item, and the items' names, such as "Tea / North"."""
    items = np.zeros(len(rows), np.intp)
    names = [""]
    for key in keys:
        labels, spellings = _merged_labels(key, notes)
        items, pairs = pd.factorize(items * len(spellings) + labels[rows])
        parts = (divmod(pair, len(spellings)) for pair in pairs.tolist())
        names = [join_names(names[item], spellings[label]) for item, label in parts]
    return items, names


def join_names(first: str, second: str) -> str:
    return f"{first} / {second}" if first else second


def _merged_labels(key: Column, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """For each cell the number of its label, and the labels. Case and spacing do not matter."""
    for text in key.cells.distinct:
        if text.count("\n") > 1 and re.search(r"\n\d", text):
            raise ReadError(f"A stray quotation mark joins rows at {text[:30]!r}. Remove it.")
    tidied = [words.tidy(text) or "(no name)" for text in key.cells.distinct]
    labels, _ = pd.factorize(np.array([words.folded(text) for text in tidied], object))
    _, first_spelled = np.unique(labels, return_index=True)
    if len(set(tidied)) > len(first_spelled):
        notes.append(f"Names in {key.name!r} that differ only in letter case are one item.")
    return labels[key.cells.codes], [tidied[index] for index in first_spelled]


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One number for each combination of two codes."""
    return (first - first.min()) * (second.max() + 1) + second


def are_unique_pairs(first: np.ndarray, second: np.ndarray) -> bool:
    return not pd.Index(pair_codes(first, second)).has_duplicates


def determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows that agree in ``first`` always agree in ``second``."""
    for count in (3000, len(first)):  # the first rows usually refute it
        pairs = pair_codes(first[:count], second[:count])
        if len(pd.unique(pairs)) > len(pd.unique(first[:count])):
            return False
    return True


def _tells_time(column: Column) -> bool:
    texts = [words.without_accents(text).strip(" .") for text in column.cells[:5]]
    return column.says(words.TIME) or all(
        text in MONTHS or text in WEEKDAYS or re.match(r"\d\d?:\d\d", text) for text in texts
    )
