"""Find the table in a grid: its first row, its header, and the kind of each column."""

import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from certinv_gym.reading import headings, words
from certinv_gym.reading.numbers import is_missing, is_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.spelling import is_date, is_year
from certinv_gym.reading.texts import Texts

EMPTY, NUMBER, DATE, TEXT = "empty", "number", "date", "text"
NO_FIGURES = "The file has no rows of figures. Export it again, with the demand in it."
_SPOILT = re.compile(r"#.*|-?inf(inity)?|\S{0,9} ?\d[\d.,]* ?\S{0,9}", re.IGNORECASE)
_TOP = 60  # the rows in which the header is looked for


@dataclass(eq=False)
class Column:
    """The cells of one column, from the table's first row on."""

    name: str
    cells: Texts
    kind: str

    @classmethod
    def of(cls, name: str, cells: Texts) -> "Column":
        kind = _kind(cells)
        is_code = kind == DATE and words.folded(name) in words.ITEM  # such as MAR-10
        return cls(name, cells, TEXT if is_code else kind)

    def says(self, vocabulary: Set[str]) -> bool:
        return words.says(self.name, vocabulary)


@dataclass
class Table:
    """``first`` is the grid's row at which the columns' cells begin."""

    columns: list[Column]
    first: int
    header: np.ndarray | None
    across: bool  # the header holds the dates
    above: np.ndarray  # the row above the header, or empty cells

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def row(self, index: int) -> list[str]:
        return [column.cells[index] for column in self.columns]

    def used_rows(self) -> np.ndarray:
        return np.flatnonzero(np.any([x.cells.filled for x in self.columns], axis=0))

    def note_skipped(self, indices: Any, why: str, notes: list[str]) -> None:
        shown = ", ".join(str(self.first + i + 1) for i in indices[:5])
        shown += ", ..." * (len(indices) > 5)
        rows = f"row {shown}" if len(indices) == 1 else f"{len(indices):,} rows ({shown})"
        notes += [f"Skipped {rows}: {why}."] * bool(len(indices))

    def place(self, index: int) -> str:
        return f"Row {self.first + index + 1}"

    def find(self, option: str, name: object) -> Column:
        for same in (str, words.folded):
            if found := [x for x in self.columns if same(x.name) == same(name)]:
                return found[0]
        names = (x.name for x in self.columns if x.kind != EMPTY)
        raise ReadError.among(f"There is no column {name!r}.", option, names)


@lru_cache(maxsize=2**14)
def kind_of(text: str) -> str:
    if is_missing(text):
        return EMPTY
    return NUMBER if is_number(text) else DATE if is_date(text) else TEXT


def find_table(cells: Any, separator: str | None, options: Options, notes: list[str]) -> Table:
    offset = int(np.argmax(np.any([Texts(x[:10_000]).filled for x in cells], axis=0)))
    grid = np.array([Texts(x)[offset : offset + _TOP] for x in cells]).T
    top = np.vectorize(kind_of, otypes=[object])(grid)
    header = _row_of_times(grid, top, options)
    across = header is not None
    if header is None:
        kinds = np.array([_kind(Texts(x[offset:])) for x in cells])
        first = _first_row(grid, top, kinds)
        header = _header_row(grid, top, kinds, first)
    else:
        first = header + 1

    over = grid[header - 1] if header else np.full(grid.shape[1], "", object)
    titles = None if header is None else grid[header]
    body = [Texts(x[offset + first :]) for x in cells]
    if titles is not None and across:  # some headings stand in the row of years
        titles = np.where((titles == "") & ~np.vectorize(is_year)(over), over, titles)
    columns = list(map(Column.of, _names(titles, len(body)), body))
    if titles is not None and not across and _lacks_first_title(columns, titles):
        titles = np.roll(titles, 1)
        columns = list(map(Column.of, _names(titles, len(body)), body))
    table = Table(columns, offset + first, titles, across, over)
    above = [i - first for i in range(first) if i != header and (top[i] != EMPTY).any()]
    table.note_skipped(above, "above the table", notes)
    for index, column in enumerate(columns[:-1]):
        if _is_merged(column):
            columns[index] = _filled_down(table, column)
            notes.append(f"Empty cells in {column.name!r} continue the one above.")
    if separator == "," and titles is not None:
        _refuse_split_numbers(table, titles)
    return table


def _lacks_first_title(columns: list[Column], titles: np.ndarray) -> bool:
    """R writes no title for its row names, so that each title stands one column too early."""
    if titles[-1] or columns[-1].kind == EMPTY:
        return False
    first, second = columns[0], columns[min(1, len(columns) - 1)]
    if first.says(words.DATE):
        return first.kind == NUMBER and second.kind == DATE
    return first.kind == DATE and first.says(words.DEMAND) and not first.says(words.TIME)


def _is_merged(column: Column) -> bool:
    """Whether a label stands only in the first row of its group."""
    if len(column.cells) < 3 or column.cells[1] or not column.cells[0]:
        return False
    # Figures that are mostly blank are sparse demand, whatever their column is called.
    name, labelling = words.folded(column.name), words.ITEM | words.PLACE | words.YEAR
    if not (column.says(labelling) if column.kind == TEXT else name in labelling - {"items"}):
        return False
    labels = column.cells[np.flatnonzero(column.cells.filled)]
    return 2 * len(labels) <= len(column.cells) and not (labels[1:] == labels[:-1]).any()


def _filled_down(table: Table, column: Column) -> Column:
    latest = np.maximum.accumulate(np.arange(len(table)) * column.cells.filled)
    used = np.isin(np.arange(len(table)), table.used_rows())
    return Column(column.name, Texts(np.where(used, column.cells[latest], "")), column.kind)


def _kind(cells: Texts) -> str:
    sample = cells[:: len(cells) // 40 + 1]
    if sum(not is_missing(text) for text in sample) < 10:  # short or sparse
        filled = np.flatnonzero(cells.filled)
        sample = cells[filled[:: len(filled) // 200 + 1]]
    counts = Counter(map(kind_of, sample))
    # Titles and footers add text to a short column, so figures need not be the majority.
    kind = max((NUMBER, DATE), key=counts.__getitem__)
    if counts[kind] and 2 * counts[kind] >= counts[TEXT]:
        return kind
    return TEXT if counts[TEXT] else EMPTY


def _row_of_times(grid: np.ndarray, top: np.ndarray, options: Options) -> int | None:
    """The header of a table in which time runs across the top."""
    for index, row in enumerate(grid[: len(top) - 1]):
        below, chosen = top[index + 1 : index + 20], bool(options.column or options.all_columns)
        style, dated, _ = headings.time_headings(row, DATE in top[index:, 0], chosen)
        figures = (top[:index] == NUMBER) & ~np.vectorize(is_year, otypes=[bool])(grid[:index])
        if style == headings.COUNTED and (DATE in below or figures[:, dated].any()):
            return None  # a row of figures that happen to count up
        if NUMBER in below[:, dated] and DATE not in below[:, dated]:
            within, parts, _ = headings.time_headings(grid[index + 1])
            counted = within == headings.COUNTED and all(map(is_year, row[dated]))
            if not (parts.any() and (counted or within == headings.MONTHS)):  # else their years
                return index
    return None


def _first_row(grid: np.ndarray, top: np.ndarray, kinds: np.ndarray) -> int:
    dated = (top[:, kinds == DATE] == DATE).any(axis=1)
    figures = top[:, kinds == NUMBER]
    if DATE in kinds:
        # Beside a figure, whatever starts with a digit is meant as a date: a year, or a slip.
        labels = grid[: len(top), np.argmax(kinds == DATE)]
        meant = np.array([bool(re.fullmatch(r"\s*\d\S*( \S+)?\s*", text)) for text in labels])
        dated |= meant & (figures == NUMBER).any(axis=1)
        proper = dated & ((figures == NUMBER).any(axis=1) | (NUMBER not in kinds))
        proper &= (top != EMPTY).sum(axis=1) >= min(np.sum(kinds != EMPTY), 2)
    else:
        proper = (figures == NUMBER).any(axis=1) & ~(figures == TEXT).any(axis=1)
    used = np.flatnonzero((top != EMPTY).any(axis=1))
    pairs = used[:-1][proper[used[:-1]] & proper[used[1:]]]
    starts = [*pairs, *np.flatnonzero(proper), *np.flatnonzero(dated)]
    if not starts and grid[0, 0].startswith(("[", "{")):
        raise ReadError("This seems to be JSON, which is not read. Save it as CSV or xlsx.")
    if not starts:
        raise ReadError(NO_FIGURES)
    # Earlier rows of the table may lack their value, or hold a bad one.
    first, belongs = int(starts[0]), dated if DATE in kinds else (figures == NUMBER).any(axis=1)
    for index in used[used < first][::-1]:
        spoilt = len(kinds) == 1 and index - 1 in used and _SPOILT.fullmatch(grid[index, 0])
        if not (belongs[index] or spoilt):
            break
        first = int(index)
    return first


def _header_row(grid: np.ndarray, top: np.ndarray, kinds: np.ndarray, first: int) -> int | None:
    """The best of the rows just above the table, which may also hold units or group names."""
    used = kinds != EMPTY

    def merit(index: int) -> tuple[int, int, int]:
        cells = [words.tidy(text) for text in grid[index, used]]
        names = {text for text in cells if text and not re.fullmatch(r"[(\[].*[)\]]", text)}
        return len(names), sum(words.says(x, words.TIME | words.ITEM) for x in names), index

    candidates = [index for index in range(first) if (top[index] != EMPTY).any()][-3:]
    best = max(candidates, key=merit, default=None)
    return best if best is not None and 2 * merit(best)[0] >= used.sum() else None


def _names(titles: np.ndarray | None, width: int) -> list[str]:
    names: dict[str, None] = {}
    for index in range(width):
        name, place = "" if titles is None else words.tidy(titles[index]), f"column {index + 1}"
        names[f"{name} ({place})" if name in names else name or place] = None
    return list(names)


def _refuse_split_numbers(table: Table, titles: np.ndarray) -> None:
    """In ``2024-01-05,1,234`` an unquoted comma has cut a number in two."""
    named = max(index for index, title in enumerate(titles) if title)
    last_is_text = table.columns[named].kind == TEXT
    for column in table.columns[named + 1 :]:
        for index in np.flatnonzero(column.cells.filled)[:1000]:
            figures = list(map(is_number, table.row(index)[: named + 1]))
            if any(figures) and (is_number(column.cells[index]) or (last_is_text and figures[-1])):
                raise ReadError(
                    f"{table.place(index)} has more fields than the header, perhaps because a "
                    "number holds a comma. Put such values in quotes, or name the extra column."
                )
