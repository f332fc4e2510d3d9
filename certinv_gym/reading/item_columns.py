"""Decide which columns name the item, and name the item of each row."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from certinv_gym.reading import words
from certinv_gym.reading.codes import are_unique_pairs, determines, repeated_share
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.options import Choice, Options, ReadError
from certinv_gym.reading.spelling import MONTHS, WEEKDAYS
from certinv_gym.reading.table import Column, Table

_KEY_WORDS = words.ITEM | words.PLACE
_NUMBER_WORDS = {"no", "nr", "number", "code"}
_COUNT_WORDS = words.RATE | {"items", "products", "total", "count"}
_FEW_REPEATS = 0.1  # of the rows: so many may be copies or corrections in a table of series


@dataclass(frozen=True)
class RowTimes:
    """The rows of data, and when each is."""

    rows: np.ndarray
    days: np.ndarray  # a number that the rows of one day, or of one undated period, share
    periods: np.ndarray | None  # None if only the order of the rows tells the time
    are_sales: bool  # each row is one sale, as its time, a receipt or the lack of a quantity shows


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


def likely_keys(labels: list[Column], when: RowTimes, options: Options) -> list[Column]:
    """The columns among ``labels`` that name the item."""
    are_added_up = when.are_sales or options.repeats == "sum"
    holding = columns_holding(options.item, labels)
    if holding:
        first = holding[0]
        if len(holding) == 1 or are_added_up or len(first.cells.distinct) == 1:
            return [first]
        labels = [first, *(column for column in labels if column is not first)]
    codes = {column: column.cells.codes[when.rows] for column in labels}
    candidates = _candidates(codes, when.days)

    def may_split(column: Column) -> bool:
        is_known = column in holding or _is_known_as_key(column, codes)
        return is_known or _tells_series_apart(codes[column], when, options)

    if len(candidates) <= 1:
        return [column for column in candidates if may_split(column)]
    products = [column for column in candidates if column.says(words.ITEM)]
    once_a_day = [column for column in candidates if are_unique_pairs(when.days, codes[column])]
    if len(products) == 1 and (are_added_up or products[0] in once_a_day):
        return products
    if len(once_a_day) == 1 and may_split(once_a_day[0]):
        return once_a_day
    names = [column.name for column in candidates]
    raise ReadError(
        "Several columns could name the item.",
        Choice("item_column", names, "each combination is an item"),
        *(Choice("item_column", name) for name in names),
        Choice("item_column", "none", "everything is one item"),
    )


def is_named_as_key(column: Column) -> bool:
    return column.says(_KEY_WORDS)


def _is_known_as_key(column: Column, codes: dict[Column, np.ndarray]) -> bool:
    """Whether it is named like an item or a place, or divides such items further."""
    items = [own for other, own in codes.items() if other.says(words.ITEM) and np.ptp(own) > 0]
    return is_named_as_key(column) or any(determines(codes[column], own) for own in items)


def _tells_series_apart(labels: np.ndarray, when: RowTimes, options: Options) -> bool:
    """Whether the table's structure shows that a column with an unknown name holds items.

    It does if each label has one row in a period. The way of payment, say, comes at random.
    """
    if when.are_sales:
        return False
    if when.periods is None:
        count = len(np.unique(labels))
        in_blocks = np.count_nonzero(np.diff(labels)) == count - 1
        in_turn = np.array_equal(labels[count:], labels[:-count])
        return in_blocks or in_turn
    repeated = repeated_share(when.periods, labels)
    if options.repeats == "sum" and not repeated:
        return False  # the rows that the user wants added up can only be those of several labels
    return repeated <= _FEW_REPEATS or options.repeats == "drop"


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


def _tells_time(column: Column) -> bool:
    return column.says(words.TIME) or holds_times(column, np.arange(min(len(column.cells), 5)))


def holds_times(column: Column, rows: np.ndarray) -> bool:
    """Whether its cells in the first of these rows are months, weekdays or times of day."""
    texts = [words.without_accents(text).strip(" .") for text in column.cells[rows[:5]]]
    return all(
        text in MONTHS or text in WEEKDAYS or re.match(r"\d\d?:\d\d", text) for text in texts
    )
