"""The backtest with a small store, a limit on the position, a small cap and a late count."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

OUTPUT = Path("certinv-backtest")
ONE = ("shop.csv", "--column", "item 0", "--max-demand", 10)
ALL = ("shop.csv", "--all-columns", "--max-demand", 10)


@pytest.fixture(autouse=True)
def _shop(certinv, monkeypatch):
    """Enough items for a batch, of two lengths. No five days ask for more than 30."""
    monkeypatch.setattr("certinv_gym.plots.style.png", lambda figure: b"")
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=300)})
    for item in range(13):
        demand = np.where(np.arange(300) % 5 == item % 5, 10, rng.integers(6, size=300))
        table[f"item {item}"] = pd.Series(demand[: 300 - 40 * (item % 2)], dtype="Int64")
    table.to_csv("shop.csv", index=False)


def backtest(certinv, *flags):
    status, out, error = certinv("backtest", *flags, "--json")
    assert status == 0, error
    return json.loads(out), pd.read_csv(OUTPUT / "periods.csv")


def refusal(certinv, *flags):
    status, _, error = certinv("backtest", *flags)
    assert status != 0
    return " ".join(error.split())


@pytest.mark.parametrize("promise", [(), ("--window", 40)], ids=["share", "window"])
def test_every_policy_keeps_to_the_store(certinv, promise):
    result, periods = backtest(certinv, *ALL, "--max-stock", 11, "--lead-time", 1, *promise)
    assert all(item["holds"] for item in result["items"])
    for policy in "bare", "textbook", "certified":
        served = periods["demand"] - periods[f"{policy}_unmet"]
        assert (periods[f"{policy}_stock"] + served).max() <= 11


def test_the_planners_order_nothing_that_cannot_fit(certinv):
    flags = "--max-stock", 10, "--shortage-cost", 99, "--fixed-cost", 500
    _, periods = backtest(certinv, *ONE, *flags)
    assert periods[["bare_waste", "textbook_waste", "certified_waste"]].sum().tolist() == [0, 0, 0]


def test_every_policy_keeps_to_the_position(certinv):
    flags = "--max-position", 20, "--lead-time", 1, "--fixed-cost", 500
    result, periods = backtest(certinv, *ONE, *flags)
    assert result["items"][0]["holds"]
    for policy in "bare", "textbook", "certified":
        orders = periods[f"{policy}_order"]
        assert (periods[f"{policy}_stock"].shift(1) + orders.shift(1) + orders).max() == 20


def test_a_cap_below_the_peak_runs_with_the_totals_that_its_refusal_advises(certinv):
    flags = *ALL, "--max-order", 6, "--initial-stock", 30
    advice = re.search(r"(--max-total-demand) (10=60) or less", refusal(certinv, *flags))
    result, periods = backtest(certinv, *flags, *advice.groups())
    assert all(item["holds"] for item in result["items"])
    assert periods["certified_order"].max() == 6


@pytest.mark.parametrize("window", [(), ("--window", 20)], ids=["share", "window"])
def test_an_empty_start_runs_once_it_is_left_out(certinv, window):
    flags = *ALL, "--lead-time", 3, "--initial-stock", 0, "--service-level", 1, *window
    assert '--counted-from "first_delivery"' in refusal(certinv, *flags)
    result, periods = backtest(certinv, *flags, "--counted-from", "first_delivery")
    assert result["counted_from"] == "first_delivery"
    assert periods["certified_unmet"].sum() > 0
    for item in result["items"]:
        assert item["holds"]
        assert item["certificate"]["counted_from"] == 3
        assert item["certified"]["service_level"] == 1
        assert item["certified"].get("worst_window", 0) == 0


def test_every_policy_is_scored_on_the_counted_periods(certinv):
    result, periods = backtest(certinv, *ONE, "--counted-from", 40)
    (item,) = result["items"]
    assert item["certificate"]["budget"] == 10
    for policy in "bare", "textbook", "certified":
        met = periods[f"{policy}_unmet"][40:] == 0
        assert item[policy]["service_level"] == pytest.approx(met.mean())


def test_the_words_tell_of_the_limits_and_the_count(certinv):
    limits = "--max-stock", 30, "--max-position", 25, "--max-order", 12
    _, out, _ = certinv("backtest", *ONE, *limits, "--counted-from", 40)
    text = " ".join(out.split())
    assert "of 200 days, with 10 allowed" in text
    assert "in whole units, at most 12" in text
    assert "The store holds 30" in text
    assert "open orders are at most 25" in text
    assert "leaves out the first 40 day(s)" in text


def test_an_item_has_its_own_limits_and_keeps_them_in_the_written_table(certinv):
    Path("limits.csv").write_text(
        "Item,max_stock,max_position,max_order\nitem 0,10,,\nitem 1,,12,11\nitem 2,4,,\n"
    )
    result, periods = backtest(certinv, *ALL, "--fixed-cost", 500, "--item-table", "limits.csv")
    largest = periods.groupby("item")["bare_order"].max()
    assert largest["item 0"] == 10
    assert largest["item 1"] == 11
    assert largest["item 3"] > 20
    assert "Raise --max-stock to 10" in result["not_run"][0]["reason"]
    table = OUTPUT / "item-table.csv"
    again, _ = backtest(certinv, *ALL, "--fixed-cost", 500, "--item-table", table)
    assert again["not_run"] == result["not_run"]
    assert [x["certified"] for x in again["items"]] == [x["certified"] for x in result["items"]]


def test_a_heading_that_resembles_a_limit_is_left_unused(certinv):
    Path("own.csv").write_text("Item,Lead time,Max orders\nitem 0,1,3\n")
    result, _ = backtest(certinv, *ONE, "--item-table", "own.csv")
    assert "Not used from the table of items: 'Max orders'." in result["notes"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--max-stock", 20, "--fill-rate", 0.9), "not proved for --max-stock"),
        (("--max-position", 20, "--shelf-life", 3), "--max-position with a --shelf-life"),
        (("--max-stock", 20, "--initial-stock", 21), "does not fit into --max-stock 20"),
        (("--max-stock", 0), "--max-stock must be"),
        (("--counted-from", "soon"), "--counted-from must be"),
        (("--counted-from", 240), "leaves none of the 240 periods"),
        (("--counted-from", 240, "--window", 20), "leaves none of the 240 periods"),
        (("--counted-from", 2, "--fill-rate", 0.9), "belongs to a service level"),
    ],
)
def test_a_refusal_names_the_flags(certinv, flags, words):
    assert words in refusal(certinv, *ONE, *flags)
