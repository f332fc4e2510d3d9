"""Split UTF-8 text into columns."""

import csv
import io
import re
from collections import Counter
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from certinv_gym.reading.options import MOST_CELLS, Options, ReadError, check_size

_SEPARATORS = "\t;|,"  # the comma comes last, as it may be a decimal mark
_UNUSED_SEPARATOR = "\x1f"  # for a single column
_SAMPLE_LINES = 300
_LONGEST_LINE = 2**24
_END = "\x1eend"  # a last line, which only an open quotation mark can swallow
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
_QUOTED_FIELD = re.compile(rf"(?<![^\n{_SEPARATORS}]) *{_QUOTED}(?= *(?:[\n{_SEPARATORS}]|\Z))")
_DECLARATION = re.compile(r'"?sep=([ -~\t])"?', re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\s*-?[\d.]+(,[\d.]+)*\s*")


def from_text(content: bytes, options: Options) -> tuple[list[pa.Array], str]:
    """The columns and the separator."""
    lines = _first_lines(content)
    if not lines:
        raise ReadError("The file is empty. Export it again.")
    declared = _DECLARATION.fullmatch(lines[0])
    # What is quoted says nothing about the layout, whatever separators or line ends it holds.
    lines = _QUOTED_FIELD.sub('""', "\n".join(lines)).split("\n")
    separator = declared[1] if declared else _likely_separator(lines, options)
    usual_width = _widths(lines, separator).most_common(1)[0][0]
    if separator != "\t":
        content = _drop_spaces_before_quotes(content, separator)
    return _split(content, separator, usual_width), separator


def _first_lines(content: bytes) -> list[str]:
    lines = islice(filter(bytes.strip, io.BytesIO(content)), _SAMPLE_LINES)
    return [line[:_LONGEST_LINE].decode(errors="ignore").rstrip("\n") for line in lines]


def _likely_separator(lines: list[str], options: Options) -> str:
    lines = lines[len(lines) // 3 :]  # past any title rows
    for separator in _SEPARATORS:
        unsplit_lines = _widths(lines, separator)[1]
        if unsplit_lines > len(lines) / 2:
            continue
        may_be_decimal_mark = separator == "," and all(map(_ONE_NUMBER.fullmatch, lines))
        if may_be_decimal_mark and (unsplit_lines or options.decimal):
            break
        return separator
    return _UNUSED_SEPARATOR


def _widths(lines: list[str], separator: str) -> Counter[int]:
    return Counter(len(_fields(line, separator)) for line in lines)


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)) or [""]
    except csv.Error:
        return [line]


def _drop_spaces_before_quotes(content: bytes, separator: str) -> bytes:
    """Arrow takes a quotation mark for plain text unless it is the first character of its field.

    Every quoted field is matched whole, so that nothing inside one is taken for a field's start.
    """
    escaped = re.escape(separator)
    if not re.search(f'{escaped} +"'.encode(), content):
        return content
    quoted_field = rf"(?m)(?:^|(?<={escaped}) *+)({_QUOTED}?)"
    return re.sub(quoted_field.encode(), rb"\1", content)


def _split(content: bytes, separator: str, width: int) -> list[pa.Array]:
    if not content.endswith(b"\n"):
        content += b"\n"
    content += (_END + separator * (width - 1)).encode()
    if len(content) * width > MOST_CELLS:  # otherwise the lines need no counting
        check_size("The table has", content.count(b"\n") * width, MOST_CELLS, "cells")
    odd_rows: dict[int, list[str]] = {}  # titles, footers and other rows of another width

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = _fields(row.text, separator)
        return "skip"

    names = [str(index) for index in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, "string"), check_utf8=False),
    )
    columns = [column.combine_chunks() for column in table.columns]
    if not len(table) or str(columns[0][-1]) != _END:
        last_row = len(table) + len(odd_rows)
        raise ReadError(f"A quotation mark in row {last_row} is never closed. Remove it.")
    if odd_rows:
        columns = _insert_rows(columns, odd_rows)
    return [column[:-1] for column in columns]


def _insert_rows(columns: list[pa.Array], rows: dict[int, list[str]]) -> list[pa.Array]:
    """Put rows at their numbers. Empty cells make all rows as wide as the widest."""
    usual_count = len(columns[0])
    height = usual_count + len(rows)
    check_size("The table has", height * max(map(len, rows.values())), MOST_CELLS, "cells")
    usual_numbers = np.delete(np.arange(height), list(rows))
    order = np.append(usual_numbers, list(rows)).argsort(kind="stable")
    merged = []
    for usual, inserted in zip_longest(columns, zip_longest(*rows.values(), fillvalue="")):
        parts = [usual or pa.repeat("", usual_count), pa.array(inserted or [""] * len(rows))]
        merged.append(pa.concat_arrays(parts).take(order))
    return merged
