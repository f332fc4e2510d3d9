"""The columns of a Parquet file as text, each under its name."""

import datetime
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from certinv_gym.reading.options import MOST_CELLS, check_size

_IMPOSSIBLE_DATE = "0000-00-00 (out of range)"  # is taken for a faulty date, and not for a remark


def from_parquet(content: bytes, most_bytes: int, notes: list[str]) -> list[pa.Array]:
    """Columns that cannot be written as text, such as lists or pictures, are left out."""
    source = pa.BufferReader(content)
    about = pq.read_metadata(source)
    check_size("The table has", about.num_rows * about.num_columns, MOST_CELLS, "cells")
    size = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
    check_size("The file unpacks to", size, most_bytes, "bytes")
    flat_names = [leaf.name for leaf in about.schema if leaf.path == leaf.name]
    uuids = {leaf.path for leaf in about.schema if leaf.logical_type.type == "UUID"}
    table = pq.ParquetFile(source, read_dictionary=flat_names).read(use_threads=False)
    table.validate()

    columns = []
    text_size = 0
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_nested(column.type) or column.type == pa.dictionary("int32", "binary"):
            continue
        text_size += _size_of_repeated_texts(column)
        check_size("The file unpacks to at least", text_size, most_bytes, "bytes")
        if "pandas.period" in f"{field.type}{field.metadata}":
            texts = _periods_as_text(source, field.name)
        elif field.name in uuids:
            texts = _uuids_as_text(column)
        else:
            texts = _as_text(column)
        if texts is None:
            notes.append(f"Left out {field.name!r}, which holds no numbers, dates or text.")
            continue
        title = "" if field.name.startswith("__index") else field.name
        columns.append(pa.concat_arrays([pa.array([title]), *texts.fill_null("").chunks]))
    return columns


def _size_of_repeated_texts(column: pa.ChunkedArray) -> int:
    """The bytes of a column that stores each text once, when each row has its own copy."""
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)


def _periods_as_text(source: pa.BufferReader, name: str) -> pa.ChunkedArray:
    """The file holds only the numbers of pandas' periods, so pandas has to name them."""
    frame = pd.read_parquet(source, columns=[name]).reset_index()
    periods = frame.get(name, frame.iloc[:, 0])
    return pa.chunked_array([periods.map(str).tolist()], pa.string())


def _uuids_as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    values = column.cast(pa.binary(16)).to_pylist()
    return pa.chunked_array([[x and str(uuid.UUID(bytes=x)) for x in values]], pa.string())


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    if pa.types.is_timestamp(column.type):
        column = _local_times(column)
    try:
        texts = column.cast("string")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    texts.validate(full=True)
    if pa.types.is_temporal(column.type):
        return pc.replace_substring_regex(texts, "^<value out of range.*", _IMPOSSIBLE_DATE)
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A fourth decimal shows that 25.461 has no thousands separator.
        return pc.replace_substring_regex(texts, r"(\.\d{3})$", r"\10")
    return texts


def _local_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """What the clock showed, in whole seconds. Older Arrow knows no zone such as +02:00."""
    zone = column.type.tz or ""
    if not zone.startswith(("+", "-")):
        return pc.local_timestamp(column).cast("timestamp[s]", safe=False)
    offset = datetime.datetime.strptime(zone, "%z").utcoffset()
    return pc.add(column.cast("timestamp[s]", safe=False), pa.scalar(offset, pa.duration("s")))
