"""The shapes of public data sets, pivot tables, and exports from ERP systems and from R."""

import pytest

from certinv_gym import read_demand

VALUES = [5, 9, 2, 7]


@pytest.fixture
def read(tmp_path):
    def run(lines, **options):
        path = tmp_path / "demand.csv"
        path.write_text(lines.replace("|", "\n") + "\n", encoding="utf-8")
        return read_demand(path, **options)

    return run


def down(header, labels):
    return "|".join([header, *map("{},{}".format, labels.split(";"), VALUES)])


def days(header, row):
    """A row for each of four days; ``row`` may use the date d, the value v and the count i."""
    rows = (row.format(d=f"2025-01-1{i}", v=v, i=i) for i, v in enumerate(VALUES, 1))
    return "|".join([header, *rows])


MONTHLY = [
    down("Periode,Menge", "11.2024;12.2024;01.2025;02.2025"),
    down("Period,n", "011.2024;012.2024;001.2025;002.2025"),
    down("Month,n", "2024.11;2024.12;2025.01;2025.02"),
    down("time,value", "2024.833;2024.917;2025;2025.083"),
    down("Month,n", "Nov 2024;Dec 2024;Jan 2025*;Feb 2025 (p)"),
    down("Month,pounds per cow", "2024-11;2024-12;2025-01;2025-02"),
    down("Year,Month,n", "2024,Nov;,Dec;2025,Jan;,Feb"),
    "Title,Bread|2024,99|2024 Q4,14|2024 NOV,5|2024 DEC,9|2025 JAN,2|2025 FEB,7",
    "Row Labels,Sum of n|2024,14|Nov,5|Dec,9|2025,9|Jan,2|Feb,7|Grand Total,23",
    "Month,2024,2025|Jan,,2|Feb,,7|Nov,5,|Dec,9,",
    "Month,2023,2024|Nov,,5|Dec,,9|Jan,,2|Feb,,7",
    "Year,Dec,Nov,Feb,Jan|2024,9,5,,|2025,,,7,2",
    ",2024,,2025,|Item,Nov,Dec,Jan,Feb|a,5,9,2,7",
    "Item,Nov 2024,Dec 2024,Q4 2024,2024,Jan 2025,Feb 2025|a,5,9,14,99,2,7",
    "geo,2024-10,2024-11,2024-12,2025-01,2025-02|AT,: ,5 ,9 e,2 ,7 p",
]
OTHERS = [
    ("Year,Q1,Q2,Q3,Q4|2024,,,5,9|2025,2,7,,", "quarter", "2024-07-01"),
    (down("Year,n", "2009/10;2010/11;2011/12;2012/13"), "year", "2009-01-01"),
    (down("Week,n", "2025-02;2025-03;2025-04;2025-05"), "week", "2025-01-06"),
    (down("Week,n", "2025-22;2025-23;2025-24;2025-25"), "week", "2025-05-26"),
    (down("When,n", ";".join(f"{d} May 2025 - {d} May 2025" for d in "1234")), "day", "2025-05-01"),
    (down("timestamp,n", "1735689600;1735776000;1735862400;1735948800"), "day", "2025-01-01"),
    (days("Date,Time,n", "2025-01-11,0{i}:00,{v}"), "hour", "2025-01-11 01:00"),
    (days("Date,Hour,n", "2025-01-11,2{i},{v}"), "hour", "2025-01-11 20:00"),
    (days("date,sales", '"{i}",{d},{v}'), "day", "2025-01-11"),
    (days("sales,other", "{d},{v},1").replace(",", "\t"), "day", "2025-01-11"),
    (days("date,Menge", "{d},{v}-"), "day", "2025-01-11"),
    (days("date,Year,is_closed,steak", "{d},2025,0,{v}"), "day", "2025-01-11"),
]


@pytest.mark.parametrize(
    ("lines", "period", "first"), [*((x, "month", "2024-11-01") for x in MONTHLY), *OTHERS]
)
def test_the_periods_are_found(read, lines, period, first):
    series = read(lines)
    assert series.tolist() == VALUES
    assert series.attrs["period"] == period
    assert str(series.index[0]).startswith(first)


@pytest.mark.parametrize(
    ("lines", "item"),
    [
        ("id,shop,d_1,d_2,d_3,d_4|a,x,5,9,2,7|b,x,1,1,1,1", "a"),
        ("Item,1,2,3,4,5,6,7,8|a,5,9,2,7,,,,|b,1,1,1,1,1,1,1,1", "a"),
        ("Item,Jan,Feb,Mar,Q1,Apr|a,5,9,2,16,7|b,1,1,1,3,1", "a"),
        (days("date,April,May,June", "{d},1,{v},1"), "May"),
        (days("Week,M1,M2,M3,M4", "{i},1,{v},1,1"), "M2"),
        (days("unique_id,ds,y", "a,{d},{v}|b,{d},1"), "a"),
        (days("date,item,qty", "{d},MAR-10,{v}|{d},DEC-20,1"), "MAR-10"),
        (days("date,StockCode,qty", "{d},71053,{v}|{d},22752,1"), "71053"),
        (days("Order ID,date,item,qty", "{i}1,{d},a,{v}|{i}2,{d},a,0|{i}3,{d},b,1"), "a"),
        (days("Item,date,qty", ",{d},{v}").replace("|", "|a", 1), "a"),
    ],
)
def test_the_item_is_found(read, lines, item):
    assert read(lines, item=item).tolist() == VALUES


def test_two_periods_across_the_top(read):
    assert read("item,2025-01,2025-02|a,5,9|b,1,1", item="a").tolist() == [5, 9]


@pytest.mark.parametrize(
    "lines",
    [down("Date,n", "Jan 10;Jan 11;Jan 12;Jan 13"), "Item,10-Jan,11-Jan,12-Jan,13-Jan|a,5,9,2,7"],
)
def test_days_without_a_year_are_not_taken_for_years(read, lines):
    with pytest.raises(ValueError, match="a day without a year") as error:
        read(lines)
    for option, value, _ in error.value.choices:
        assert read(lines, **{option: value}).tolist() == VALUES


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (down("date,n", "2025-01-00;2025-01-01;2025-01-02;2025-01-03"), "Row 2.*not a date"),
        (down("Month,n", "Jan 2025;Feb 2025;Mar 2025;Apr 2025 so far"), "Row 5.*not a date"),
        (days("date,Sales Rep,Amount", "{d},10{i},{v}"), "2 columns could be"),
        (days("date,shop,Items,Patients", "{d},a,{v},3|{d},b,1,4"), "column='Items'"),
    ],
)
def test_a_doubt_is_not_passed_over(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(lines)
