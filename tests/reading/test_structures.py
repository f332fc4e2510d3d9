"""What a table's structure tells: kinds of rows, totals, second tables and grouped periods."""

import json

import pandas as pd
import pytest

from certinv_gym import read_demand
from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.options import Options

from support import ROOT

FILES = ROOT / "tests/data/structures"
CASES = {case["name"]: case for case in json.loads((FILES / "expected.json").read_text())}
TWO_MEASURES = "russian_months_two_measures.xlsx"
DAYS = list(pd.date_range("2025-03-10", periods=12).strftime("%F"))
VALUES = [5, 9, 2, 7, 4, 8, 1, 6, 3, 9, 5, 2]
SERIES = ["date,qty", *map("{},{}".format, DAYS, VALUES)]


@pytest.fixture
def path(tmp_path):
    def save(lines):
        (tmp_path / "demand.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "demand.csv"

    return save


@pytest.fixture
def read(path):
    return lambda lines, **options: read_demand(path(lines), **options)


def notes(series):
    return " ".join(series.attrs["notes"])


def each_day(header, *rows):
    """These rows for every day. They may use the date d, the value v and the count i."""
    days = enumerate(zip(DAYS, VALUES, strict=True))
    return [header, *(row.format(d=d, v=v, i=i) for i, (d, v) in days for row in rows)]


@pytest.mark.parametrize("name", CASES)
def test_the_invented_file_of_each_kind(name):
    case = CASES[name]
    measure = {"where": {"column 2": "Количество"}} if name == TWO_MEASURES else {}
    series = read_demand(FILES / name, **case["arguments"], **measure)
    assert len(series) == case["periods"]
    assert series.sum() == case["sum"]
    assert series.iloc[-1] == case["last"]


def test_an_item_with_two_measures_is_a_question_whose_answer_works():
    with pytest.raises(ValueError, match="Цена' or item='Изделие 1 / Количество'"):
        read_demand(FILES / TWO_MEASURES, item="Изделие 1")
    series = read_demand(FILES / TWO_MEASURES, item="Изделие 1 / Количество")
    assert series.sum() == CASES[TWO_MEASURES]["sum"]
    assert series.index[0] == pd.Timestamp("2023-01-01")
    assert "Each value of 'column 2' ('Цена', 'Количество') makes an item" in notes(series)


def test_a_ledger_that_is_added_up_names_the_kinds_of_its_rows():
    series = read_demand(FILES / "ledger_in_and_out.csv", item="A1")
    assert series.attrs["notes"][0] == (
        "Rows were added up across 'tipo_mov' ('S', 'E'). Pass item_column=['articulo', "
        "'tipo_mov'] to split by it, or where={'tipo_mov': 'S'} to keep one value."
    )
    ledger = pd.read_csv(FILES / "ledger_in_and_out.csv")
    issues = ledger.query("articulo == 'A1' and tipo_mov == 'S'")
    expected = issues.groupby(issues["fecha"].str[:10])["cantidad"].sum().tolist()
    split = {"item": "A1 / S", "item_column": ["articulo", "tipo_mov"]}
    for options in (split, {"item": "A1", "where": {"tipo_mov": "S"}}):
        series = read_demand(FILES / "ledger_in_and_out.csv", **options)
        assert series.tolist() == expected
        assert "across" not in notes(series)


def test_products_that_are_strung_together_are_named():
    series = read_demand(FILES / "unknown_item_heading.csv")
    assert "strung together across '商品名称' ('茶', '米', '盐')" in series.attrs["notes"][0]


def test_very_many_products_under_an_unknown_heading_are_named_too(read):
    rows = [f"{day},thing {number},1" for day in DAYS[:3] for number in range(2500)]
    series = read(["date,Ware,qty", *rows], repeats="sum")
    assert "added up across 'Ware' ('thing 0', " in notes(series)
    assert "and 2,494 more" in notes(series)


def test_rows_that_are_added_up_across_the_top_are_named(read):
    lines = ["Item,Kind,2025-01,2025-02,2025-03", "a,in,1,1,1", "a,out,2,3,4", "b,in,1,1,1"]
    options = {"item": "a", "item_column": "Item"}
    assert "added up across 'Kind' ('in', 'out')" in notes(read(lines, **options, repeats="sum"))
    assert read(lines, **options, where={"Kind": "out"}).tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    "lines",
    [
        each_day("date,item,unit,qty", "{d},a,kg,{v}", "{d},b,pc,1"),
        each_day("date,item,remark,qty", "{d},a,no. {i} of a,{v}", "{d},b,no. {i} of b,1"),
        each_day("date,item,at,qty", "{d},a,0{v}:30,{v}", "{d},b,08:00,1"),
    ],
)
def test_a_column_that_mixes_no_kinds_gets_no_note(read, lines):
    assert read(lines, item="a").attrs["notes"] == []


LEDGER = each_day(
    "date,type,code,qty", "{d},Issue,261,{v}", "{d},Receipt,101,50", "{d},Scrap,551,1"
)


@pytest.mark.parametrize(
    "where",
    [
        {"type": "Issue"},
        {"TYPE": " issue"},
        {"code": 261},
        {"code": 261.0},
        {"code": "261", "type": ["Issue", "Scrap"]},
    ],
)
def test_where_keeps_the_rows_with_a_value(read, where):
    series = read(LEDGER, where=where)
    assert series.tolist() == VALUES
    assert "Kept the 12 row(s) in which" in notes(series)
    assert "left out 24" in notes(series)


def test_where_takes_several_values_and_says_that_they_were_added_up(read):
    series = read(LEDGER, where={"type": ["Issue", "Scrap"]}, repeats="sum")
    assert series.tolist() == [value + 1 for value in VALUES]
    assert "added up across 'type' ('Issue', 'Scrap')" in notes(series)


def test_the_rows_that_where_leaves_out_may_be_faulty(read):
    lines = [*LEDGER[:5], ",Cancelled,0,4", "soon,Planned,0,many", *LEDGER[5:]]
    assert read(lines, where={"type": "Issue"}).tolist() == VALUES


def test_issues_that_are_negative_beside_receipts_lose_their_sign(read):
    lines = each_day("date,type,qty", "{d},out,-{v}", "{d},in,50")
    assert read(lines, where={"type": "out"}).tolist() == VALUES


def test_a_day_with_only_receipts_had_no_issues(read):
    lines = each_day("date,type,qty", "{d} 08:0{v},in,50", "{d} 14:3{v},out,{v}")
    del lines[4]
    assert read(lines, where={"type": "out"}).tolist() == [5, 0, *VALUES[2:]]


def test_where_adds_no_zeros_for_the_time_that_it_leaves_out(read):
    rows = [f"{day},{'old' if i < 4 else 'new'},{i},2" for i, day in enumerate(DAYS)]
    assert read(["date,till,Invoice,qty", *rows], where={"till": "old"}).tolist() == [2] * 4


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"kind": "Issue"}, "no column 'kind' to choose rows by. The columns are 'date', 'type'"),
        ({"type": "Sale"}, r"No row has 'Sale' in 'type'\. Pass where=\{'type': 'Issue'\} or"),
        ({"type": "Issue", "code": 101}, "no row in which 'type' is 'Issue' and 'code' is '101'"),
        ({"type": []}, "where has no value for 'type'"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(read, where, message):
    with pytest.raises(ValueError, match=message):
        read(LEDGER, where=where)


def test_where_must_be_a_mapping(read):
    with pytest.raises(TypeError, match="where must map columns to values"):
        read(LEDGER, where="type=Issue")


@pytest.mark.parametrize(
    "lines",
    [
        each_day("date,SKU,Text,qty", "{d},S1,Tea,{v}", "{d},S2,Rice,1"),
        each_day("date,Ref no,qty", "{d},Tea,{v}", "{d},Rice,1"),
        each_day("date,Ware,qty", "{d} 09:0{v},Tea,{v}", "{d} 15:17,Rice,1"),
        [
            "Item,Text," + ",".join(DAYS),
            "S1,Tea," + ",".join(map(str, VALUES)),
            "S2,Rice" + ",1" * 12,
            "S3,Rice" + ",1" * 12,
        ],
    ],
)
def test_an_item_that_stands_in_one_column_chooses_it(read, lines):
    assert read(lines, item="Tea").tolist() == VALUES


def test_an_item_that_is_a_column_stays_one_though_a_cell_names_it(read):
    lines = each_day("date,Best,Tea,Rice", "{d},Tea,{v},1")
    lines[3] = lines[3].replace("Tea", "Rice")
    assert read(lines, item="Tea").tolist() == VALUES


def test_a_chosen_item_in_several_shops_is_a_question_that_keeps_its_column(read):
    lines = each_day("date,item,shop,qty", "{d},Tea,N,{v}", "{d},Tea,S,1", "{d},Rice,N,1")
    with pytest.raises(ValueError, match=r"repeats='sum'.*item_column=\['item', 'shop'\]"):
        read(lines, item="Tea")


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (each_day("date,Paid by,qty", "{d} 09:0{v},Cash,{v}", "{d} 15:17,Card,1"), {}),
        (each_day("Receipt,date,Paid by,qty", "{i}1,{d},Cash,{v}", "{i}2,{d},Card,1"), {}),
        (each_day("date,Paid by,qty", "{d},Cash,{v}", "{d},Card,1"), {"repeats": "sum"}),
    ],
)
def test_an_unknown_column_does_not_split_sales(read, lines, options):
    series = read(lines, **options)
    assert series.tolist() == [value + 1 for value in VALUES]
    assert "added up across 'Paid by' ('Cash', 'Card')" in notes(series)


def test_nor_does_it_split_rows_without_dates_if_it_comes_at_random(read):
    rows = [f"{'rain' if value > 6 else 'sun'},{value}" for value in VALUES]
    series = read(["Sky,qty", *rows])
    assert series.tolist() == VALUES
    assert "strung together across 'Sky' ('sun', 'rain')" in notes(series)


@pytest.mark.parametrize(
    "lines",
    [
        each_day("date,Fruit,qty", "{d},Fig,{v}", "{d},Plum,1"),
        each_day("Fruit,qty", "Fig,{v}", "Plum,1"),
        each_day("Fruit,qty", "Fig,{v}") + ["Plum,1"] * 12,
    ],
)
def test_an_unknown_column_with_one_row_for_each_period_names_the_items(path, lines):
    reading = read_items(path(lines), Options())
    assert list(reading.items) == ["Fig", "Plum"]
    assert reading.items["Fig"].values.tolist() == VALUES
    assert "'Fruit' ('Fig', 'Plum') is taken to name the item" in reading.notes[-1]


def test_a_blank_among_a_days_orders_is_no_gap(read):
    lines = each_day("date,qty", "{d},{v}", "{d},10")
    series = read([*lines, f"{DAYS[3]},"], repeats="sum", gaps="skip")
    assert series.tolist() == [value + 10 for value in VALUES]
    assert "1 blank(s) among the orders count as nothing." in series.attrs["notes"]


def test_a_day_of_only_blanks_had_no_demand_where_blanks_are_usual(read):
    lines = each_day("time,Bun,Tea", "{d} 09:0{v},{v},", "{d} 15:17,,2")
    lines[3] = f"{DAYS[1]} 09:00,,1"
    assert read(lines, column="Bun").tolist() == [5, 0, *VALUES[2:]]


@pytest.mark.parametrize(
    "lines",
    [
        each_day("date,qty", "{d},{v}"),
        each_day("date,Paid by,qty", "{d},Cash,{v}", "{d},Card,1"),
    ],
)
def test_a_blank_that_stands_for_a_missing_figure_is_still_a_gap(read, lines):
    lines = [line.removesuffix("7") if DAYS[3] in line else line for line in lines]
    with pytest.raises(ValueError, match=f"1 day.*without a value, the first {DAYS[3]}"):
        read(lines, repeats="sum")


TWO_UNITS = each_day("date,item,unit,qty", "{d},a,kg,{v}", "{d},b,pc,1")


@pytest.mark.parametrize(
    "foot",
    [
        [",,kg,61", ",,pc,12"],
        [",a,,61", ",b,,12", ",,,73"],
        [",Yhteensä,kg,61", ",Yhteensä,pc,12"],
    ],
)
def test_totals_at_the_foot_are_known_by_their_figures(read, foot):
    series = read(TWO_UNITS + foot, item="a")
    assert series.tolist() == VALUES
    assert f"Skipped {len(foot)} rows (26, 27" in notes(series)


@pytest.mark.parametrize("row", [",,kg,60", ",a,kg,5", ",c,pc,61"])
def test_a_last_row_that_is_no_total_still_lacks_its_date(read, row):
    with pytest.raises(ValueError, match=r"Row 26.*the date is missing"):
        read([*TWO_UNITS, row], item="a")


WIDE = ["Item,Unit,2025-01,2025-02,2025-03", "a,kg,5,9,2", "b,kg,1,1,1", "c,pc,6,10,3"]


@pytest.mark.parametrize(
    ("foot", "note"),
    [
        ([",,12,20,6"], "Skipped row 5: totals"),
        ([",kg,6,10,3", ",pc,6,10,3"], "Skipped 2 rows (5, 6): totals"),
        (["", "Item,Unit,Price,Lead time", "a,kg,2,14"], "second table, from row 6"),
        (["", "Revenue", *WIDE[:1], "a,kg,50,90,20"], "second table, from row 7"),
        (["", "Item,Unit,2024-01,2024-02,2024-03", "d,kg,1,2,3"], "second table, from row 6"),
    ],
)
def test_what_follows_a_wide_table_is_skipped(path, foot, note):
    reading = read_items(path(WIDE + foot), Options())
    assert list(reading.items) == ["a", "b", "c"]
    assert reading.items["a"].values.tolist() == [5, 9, 2]
    assert note in " ".join(reading.notes)


@pytest.mark.parametrize("between", [["", WIDE[0]], ["", "x,kg,dropped"], ["", "Other goods"]])
def test_more_items_below_a_wide_table_belong_to_it(read, between):
    assert read([*WIDE, *between, "d,kg,1,2,3"], item="d").tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "below",
    [
        ["", "date,forecast", "2025-03-22,6", "2025-03-23,6"],
        ["", "By supplier", "Name,qty", "North,30", "South,31"],
        ["Week,qty", "11,36", "12,25"],
        ["", "Supplier,Town,Days", *(f"S{i},T{i},{i}" for i in range(15))],
    ],
)
def test_a_second_table_is_skipped(read, below):
    series = read(SERIES + below)
    assert series.tolist() == VALUES
    assert "Skipped a second table" in notes(series)


@pytest.mark.parametrize(
    "between", [["", "Date,QTY"], ["", "date,qty 2025"], ["", "Note,new till"], ["date,units"]]
)
def test_a_table_that_goes_on_is_read_to_its_end(read, between):
    assert read(SERIES[:7] + between + SERIES[7:]).tolist() == VALUES


@pytest.mark.parametrize(
    "lines",
    [
        [*each_day("Row Labels,Sum of qty", "{d},99", "Tea,{v}", "Rice,1"), "Grand Total,999"],
        each_day("Row Labels,Sum of qty", "{d},", "Tea,{v}"),
        ["2025-04-01", *each_day("Row Labels,qty", "{d},", "Tea,{v}", "Rice,1", "Total,99")],
        each_day("Day,Ware,qty", "{d},,99", ",Tea,{v}", ",Rice,1"),
        each_day("Day,Ware,qty", "{d},Rice,1", ",Tea,{v}"),
    ],
)
def test_dates_that_head_groups_of_rows(read, lines):
    series = read(lines, item="Tea")
    assert series.tolist() == VALUES
    assert series.index.strftime("%F").tolist() == DAYS


def test_groups_of_months_take_the_year_above_them(read):
    lines = "Row Labels,qty|2024,16|Nov,6|Tea,5|Rice,1|Dec,1|Rice,1|2025,3|Jan,3|Tea,2|Rice,1"
    series = read(lines.split("|"), item="Tea")
    assert series.tolist() == [5, 0, 2]
    assert series.index[0] == pd.Timestamp("2024-11-01")


@pytest.mark.parametrize("periods", [("Nov", "Dec", "Jan"), ("Week 7", "Week 8", "Week 9")])
def test_groups_without_a_year_are_counted(read, periods):
    lines = "Row Labels,qty|{},6|Tea,5|Rice,1|{},1|Rice,1|{},3|Tea,2|Rice,1".format(*periods)
    series = read(lines.split("|"), item="Tea")
    assert series.tolist() == [5, 0, 2]
    assert "no dates" not in notes(series)


def test_dates_over_two_measures_are_refused_with_the_cause(read):
    lines = ["Item,Jan 2025,,Feb 2025,,Mar 2025,", ",Qty,EUR,Qty,EUR,Qty,EUR", "a,1,9,2,18,3,27"]
    with pytest.raises(ValueError, match="Each period in row 1 heads several columns"):
        read(lines)


def test_dates_that_were_not_used_are_not_denied(read):
    series = read(["Label,Jan,Feb,qty", *(f"x{i},1,1,{v}" for i, v in enumerate(VALUES))])
    assert "'Jan', 'Feb' look like periods, but no column gives each row a date" in notes(series)


def test_figures_that_look_like_years_head_no_groups(read):
    values = [2001, 850, 850, 1990, 850, 700, 2020, 850, 700, 1975, 850]
    assert read(["qty,price", *(f"{value},3" for value in values)]).tolist() == values
