"""Month names in every language of the CLDR."""

import csv

import pandas as pd
import pytest
from babel import localedata
from babel.dates import get_month_names

from certinv_gym import read_demand
from certinv_gym.reading import cldr

VALUES = [5, 9, 2, 7, 4, 8, 1, 6, 3, 9, 5, 2]
RUSSIAN = "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь"
LOCALES = "ru zh ja ko pl cs hr fi hu tr el he ar ar_SY hi th vi uk lt nb id sw".split()  # noqa: SIM905


@pytest.fixture
def read(tmp_path):
    def run(rows, **options):
        with (tmp_path / "demand.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";").writerows(rows)
        return read_demand(tmp_path / "demand.csv", **options)

    return run


@pytest.mark.parametrize("width", ["wide", "abbreviated"])
@pytest.mark.parametrize("locale", LOCALES)
def test_months_across_the_top_and_down_the_rows(read, locale, width):
    names = get_month_names(width, "stand-alone", locale)
    names = [names[month] for month in range(1, 13)]
    across = read([["", 2024], ["Item", *names], ["a", *VALUES], ["b", *[1] * 12]], item="a")
    dates = [f"{name} 2024" for name in names]
    down = read([["When", "qty"], *reversed(list(zip(dates, VALUES, strict=True)))])
    for series in (across, down):
        assert series.tolist() == VALUES
        assert series.index.tolist() == list(pd.date_range("2024-01", periods=12, freq="MS"))


@pytest.mark.parametrize(
    "dates",
    [
        ["30 ноября 2024 г.", "31 декабря 2024 г.", "31 января 2025 г.", "28 февраля 2025 г."],  # noqa: RUF001
        ["ноя.24", "дек.24", "янв.25", "фев.25"],
        ["2024. november 1.", "2024. december 1.", "2025. január 1.", "2025. február 1."],
        ["lis 2024", "gru 2024", "sty 2025", "lut 2025"],
        ["listopad 2024", "prosinec 2024", "leden 2025", "únor 2025"],
        ["studeni 2024", "prosinac 2024", "siječanj 2025", "veljača 2025"],
        ["2024年11月", "2024年12月", "2025年1月", "2025年2月"],
        ["Nov 2024", "Dez 2024", "Jän 2025", "Feb 2025"],
    ],
)
def test_dates_as_people_write_them(read, dates):
    series = read([["When", "qty"], *zip(dates, VALUES, strict=False)])
    assert series.tolist() == VALUES[:4]
    assert series.index[0] == pd.Timestamp("2024-11-01")


def test_one_name_is_october_or_november_by_the_language_of_its_neighbours(read):
    def last_month(*names):
        return read([["When", "qty"], *([f"{name} 2024", 1] for name in names)]).index[-1].month

    assert last_month("kolovoz", "rujan", "listopad") == 10
    assert last_month("září", "říjen", "listopad") == 11


def test_days_of_one_month_and_times_of_day(read):
    rows = [[f"{day} января 2025 09:00", day] for day in range(1, 32)]
    series = read([["When", "qty"], *rows])
    assert series.tolist() == list(range(1, 32))
    assert series.index[0] == pd.Timestamp("2025-01-01")


def test_items_that_are_months_somewhere_keep_their_names(read):
    names = ["led", "pro", "lis", "srp"]
    days = pd.date_range("2025-03-10", periods=12).strftime("%F")
    columns = [
        ["date", *names],
        *([day, 1, value, 1, 1] for day, value in zip(days, VALUES, strict=True)),
    ]
    assert read(columns, item="pro").tolist() == VALUES
    for periods in (days, [f"Week {week}" for week in range(1, 13)], RUSSIAN.split()):
        rows = [["Item", *periods], *([name, *VALUES] for name in names)]
        assert read(rows, item="pro").tolist() == VALUES


def test_the_names_read_from_babels_files_are_those_that_it_gives():
    found = set(cldr.month_names_of_all_locales())
    assert len({locale for locale, _, _ in found}) > len(localedata.locale_identifiers()) / 5
    for locale in ("ru", "zh", "pl"):
        for month, name in get_month_names("wide", locale=locale).items():
            assert (locale, name, month) in found
