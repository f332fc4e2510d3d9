"""The backtest of an assortment: late starters, void items, honest totals and the item table."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from certinv_gym.agents.terms import Terms
from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import backtest
from certinv_gym.wrappers import CertifyServiceLevel

from support import ROOT, Page, rows_of

DAYS = pd.date_range("2024-01-01", periods=120)
OUTPUT = Path("certinv-backtest")
TABLE = OUTPUT / "item-table.csv"
ALL = ("shop.csv", "--all-columns")


@pytest.fixture(autouse=True)
def _unpainted(monkeypatch):
    monkeypatch.setattr("certinv_gym.plots.style.png", lambda figure: b"")


@pytest.fixture
def shop(certinv):
    """Each item's warm-up is a quarter of its days: 30, or 20 for the one that starts late."""
    days = np.arange(120)
    items = {
        "steady": 100 + days % 7,
        "spiky": np.where(days == 80, 1234567.125, 2 + days % 3),
        "late": np.where(days < 40, 0, 3 + days % 2),
        "ended": np.where(days < 30, 4, 0),
        "too late": np.where(days < 117, 0, 1),
        "=calmer": np.where(days == 5, 50, 5 + days % 2),
    }
    table = pd.DataFrame(items, pd.Index(DAYS, name="date"))
    table.to_csv("shop.csv", float_format="%.4f")
    return table


def result(certinv, *arguments):
    status, output, errors = certinv("backtest", *arguments, "--json")
    assert status == 0, errors
    return json.loads(output)


def by_name(printed):
    return {item["item"]: item for item in printed["items"]}


def page_text():
    return [text for text in Page(OUTPUT / "report.html").text if text.strip()]


def cells_after(label, count):
    text = page_text()
    start = text.index(label) + 1
    return text[start : start + count]


def test_an_item_without_demand_in_the_warmup_runs_as_if_it_began_with_its_first_sale(
    certinv, shop
):
    printed = result(certinv, *ALL)
    late = by_name(printed)["late"]
    periods = pd.read_csv(OUTPUT / "periods.csv").query("item == 'late'")
    assert periods["period"].tolist() == DAYS[60:].strftime("%F").tolist()
    assert periods["demand"].tolist() == shop["late"][60:].tolist()
    assert late["notes"] == ["Started at 2024-02-10, its first sale, after 40 period(s)."]
    assert printed["not_run"] == [
        {
            "item": "too late",
            "reason": "It starts after 117 period(s). It has 3 period(s), and needs at least 7.",
        }
    ]
    shop["late"][40:].to_csv("alone.csv")
    (alone,) = result(certinv, "alone.csv")["items"]
    for key in ("max_demand", "bare", "textbook", "certified", "certificate"):
        assert late[key] == alone[key]


def test_with_a_given_bound_no_period_is_skipped(certinv, shop):
    (late,) = result(certinv, "shop.csv", "--column", "late", "--max-demand", 9)["items"]
    assert late["certificate"]["periods"] == 90


def test_a_late_starter_is_tried_with_other_bounds_on_the_same_periods(certinv, shop):
    shop["late"][40:].to_csv("alone.csv")
    alone = result(certinv, "alone.csv")["other_bounds"]
    assert result(certinv, "shop.csv", "--column", "late")["other_bounds"] == alone


def test_an_item_without_scored_demand_does_not_count_as_held(certinv, shop):
    first_line = certinv("backtest", *ALL)[1].splitlines()[0]
    assert "held for 3 of 6 items" in first_line
    assert "void for 1," in first_line
    assert "1 had no demand after the warm-up" in first_line
    assert "no demand" in page_text()
    output = certinv("backtest", "shop.csv", "--column", "ended")[1]
    assert output.startswith("There was no demand after the warm-up")


def test_the_share_of_demand_met_is_that_of_all_units(certinv, shop):
    printed = result(certinv, *ALL)
    periods = pd.read_csv(OUTPUT / "periods.csv")
    policies = ("bare", "textbook", "certified")
    shares = [1 - periods[f"{policy}_unmet"].sum() / periods["demand"].sum() for policy in policies]
    assert list(printed["share_of_demand_met"].values()) == pytest.approx(shares)
    assert cells_after("Share of demand met, of all units", 3) == [f"{x:.1%}" for x in shares]

    tested = periods.query("item != 'ended'")
    levels = [
        (tested[f"{policy}_unmet"] == 0).groupby(tested["item"]).mean() for policy in policies
    ]
    means = [f"{level.mean():.1%}" for level in levels]
    assert cells_after("Days with all demand met, mean over items", 3) == means
    below = [str((level < 0.95).sum()) for level in levels]
    assert cells_after("Items that fell short of the promise", 3) == below


def test_the_largest_demand_includes_the_warmup(certinv, shop):
    peak = result(certinv, "shop.csv", "--column", "=calmer")["other_bounds"][1]
    assert peak["max_demand"] == 50


def test_a_void_item_is_named_with_a_bound_that_is_just_enough(certinv, shop):
    assert "would have needed: spiky (1234567.125)." in certinv("backtest", *ALL)[1]
    assert cells_after("Service reached", 5) == [
        "spiky",
        "demand was above max_demand in 1 of 90 periods",
        "2024-03-21",
        "12",
        "1234567.125",
    ]
    for bound, holds in ((1234567.125, True), (1234567.12, False)):
        (item,) = result(certinv, "shop.csv", "--column", "spiky", "--max-demand", bound)["items"]
        assert item["holds"] == holds


def test_the_report_starts_with_what_was_read_and_gives_the_cost_its_unit(certinv, shop):
    assert "Cost is counted in units in stock" in certinv("backtest", *ALL)[1]
    text = page_text()
    assert text.index("What was read") < text.index("The result")
    assert "Cost per day (units in stock), sum over items" in text
    output = certinv("backtest", "shop.csv", "--column", "steady", "--holding-cost", 0.2)[1]
    assert "in your currency, with 0.2 for a unit in stock for a day" in output
    assert "Cost per day (your currency)" in page_text()


@pytest.mark.parametrize("table", [TABLE, ROOT / "tests/data/item-table-v1.csv"], ids=["new", "v1"])
def test_the_item_table_passed_back_mends_the_void_items_and_changes_no_other(certinv, shop, table):
    before = by_name(result(certinv, *ALL, "--lead-time", 1))
    printed = result(certinv, *ALL, "--lead-time", 1, "--item-table", table)
    assert printed["notes"] == [f"{table.name} sets max_demand for 6 of 6 item(s)."]
    after = by_name(printed)
    assert after["spiky"]["holds"]
    assert after["spiky"]["max_demand"] == 1234567.125
    for name in ("steady", "late", "ended", "=calmer"):
        assert not after[name]["max_demand_derived"]
        assert after[name]["certified"] == before[name]["certified"]
    assert "the real peak for 1 item(s), which nobody knows in advance" in " ".join(page_text())


def test_edits_to_the_item_table_count_and_are_never_overwritten(certinv, shop):
    result(certinv, *ALL)
    result(certinv, *ALL, "--max-demand", 2e6)
    assert rows_of(TABLE)[0]["max_demand"] == "2000000"  # an unedited one is replaced
    table = pd.read_csv(TABLE, index_col="item")
    table.loc["steady", ["max_demand", "lead_time"]] = 150, 1
    table.to_csv(TABLE)
    edited = TABLE.read_bytes()
    steady = by_name(result(certinv, *ALL, "--item-table", TABLE))["steady"]
    assert steady["max_demand"] == 150
    assert steady["lead_time"] == 1
    assert "is yours, and was left as it is" in certinv("backtest", *ALL)[1]
    assert TABLE.read_bytes() == edited
    result(certinv, *ALL, "--item-table", TABLE, "--output", "again")
    assert rows_of("again/item-table.csv")[0]["lead_time"] == "1"


def test_a_demand_file_with_the_tables_name_is_not_overwritten(certinv, shop):
    shutil.copy("shop.csv", "item-table.csv")
    result(certinv, "item-table.csv", "--column", "steady", "--output", ".")
    assert Path("item-table.csv").read_bytes() == Path("shop.csv").read_bytes()


def test_the_item_table_is_read_back_whatever_the_demand_files_decimal_mark(certinv):
    Path("d.csv").write_text("Menge;menge\n" + "0,125;7\n" * 40)
    options = ["d.csv", "--all-columns", "--decimal", ","]
    result(certinv, *options)
    items = result(certinv, *options, "--item-table", TABLE)["items"]
    assert [item["max_demand"] for item in items] == [0.375, 21]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("table_version", 2, "this release reads 1"),
        ("skipped_periods", -1, "Row 2: skipped_periods"),
    ],
)
def test_a_written_table_that_cannot_be_used_is_refused(certinv, shop, column, value, message):
    result(certinv, *ALL)
    pd.read_csv(TABLE).assign(**{column: value}).to_csv("t.csv", index=False)
    status, _, errors = certinv("backtest", *ALL, "--item-table", "t.csv")
    assert status == 1
    assert message in errors


def seasonal(weeks):
    week = np.arange(weeks) % 52
    return np.random.default_rng(0).poisson(np.where((week >= 44) & (week < 50), 250, 100))


def save_weekly(layout, demand):
    weeks = np.arange(1, len(demand) + 1)
    if layout == "across":
        pd.DataFrame([demand], ["a"], [f"Week {week}" for week in weeks]).to_csv(
            "w.csv", index_label="Item"
        )
        return
    mondays = pd.date_range("2020-01-06", periods=len(demand), freq="7D")
    pd.DataFrame({layout: mondays if layout == "date" else weeks, "a": demand}).to_csv(
        "w.csv", index=False
    )


@pytest.mark.parametrize(
    ("layout", "weeks", "season"),
    [
        ("date", 208, 52),
        ("week", 208, 52),
        ("across", 208, 52),
        ("period", 208, None),
        ("date", 70, None),
    ],
)
def test_weekly_demand_gets_the_orders_of_a_wrapper_with_a_yearly_season(
    certinv, layout, weeks, season
):
    demand = seasonal(weeks)
    save_weekly(layout, demand)
    (item,) = result(certinv, "w.csv", "--max-demand", 400)["items"]
    warmup = weeks // 4
    stock = np.ceil(demand[:warmup].mean())
    rules = {"max_demand": 400, "lot_size": 1, "event": "unmet", "initial_stock": stock}
    env = gym.make("CertInv/Inventory-v0", demand=demand, warmup=warmup, season=season, **rules)
    env = CertifyServiceLevel(env, 0.95)
    _, info = env.reset(seed=0)
    orders = []
    for week in range(warmup, weeks):
        order = np.ceil(demand[week - 7 : week].mean() - info["position"] - 1e-6)
        *_, info = env.step([max(order, 0)])
        orders.append(info["order"])
    assert pd.read_csv(OUTPUT / "periods.csv")["certified_order"].tolist() == orders
    assert item["holds"]


def test_the_yearly_season_saves_stock():
    def stock(is_weekly):
        plan = Plan(Terms(service_level=0.95), {}, is_weekly=is_weekly)
        ((item,),) = backtest({"a": seasonal(260).astype(float)}, plan, {})
        return item.figures["certified"]["stock"]

    assert stock(is_weekly=True) < stock(is_weekly=False)


def test_a_bound_guessed_from_less_than_a_year_gets_advice_that_helps(certinv):
    save_weekly("date", np.where(np.arange(120) % 52 == 48, 90, 10))
    assert "Try --warmup 52." in certinv("backtest", "w.csv")[1]
    assert result(certinv, "w.csv", "--warmup", 52)["items"][0]["holds"]
