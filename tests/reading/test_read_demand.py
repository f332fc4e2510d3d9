"""One small file for each way in which people save demand."""

import datetime
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from certinv_gym import read_demand
from certinv_gym.reading import cells
from certinv_gym.reading.workbooks.preparing import LARGEST_WORKBOOK

from support import make, shared_file

VALUES = [1204.5, 980, 0, 12.25]
DAYS = ["2025-01-30", "2025-01-31", "2025-02-01", "2025-02-02"]
CLEAN = "date,demand\n2025-01-30,1204.5\n2025-01-31,980\n2025-02-01,0\n2025-02-02,12.25\n"
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


@pytest.fixture
def read(tmp_path):
    def run(content, *arguments, **options):
        path = tmp_path / "demand.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_demand(path, *arguments, **options)

    return run


def table(dates=DAYS, values=VALUES, separator=",", header=("date", "demand")):
    rows = [header, *zip(dates, values, strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def dates_of(series):
    return series.index.strftime("%Y-%m-%d").tolist()


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": table(separator="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": table(header=("Größe/Datum", "Menge")).encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "decimal comma": table(values=["1.204,5", 980, 0, "12,25"], separator=";"),
    "quoted thousands": table(values=['"1,204.5"', 980, 0, 12.25]),
    "spaced thousands": table(values=["1\u202f204,5", 980, 0, "12,25"], separator=";"),
    "swiss thousands": table(values=["1'204.5", 980, 0, 12.25], separator="|"),
    "exponents": table(values=["1.2045E+03", "9.8e2", "0e0", "1225e-2"]),
    "title rows": "Pharmacy export\nPrinted,2025-03-01\nRows,4\n\n" + CLEAN,
    "date as a title": "2025-03-01\n" + CLEAN,
    "declared separator": "sep=;\n" + table(separator=";"),
    "units row": HEAD + ",(boxes)\n" + BODY,
    "group row": "When,What\n" + CLEAN,
    "footer": CLEAN + ",\nSource: the till, as of March, 2025\n",
    "total": CLEAN + "TOTAL,2196.75\n",
    "subtotal and repeated header": HEAD
    + "".join(ROWS[:2])
    + "Subtotal,2184.5\n"
    + HEAD
    + "".join(ROWS[2:]),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n") + ",\n",
    "no header": BODY,
    "letter case and spaces": table(separator=" , ", header=("DATE ", " Demand")),
    "newest first": HEAD + "".join(ROWS[::-1]),
    "columns reversed": table(VALUES, DAYS, header=("demand", "date")),
    "saved index": ",date,steak\n" + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "other columns": "id,date,demand,unit price,weekday\n"
    + "".join(
        f"{i},{row[:-1]},3.{i},{day}\n"
        for i, (row, day) in enumerate(zip(ROWS, ["Thu", "Fri", "Sat", "Sun"], strict=True))
    ),
    "blank ends": HEAD + "2025-01-29,\n" + BODY + "2025-02-03,n/a\n",
    "day first": table(["30/01/2025", "31/01/2025", "01/02/2025", "02/02/2025"]),
    "month first, short year": table(["1/30/25", "1/31/25", "2/1/25", "2/2/25"]),
    "spelled out": table(
        ['"Thursday, January 30th, 2025"', "31 Jan 2025", "1. Februar 2025", "2 févr. 2025"]
    ),
    "compact": table([day.replace("-", "") for day in DAYS]),
    "serial": table(range(45687, 45691)),
    "with a clock": table([f"{day}T23:30:00-05:00" for day in DAYS]),
    "in three columns": table(
        [day.replace("-", ",") for day in DAYS], header=("Year,Month,Day", "n")
    ),
    "across": "item," + ",".join(DAYS) + ",Total\nbread,1204.5,980,0,12.25,2196.75\n",
    "across, serial": "item,45687,45688,45689,45690\nbread,1204.5,980,0,12.25\n",
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_reads_as_the_clean_one(read, name):
    series = read(SAME[name])
    assert series.tolist() == VALUES
    assert dates_of(series) == DAYS
    assert series.attrs["period"] == "day"


@pytest.mark.parametrize(
    ("dates", "period", "first"),
    [
        (["2024-11", "2024-12", "2025-01", "2025-02"], "month", "2024-11-01"),
        (["Nov-49", "Dec-49", "Jan-50", "Feb-50"], "month", "1949-11-01"),
        (["11/2024", "12/2024", "1/2025", "2/2025"], "month", "2024-11-01"),
        (["2024-11-30", "2024-12-31", "2025-01-31", "2025-02-28"], "month", "2024-11-01"),
        (["01/11/2024", "01/12/2024", "01/01/2025", "01/02/2025"], "month", "2024-11-01"),
        ([202411, 202412, 202501, 202502], "month", "2024-11-01"),
        (["Q3_99", "Q4_99", "Q1_00", "Q2_00"], "quarter", "1999-07-01"),
        (["2024Q3", "2024-Q4", "1Q25", "Q2 2025"], "quarter", "2024-07-01"),
        (["2024-W51", "2024-W52", "2025-W01", "2025-W02"], "week", "2024-12-16"),
        (["2025-01-03", "2025-01-10", "2025-01-17", "2025-01-24"], "week", "2025-01-03"),
        ([f"2025-01-03 {hour}:00 PM" for hour in (12, 1, 2, 3)], "hour", "2025-01-03"),
    ],
)
def test_longer_and_shorter_periods(read, dates, period, first):
    series = read(table(dates))
    assert series.tolist() == VALUES
    assert series.attrs["period"] == period
    assert dates_of(series)[0] == first


@pytest.mark.parametrize(
    "content",
    [
        "1204.5\n980\n0\n12.25",
        "Sales\n1204,5\n980\n0\n12,25\n\nfrom the till\n",
        "week,sold\n1,1204.5\n2,980\n3,0\n4,12.25\n",
        "Month,Sales\nJan,1204.5\nFeb,980\nMar,0\nApr,12.25\nTotal,2196.75\n",
        "Year,Sales\n2024,12.25\n2023,0\n2022,980\n2021,1204.5\n",
        "Year,Jan,Feb,Mar,Apr\n2024,1204.5,980,0,12.25\n",
    ],
)
def test_other_layouts(read, content):
    assert read(content).tolist() == VALUES


LONG = "date,category,item,qty\n" + "".join(
    f"{day},food,{name},{factor * value}\n"
    for day, value in zip(DAYS, VALUES, strict=True)
    for name, factor in (("Crème", 1), ("Total Care", 2), ("Total", 3))
)


def test_an_item_is_chosen_in_any_layout_and_letter_case(read):
    columns = table(values=[f"{x},{2 * x}" for x in VALUES], header=("date", "Crème,other"))
    across = f"Shop,Item,{','.join(DAYS)}\nA,Crème,1204.5,980,0,12.25\nA,b,,1,2,\n,Total,1,1,1,1\n"
    for content in (LONG, columns, across):
        assert read(content, item="CRÈME").tolist() == VALUES
    assert dates_of(read(across, item="b")) == DAYS[1:3]
    with pytest.raises(ValueError, match=r"2 items\. Pass item='Crème' or item='Total Care'"):
        read(LONG)


def test_transactions_are_counted_or_summed(read):
    sold = [(13, 9, "tea"), (13, 11, "Tea"), (14, 9, "cake"), (15, 10, "tea"), (16, 8, "cake")]
    rows = [f"{i},2025-01-{day} {hour}:1{i},{item}" for i, (day, hour, item) in enumerate(sold)]
    assert read("\n".join(["Invoice,When,Item", *rows]), item="tea").tolist() == [2, 0, 1, 0]
    with_quantity = ["Invoice,When,Item,Qty", *(f"{row},3" for row in rows)]
    assert read("\n".join(with_quantity), item="tea").tolist() == [6, 0, 3, 0]


def test_adding_up_leaves_out_incomplete_periods(read):
    days = pd.date_range("2025-01-04", "2025-01-21").strftime("%F")
    series = read(table(days, [1] * 18), period="week")
    assert series.tolist() == [7, 7]
    assert dates_of(series) == ["2025-01-06", "2025-01-13"]
    assert "incomplete week" in series.attrs["notes"][0]


@pytest.mark.parametrize(
    ("content", "place", "answers"),
    [
        (
            table(values=["1,5", "2,6", "3,7", "4,8"], header=("date", "a,b")),
            "2 columns",
            {"column='b'": [5, 6, 7, 8]},
        ),
        (
            table(["03/04/2025", "04/04/2025", "05/04/2025"], [1, 2, 3]),
            "Row 2: the date '03/04/2025'",
            {"date_order='dmy'": [1, 2, 3], "date_order='mdy'": [1, 2, 3]},
        ),
        (
            table(DAYS[:2], ["25.461", "28.970"]),
            "Row 2, column 'demand': '25.461'",
            {"decimal=','": [25461, 28970], "decimal='.'": [25.461, 28.97]},
        ),
        (
            CLEAN + ROWS[1],
            "Row 6.*repeats",
            {"repeats='drop'": VALUES, "repeats='sum'": [1204.5, 1960, 0, 12.25]},
        ),
        (CLEAN + "2025-02-01,4\n", "Row 4.*row 6", {"repeats='sum'": [1204.5, 980, 4, 12.25]}),
        (
            CLEAN.replace(ROWS[2], ""),
            "the first 2025-02-01",
            {
                "gaps='zero'": VALUES,
                "gaps='skip'": [1204.5, 980, 12.25],
                "gaps='previous'": [1204.5, 980, 980, 12.25],
            },
        ),
        ("5\n\n7\n8\n", "Row 2", {"gaps='zero'": [5, 0, 7, 8], "gaps='skip'": [5, 7, 8]}),
        (
            CLEAN.replace(",0\n", ",(3)\n"),
            r"Row 4.*\(3\) is negative",
            {"negatives='zero'": VALUES},
        ),
        (
            "ordered,shipped,n\n2025-01-01,2025-01-09,1\n2025-01-02,2025-01-08,2\n",
            "Several columns hold dates",
            {"date_column='ordered'": [1, 2], "date_column='shipped'": [2, 1]},
        ),
    ],
)
def test_an_ambiguous_file_names_the_place_and_options_that_then_work(
    read, content, place, answers
):
    with pytest.raises(ValueError, match=place) as error:
        read(content)
    for answer, expected in answers.items():
        assert answer in str(error.value)
        option, value = answer.split("=")
        assert read(content, **{option: value.strip("'")}).tolist() == expected


def test_returns_are_netted_within_their_period(read):
    content = CLEAN + "2025-01-31,-80\n2025-02-02,-99\n"
    assert read(content, repeats="sum", negatives="net").tolist() == [1204.5, 900, 0, 0]


def test_two_keys_are_a_question(read):
    content = "date,store,item,sales\n" + "".join(
        f"{day},{store},{item},{store * item}\n"
        for day in DAYS
        for store in (1, 2)
        for item in (10, 30)
    )
    with pytest.raises(ValueError, match=r"item_column=\['item', 'store'\]"):
        read(content)
    assert read(content, item="30 / 2", item_column=["item", "store"]).tolist() == [60] * 4
    assert read(content, item="30", repeats="sum").tolist() == [90] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no rows of figures"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"PK\x03\x04junk", "damaged"),
        (b"\xd0\xcf\x11\xe0junk", "Save it as xlsx"),
        (CLEAN.replace("980", "#REF!"), "Row 3, column 'demand': '#REF!' is not a number"),
        (CLEAN.replace("980", "inf"), "'inf' is not a number"),
        (CLEAN.replace("1204.5", "about 5"), "Row 2.*'about 5'"),
        ("demand\n#DIV/0!\n4\n5\n6\n", "Row 2.*'#DIV/0!'"),
        (CLEAN.replace("1204.5", "1,204.5"), "Row 2 has more fields"),
        (CLEAN.replace("02-01", "02-31"), "Row 4.*'2025-02-31' is not a date"),
        (CLEAN.replace("02-02", "02-31"), "Row 5.*not a date"),
        (CLEAN.replace("2025-02-01", ""), "Row 4.*the date is missing"),
        (CLEAN.replace("980", '"980'), "quotation mark"),
        (table(values=[""] * 4), "'demand' is empty"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_has_true_dates_and_numbers(tmp_path):
    days = [datetime.date.fromisoformat(day) for day in DAYS]
    rows = [["Report"], [], [None, "Day", "Used"], *([None, day, 25.461] for day in days)]
    series = read_demand(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=rows))
    assert series.tolist() == [25.461] * 4
    assert dates_of(series) == DAYS
    path = workbook(tmp_path / "b.xlsx", north=rows, south=rows[:-1])
    with pytest.raises(ValueError, match="sheet='north' or sheet='south'"):
        read_demand(path)
    assert len(read_demand(path, sheet="South")) == 3


def test_the_limits_are_checked_before_the_work(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(cells.LARGEST_FILE + 1)
    with pytest.raises(ValueError, match="the limit is 500,000,000"):
        read_demand(tmp_path / "huge.csv")

    with zipfile.ZipFile(
        tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as bomb:
        bomb.writestr("xl/sharedStrings.xml", bytes(LARGEST_WORKBOOK + 1))
        bomb.writestr("content.xml", "")
    with pytest.raises(ValueError, match="unpacks to 200,000,001 bytes"):
        read_demand(tmp_path / "bomb.xlsx")

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corner.xlsx")
    with pytest.raises(ValueError, match="limit"):
        read_demand(tmp_path / "corner.xlsx")

    seconds = [f"2025-01-01 00:00:0{i}" for i in range(9)] + ["9025-01-01 00:00:00"]
    with pytest.raises(ValueError, match=r"are [\d,]{15} periods; the limit"):
        read(table(seconds, [1] * 10), gaps="zero")


def test_a_large_file_takes_the_fast_paths_to_the_same_result(read):
    hours = pd.date_range("2020-01-01", periods=60_000, freq="h")
    values = [i / 8 for i in range(60_000)]
    series = read(table(hours.strftime("%F %T"), values) + "Total,1\n")
    assert series.tolist() == values
    assert series.index.tolist() == hours.tolist()
    assert read(table(hours.strftime("%F %T"), values)).equals(series)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-01-01,b,x", "Row 60003, column 'qty': 'x'"),
        ("2023-01-01,b,1.234", "Row 60003, column 'qty': '1.234' can be read in two ways"),
        ("2023-01-01,b,-1", "Row 60003, column 'qty': -1 is negative"),
        ("2023-01-01,b,1,234", "Row 60003 has more fields"),
        ("2023-13-01,b,1", "Row 60003.*not a date"),
        (",b,1", "Row 60003.*missing"),
    ],
)
def test_one_fault_deep_in_a_large_file_is_found(read, row, message):
    days = pd.date_range("1900-01-01", periods=60_000).strftime("%F")
    content = "Title\ndate,item,qty\n" + "".join(
        f"{day},item a,{i % 9}\n" for i, day in enumerate(days)
    )
    assert read(content, item="item a").tolist() == [i % 9 for i in range(60_000)]
    with pytest.raises(ValueError, match=message):
        read(content + row + "\n2023-01-02,b,1\n", item="b")


def test_the_series_feeds_an_environment(read):
    env = make(read(CLEAN), 2000)
    env.reset()
    assert env.step([0])[4]["demand"] == 1204.5


@pytest.mark.parametrize(
    ("name", "question", "answer"),
    [
        ("montreal_bikes_latin1.csv", "column='Berri 1'", {"column": "Berri 1"}),
        ("champagne_footer.csv", None, {}),
        ("actransit_wide_months.csv", None, {}),
        ("breadbasket_transactions.csv", "gaps='zero'", {"gaps": "zero"}),
        ("cocacola_quarters.xlsx", None, {}),
        ("cta_duplicate_rows.csv", "repeats='drop'", {"repeats": "drop"}),
        ("beer_dot_thousands.csv", None, {}),
    ],
)
def test_real_files(name, question, answer):
    expected = json.loads(shared_file("files/expected.json").read_text())[name]
    path = shared_file(f"files/{name}")
    chosen = {}
    if expected["select"]:
        (chosen["item"],) = expected["select"].values()
    if name.startswith("cta"):
        chosen["column"] = expected["demand_column"]
    if question:
        with pytest.raises(ValueError, match=question):
            read_demand(path, **chosen)
    series = read_demand(path, **chosen, **answer)
    unit = 1000 if "sum_if_decimal_point" in expected else 1
    assert len(series) == expected["n_periods"]
    assert unit * series.sum() == pytest.approx(expected["sum"])
    ends = [*expected["first_values"], expected["last_value"]]
    assert (unit * series.iloc[[0, 1, 2, -1]]).tolist() == pytest.approx(ends)
    periods = series.index[[0, -1]].to_period(expected["freq"]).astype(str).tolist()
    assert periods == [expected["first_period"], expected["last_period"]]
