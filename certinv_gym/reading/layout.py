"""Find the table among a file's cells: its first row, its header, and which way time runs."""

import re

import numpy as np
import pyarrow as pa

from certinv_gym.reading import words
from certinv_gym.reading.headings import Style, time_headings
from certinv_gym.reading.kinds import Kind, kind_of_cell, kind_of_column
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.spelling import is_year
from certinv_gym.reading.table import NO_FIGURES, Column, Table
from certinv_gym.reading.texts import Texts

_SPOILT_NUMBER = re.compile(r"#.*|-?inf(inity)?|\S{0,9} ?\d[\d.,]* ?\S{0,9}", re.IGNORECASE)
_STARTS_WITH_DIGIT = re.compile(r"\s*\d\S*( \S+)?\s*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_TOP_ROWS = 60


class _Top:
    """The rows in which the header is looked for. Each array has an entry for each cell."""

    def __init__(self, columns: list[pa.Array]) -> None:
        self.texts = np.array([Texts(column)[:_TOP_ROWS] for column in columns]).T
        kinds = np.vectorize(kind_of_cell, otypes=[object])(self.texts)
        self.filled = kinds != Kind.EMPTY
        self.numbers = kinds == Kind.NUMBER
        self.dates = kinds == Kind.DATE
        self.words = kinds == Kind.TEXT
        self.filled_rows = np.flatnonzero(self.filled.any(axis=1))


def find_table(
    cells: list[pa.Array], separator: str | None, options: Options, notes: list[str]
) -> Table:
    """``cells`` are the file's columns, and ``separator`` is that of a text file."""
    filled = np.any([Texts(column[:10_000]).filled for column in cells], axis=0)
    empty_rows = int(filled.argmax())
    cells = [column[empty_rows:] for column in cells]
    top = _Top(cells)
    header_row = _row_of_times(top, options)
    time_runs_across = header_row is not None
    if header_row is None:
        kinds = np.array([kind_of_column(Texts(column)) for column in cells])
        first_row = _first_row(top, kinds)
        header_row = _header_row(top, kinds, first_row)
    else:
        first_row = header_row + 1

    above = top.texts[header_row - 1] if header_row else np.full(len(cells), "", object)
    header = None if header_row is None else top.texts[header_row]
    if header is not None and time_runs_across:  # some headings stand in the row of years
        header = np.where((header == "") & ~_are_years(above), above, header)
    body = [Texts(column[first_row:]) for column in cells]
    columns = _columns(header, body)
    if header is not None and not time_runs_across and _lacks_first_heading(columns, header):
        header = np.roll(header, 1)
        columns = _columns(header, body)

    table = Table(columns, empty_rows + first_row, header, time_runs_across, above)
    titles = [
        row - first_row for row in top.filled_rows.tolist() if row < first_row and row != header_row
    ]
    table.note_skipped(titles, "above the table", notes)
    _fill_merged_cells(table, notes)
    if separator == "," and header is not None:
        _refuse_split_numbers(table, header)
    return table


def _are_years(texts: np.ndarray) -> np.ndarray:
    return np.vectorize(is_year, otypes=[bool])(texts)


def _row_of_times(top: _Top, options: Options) -> int | None:
    """The header of a table in which time runs across the top."""
    columns_are_items = bool(options.column or options.all_columns)
    for index, row in enumerate(top.texts[:-1]):
        below = slice(index + 1, index + 20)
        headings = time_headings(row, top.dates[index:, 0].any(), columns_are_items)
        timed = headings.is_time
        if headings.style is Style.COUNTED:
            figures_above = top.numbers[:index] & ~_are_years(top.texts[:index])
            if top.dates[below].any() or figures_above[:, timed].any():
                return None  # a row of figures that happen to count up
        is_over_figures = top.numbers[below, timed].any() and not top.dates[below, timed].any()
        if is_over_figures and not _groups_next_row(row[timed], top.texts[index + 1]):
            return index
    return None


def _groups_next_row(times: np.ndarray, next_row: np.ndarray) -> bool:
    """Whether these times are only the years of the months or weeks in the next row."""
    headings = time_headings(next_row)
    if not headings.is_time.any():
        return False
    if headings.style is Style.COUNTED:
        return all(map(is_year, times))
    return headings.style is Style.MONTHS


def _first_row(top: _Top, kinds: np.ndarray) -> int:
    """Where the rows of data begin, in a table whose columns have these kinds."""
    has_figure = top.numbers[:, kinds == Kind.NUMBER].any(axis=1)
    has_date = top.dates[:, kinds == Kind.DATE].any(axis=1)
    if Kind.DATE in kinds:
        # Beside a figure, whatever starts with a digit is meant as a date: a year, or a slip.
        labels = top.texts[:, np.argmax(kinds == Kind.DATE)]
        has_date |= has_figure & [bool(_STARTS_WITH_DIGIT.fullmatch(text)) for text in labels]
        is_wide_enough = top.filled.sum(axis=1) >= min(np.count_nonzero(kinds != Kind.EMPTY), 2)
        is_complete = has_date & is_wide_enough & (has_figure | (Kind.NUMBER not in kinds))
        is_data = has_date
    else:
        is_complete = has_figure & ~top.words[:, kinds == Kind.NUMBER].any(axis=1)
        is_data = has_figure

    rows = top.filled_rows
    starts_a_pair = rows[:-1][is_complete[rows[:-1]] & is_complete[rows[1:]]]
    starts = [*starts_a_pair, *np.flatnonzero(is_complete), *np.flatnonzero(has_date)]
    if not starts and top.texts[0, 0].startswith(("[", "{")):
        raise ReadError("This seems to be JSON, which is not read. Save it as CSV or xlsx.")
    if not starts:
        raise ReadError(NO_FIGURES)

    # Earlier rows of the table may lack their value, or hold a bad one.
    first = int(starts[0])
    for row in rows[rows < first][::-1]:
        is_below_heading = len(kinds) == 1 and row - 1 in rows
        is_bad_value = is_below_heading and _SPOILT_NUMBER.fullmatch(top.texts[row, 0])
        if not (is_data[row] or is_bad_value):
            break
        first = int(row)
    return first


def _header_row(top: _Top, kinds: np.ndarray, first_row: int) -> int | None:
    """The best of the rows just above the table, which may also hold units or group names."""
    used = kinds != Kind.EMPTY

    def names_in(row: int) -> set[str]:
        texts = map(words.tidy, top.texts[row, used])
        return {text for text in texts if text and not _BRACKETED.fullmatch(text)}

    def merit(row: int) -> tuple[int, int, int]:
        names = names_in(row)
        known = [name for name in names if words.says(name, words.TIME | words.ITEM)]
        return len(names), len(known), row

    candidates = [int(row) for row in top.filled_rows if row < first_row][-3:]
    if not candidates:
        return None
    best = max(candidates, key=merit)
    return best if 2 * len(names_in(best)) >= np.count_nonzero(used) else None


def _columns(header: np.ndarray | None, body: list[Texts]) -> list[Column]:
    """A column without a heading, or with that of an earlier one, is named by its position."""
    columns: dict[str, Column] = {}
    for index, cells in enumerate(body):
        position = f"column {index + 1}"
        name = "" if header is None else words.tidy(header[index])
        if name in columns:
            name = f"{name} ({position})"
        name = name or position
        columns[name] = Column.of(name, cells)
    return list(columns.values())


def _lacks_first_heading(columns: list[Column], header: np.ndarray) -> bool:
    """R writes no heading for its row names, so that each heading stands one column too early."""
    if header[-1] or columns[-1].kind is Kind.EMPTY:
        return False
    first = columns[0]
    if first.says(words.DATE):
        return first.kind is Kind.NUMBER and len(columns) > 1 and columns[1].kind is Kind.DATE
    return first.kind is Kind.DATE and first.says(words.DEMAND) and not first.says(words.TIME)


def _fill_merged_cells(table: Table, notes: list[str]) -> None:
    for index, column in enumerate(table.columns[:-1]):
        if _is_merged(column):
            cells = np.where(table.filled_rows(), column.cells.filled_down(), "")
            table.columns[index] = Column(column.name, Texts(cells), column.kind)
            notes.append(f"Empty cells in {column.name!r} continue the one above.")


def _is_merged(column: Column) -> bool:
    """Whether a label stands only in the first row of its group."""
    if len(column.cells) < 3 or column.cells[1] or not column.cells[0]:
        return False
    labelling = words.ITEM | words.PLACE | words.YEAR
    if column.kind is Kind.TEXT:
        holds_labels = column.says(labelling)
    else:  # figures that are mostly blank are sparse demand, unless the name leaves no doubt
        holds_labels = column.is_called(labelling - {"items"})
    if not holds_labels:
        return False
    labels = column.cells[np.flatnonzero(column.cells.filled)]
    return 2 * len(labels) <= len(column.cells) and not (labels[1:] == labels[:-1]).any()


def _refuse_split_numbers(table: Table, header: np.ndarray) -> None:
    """In ``2024-01-05,1,234`` an unquoted comma has cut a number in two."""
    width = 1 + max(index for index, heading in enumerate(header) if heading)
    ends_with_text = table.columns[width - 1].kind is Kind.TEXT
    for extra in table.columns[width:]:
        for row in np.flatnonzero(extra.cells.filled)[:1000].tolist():
            are_numbers = [is_number(text) for text in table.row(row)[:width]]
            number_spills_over = any(are_numbers) and is_number(extra.cells[row])
            text_is_pushed_out = ends_with_text and are_numbers[-1]
            if number_spills_over or text_is_pushed_out:
                raise ReadError(
                    f"{table.place(row)} has more fields than the header, perhaps because a "
                    "number holds a comma. Put such values in quotes, or name the extra column."
                )
