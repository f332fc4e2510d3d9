"""Find the table among a file's cells: its first row, its header, and which way time runs."""

import re

import numpy as np
import pyarrow as pa

from certinv_gym.reading import words
from certinv_gym.reading.foreign_months import in_english
from certinv_gym.reading.group_rows import flattened
from certinv_gym.reading.headings import Style, time_headings
from certinv_gym.reading.kinds import Kind, kind_of_column
from certinv_gym.reading.merged_cells import fill_merged_cells
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.options import Options, ReadError, listed
from certinv_gym.reading.second_table import second_table
from certinv_gym.reading.spelling import is_year
from certinv_gym.reading.table import NO_FIGURES, Column, Table
from certinv_gym.reading.texts import Texts
from certinv_gym.reading.top import Top

_SPOILT_NUMBER = re.compile(r"#.*|-?inf(inity)?|\S{0,9} ?\d[\d.,]* ?\S{0,9}", re.IGNORECASE)
_STARTS_WITH_DIGIT = re.compile(r"\s*\d\S*( \S+)?\s*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


def find_table(
    cells: list[pa.Array], separator: str | None, options: Options, notes: list[str]
) -> Table:
    """``cells`` are the file's columns, and ``separator`` is that of a text file."""
    top = Top(cells)
    translated = in_english(cells, top, options, notes)
    if translated is not cells:
        top = Top(translated)
    flat = flattened(translated, top, notes)
    if flat is not translated:
        top = Top(flat)

    table, title_rows = _table_in(flat, top, options)
    end = second_table(table, options)
    if end is not None:
        place = table.place(end).lower()
        headings = [text for text in table.row(end) if text]
        notes.append(f"Skipped a second table, from {place} on ({listed(headings)}).")
        first_table = [column[: table.first_row + end] for column in flat]
        table, title_rows = _table_in(first_table, Top(first_table), options)
    table.is_grouped = flat is not translated
    table.note_skipped(title_rows, "above the table", notes)
    fill_merged_cells(table, notes)
    if separator == "," and table.header is not None:
        _refuse_split_numbers(table, table.header)
    return table


def _table_in(cells: list[pa.Array], top: Top, options: Options) -> tuple[Table, list[int]]:
    """The table down to the last row, and the rows above it that are not its header."""
    cells = [column[top.empty_rows :] for column in cells]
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

    table = Table(columns, top.empty_rows + first_row, header, time_runs_across, above)
    title_rows = [row for row in top.filled_rows.tolist() if row < first_row and row != header_row]
    return table, [row - first_row for row in title_rows]


def _are_years(texts: np.ndarray) -> np.ndarray:
    return np.vectorize(is_year, otypes=[bool])(texts)


def _row_of_times(top: Top, options: Options) -> int | None:
    """The header of a table in which time runs across the top."""
    columns_are_items = bool(options.column or options.all_columns)
    for index, row in enumerate(top.texts[:-1]):
        headings = time_headings(row, top.dates[index:, 0].any(), columns_are_items)
        timed = headings.is_time
        below = _rows_below(top, index, timed)
        if headings.style is Style.COUNTED:
            figures_above = top.numbers[:index] & ~_are_years(top.texts[:index])
            if top.dates[below].any() or figures_above[:, timed].any():
                return None  # a row of figures that happen to count up
        is_over_figures = top.numbers[below, timed].any() and not top.dates[below, timed].any()
        if is_over_figures and not _groups_next_row(row[timed], top.texts[index + 1]):
            return index
    return None


def _rows_below(top: Top, header_row: int, timed: np.ndarray) -> slice:
    """The first rows under a header of times, up to any further one that follows figures."""
    first = header_row + 1
    end = min(header_row + 20, len(top.texts))
    for row in range(first + 1, end):
        is_header = np.count_nonzero(top.dates[row, timed]) > 1 and not top.numbers[row].any()
        if is_header and top.numbers[first:row, timed].any():
            return slice(first, row)
    return slice(first, end)


def _groups_next_row(times: np.ndarray, next_row: np.ndarray) -> bool:
    """Whether these times are only the years of the months or weeks in the next row."""
    headings = time_headings(next_row)
    if not headings.is_time.any():
        return False
    if headings.style is Style.COUNTED:
        return all(map(is_year, times))
    return headings.style is Style.MONTHS


def _first_row(top: Top, kinds: np.ndarray) -> int:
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


def _header_row(top: Top, kinds: np.ndarray, first_row: int) -> int | None:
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


def _refuse_split_numbers(table: Table, header: np.ndarray) -> None:
    """In ``2024-01-05,1,234`` an unquoted comma has cut a number in two."""
    width = 1 + max(index for index, heading in enumerate(header) if heading)
    if table.time_runs_across and not header[width - 2]:
        return  # each period heads several columns, which has a message of its own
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
