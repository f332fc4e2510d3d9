"""Load any file as columns of text. Row r of a column is row r + 1 as a spreadsheet shows it."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from certinv_gym.reading.decoding import as_utf8
from certinv_gym.reading.delimited import from_text
from certinv_gym.reading.options import Options, ReadError, check_size, chosen_part
from certinv_gym.reading.parquet import from_parquet
from certinv_gym.reading.workbooks import compound_file
from certinv_gym.reading.workbooks.sheets import from_workbook, is_calamine_panic

LARGEST_FILE = 500_000_000  # also unpacked
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1"
_PARTS_OF_WORKBOOKS = {"[Content_Types].xml", "content.xml"}


def load_cells(path: Path, options: Options, notes: list[str]) -> tuple[list[pa.Array], str | None]:
    """Columns of equal length, and a text file's separator."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    check_size("The file has", path.stat().st_size, LARGEST_FILE, "bytes")
    content = path.read_bytes()
    separator = None
    with _reporting_damage():
        content, sheet = _unpack(content, options.sheet, notes)
        if content.startswith((_ZIP, compound_file.SIGNATURE)):
            columns = from_workbook(content, sheet, notes)
        elif sheet is not None:
            raise ReadError("This is not a workbook, so it has no sheets. Leave the sheet out.")
        elif content.startswith(_PARQUET):
            columns = from_parquet(content, LARGEST_FILE, notes)
        else:
            columns, separator = from_text(as_utf8(content, options.encoding, notes), options)
    if not columns:
        raise ReadError("The file has no column of numbers, dates or text. Export it again.")
    return [pc.ascii_trim_whitespace(column) for column in columns], separator


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """On damaged bytes the decoders raise errors of nearly every class, so none is singled out."""
    try:
        yield
    except ReadError:
        raise
    except MemoryError:
        raise ReadError("There is not enough memory for this file. Export less of it.") from None
    except BaseException as error:
        if not (isinstance(error, Exception) or is_calamine_panic(error)):
            raise
        cause = " ".join(str(error).split())[:200]
        raise ReadError(f"The file is damaged or locked ({cause}). Save it as xlsx.") from error


def _unpack(content: bytes, sheet: str | None, notes: list[str]) -> tuple[bytes, str | None]:
    """``sheet`` chooses among the files of an archive, and is then used up."""
    if content.startswith(_GZIP):
        with gzip.open(io.BytesIO(content)) as stream:
            return _within_limit(stream.read(LARGEST_FILE + 1)), sheet
    if not content.startswith(_ZIP):
        return content, sheet
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if _is_visible_file(name)]
        if _PARTS_OF_WORKBOOKS.intersection(names):
            return content, sheet
        if not names:
            raise ReadError("The archive holds no file. Export it again.")
        name = names[0]
        if len(names) > 1:
            tables = [x for x in names if not Path(x).stem.lower().startswith("readme")]
            name = chosen_part("file", names, tables, sheet, notes)
            sheet = None
        with archive.open(name) as member:
            return _within_limit(member.read(LARGEST_FILE + 1)), sheet


def _is_visible_file(name: str) -> bool:
    return not name.endswith("/") and "/." not in f"/{name}"


def _within_limit(content: bytes) -> bytes:
    check_size("The file unpacks to at least", len(content), LARGEST_FILE, "bytes")
    return content
