"""Containers and sizes: the same table reads the same however it was saved."""

import csv
import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certinv_gym import read_demand
from certinv_gym.reading import cells
from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.delimited import from_text
from certinv_gym.reading.options import Options

from support import ROOT, seeded, shared_file

FAULTS = ROOT / "tests/data/faults"
DAYS = pd.date_range("2025-01-30", periods=5)
TABLE = pd.DataFrame({"date": DAYS, "sku": "0042", "qty": [25.461, 3.125, 0.0, 12.001, 7.0]})
CSV = TABLE.assign(qty=TABLE["qty"].map("{:.4f}".format)).to_csv(index=False).encode()


@pytest.mark.parametrize(
    "case", json.loads((FAULTS / "expected.json").read_text()), ids=lambda x: x["name"]
)
def test_the_invented_file_of_each_fault(case):
    name = case["name"]
    path = shared_file(f"files/faults/{name}") if name.startswith("large") else FAULTS / name
    series = read_demand(path, **case["arguments"])
    assert len(series) == case["periods"]
    assert series.sum() == case["sum"]
    assert series.iloc[-1] == case["last"]


def zipped(**files):
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return result.getvalue()


def saved(method, table=TABLE, **options):
    getattr(table, method)(result := io.BytesIO(), **options)
    return result.getvalue()


WAYS = {
    "gzip": lambda: gzip.compress(CSV),
    "zip from a Mac": lambda: zipped(**{"a/": "", "a/b.csv": CSV, "__MACOSX/a/._b.csv": "x"}),
    "zip with a readme": lambda: zipped(**{"README.txt": "Read me", "b.csv": CSV}),
    "xlsx": lambda: saved("to_excel", index=False, startrow=2, startcol=1),
    "zipped xlsx": lambda: zipped(**{"b.xlsx": saved("to_excel", index=False)}),
    "ods": lambda: saved("to_excel", index=False, engine="odf"),
    "parquet": lambda: saved("to_parquet"),
    "parquet with an index": lambda: saved(
        "to_parquet", TABLE.set_index(DAYS).drop(columns="date")
    ),
    "parquet with periods": lambda: saved("to_parquet", TABLE.assign(date=DAYS.to_period("D"))),
    "parquet of other types": lambda: saved(
        "to_parquet",
        TABLE.astype({"sku": "category"}).assign(
            date=DAYS.tz_localize("Asia/Tokyo"), tags=[[1]] * 5
        ),
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_content_decides_and_not_the_name(tmp_path, way):
    (tmp_path / "export.dat").write_bytes(WAYS[way]())
    series = read_demand(tmp_path / "export.dat")
    assert series.tolist() == TABLE["qty"].tolist()
    assert series.index.tolist() == DAYS.tolist()


def test_an_archive_of_several_files_is_a_question(tmp_path):
    (path := tmp_path / "a.zip").write_bytes(zipped(north=CSV, south=CSV.replace(b"7.0", b"8.0")))
    with pytest.raises(ValueError, match="sheet='north' or sheet='south'"):
        read_demand(path)
    assert read_demand(path, sheet="south").iloc[-1] == 8


@pytest.mark.parametrize("way", WAYS)
def test_a_file_that_was_cut_off_is_refused(tmp_path, way):
    (path := tmp_path / "export.dat").write_bytes(WAYS[way]()[:-30])
    with pytest.raises(ValueError, match="damaged"):
        read_demand(path)


def test_nothing_unpacks_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "LARGEST_FILE", 10_000)
    repeated = pa.DictionaryArray.from_arrays(np.zeros(100, np.int32), ["x" * 1000])
    pq.write_table(pa.table({"note": repeated}), parquet := io.BytesIO())
    for content in (gzip.compress(bytes(20_000)), zipped(a=bytes(20_000)), parquet.getvalue()):
        (path := tmp_path / "bomb").write_bytes(content)
        with pytest.raises(ValueError, match=r"unpacks to.*the limit is 10,000"):
            read_demand(path)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("C4", "=C3+1", "Row 4, column 'qty': a formula has no stored value"),
        ("C6", "=C3+1", "Row 6.*no stored value"),
        ("A4", "=A3+1", "no stored value"),
        ("B4", "=B3", "no stored value"),
        ("C4", "#DIV/0!", "Row 4.*'#DIV/0!' is not a number"),
        ("C7", "=SUM(C2:C6)", None),
        ("E2", "=SUM(C2:C6)", None),
    ],
)
def test_a_formula_or_an_error_is_not_a_missing_day(tmp_path, cell, value, message):
    book = openpyxl.load_workbook(io.BytesIO(saved("to_excel", index=False)))
    book.active[cell] = value
    book.save(path := tmp_path / "a.xlsx")
    if message:
        with pytest.raises(ValueError, match=message):
            read_demand(path, gaps="zero")
    else:
        assert read_demand(path).tolist() == TABLE["qty"].tolist()


def test_nor_is_it_in_an_ods_file(tmp_path):
    source = zipfile.ZipFile(io.BytesIO(WAYS["ods"]()))
    parts = {name: source.read(name) for name in source.namelist()}
    start = parts["content.xml"].rindex(b"<table:table-cell")
    end = parts["content.xml"].rindex(b"</table:table-row>")
    formula = b'<table:table-cell table:formula="of:=1+1"/>'
    parts["content.xml"] = parts["content.xml"][:start] + formula + parts["content.xml"][end:]
    (path := tmp_path / "a.ods").write_bytes(zipped(**parts))
    with pytest.raises(ValueError, match=r"Row 6.*no stored value"):
        read_demand(path)


@seeded(200)
@given(st.lists(st.lists(st.text('a1,"\n', max_size=4), max_size=5), max_size=9), st.booleans())
def test_rows_of_any_width_are_split_as_python_splits_them(rows, last_line_ends):
    rows = [["sep=;"], *rows, ["z"]]
    csv.writer(text := io.StringIO(), delimiter=";", lineterminator="\n").writerows(rows)
    columns, _ = from_text(text.getvalue()[: None if last_line_ends else -1].encode(), Options())
    read = list(zip(*(column.to_pylist() for column in columns), strict=True))
    assert read[1:] == [(*row, *[""] * (len(columns) - len(row))) for row in rows[1:]]


@pytest.mark.parametrize("days", [5, 25_000])
def test_what_comes_late_in_a_file_is_read_as_text_too(tmp_path, days):
    dates = pd.date_range("1950-01-01", periods=days).strftime("%F")
    rows = [f"{day},{item},{i % 9}" for item in (123, 7, 8) for i, day in enumerate(dates)]
    late = [f"{day},{item},2" for item in ("0042", "12E3", "0123") for day in dates[:4]]
    (path := tmp_path / "a.csv").write_text("\n".join(["date,sku,qty", *rows, *late]))
    assert (path.stat().st_size > 2**20) == (days > 5)
    assert list(read_items(path, Options()).items) == ["123", "7", "8", "0042", "12E3", "0123"]
    path.write_text(path.read_text() + ".000")
    with pytest.raises(ValueError, match=r"'2\.000' can be read in two ways"):
        read_demand(path, item="0123")
