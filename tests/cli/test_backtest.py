import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import Page, rows_of, shared_file

DAYS = pd.date_range("2024-01-01", periods=260)


def demand(seed=0):
    return np.random.default_rng(seed).poisson(12, len(DAYS))


def save(name="demand.csv", **columns):
    pd.DataFrame({"date": DAYS, **columns}).to_csv(name, index=False)
    return name


def result(certinv, *arguments):
    status, output, errors = certinv("backtest", *arguments, "--json")
    assert (status, errors) == (0, "")
    return json.loads(output)


def test_one_item_in_words_in_json_and_in_the_files(certinv):
    options = [save(used=demand()), "--lead-time", 2, "--shelf-life", 4, "--lot-size", 6]
    options += ["--shortage-cost", 4, "--waste-cost", 2, "--fixed-cost", 5, "--unit-cost", 0.5]
    status, output, _ = certinv("backtest", *options)
    assert status == 0
    assert (
        f"per day, from 2024-01-01 to 2024-09-16, 260 values, total {demand().sum():,}." in output
    )
    assert f"above {3 * demand()[:60].max()} (max demand, derived" in output
    assert "The guarantee held" in output
    Page("certinv-backtest/report.html").assert_self_contained(pictures=1)

    (item,) = result(certinv, *options)["items"]
    periods = pd.read_csv("certinv-backtest/periods.csv")
    assert periods["demand"].tolist() == demand()[60:].tolist()
    assert periods["period"][0] == "2024-03-01"
    for label in ("bare", "certified"):
        order, stock, unmet, waste = (
            periods[f"{label}_{x}"] for x in ("order", "stock", "unmet", "waste")
        )
        cost = stock + 4 * unmet + 2 * waste + 5 * (order > 0) + 0.5 * order
        assert item[label]["cost"] == pytest.approx(cost.mean())
        assert item[label]["service_level"] == (unmet == 0).mean()
        assert (order % 6 == 0).all()
    assert item["certified"]["service_level"] >= 0.95


def test_nothing_is_taken_from_the_future_and_a_passed_bound_is_dated(certinv):
    spiked = demand()
    spiked[200] = 500
    tables = []
    for values in (demand(), spiked):
        (item,) = result(certinv, save(used=values))["items"]
        assert item["max_demand"] == 3 * demand()[:60].max()
        tables.append(pd.read_csv("certinv-backtest/periods.csv").filter(like="order")[:141])
    assert tables[0].equals(tables[1])
    assert item["above_max_demand"] == [{"period": "2024-07-19", "demand": 500}]
    assert not item["certificate"]["holds"]
    assert item["bare"]["service_level"] < 0.8
    output = certinv("backtest", "demand.csv")[1]
    assert re.search(r"did not apply.*2024-07-19 \(500\).*--max-demand 500", output)
    assert "held" not in output
    assert result(certinv, "demand.csv", "--max-demand", 500)["items"][0]["certificate"]["holds"]


def test_many_items_match_their_own_runs_and_those_left_out_are_named(certinv):
    columns = {f"item {i}": demand(i) * (i + 1.0) for i in range(14)}
    columns["late"] = np.where(np.arange(260) < 100, np.nan, demand())
    columns["gap"] = np.where(np.arange(260) == 9, np.nan, demand())
    columns["new"] = np.where(np.arange(260) < 257, np.nan, 1)
    columns["quiet"] = (np.arange(260) > 99) * 1.0
    together = result(certinv, save(**columns), "--all-columns", "--lead-time", 1)
    assert len(rows_of("certinv-backtest/items.csv")) == 18
    assert len(rows_of("certinv-backtest/periods.csv")) == 14 * 200 + 120
    reasons = {x["item"]: x["reason"] for x in together["not_run"]}
    assert ["--gaps zero" in reasons["gap"], "3 period" in reasons["new"]] == [True, True]
    assert "--max-demand" in reasons["quiet"]
    for item in together["items"][-3:]:
        (alone,) = result(certinv, "demand.csv", "--column", item["item"], "--lead-time", 1)[
            "items"
        ]
        assert item["certified"] == pytest.approx(alone["certified"])
        assert item["certificate"] == alone["certificate"]


def test_item_names_stay_text(certinv):
    names = ["<script>x</script>", "=1+1", "$\\bad$ [red]", "薬\x07"]
    rows = [(day, name, value) for name in names for day, value in zip(DAYS, demand(), strict=True)]
    pd.DataFrame(rows, columns=["date", "item", "qty"]).to_csv("d.csv", index=False)
    status, output, _ = certinv("backtest", "d.csv")
    assert status == 0
    assert all(text in output for text in (*names[:3], "薬\\x07"))
    page = Page("certinv-backtest/report.html")
    page.assert_self_contained(pictures=1)
    assert set(names) <= set(page.text)
    for file in ("items.csv", "periods.csv"):
        assert "'=1+1" in {row["item"] for row in rows_of(f"certinv-backtest/{file}")}
    assert certinv("backtest", "d.csv", "--item", names[2])[0] == 0


@pytest.mark.parametrize("name", ["periods.csv", "items.csv"])
def test_the_input_is_never_overwritten(certinv, name):
    before = Path(save(name, used=demand())).read_bytes()
    Path("link.csv").symlink_to(name)
    for file in (name, "link.csv"):
        status, _, errors = certinv("backtest", file, "--output", ".")
        assert (status, "would be overwritten" in errors) == (1, True)
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "no file missing.csv"),
        (["demand.csv", "--service-level", 95], "--service-level must be between"),
        (["demand.csv", "--lead-time", -1], "--lead-time must be at least 0"),
        (["demand.csv", "--lead-time", 30], "more --initial-stock"),
        (["demand.csv", "--warmup", 260], "needs at least 264"),
        (["demand.csv", "--column", "sold"], "--column used"),
        (["demand.csv", "--gaps", "guess"], "'zero', 'skip'"),
        (["demand.csv", "--encoding", "klingon"], "no encoding"),
    ],
)
def test_bad_input_writes_nothing(certinv, arguments, message):
    save(used=demand())
    status, _, errors = certinv("backtest", *arguments)
    assert (status, message in errors) == (1, True), errors
    assert not Path("certinv-backtest").exists()


@pytest.mark.parametrize(
    ("name", "wanted", "count", "total"),
    [
        ("cta_duplicate_rows.csv", ["--column total_rides", "--repeats drop"], 8125, 10196982671),
        ("montreal_bikes_latin1.csv", ["--column 'Berri 1'"], 310, 925365),
        ("breadbasket_transactions.csv", ["--gaps zero"], 162, 3325),
    ],
)
def test_following_the_suggestions_gives_the_right_reading(certinv, name, wanted, count, total):
    arguments = [shared_file(f"files/{name}")]
    for option in wanted:
        status, _, errors = certinv("backtest", *arguments)
        assert (status, option in errors) == (1, True)
        arguments += shlex.split(option)
    item = result(certinv, *arguments)["items"][0]
    assert (item["count"], item["total"]) == (count, total)


@pytest.mark.parametrize("items", [1, 12])
def test_a_window_and_a_fill_rate_are_kept_together(certinv, items):
    options = [save(**{f"item{i}": demand(i) for i in range(items)}), "--all-columns"]
    options += ["--lead-time", 1, "--window", 20, "--fill-rate", 0.98, "--min-total-demand", 200]
    printed = result(certinv, *options)
    assert [printed[x] for x in ("service_level", "window", "fill_rate")] == [0.95, 20, 0.98]
    periods = pd.read_csv("certinv-backtest/periods.csv")
    for item in printed["items"]:
        own = periods[periods["item"] == item["item"]]
        for label in ("bare", "certified"):
            unmet = own[f"{label}_unmet"]
            lost = unmet[1:].cumsum() / own["demand"][1:].cumsum().clip(lower=200)
            assert item[label]["worst_window"] == (unmet > 0).rolling(20).sum().max()
            assert item[label]["lowest_fill_rate"] == pytest.approx(1 - lost.max())
        assert item["certificate"]["worst_window"] == own["certified_window_events"].max() <= 1
        assert item["fill_rate_certificate"]["holds"]
        assert own["certified_fill_rate_slack"].min() >= 0
    text = " ".join(Page("certinv-backtest/report.html").text)
    assert "Guaranteeing 95% in every 20 days and a fill rate of 98%" in text


def test_a_fill_rate_alone_promises_no_level(certinv):
    spiked = demand()
    spiked[200] = 500
    printed = result(certinv, save(used=spiked), "--fill-rate", 0.9)
    assert printed["service_level"] is None
    assert "certificate" not in printed["items"][0]
    assert "did not apply" in certinv("backtest", "demand.csv", "--fill-rate", 0.9)[1]
    assert "Give --fill-rate" in certinv("backtest", "demand.csv", "--min-total-demand", 9)[2]
