"""Load any file as columns of text. Row r of a column is row r + 1 as a spreadsheet shows it."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError

from certinv_gym.reading.decoding import as_utf8
from certinv_gym.reading.delimited import from_text
from certinv_gym.reading.options import MOST_CELLS, Options, ReadError, chosen_part, limit
from certinv_gym.reading.workbook import from_workbook

LARGEST_FILE = 500_000_000  # also unpacked
_DAMAGED = OSError, EOFError, RuntimeError, IndexError, zipfile.BadZipFile, zlib.error


def load_cells(path: Path, options: Options, notes: list[str]) -> tuple[list[Any], str | None]:
    """Arrow arrays of equal length, and a text file's separator."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    limit("The file has", path.stat().st_size, LARGEST_FILE, "bytes")
    content, sheet, separator = path.read_bytes(), options.sheet, None
    try:
        content, sheet = _unpacked(content, sheet, notes)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            columns = from_workbook(content, sheet, notes)
        elif sheet is not None:
            raise ReadError("This is not a workbook, so it has no sheets. Leave the sheet out.")
        elif content.startswith(b"PAR1"):
            columns = _from_parquet(content)
        else:
            columns, separator = from_text(as_utf8(content, options.encoding, notes), options)
    except (*_DAMAGED, CalamineError, pa.ArrowException) as error:
        raise ReadError(f"The file is damaged or locked ({error}). Save it as xlsx.") from None
    return [pc.ascii_trim_whitespace(column) for column in columns], separator


def _unpacked(content: bytes, sheet: str | None, notes: list[str]) -> tuple[bytes, str | None]:
    """``sheet`` chooses among the files of an archive, and is then used up."""
    stream: Any = content.startswith(b"\x1f\x8b") and gzip.open(io.BytesIO(content))  # noqa: SIM115
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        names = [x for x in archive.namelist() if not x.endswith("/") and "/." not in f"/{x}"]
        if {"[Content_Types].xml", "content.xml"}.isdisjoint(names):
            if len(names) > 1:
                tables = [x for x in names if not Path(x).stem.lower().startswith("readme")]
                names, sheet = [chosen_part("file", names, tables, sheet, notes)], None
            stream = archive.open(names[0])
    if stream:
        content = stream.read(LARGEST_FILE + 1)
        limit("The file unpacks to at least", len(content), LARGEST_FILE, "bytes")
    return content, sheet


def _from_parquet(content: bytes) -> list[Any]:
    about = pq.read_metadata(source := pa.BufferReader(content))
    limit("The table has", about.num_rows * about.num_columns, MOST_CELLS, "cells")
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limit("The file unpacks to", size, LARGEST_FILE, "bytes")
    table, columns, size = pq.read_table(source, read_dictionary=about.schema.names), [], 0
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_nested(column.type) or column.type == pa.dictionary("int32", "binary"):
            continue
        for part in column.chunks * pa.types.is_dictionary(column.type):  # a text for each row
            size += pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0
            limit("The file unpacks to at least", size, LARGEST_FILE, "bytes")
        if "pandas.period" in f"{column.type}{table.field(name).metadata}":  # it holds only counts
            periods = pd.read_parquet(source, columns=[name]).reset_index()
            column = pa.chunked_array([periods.get(name, periods.iloc[:, 0]).map(str).tolist()])
        if pa.types.is_timestamp(column.type):
            column = pc.local_timestamp(column).cast("timestamp[s]", safe=False)
        texts = column.cast("string").fill_null("")
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            texts = pc.replace_substring_regex(texts, r"(\.\d{3})$", r"\10")  # no thousands
        title = pa.array(["" if name.startswith("__index") else name])
        columns.append(pa.concat_arrays([title, *texts.chunks]))
    return columns
