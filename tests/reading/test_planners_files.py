"""Slow items, money, reversals, wide sheets and other calendars, each in several forms."""

import pandas as pd
import pytest

from certinv_gym import read_demand

VALUES = [5, 9, 2, 7]


@pytest.fixture
def read(tmp_path):
    def run(lines, **options):
        (tmp_path / "demand.csv").write_text(lines.replace("|", "\n") + "\n", encoding="utf-8")
        return read_demand(tmp_path / "demand.csv", **options)

    return run


def choices(read, lines, **options):
    with pytest.raises(ValueError, match="Pass") as error:
        read(lines, **options)
    return [{option: value} for option, value, _ in error.value.choices]


def shop(header, row):
    """Bread sells daily from January to March, cake and pie now and then until mid-February."""
    days = pd.date_range("2025-01-01", "2025-03-31").strftime("%F")
    sales = [(day, "bread") for day in days] + [
        (x, y) for x in days[9:45:7] for y in ("cake", "pie")
    ]
    return "|".join([header, *(row.format(i, *sale) for i, sale in enumerate(sales))])


@pytest.mark.parametrize(
    "lines",
    [
        shop("INVOICENO,date,item,qty", "{},{},{},2"),
        shop("date,item,qty", "{1},{2},2"),
        shop("ORDERNUMBER,date,item,qty", "{},{},{},2"),
        shop("Material Document,date,Material,qty", "4900{},{},{},2"),
    ],
)
def test_a_slow_item_runs_to_the_end_of_the_file(read, lines):
    series = read(lines, item="cake", gaps="zero")
    assert len(series) == 81
    assert series.sum() == 12
    assert str(series.index[0].date()) == "2025-01-10"
    assert read(lines, item="cake", gaps="zero", period="month").tolist() == [8, 4, 0]


def test_an_item_of_a_full_table_ends_where_its_rows_end(read):
    rows = [f"2025-01-1{i},{x},3" for x, days in (("a", 9), ("b", 4)) for i in range(days)]
    assert len(read("|".join(["date,item,qty", *rows]), item="b", gaps="zero")) == 4


def priced(header):
    rows = (f"2025-01-1{i},{v},2.5,{2.5 * v}" for i, v in enumerate(VALUES))
    return "|".join([header, *rows])


@pytest.mark.parametrize(
    "name", ["QUANTITYORDERED", "orderqty", "Units", "Sales Qty", "Bestellmenge"]
)
def test_the_quantity_is_preferred_to_money(read, name):
    assert read(priced(f"ORDERDATE,{name},PRICEEACH,SALES")).tolist() == VALUES


@pytest.mark.parametrize("name", ["Cases", "Ordered", "Colli"])
def test_money_beside_an_unknown_count_is_a_question(read, name):
    assert {"column": name} in choices(read, priced(f"date,{name},each,Net sales"))


def test_issues_with_reversals_are_offered_only_the_reading_that_fits(read):
    lines = "date,qty|2025-01-11,-5|2025-01-12,-12|2025-01-12,3|2025-01-13,-2|2025-01-14,-7"
    assert choices(read, lines, repeats="sum") == [{"negatives": "demand"}]
    assert read(lines, repeats="sum", negatives="demand").tolist() == VALUES
    returns = lines.replace(",-", ",").replace(",3", ",-3")
    assert choices(read, returns, repeats="sum") == [{"negatives": "zero"}, {"negatives": "net"}]


def wide(headings, label="Part"):
    cells = ",".join(headings.format(x) for x in "1234") if "{" in headings else headings
    return f"{label},Unit cost,{cells}|a,1.5,1,1,1,1|b,2.5,5,9,2,7|c,3.5,0,1,0,2"


@pytest.mark.parametrize(
    "lines",
    [
        wide("Usage {}"),
        wide("Usage{}", "Name"),
        wide("P{}"),
        wide("P{}", "Ref"),
        wide("20250{}"),
        wide("0{}.2025"),
        wide("2025-2{}"),
        wide("202519,202520,202521,202522"),
        "Part,Sales 1,Sales 2,Sales 3,Sales 4,Qty 1,Qty 2,Qty 3,Qty 4|b,8,8,8,8,5,9,2,7",
        "Price,Code,Jan 2025,Feb 2025,Mar 2025,Apr 2025|1.5,a,1,1,1,1|2.5,b,5,9,2,7",
        ",2024,2024,2024,2024|Item,Nov,Dec,Jan,Feb|b,5,9,2,7",
        ",2024,,2024 Total,2025,,Grand Total|Item,Nov,Dec,,Jan,Feb,|b,5,9,14,2,7,23",
        "Use 1,Use 2,Use 3,Use 4,Part|1,1,1,1,a|5,9,2,7,b",
        wide("Bucket_0{}", "SKU"),
        wide("Units sold (wk {})"),
        wide("Qty 2025-0{}"),
        wide("202{} Sales"),
        wide("Jan usage,Feb usage,Mar usage,Apr usage"),
        wide("Week 4,Week 3,Week 2,Week 1").replace("5,9,2,7", "7,2,9,5"),
        "Part,Usage 1,Usage 2,Usage 3,Usage 4,Stock 1,Stock 2,Stock 3,Stock 4|"
        "a,1,1,1,1,8,8,8,8|b,5,9,2,7,8,8,8,8",
    ],
)
def test_wide_files_with_their_own_headings(read, lines):
    assert read(lines, item="b").tolist() == VALUES


@pytest.mark.parametrize(
    "headings", ["M-{}", "Month -{}", "Lag {}", "{} months ago", "Use 4,Use 3,Use 2,Use 1"]
)
def test_an_unclear_direction_of_time_is_a_question(read, headings):
    answers = choices(read, wide(headings), item="b")
    assert [read(wide(headings), item="b", **x).tolist() for x in answers] == [VALUES, VALUES[::-1]]


@pytest.mark.parametrize("options", [{}, {"date_column": "none"}])
def test_rows_of_items_are_never_offered_as_periods(read, options):
    with pytest.raises(ValueError, match="Each row is another 'Part'") as error:
        read(wide("Spring,Summer,Autumn,Winter"), **options)
    assert not error.value.choices


def test_numbered_shops_stay_items_and_rows_may_run_backwards(read):
    lines = "|".join(
        ["Label,Store 1,Store 2,Store 3,Store 4", *(f"x{v},1,{v},1,1" for v in VALUES)]
    )
    assert read(lines, column="Store 2").tolist() == VALUES
    assert read(lines, column="Store 2", oldest="last").tolist() == VALUES[::-1]


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        ("SKU,2023,2023,2024,2024|,week 51,week 52,week 1,week 2|a,5,9,2,7", "2023-12-18"),
        (",2023,,2024,|SKU,W51,W52,W01,W02|a,5,9,2,7", "2023-12-18"),
        (",2014,,2015,|SKU,W52,W53,W01,W02|a,5,9,2,7", "2014-12-22"),
        ("Week,2023,2024|1,,2|2,,7|51,5,|52,9,", "2023-12-18"),
        ("Week,n|2020-51,5|2020-52,9|2021-01,2|2021-02,7", "2020-12-14"),
        ("Year,W50,W51,W52,W53|2014,5,9,2,7", "2014-12-08"),
        ("Week,n|2014-W52,5|2014-W53,9|2015-W01,2|2015-W02,7", "2014-12-22"),
        ("Week,n|201752,5|201753,9|201801,2|201802,7", "2017-12-25"),
        ("Week,n|2020-52,5|2020-53,9|2021-01,2|2021-02,7", "2020-12-21"),
    ],
)
def test_weeks_within_years(read, lines, first):
    series = read(lines)
    assert series.tolist() == VALUES
    assert series.attrs["period"] == "week"
    assert str(series.index[0].date()) == first


def test_another_calendars_short_year_has_no_gap(read):
    """The CDC's 2014 has 53 weeks and its 2015 has 52. ISO has it the other way round."""
    weeks = [(year, x + 1) for year, n in ((2014, 53), (2015, 52), (2016, 9)) for x in range(n)]
    rows = [f"{year},{week},{i}" for i, (year, week) in enumerate(weeks)]
    assert read("|".join(["Year,Week,Cases", *rows])).tolist() == list(range(114))
    with pytest.raises(ValueError, match="1 week"):
        read("|".join(["Year,Week,Cases", *rows[:70], *rows[71:]]))


@pytest.mark.parametrize("name", ["Inventory Units", "Return Qty", "Reorder Quantity"])
def test_not_every_quantity_beats_sales(read, name):
    assert {"column": "Sales"} in choices(read, priced(f"date,Sales,each,{name}"))


def test_a_retail_calendar_is_read_by_week(read):
    rows = (f"2024,{week // 4 + 1},{week + 1},{week}" for week in range(12))
    series = read("|".join(["Fiscal Year,Fiscal Month,Fiscal Week,Units", *rows]))
    assert series.tolist() == list(range(12))
    assert series.attrs["period"] == "week"


def test_a_heading_that_names_its_period_is_believed(read):
    months, values = ",".join(f"Month {x}" for x in range(1, 25)), list(range(24))
    series = read(f",2022|Item,{months}|a,{','.join(map(str, values))}")
    assert series.tolist() == values
    assert series.attrs["period"] == "period"


@pytest.mark.parametrize(
    "lines",
    [
        wide("V{}", ""),
        wide("a,b,c,d", "Part Number").replace("|a", "|1").replace("|b", "|2").replace("|c", "|3"),
        "Item,Jan 2025,Jan 2025,Feb 2025,Feb 2025|,Qty,Value,Qty,Value|a,5,50,9,90",
    ],
)
def test_a_wide_file_that_cannot_be_read_gets_no_advice_that_misreads_it(read, lines):
    with pytest.raises(ValueError, match=r"Each row is another|a period twice") as error:
        read(lines)
    assert not error.value.choices


def numbered(template, numbers):
    """One item whose demand is 1, 2, 3, ... in the order of ``numbers``."""
    values = ",".join(str(i + 1) for i in range(len(numbers)))
    return f"Item,{','.join(map(template.format, numbers))}|a,{values}"


ROLLING = [*range(27, 53), *range(1, 27)]
FISCAL = [f"{year} P{period:02}" for year in (23, 24) for period in range(1, 14)]


@pytest.mark.parametrize(
    "lines",
    [
        numbered("Week {}", ROLLING),
        numbered("Week {}", [*range(45, 53), *range(1, 9)]),
        numbered("{}", [*range(7, 13), *range(1, 7)]),
        numbered("FY{}", FISCAL),
        numbered("{}", [f"Y{year}M{month}" for year in (1, 2) for month in range(1, 13)]),
        numbered("{}", [f"{month:03}.{year}" for year in (2023, 2024) for month in range(1, 13)]),
        "|".join(["Week,Demand", *(f"{x},{i + 1}" for i, x in enumerate(ROLLING))]),
        "|".join(["Week,Demand", *(f"{x},{52 - i}" for i, x in enumerate(ROLLING[::-1]))]),
        "|".join(["Week,Demand", *(f"{x}/2022,{x}" for x in range(52, 0, -1))]),
        "|".join(["KW;Menge", *(f"{x:02}.2022;{x}" for x in range(52, 0, -1))]),
    ],
)
def test_periods_keep_their_order_over_the_new_year(read, lines):
    values = read(lines).tolist()
    assert values == list(range(1, max(len(values), 12) + 1))


def test_a_new_year_is_told_from_the_next_item_and_from_sorting(read):
    def rows(**weeks):
        return "|".join(["Item,Week,Qty", *(f"{x},{y},{y}" for x in weeks for y in weeks[x])])

    assert read(rows(a=range(27, 53), b=range(1, 53)), item="b").tolist() == [*range(1, 53)]
    assert read(rows(a=ROLLING, b=range(1, 27)), item="a").tolist() == ROLLING
    as_text = sorted(range(1, 13), key=str)
    headings, values = (",".join(map(x.format, as_text)) for x in ("Week {}", "{}"))
    assert read(f"Item,{headings}|a,{values}").tolist() == [*range(1, 13)]
    with pytest.raises(ValueError, match=r"Each row|Pass"):
        read(numbered("FY{}", FISCAL[13:] + FISCAL[:13]), item="a")


def test_a_blank_in_a_pivot_table_is_no_sale_to_the_end(read):
    months = ",".join(f"2025-{month:02}" for month in range(1, 11))
    lines = f"Item,{months}|fast,1,1,1,1,1,1,1,1,1,|slow,,3,,,,,2,,,"
    assert read(lines, item="slow", gaps="zero").tolist() == [3, 0, 0, 0, 0, 2, 0, 0]
    assert read(lines, item="fast", gaps="zero").tolist() == [1] * 9
    down = "|".join(f"2025-01-1{day},1,{4 if day in (0, 5) else ''}" for day in range(8))
    assert read(f"date,a,b|{down}", column="b", gaps="zero").tolist() == [4, 0, 0, 0, 0, 4, 0, 0]


def test_money_never_wins_in_silence(read):
    assert {"column": "Stock issued"} in choices(read, priced("date,Stock issued,each,Sales"))
    with pytest.raises(ValueError, match="column 'Quantity': '5 EA' is not a number"):
        read(priced("date,Quantity,each,Sales").replace(",2.5,", " EA,2.5,"))


def test_a_reversal_of_another_period_is_reported(read):
    lines = "date,qty|2025-01-11,-5|2025-01-12,-500|2025-01-13,500|2025-01-14,-7"
    series = read(lines, negatives="demand")
    assert series.tolist() == [5, 500, 0, 7]
    assert "500 unit(s) of them found no demand in their own period." in series.attrs["notes"]
    with pytest.raises(ValueError, match="No value is negative"):
        read(lines.replace(",-", ","), negatives="demand")
