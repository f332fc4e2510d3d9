"""Choose a sheet of a workbook, and give its columns as text."""

import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from certinv_gym.reading.options import MOST_CELLS, ReadError, chosen_part
from certinv_gym.reading.workbooks.packing import Block, Packing, extent
from certinv_gym.reading.workbooks.preparing import prepare
from certinv_gym.reading.workbooks.xlsx import column_name

MOST_SHEET_CELLS = MOST_CELLS // 4
_TOP_ROWS = 200  # in which a sheet of demand has figures
_FEWEST_FIGURES = 5
_FIGURE = re.compile(r"[\d\s.,:/-]+")


def from_workbook(content: bytes, wanted: str | None, notes: list[str]) -> list[pa.Array]:
    """The columns of the wanted sheet, or else of the only visible one that has figures."""
    content, packings = prepare(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    packing_of = {name: packings.get(index) for index, name in enumerate(book.sheet_names)}
    worksheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    likely = [about.name for about in worksheets if about.visible == SheetVisibleEnum.Visible]
    if len(likely) > 1 and wanted is None:
        with_figures = [
            name for name in likely if _has_figures(book.get_sheet_by_name(name), packing_of[name])
        ]
        likely = with_figures or likely[:1]
    name = chosen_part("sheet", [about.name for about in worksheets], likely, wanted, notes)

    sheet = book.get_sheet_by_name(name)
    packing = packing_of[name]
    columns = _unpacked_columns(sheet, packing) if packing else _columns(sheet)
    if not columns:
        raise ReadError(f"The sheet {name!r} is empty. Export it again.")
    return columns


def is_calamine_panic(error: BaseException) -> bool:
    """Rust's panics are no ``Exception``, and their class cannot be imported."""
    return type(error).__name__ == "PanicException"


def _rows(sheet: CalamineSheet, count: int | None = None) -> Sequence[Sequence[object]]:
    """All rows from the sheet's corner, or the first ``count`` from where its cells begin."""
    try:
        return sheet.to_python(skip_empty_area=count is not None, nrows=count)
    except BaseException as error:
        if not (isinstance(error, OverflowError) or is_calamine_panic(error)):
            raise
        raise ReadError(
            f"The sheet {sheet.name!r} has a number too large for the date or duration that its "
            "cell is formatted as. Correct it, or format it as a number."
        ) from None


def _columns(sheet: CalamineSheet) -> list[pa.Array]:
    if not sheet.end:
        return []
    _check_size(sheet.name, sheet.end[0] + 1, sheet.end[1] + 1)
    rows = _rows(sheet)
    return [pa.array(map(_as_text, column), pa.string()) for column in zip(*rows, strict=True)]


def _unpacked_columns(sheet: CalamineSheet, packing: Packing) -> list[pa.Array]:
    cells = _original_cells(sheet, packing)
    height, width = extent([block for block, _ in cells])
    _check_size(sheet.name, height, width)
    texts = pa.array(["", *(_as_text(value) for _, value in cells)], pa.string())
    codes = np.zeros((width, height), np.int32)
    for code, (block, _) in enumerate(cells, 1):
        columns = slice(block.column, block.column + block.width)
        codes[columns, block.row : block.row + block.height] = code
    return [texts.take(column) for column in codes]


def _original_cells(sheet: CalamineSheet, packing: Packing) -> list[tuple[Block, object]]:
    """Each value of a packed sheet, with the place that it came from."""
    return [
        (packing.origins[row, column], value)
        for row, values in enumerate(_rows(sheet))
        for column, value in enumerate(values)
        if value != ""
    ]


def _check_size(name: str, height: int, width: int) -> None:
    if height * width > MOST_SHEET_CELLS:
        raise ReadError(
            f"The sheet has {height * width:,} cells; the limit is {MOST_SHEET_CELLS:,}. {name!r} "
            f"reaches to row {height:,} and column {column_name(width - 1)}. Delete any stray "
            "cells out there, or export less at a time."
        )


def _has_figures(sheet: CalamineSheet, packing: Packing | None) -> bool:
    try:
        values = _top_values(sheet, packing)
    except ReadError:  # a number is too large, so there are numbers
        return True
    figures = [value for value in values if _FIGURE.fullmatch(str(value))]
    return len(figures) >= _FEWEST_FIGURES


def _top_values(sheet: CalamineSheet, packing: Packing | None) -> Iterable[object]:
    if not packing:
        return [value for row in _rows(sheet, _TOP_ROWS) for value in row]
    cells = _original_cells(sheet, packing)
    end = min((block.row for block, _ in cells), default=0) + _TOP_ROWS
    return [value for block, value in cells if block.row < end]


def _as_text(value: object) -> str:
    if isinstance(value, float):
        # The exponent marks a true number, so that 25.461 is not open to two readings.
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).removesuffix(" 00:00:00")
