"""Whatever a file holds, it is read or refused in words. No decoder's own error escapes."""

import datetime
import gzip
import io
import random
import uuid
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from certinv_gym import read_demand
from certinv_gym.reading.options import ReadError

import workbooks
from support import ROOT

DAYS = [f"2025-01-0{day}" for day in range(1, 6)]
DEMAND = [5, 3, 8, 0, 7]
ROWS = [("date", "qty"), *zip(DAYS, DEMAND, strict=True)]
CSV = "".join(f"{day},{quantity}\n" for day, quantity in ROWS).encode()
CELLS = {(i, j): value for i, row in enumerate(ROWS) for j, value in enumerate(row)}


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "export"
        path.write_bytes(content)
        return read_demand(path, **options)

    return run


def parquet(**columns):
    result = io.BytesIO()
    pq.write_table(pa.table({"date": DAYS, "qty": DEMAND} | columns), result)
    return result.getvalue()


def zipped(compression):
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w", compression) as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), CSV, compression)
    return result.getvalue()


def test_a_column_of_uuids_does_no_harm():
    path = ROOT / "tests/data/faults/uuid_column.parquet"
    quantities = pq.read_table(path).to_pandas().select_dtypes("number").squeeze()
    assert read_demand(path).tolist() == quantities.tolist()


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this Arrow cannot write UUIDs")
def test_a_uuid_can_name_the_item(read):
    item = uuid.UUID(int=2**127 + 7)
    series = read(parquet(item=pa.array([item.bytes] * 5, pa.uuid())), item=str(item))
    assert series.tolist() == DEMAND


@pytest.mark.parametrize("kind", [pa.binary(2), pa.binary(), pa.large_binary()], ids=str)
def test_a_column_of_raw_bytes_is_left_out(read, kind):
    assert read(parquet(key=pa.array([b"\xff\xfe"] * 5, kind))).tolist() == DEMAND


@pytest.mark.parametrize("zone", ["+09:00", "-05:30", "Asia/Tokyo", "UTC"])
@pytest.mark.parametrize("clock", ["00:10", "23:50"])
def test_zoned_times_are_those_of_the_local_clock(read, zone, clock):
    times = pd.to_datetime([f"{day} {clock}" for day in DAYS]).tz_localize(zone)
    series = read(parquet(date=pa.array(times)))
    assert series.index.strftime("%F").tolist() == DAYS


@pytest.mark.parametrize("day", [2**31 - 1, -(2**31)])
def test_a_last_date_beyond_the_calendar_is_no_footer(read, day):
    with pytest.raises(ValueError, match=r"Row 6.*is not a date"):
        read(parquet(date=pa.array([1, 2, 3, 4, day], pa.date32())))


@pytest.mark.parametrize("days", [1e9, 1e300, -1e12])
def test_a_huge_duration_is_named(read, days):
    book = openpyxl.Workbook()
    for day, quantity in zip(DAYS, DEMAND, strict=True):
        book.active.append([day, quantity, datetime.timedelta(hours=30)])
    book.active["C3"].value = days
    result = io.BytesIO()
    book.save(result)
    with pytest.raises(ValueError, match="too large for the date or duration"):
        read(result.getvalue())


@pytest.mark.parametrize("digits", [20, 400, 5000])
@pytest.mark.parametrize(
    "text",
    [
        "Week,2023,2024\n1,,2\n2,,7\n{},5,\n52,9,",
        "date,qty\n2025-01-01,1\n2025-01-02,{}\n2025-01-03,3",
        "date,qty\n2025-01-01,1\n2025-01-{},2\n2025-01-03,3",
        "Year,Week,qty\n2020,1,2\n2020,{},3\n2020,3,4",
    ],
)
def test_a_huge_integer_gets_a_short_refusal(read, text, digits):
    with pytest.raises(ReadError) as refusal:
        read(text.format("9" * digits).encode())
    assert len(str(refusal.value)) < 500


@pytest.mark.parametrize("opening", [b"[", b'{"a":', b"[\n"])
def test_deeply_nested_json_is_called_json(read, opening):
    with pytest.raises(ValueError, match="JSON, which is not read"):
        read(opening * 100_000)


CONTAINERS = {
    "gzip": lambda: gzip.compress(CSV, mtime=0),
    "deflate": lambda: zipped(zipfile.ZIP_DEFLATED),
    "bzip2": lambda: zipped(zipfile.ZIP_BZIP2),
    "lzma": lambda: zipped(zipfile.ZIP_LZMA),
    "parquet": parquet,
    "xlsx": lambda: workbooks.xlsx({"Sales": CELLS}),
    "xlsb": lambda: workbooks.xlsb({"Sales": CELLS}),
    "xls": lambda: workbooks.xls({"Sales": CELLS}),
    "ods": lambda: workbooks.ods({"Sales": CELLS}),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_changed_bytes_raise_nothing_but_a_refusal(read, container):
    whole = CONTAINERS[container]()
    assert read(whole).tolist() == DEMAND
    rng = random.Random(0)
    raised = set()
    for _ in range(100):
        content = bytearray(whole)
        for place in rng.sample(range(len(whole)), 3):
            content[place] = rng.randrange(256)
        try:
            read(content)
        except Exception as error:
            raised.add(type(error))
    assert raised == {ReadError}
