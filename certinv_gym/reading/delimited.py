"""Split UTF-8 text into columns."""

import csv
import io
import re
from collections import Counter
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from certinv_gym.reading.options import MOST_CELLS, Options, ReadError, limit

_LINES = {"newlines_in_values": True, "ignore_empty_lines": False}
_END = "\x1eend"  # a last line, which only an open quotation mark can swallow


def from_text(content: bytes, options: Options) -> tuple[list[Any], str]:
    """The columns and the separator."""
    top = islice(filter(bytes.strip, io.BytesIO(content)), 300)
    lines = [line[: 2**24].decode(errors="ignore").rstrip("\n") for line in top]
    if not lines:
        raise ReadError("The file is empty. Export it again.")
    declared = re.fullmatch(r'"?sep=([ -~\t])"?', lines[0], re.IGNORECASE)
    separator = declared[1] if declared else _separator(lines, options)
    width = Counter(len(_fields(x, separator)) for x in lines).most_common(1)[0][0]
    if separator != "\t" and b'"' in content:  # a space before a quotation mark would disarm it
        content = re.sub(f'{re.escape(separator)} +"'.encode(), f'{separator}"'.encode(), content)
    content += ("\n" * (content[-1:] != b"\n") + _END + separator * (width - 1)).encode()
    most_rows = content.count(b"\n") if len(content) * width > MOST_CELLS else 0
    limit("The table has", most_rows * width, MOST_CELLS, "cells")
    odd: dict[int, list[str]] = {}  # titles, footers and other rows of another width

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = _fields(row.text, separator)
        return "skip"

    names = list(map(str, range(width)))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
        pyarrow.csv.ParseOptions(delimiter=separator, **_LINES, invalid_row_handler=set_aside),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, "string"), check_utf8=False),
    )
    columns, rows = [x.combine_chunks() for x in table.columns], len(table) + len(odd)
    if not len(table) or str(columns[0][-1]) != _END:
        raise ReadError(f"A quotation mark in row {rows} is never closed. Remove it.")
    if odd:
        limit("The table has", rows * max(map(len, odd.values())), MOST_CELLS, "cells")
        places = np.append(np.delete(np.arange(rows), list(odd)), list(odd)).argsort(kind="stable")
        pairs = zip_longest(columns, zip_longest(*odd.values(), fillvalue=""))
        parts = ([x or pa.repeat("", len(table)), pa.array(y or [""] * len(odd))] for x, y in pairs)
        columns = [pa.concat_arrays(each).take(places) for each in parts]
    return [column[:-1] for column in columns], separator


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)) or [""]
    except csv.Error:
        return [line]


def _separator(lines: list[str], options: Options) -> str:
    """The comma comes last, as it may be a decimal mark. A single column gets an unused one."""
    lines = lines[len(lines) // 3 :]  # past any title rows
    for separator in "\t;|,":
        counts = Counter(len(_fields(line, separator)) for line in lines)
        if counts[1] > len(lines) / 2:
            continue
        one_number = all(re.fullmatch(r"\s*-?[\d.]+(,[\d.]+)*\s*", line) for line in lines)
        if separator == "," and one_number and (counts[1] or options.decimal):
            break
        return separator
    return "\x1f"
