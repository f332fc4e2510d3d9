"""``certinv backtest``."""

import json
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certinv_gym.cli import terminal
from certinv_gym.core.files import replacing, require_writable

if TYPE_CHECKING:
    from certinv_gym.experiments.backtest import Outcome, Plan
    from certinv_gym.reading.assemble import Reading

_RULES = ("max_demand", "lead_time", "lot_size", "shelf_life", "initial_stock", "holding_cost")
_RULES_AND_COSTS = (*_RULES, "unit_cost", "fixed_cost", "shortage_cost", "waste_cost")
_OUTPUTS = ("report.html", "periods.csv", "items.csv")


def _supply(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Supply and costs")


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading (an error names what you need)")


def backtest(
    file: Annotated[Path, typer.Argument(help="Past demand: CSV, TSV or xlsx.")],
    service_level: Annotated[
        float | None,
        typer.Option(help="The share of periods with all demand met. By default 0.95."),
    ] = None,
    max_demand: Annotated[
        float | None,
        typer.Option(help="The most that one period can bring. By default from the warm-up."),
    ] = None,
    warmup: Annotated[
        int | None,
        typer.Option(min=1, help="Periods used only to learn from. By default up to 60."),
    ] = None,
    output: Annotated[
        Path, typer.Option(help="The folder for the report and the CSV files.")
    ] = Path("certinv-backtest"),
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    lead_time: Annotated[int, _supply("Periods from order to delivery.")] = 0,
    lot_size: Annotated[float | None, _supply("Orders are multiples of this.")] = None,
    shelf_life: Annotated[int | None, _supply("Periods in which a delivery can be used.")] = None,
    initial_stock: Annotated[
        float | None, _supply("By default, average demand until the first delivery.")
    ] = None,
    holding_cost: Annotated[float, _supply("Per unit in stock and period.")] = 1.0,
    unit_cost: Annotated[float, _supply("Per unit ordered.")] = 0.0,
    fixed_cost: Annotated[float, _supply("Per order.")] = 0.0,
    shortage_cost: Annotated[float, _supply("Per unit of demand lost.")] = 0.0,
    waste_cost: Annotated[float, _supply("Per unit that expires.")] = 0.0,
    column: Annotated[str | None, _reading("The column of demand.")] = None,
    all_columns: Annotated[
        bool, _reading("Each numeric column is an item.", "--all-columns")
    ] = False,
    item: Annotated[str | None, _reading("Run only this item.")] = None,
    date_column: Annotated[str | None, _reading("The column of dates, or none.")] = None,
    item_column: Annotated[
        list[str] | None, _reading("A column that names the item, or none.")
    ] = None,
    period: Annotated[str | None, _reading("Add up to day, week, month, quarter or year.")] = None,
    count: Annotated[bool, _reading("Each row is one unit.", "--count")] = False,
    repeats: Annotated[str | None, _reading("Rows of the same date: sum or drop.")] = None,
    gaps: Annotated[
        str | None, _reading("Periods without a value: zero, skip or previous.")
    ] = None,
    negatives: Annotated[str | None, _reading("Negative values: zero or net.")] = None,
    date_order: Annotated[str | None, _reading("dmy, mdy or ymd.")] = None,
    date_format: Annotated[str | None, _reading("A strptime format, such as %d%m%Y.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, _reading("The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _reading("The text encoding, such as cp1250.")] = None,
    oldest: Annotated[str | None, _reading("Without dates, the oldest is: first or last.")] = None,
    window: Annotated[
        int | None, typer.Option(help="Keep the service level in every so many periods in a row.")
    ] = None,
    fill_rate: Annotated[
        float | None,
        typer.Option(help="The share of demand met on time. It replaces that default."),
    ] = None,
    min_total_demand: Annotated[
        float, typer.Option(help="The fill rate counts as if demand had reached this.")
    ] = 0.0,
) -> None:
    """What would a guaranteed service level or fill rate have cost on your own demand?"""
    given = dict(locals())
    from certinv_gym.agents.terms import Terms
    from certinv_gym.experiments.backtest import Plan
    from certinv_gym.reading.assemble import read_items
    from certinv_gym.reading.options import Options, ReadError

    for target in (output / name for name in _OUTPUTS):
        if target.exists() and file.exists() and target.samefile(file):
            raise ValueError(
                f"{target} is the input, and would be overwritten. Choose another --output."
            )
    rules = {name: given[name] for name in _RULES_AND_COSTS if given[name] is not None}
    if service_level is None and (fill_rate is None or window is not None):
        service_level = 0.95
    try:
        terms = Terms.of(service_level, window, fill_rate, min_total_demand)
        Plan(terms, rules)
        options = Options(**{x.name: given[x.name] for x in fields(Options)})
    except ValueError as error:
        raise ValueError(_in_flags(str(error))) from None
    try:
        reading = read_items(file, options)
    except ReadError as error:
        raise ValueError(f"{file.name}: {error.for_command()}") from None
    # Leaving periods out would put the seasons out of step.
    seasons = () if gaps == "skip" else reading.calendar.seasons
    _report(
        file,
        reading,
        Plan(terms, rules | {"event": "unmet"}, warmup, seasons),
        output,
        as_json,
    )


def _in_flags(message: str) -> str:
    """Name the options as they are typed."""
    promises = ("service_level", "fill_rate", "min_total_demand", "window(?==| to | must )")
    names = "|".join((*_RULES_AND_COSTS, *promises, "warmup", "date_order"))
    message = message.replace(" or initial_pipeline", "")
    return re.sub(
        rf"\b({names})\b(=?)", lambda x: "--" + x[1].replace("_", "-") + " " * bool(x[2]), message
    )


def _run(
    reading: "Reading", plan: "Plan", output: Path
) -> tuple[list[dict[str, Any]], dict[str, str], "Outcome"]:
    """Write the periods as they come. Return the records, the items not run, and one to draw."""
    from certinv_gym.experiments.backtest import backtest
    from certinv_gym.reports import backtest as report
    from certinv_gym.reports.files import csv_bytes

    refused: dict[str, str] = {}
    batches = backtest({name: x.values for name, x in reading.items.items()}, plan, refused)
    outcomes = next(batches, None)
    not_run = {name: error.for_command() for name, error in reading.problems.items()}
    not_run |= {name: _in_flags(reason) for name, reason in refused.items()}
    if outcomes is None:
        (name, reason), others = next(iter(not_run.items())), len(not_run) - 1
        raise ValueError(
            f"{name}: {reason}" + f" Nor could the other {others} item(s) be run." * bool(others)
        )

    output.mkdir(parents=True, exist_ok=True)
    for name in _OUTPUTS:
        require_writable(output / name)
    records: dict[str, dict[str, Any]] = {}
    shown = outcomes[0]
    with (
        terminal.progress("Items", len(reading.items)) as done,
        replacing(output / "periods.csv") as file,
    ):
        while outcomes:
            file.write(csv_bytes(report.period_table(outcomes, reading), header=not records))
            records |= {x.name: report.item_record(x, reading) for x in outcomes}
            done(len(records))
            outcomes = next(batches, None)
    return [records[name] for name in reading.items if name in records], not_run, shown


def _report(file: Path, reading: "Reading", plan: "Plan", output: Path, as_json: bool) -> None:
    import pandas as pd

    from certinv_gym.reports import backtest as report
    from certinv_gym.reports.files import Section, write_csv, write_page

    read = report.what_was_read(reading, file.name) if reading.items else []
    if not as_json:
        for line in read:
            terminal.say(line)
    records, not_run, shown = _run(reading, plan, output)
    period = reading.calendar.name
    assumed, verdict = (
        report.what_was_assumed(records, plan, period),
        report.verdict(records, plan, period),
    )
    table = (
        report.item_rows(records)
        if len(records) > 1
        else report.comparison(records[0], plan, period)
    )
    left_out = [f"Not run: {name}: {reason}" for name, reason in not_run.items()]

    flat = pd.json_normalize(records, sep="_")
    flat["notes"] = flat["notes"].str.join(" ")
    flat["above_max_demand"] = [
        " ".join(x["period"] for x in above) for above in flat["above_max_demand"]
    ]
    missing = pd.DataFrame({"item": list(not_run), "not_run": list(not_run.values())})
    write_csv(output / "items.csv", pd.concat([flat.convert_dtypes(), missing], ignore_index=True))
    sections = [
        Section("", [*verdict, table, *left_out]),
        report.picture(shown, reading),
        Section("What was read", [*read]),
        Section("What was assumed", [*assumed]),
    ]
    write_page(output / "report.html", f"Backtest of {file.name}", sections)

    if as_json:
        result: dict[str, Any] = {
            "file": file.name,
            "source": reading.source,
            "period": period,
            "notes": reading.notes,
        }
        result |= {
            "service_level": plan.terms.service_level,
            **{name: x for name, x in asdict(plan.terms).items() if x is not None},
            "max_demand_derived": "max_demand" not in plan.rules,
        }
        failed = [{"item": name, "reason": reason} for name, reason in not_run.items()]
        print(
            json.dumps({**result, "items": records, "not_run": failed}, indent=1, allow_nan=False)
        )
        return
    for line in ("", *assumed):
        terminal.say(line)
    terminal.table(table.header, table.rows)
    for line in (
        *verdict,
        *left_out,
        f"Report: {output / 'report.html'}, with periods.csv and items.csv beside it.",
    ):
        terminal.say(line)
