"""The tables of a backtest, and its page."""

from collections.abc import Sequence
from typing import Any

from certinv_gym.backtest.basis import what_was_assumed, what_was_read
from certinv_gym.backtest.pictures import item_figure, ranking_figure
from certinv_gym.backtest.results import Results
from certinv_gym.backtest.running import POLICIES
from certinv_gym.backtest.verdict import reason_void, verdict
from certinv_gym.reports.files import Picture, Section, Table
from certinv_gym.reports.wording import amount, percent, quantity

_BARS = 15


def comparison(results: Results) -> Table:
    """Of several items, shares are averaged and quantities are added up."""
    period, count = results.period, len(results.records)

    def total(mean: float) -> str:
        return amount(mean * count)

    rows = [
        [title, *(show(results.mean(label, key)) for label in POLICIES)]
        for title, key, show in (
            (f"{period.capitalize()}s with all demand met", "service_level", percent),
            (
                f"Most {period}s short in any {results.plan.terms.window}",
                "worst_window",
                "{:.3g}".format,
            ),
            ("Share of demand met", "fill_rate", percent),
            ("Fill rate at its lowest", "lowest_fill_rate", percent),
            ("Average stock", "stock", total),
            (f"Waste per {period}", "waste", total),
            (f"Cost per {period}", "cost", total),
            ("Orders raised", "orders_changed", percent),
        )
        if key in results.records[0]["bare"]
        and (key != "waste" or any(results.mean(label, key) for label in POLICIES))
    ]
    return Table(["All items" * results.is_many, *POLICIES.values()], rows)


def bounds_table(results: Results) -> Table:
    count, like = results.bounds[0]["items"], results.bounds[0]["cost"]
    rows = [
        [
            x["bound"] + (f": {quantity(x['max_demand'])}" if count == 1 else ""),
            "cannot be kept" if x["cost"] is None else amount(x["cost"], like),
            ""
            if x["cost"] is None
            else ("void" + f" for {x['void']:,}" * (count > 1) if x["void"] else "valid"),
        ]
        for x in results.bounds
    ]
    whose = f" ({count} dearest items)" * (count < len(results.records))
    return Table(
        [f"Bound on demand{whose}", f"Certified cost per {results.period}", "Guarantee"], rows
    )


def item_rows(records: Sequence[dict[str, Any]], *, brief: bool = False) -> Table:
    header = [
        "Item",
        "Extra cost",
        "Certified cost",
        "Service",
        "Textbook cost",
        "Service",
        "Guarantee",
    ]
    rows = []
    for x in records:
        like, above = x["certified"]["cost"], x["above_max_demand"]
        row = [x["item"], amount(x["extra_cost"], like)]
        for label in ("certified", "textbook"):
            row += [amount(x[label]["cost"], like), percent(x[label]["service_level"])]
        row.append(
            "held"
            if x["holds"]
            else "void" + (f" {above[0]['period']}" if above and not brief else "")
        )
        if brief:
            del row[5]
        else:
            row += [
                percent(x["certified"]["fill_rate"]),
                f"{quantity(x['max_demand'])}",
                f"{x['count']:,}",
            ]
        rows.append(row)
    if brief:
        return Table(["Dearest items", *header[1:5], header[6]], rows)
    return Table([*header, "Certified fill rate", "Max demand", "Periods"], rows)


def sections(results: Results) -> list[Section]:
    period, ranked = results.period, results.ranked()
    about_bounds = (
        "The higher the bound, the more stock it takes to rule a shortage out. A bound that demand "
        "passes voids the guarantee. The largest demand is known only afterwards, so its row shows "
        "what the best possible bound would have cost."
    )
    found = [
        Section("", [*verdict(results), comparison(results)]),
        Section("How the price depends on the bound", [about_bounds, bounds_table(results)]),
    ]
    extra = f"Extra cost is the certified cost per {period} above that of the base policy."
    if len(ranked) > 1:
        found.append(
            Section("The dearest items", [Picture(ranking_figure(ranked[:_BARS], period), extra)])
        )
    found += [Section(x.name, [Picture(*item_figure(x, results.reading))]) for x in results.drawn]
    found += [Section("What was read", [*what_was_read(results)])]
    found += [Section("What was assumed", [*what_was_assumed(results)])]
    if not results.is_many:
        return found
    found.append(Section("Every item, dearest first", [extra, item_rows(ranked)]))
    notes = [
        (x["item"], [*x["notes"], *([] if x["holds"] else [f"Void: {reason_void(x)}."])])
        for x in ranked
    ]
    for title, heading, rows in (
        ("Items that could not be run", "Why", list(results.not_run.items())),
        ("Notes on single items", "Notes", [(name, " ".join(x)) for name, x in notes if x]),
    ):
        found += [Section(title, [Table(["Item", heading], rows, labels=2)])] * bool(rows)
    return found
