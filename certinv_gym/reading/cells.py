"""Load a text file or a workbook as a grid of strings, within the size limits."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.reading.decoding import as_utf8
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reading.typed import read_typed
from certinv_gym.reading.words import folded

LARGEST_FILE = 500_000_000
LARGEST_WORKBOOK = 200_000_000  # unpacked
MOST_CELLS = 100_000_000
_SAMPLE_BYTES = 2**18


@dataclass(frozen=True)
class Cells:
    """``grid`` is (rows, columns) of strings. Row r is row r + 1 as a spreadsheet shows it.

    Of a large text file it holds only the top, and ``content`` waits until the table is found.
    """

    grid: np.ndarray
    separator: str | None = None
    content: bytes | None = None
    path: Path | None = None  # if the file needed no decoding: pandas reads a path on all cores

    def columns_from(self, first: int, *, shortcut: bool) -> list[Any]:
        """Each column's cells, from row ``first`` to the end."""
        if self.content is None or self.separator is None:
            return list(self.grid[first:].T)
        if shortcut and len(self.grid) - first > 50:
            source = self.path or io.BytesIO(self.content)
            columns = read_typed(
                source, self.grid[first:], skiprows=first, **_dialect(self.separator)
            )
            if columns is not None:
                return columns
        return list(_parse(self.content, self.separator, self.grid.shape[1])[first:].T)


def load_cells(path: Path, options: Options, notes: list[str]) -> Cells:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    _limit("The file has", path.stat().st_size, LARGEST_FILE, "bytes")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReadError("This is an old xls workbook, or has a password. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return Cells(_from_workbook(content, options.sheet, notes))
    if options.sheet is not None:
        raise ReadError("This is a text file, so it has no sheets. Leave the sheet out.")
    text = as_utf8(content, options.encoding, notes)
    return _from_text(text, options, path if text is content else None)


def _limit(subject: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ReadError(
            f"{subject} {size:,} {unit}; the limit is {limit:,}. Export less at a time."
        )


def _from_text(content: bytes, options: Options, path: Path | None) -> Cells:
    if not content or content.isspace():
        raise ReadError("The file is empty. Export it again.")
    head = content[: content.find(b"\n", _SAMPLE_BYTES) % (len(content) + 1)]
    _limit("A line has", len(head) - _SAMPLE_BYTES, 10_000_000, "bytes or more")
    lines = [line for line in head.decode().split("\n")[:300] if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None
    separator = declared[1] if declared else _separator(lines, options)
    width = max((_field_count(line, separator) for line in lines), default=1)
    top = b"\n".join(head.split(b"\n", 300)[:300])
    if len(content) < 4 * _SAMPLE_BYTES or top.count(b'"') % 2:
        return Cells(_parse(content, separator, width), separator)
    if len(content) > MOST_CELLS:
        _limit("The table has", content.count(b"\n") * width, MOST_CELLS, "cells")
    return Cells(_parse(top, separator, width), separator, content, path)


def _dialect(separator: str) -> dict[str, Any]:
    return {"sep": separator, "skip_blank_lines": False, "skipinitialspace": separator != "\t"}


def _parse(content: bytes, separator: str, width: int) -> np.ndarray:
    while True:
        _limit("The table has", (content.count(b"\n") + 1) * width, MOST_CELLS, "cells")
        try:
            # A made-up first line sets the width, as title rows are narrower than the table.
            table = pd.read_csv(
                io.BytesIO(separator.join("x" * width).encode() + b"\n" + content),
                header=None,
                dtype=object,
                na_filter=False,
                **_dialect(separator),
            )
            return table.to_numpy()[1:]
        except pd.errors.ParserError as error:
            if wider := re.search(r"saw (\d+)", str(error)):
                width = max(int(wider[1]), 2 * width)
                continue
            row = re.search(r"row (\d+)", str(error))
            place = f" in row {row[1]}" if row else ""
            raise ReadError(f"A quotation mark{place} is never closed. Remove it.") from None


def _field_count(line: str, separator: str) -> int:
    try:
        return max(len(next(csv.reader([line], delimiter=separator, skipinitialspace=True), ())), 1)
    except csv.Error:
        return 1


def _separator(lines: list[str], options: Options) -> str:
    """The comma comes last, as it may be a decimal mark. A single column gets an unused one."""
    lines = lines[len(lines) // 3 :]  # past any title rows
    for separator in "\t;|,":
        counts = Counter(_field_count(line, separator) for line in lines)
        if counts[1] > len(lines) / 2:
            continue
        one_number = all(re.fullmatch(r"\s*-?[\d.]+(,[\d.]+)*\s*", line) for line in lines)
        if separator == "," and one_number and (counts[1] or options.decimal):
            break
        return separator
    return "\x1f"


def _from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> np.ndarray:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        _limit("The workbook unpacks to", unpacked, LARGEST_WORKBOOK, "bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not needed
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _chosen_sheet(book.worksheets, sheet)
            if len(book.worksheets) > 1:
                notes.append(f"Read the sheet {chosen.title!r}.")
            return _grid(chosen)
    except ReadError:
        raise
    except Exception as error:  # openpyxl has no error class for a damaged file
        raise ReadError(
            f"This is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _chosen_sheet(sheets: list[Any], name: str | None) -> Any:
    def has_data(sheet: Any) -> bool:
        rows = sheet.iter_rows(max_row=200, max_col=200, values_only=True)
        figures = (x for row in rows for x in row if x is not None)
        return sum(bool(re.fullmatch(r"[\d\s.,:/-]+", str(x))) for x in figures) >= 5

    for sheet in sheets:
        sheet.reset_dimensions()  # the stated ones are often wrong
    if name is None:
        found = [x for x in sheets if x.sheet_state == "visible" and has_data(x)] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(name)]
    if len(found) == 1:
        return found[0]
    problem = "Several sheets hold figures." if found else f"There is no sheet {name!r}."
    raise ReadError(problem, *(("sheet", sheet.title, "") for sheet in found or sheets))


def _grid(sheet: Any) -> np.ndarray:
    rows, width = {}, 1
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        _limit(
            "The sheet has at least", (number + 1) * max(width, len(row)), MOST_CELLS // 4, "cells"
        )
        if any(value is not None for value in row):
            rows[number], width = [_as_text(value) for value in row], max(width, len(row))
    if not rows:
        raise ReadError(f"The sheet {sheet.title!r} is empty. Export it again.")
    grid = np.full((max(rows) + 1, width), "", dtype=object)
    for number, texts in rows.items():
        grid[number, : len(texts)] = texts
    return grid


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent marks a true number, so that 25.461 is not open to two readings.
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
