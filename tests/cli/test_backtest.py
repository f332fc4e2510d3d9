import json
import re
import shlex
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from certinv_gym import Certifier, InventorySystem

from support import Page, rows_of, shared_file

DAYS = pd.date_range("2024-01-01", periods=260)


def demand(seed=0):
    return np.random.default_rng(seed).poisson(12, len(DAYS))


def save(name="demand.csv", **columns):
    pd.DataFrame({"date": DAYS, **columns}).to_csv(name, index=False)
    return name


def result(certinv, *arguments):
    with mock.patch("certinv_gym.plots.style.png", return_value=b""):  # built, but not painted
        status, output, errors = certinv("backtest", *arguments, "--json")
    assert status == 0
    assert errors == ""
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
    columns["quiet"] = np.zeros(260)
    together = result(certinv, save(**columns), "--all-columns", "--lead-time", 1)
    assert len(rows_of("certinv-backtest/items.csv")) == 18
    assert len(rows_of("certinv-backtest/periods.csv")) == 14 * 200 + 120
    reasons = {x["item"]: x["reason"] for x in together["not_run"]}
    assert "--gaps zero" in reasons["gap"]
    assert "3 period" in reasons["new"]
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
    page.assert_self_contained(pictures=4)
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
        assert status == 1
        assert "would be overwritten" in errors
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
        (["demand.csv", "--where", "used"], "Write it as --where type=issue"),
        (["demand.csv", "--where", "used=-1"], "Pass --where used="),
        (["demand.csv", "--gaps", "guess"], "'zero', 'skip'"),
        (["demand.csv", "--encoding", "klingon"], "no encoding"),
        (["demand.csv", "--max-total-demand", "180"], "'180' cannot be read"),
        (["demand.csv", "--fill-rate", 0.9, "--lead-time", 200], "would count none"),
        (["demand.csv", "--delay", "0.5,0.1"], "add up to 0.6"),
        (["demand.csv", "--backorders", "--shelf-life", 3], "--shelf-life together with"),
        (["demand.csv", "--item-table", "missing.csv"], "no file missing.csv"),
    ],
)
def test_bad_input_writes_nothing(certinv, arguments, message):
    save(used=demand())
    status, _, errors = certinv("backtest", *arguments)
    assert status == 1
    assert message in errors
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
        assert status == 1
        assert option in errors
        arguments += shlex.split(option)
    item = result(certinv, *arguments)["items"][0]
    assert item["count"] == count
    assert item["total"] == total


@pytest.mark.parametrize("items", [1, 12])
def test_a_window_and_a_fill_rate_are_kept_together(certinv, items):
    options = [save(**{f"item{i}": demand(i) for i in range(items)}), "--all-columns"]
    options += ["--lead-time", 1, "--window", 20, "--fill-rate", 0.98, "--min-total-demand", 200]
    printed = result(certinv, *options)
    assert printed["service_level"] == 0.95
    assert printed["window"] == 20
    assert printed["fill_rate"] == 0.98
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


def test_the_textbook_rule_is_the_mean_plus_z_deviations(certinv):
    (item,) = result(certinv, save(used=demand()), "--lead-time", 2, "--service-level", 0.9)[
        "items"
    ]
    stock = np.ceil(3 * demand()[:60].mean())
    pipeline = [0, 0]
    short = 0
    held = 0
    for day in range(60, 260):
        past = demand()[day - 60 : day]
        level = 3 * past.mean() + 1.2815516 * past.std(ddof=1) * 3**0.5
        pipeline.append(max(np.ceil(level - stock - sum(pipeline)), 0))
        stock += pipeline.pop(0) - demand()[day]
        if stock < 0:
            short += 1
            stock = 0
        held += stock
    assert item["textbook"]["service_level"] == pytest.approx(1 - short / 200)
    assert item["textbook"]["cost"] == pytest.approx(held / 200)
    assert (
        f"It reached {1 - short / 200:.1%}"
        in certinv("backtest", "demand.csv", "--lead-time", 2, "--service-level", 0.9)[1]
    )


def test_for_a_fill_rate_its_z_comes_from_the_normal_loss(certinv):
    values = np.random.default_rng(0).normal(100, 20, 3000).round(1)
    pd.DataFrame({"demand": values}).to_csv("d.csv", index=False)
    (item,) = result(certinv, "d.csv", "--fill-rate", 0.97)["items"]
    assert item["textbook"]["fill_rate"] == pytest.approx(0.97, abs=0.004)


def ragged(items=14):
    """Item i starts 11 i days late, so the budgets differ, but all have the same warm-up."""
    days = pd.date_range("2024-01-01", periods=400)
    rng = np.random.default_rng(0)
    columns = {f"item {i}": rng.poisson(3 + i, 400) * 1.0 for i in range(items)}
    table = pd.DataFrame(columns, pd.Index(days, name="date"))
    for i in range(items):
        table.iloc[: 11 * i, i] = np.nan
    table.to_csv("ragged.csv")
    return table


PREMISES = [
    ["--lead-time", 1, "--service-level", 0.97],
    ["--lead-time", 2, "--backorders", "--shortage-cost", 3, "--max-total-demand", "5=400"],
    ["--delay", "0.7,0.2,0.1", "--review-period", 3, "--min-order", 20, "--fixed-cost", 30],
    ["--lead-time", 1, "--shelf-life", 3, "--window", 40, "--fill-rate", 0.9],
    ["--fill-rate", 0.95, "--service-level", 0.8, "--backorders"],
]


@pytest.mark.parametrize("options", PREMISES, ids=lambda x: " ".join(map(str, x)))
def test_items_of_any_length_share_a_batch_and_keep_their_own_promise(
    certinv, options, monkeypatch
):
    monkeypatch.setattr("certinv_gym.backtest.page.sections", lambda _: [])
    table = ragged()
    together = result(certinv, "ragged.csv", "--all-columns", *options)
    periods = pd.read_csv("certinv-backtest/periods.csv")
    for item in together["items"]:
        own = periods[periods["item"] == item["item"]]
        promise = item["certificate"]
        assert len(own) == promise["periods"] == table[item["item"]].count() - 60
        short = (own["certified_unmet"] > 0) | (own["certified_stock"] < 0)
        assert item["holds"]
        assert promise["events"] == short.sum()
        assert promise["window"] or 1 - short.mean() >= together["service_level"]
    for item in together["items"][::13]:
        (alone,) = result(certinv, "ragged.csv", "--column", item["item"], *options)["items"]
        for key in ("bare", "textbook", "certified", "certificate"):
            assert item[key] == pytest.approx(alone[key])


def test_the_certified_orders_are_those_of_a_certifier(certinv):
    """The base policy's orders depend on the stock, so replay only what was certified."""
    (item,) = result(certinv, save(used=demand()), "--lead-time", 1, "--max-demand", 25)["items"]
    rules = {
        "lead_time": 1,
        "lot_size": 1,
        "event": "unmet",
        "initial_stock": np.ceil(2 * demand()[:60].mean()),
    }
    shop = Certifier(InventorySystem(max_demand=25, **rules), 200, gain="none")
    for row in pd.read_csv("certinv-backtest/periods.csv").itertuples():
        assert shop.order(row.certified_order) == row.certified_order
        shop.observe(row.demand, delivered=shop.pipeline[0])
    assert shop.certificate.holds
    assert shop.certificate.events == item["certificate"]["events"]


def test_a_passed_total_and_a_late_order_void_the_guarantee(certinv):
    output = certinv("backtest", save(used=demand()), "--max-total-demand", "7=90")[1]
    assert output.startswith("The guarantee did not apply")
    assert "max_total_demand" in output.splitlines()[0]
    assert output.splitlines()[1].startswith("Aiming at 95% would have cost")
    output = certinv("backtest", "demand.csv", "--max-delay", 1, "--delay", "0.8,0.1,0.1")[1]
    assert "did not apply: an order was later than max_delay" in output


def test_a_derived_bound_is_the_decimal_that_it_seems(certinv):
    (item,) = result(certinv, save(used=[0.3] * 259 + [0.9]))["items"]
    assert item["max_demand"] == 0.9
    assert item["holds"]


def status_of(demand):
    """What becomes of one item's guarantee under the guessed bound, worked out by hand."""
    if not demand[:12].any():
        demand = np.trim_zeros(demand, "f")
    warmup = max(len(demand) // 4, 3)
    if len(demand) < warmup + 4:
        return "not run"
    if demand.max() > 3 * demand[:warmup].max():
        return "void"
    return "held" if demand[warmup:].any() else "no demand"


def test_many_items_get_a_true_verdict_first_and_the_ten_dearest(certinv):
    rng = np.random.default_rng(0)
    table = rng.poisson(rng.lognormal(-1, 1.3, (300, 1)) * rng.gamma(0.6, 1.7, (300, 51)))
    months = pd.period_range("2020-01", periods=51, freq="M").astype(str)
    pd.DataFrame(table, pd.Index([f"P{i}" for i in range(300)], name="Part"), months).to_csv(
        "p.csv"
    )
    lines = certinv("backtest", "p.csv")[1].splitlines()
    statuses = Counter(map(status_of, table))
    held, void, idle = (statuses[name] for name in ("held", "void", "not run"))
    assert f"held for {held} of 300 items. It was void for {void}," in lines[0]
    assert f"{idle} could not be run" in lines[0]
    assert len(lines) <= 40
    items = pd.read_csv("certinv-backtest/items.csv").dropna(subset="bare_cost")
    dearest = items["item"][
        (items["bare_cost"] - items["certified_cost"]).sort_values(kind="stable").index
    ]
    assert re.findall(r"^ (P\d+) ", "\n".join(lines), re.MULTILINE) == dearest[:10].tolist()
    page = Page("certinv-backtest/report.html")
    page.assert_self_contained(pictures=4)
    assert {f"P{i}" for i in range(300)} <= set(page.text)


def test_it_shows_how_the_price_depends_on_the_bound_and_says_what_drives_it(certinv):
    values = 1e6 + 1e4 * demand()[:80]
    pd.DataFrame({"date": DAYS[:80], "sales": values}).to_csv("d.csv", index=False)
    options = ["d.csv", "--service-level", 0.99]
    for row in result(certinv, *options)["other_bounds"]:
        (item,) = result(certinv, *options, "--max-demand", row["max_demand"])["items"]
        assert row["cost"] == pytest.approx(item["certified"]["cost"])
    output = certinv("backtest", *options)[1]
    assert "The guessed bound on demand drives this price." in output
    assert f"real peak of {values.max():,.0f}" in output
    assert "A tiny budget drives this price: only 0 day(s)" in output
    assert "drives" not in certinv("backtest", save(used=demand()), "--service-level", 0.9)[1]


def test_a_table_gives_each_item_its_own_rules(certinv, monkeypatch):
    monkeypatch.setattr("certinv_gym.backtest.page.sections", lambda _: [])
    ragged(30)
    rows = [f"x;ITEM {i};{60 + i};{i % 2};0,{i + 1};{4 if i > 1 else ''}" for i in range(29)]
    header = "Product name;SKU;Max demand;Lead time (days);HoldingCost;shortage_cost"
    Path("t.csv").write_text("\n".join(["Master data", header, *rows, "x;gone;1;1;1;1"]))
    together = result(
        certinv, "ragged.csv", "--all-columns", "--item-table", "t.csv", "--shortage-cost", 9
    )
    assert "for 29 of 30 item(s). 1 of its rows, such as 'gone'" in together["notes"][-1]
    own = {
        0: ["--max-demand", 60, "--holding-cost", 0.1, "--shortage-cost", 9],
        7: ["--max-demand", 67, "--lead-time", 1, "--holding-cost", 0.8, "--shortage-cost", 4],
        29: ["--shortage-cost", 9],
    }
    for index, flags in own.items():
        (alone,) = result(certinv, "ragged.csv", "--column", f"item {index}", *flags)["items"]
        for key in ("bare", "textbook", "certified", "max_demand_derived"):
            assert together["items"][index][key] == pytest.approx(alone[key])


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("Store,SKU,Max demand\n2,1,50\n1,1,60", {"1 / 2": 50, "1 / 1": 60}),
        ("SKU,Max demand\n2,70", {"2 / 1": 70, "2 / 2": 70}),
    ],
)
def test_a_table_for_items_that_two_columns_name(certinv, text, bounds):
    rows = [f"{day:%F},{sku},{store},5" for day in DAYS[:90] for sku in "12" for store in "12"]
    Path("two.csv").write_text("\n".join(["date,SKU,Store,Qty", *rows]))
    Path("t.csv").write_text(text)
    keys = ["--item-column", "SKU", "--item-column", "Store", "--item-table", "t.csv"]
    items = result(certinv, "two.csv", *keys)["items"]
    assert {x["item"]: x["max_demand"] for x in items if not x["max_demand_derived"]} == bounds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,colour\nused,red", "It needs a header"),
        ("lead_time\n3", "one column for the item"),
        ("item,lead_time,max_demnd\nused,1,40", "Did you mean 'max_demand'"),
        ("item,lead_time\nused,soon", "Row 2: 'soon' is no number for lead_time"),
        ("item,lead_time\nused,1.5", "Row 2: lead_time must be a whole number"),
        ("item,lead_time\nused,1\nUsed,2", "Row 3 gives 'used' other values"),
        ("item,Lead time in weeks\nused,1", "another unit than the demand, which is per day"),
        ("item,lead_time\nother,1", "No name under 'item' is an item"),
    ],
)
def test_a_bad_table_of_items_is_refused(certinv, text, message):
    Path("t.csv").write_text(text)
    status, _, errors = certinv("backtest", save(used=demand()), "--item-table", "t.csv")
    assert status == 1
    assert "t.csv: " in errors
    assert message in errors
    assert not Path("certinv-backtest").exists()


def test_a_table_of_items_is_never_overwritten(certinv):
    Path("items.csv").write_text("item,lead_time\nused,1")
    options = ["--item-table", "items.csv", "--output", "."]
    assert "would be overwritten" in certinv("backtest", save(used=demand()), *options)[2]


@pytest.mark.filterwarnings("error::FutureWarning")
def test_the_table_of_items_has_a_row_for_an_item_that_was_not_run(certinv):
    result(certinv, save(used=demand(), idle=np.zeros(len(DAYS))), "--all-columns")
    used, idle = rows_of("certinv-backtest/items.csv")
    assert used["count"] == "260"
    assert used["not_run"] == ""
    assert idle["count"] == ""
    assert "no demand to derive a bound from" in idle["not_run"]


def test_a_ledger_is_named_as_mixed_and_the_suggested_flag_keeps_its_issues(certinv):
    rows = [
        f"{day:%F} {row}" for day in DAYS for row in ("08:05,a=b,50", "14:30,out,7", "15:01,lost,1")
    ]
    Path("d.csv").write_text("\n".join(["time,Row type,qty", *rows]))
    output = certinv("backtest", "d.csv")[1]
    assert "added up across 'Row type' ('a=b', 'out', 'lost')" in output
    assert "--item-column 'Row type' to split by it, or --where 'Row type=a=b' to keep" in output
    assert result(certinv, "d.csv", "--where", "Row type=a=b")["items"][0]["total"] == 50 * 260
    both = ["--where", "Row type=out", "--where", "Row type=lost"]
    assert result(certinv, "d.csv", *both)["items"][0]["total"] == 8 * 260
