"""``certinv backtest``."""

import json
import os
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certinv_gym.cli import terminal
from certinv_gym.core.model.system import RATES

if TYPE_CHECKING:
    from certinv_gym.backtest.results import Results

_RULES = ["max_demand", "lead_time", "lot_size", "shelf_life", "initial_stock", *RATES]
_RULES += ["backorders", "max_total_demand", "max_delay", "review_period", "min_order"]
_MOST_ITEMS, _MOST_NOTES, _LONGEST_NAME = 10, 4, 30


def _supply(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Supply and costs")


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading (an error names what you need)")


def backtest(
    file: Annotated[
        Path, typer.Argument(help="Past demand: CSV, a workbook, Parquet, zip or gzip.")
    ],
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
    shortage_cost: Annotated[
        float, _supply("Per unit lost, or per unit and period that it waits.")
    ] = 0.0,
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
    negatives: Annotated[str | None, _reading("Negative values: zero, net or demand.")] = None,
    date_order: Annotated[str | None, _reading("dmy, mdy or ymd.")] = None,
    date_format: Annotated[str | None, _reading("A strptime format, such as %d%m%Y.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, _reading("The sheet of a workbook, or the file of a zip.")] = None,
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
    item_table: Annotated[
        Path | None, _supply("A file with a row for each item: its bound, lead time, costs, ...")
    ] = None,
    backorders: Annotated[bool, _supply("Unserved demand waits, and is not lost.")] = False,
    max_total_demand: Annotated[
        list[str] | None, _supply("7=180 says that any 7 periods in a row demand at most 180.")
    ] = None,
    max_delay: Annotated[int | None, _supply("The most periods by which an order is late.")] = None,
    delay: Annotated[
        str | None, _supply("The chances of 0, 1, ... periods late, such as 0.9,0.1.")
    ] = None,
    review_period: Annotated[int, _supply("Orders are placed only every so many periods.")] = 1,
    min_order: Annotated[float, _supply("An order is 0 or at least this.")] = 0.0,
) -> None:
    """What would a guaranteed service level or fill rate have cost on your own demand?"""
    given = dict(locals())
    from certinv_gym.agents.terms import Terms
    from certinv_gym.backtest import page, results
    from certinv_gym.backtest.item_table import with_item_table
    from certinv_gym.backtest.plan import Plan, usual_seasons
    from certinv_gym.reading.assemble import read_items
    from certinv_gym.reading.options import Options, ReadError
    from certinv_gym.reports.files import write_page
    from certinv_gym.reports.wording import as_flags

    for target in (output / name for name in results.OUTPUTS):
        if target.exists() and any(
            x and x.exists() and target.samefile(x) for x in (file, item_table)
        ):
            raise ValueError(
                f"{target} is an input, and would be overwritten. Choose another --output."
            )
    if service_level is None and (fill_rate is None or window is not None):
        service_level = 0.95
    try:
        plan = Plan(
            Terms.of(service_level, window, fill_rate, min_total_demand), _rules(given), warmup
        )
        options = Options(**{x.name: given[x.name] for x in fields(Options)})
    except ValueError as error:
        raise ValueError(_in_flags(str(error))) from None
    try:
        reading = read_items(current := file, options)
        if item_table:
            plan = with_item_table(plan, current := item_table, reading, options)
    except ReadError as error:
        raise ValueError(f"{current.name}: {error.text(as_flags)}") from None
    if gaps != "skip":  # leaving periods out would put the seasons out of step
        plan = replace(plan, seasons=usual_seasons(reading.calendar))

    with terminal.progress("Items", len(reading.items)) as done:
        found = results.run(file.name, reading, plan, output, _in_flags, done)
    write_page(output / "report.html", f"Backtest of {file.name}", page.sections(found))
    if as_json:
        print(json.dumps(found.as_json(), indent=1, allow_nan=False))
    else:
        _show(found)
        terminal.say(f"Report: {output / 'report.html'}, with periods.csv and items.csv beside it.")


def _rules(given: dict[str, Any]) -> dict[str, Any]:
    rules = {name: given[name] for name in _RULES if given[name] not in (None, [])}
    try:
        if text := given["delay"]:
            rules["delay"] = [float(chance) for chance in text.split(",")]
        if texts := given["max_total_demand"]:
            pairs = [re.split("[=:]", text := each) for each in texts]
            rules["max_total_demand"] = {int(periods): float(total) for periods, total in pairs}
    except ValueError:
        raise ValueError(
            f"{text!r} cannot be read. Write them as --delay 0.9,0.1 and --max-total-demand 7=180."
        ) from None
    return rules


def _in_flags(message: str) -> str:
    """Name the options as they are typed."""
    promises = ("service_level", "fill_rate", "min_total_demand", "window(?==| to | must )")
    names = "|".join((*_RULES, *promises, "warmup", "date_order", "delay(?= add)"))
    message = message.replace(" or initial_pipeline", "")
    return re.sub(
        rf"\b({names})\b(=?)", lambda x: "--" + x[1].replace("_", "-") + " " * bool(x[2]), message
    )


def _show(found: "Results") -> None:
    """The verdict, then what matters most. All else is in the report."""
    from certinv_gym.backtest import basis, page, verdict

    for line in verdict.verdict(found):
        terminal.say(line)
    first = page.comparison(found)
    if len(found.records) > 1:
        dearest = found.ranked()[:_MOST_ITEMS]
        names = _shortened([x["item"] for x in dearest])
        dearest = [x | {"item": name} for x, name in zip(dearest, names, strict=True)]
        first = page.item_rows(dearest, brief=True)
    for table in (first, page.bounds_table(found)):
        terminal.table(table.header, table.rows)
    read, *notes = basis.what_was_read(found)
    if found.is_many:
        more = len(notes[_MOST_NOTES:]) + sum(len(x["notes"]) for x in found.records)
        notes[_MOST_NOTES:] = [f"The report has {more:,} more note(s) on the reading."] * bool(more)
    assumed = basis.what_was_assumed(found)
    for line in (read, *notes, *assumed[: 1 if found.is_many else None]):
        terminal.say(line)


def _shortened(names: list[str]) -> list[str]:
    """Long names lose what they share at the start, and then their end."""
    shared = len(os.path.commonprefix(names)) - 5  # noqa: RUF071 (these are no paths)
    if max(map(len, names)) > _LONGEST_NAME and shared > 3:
        names = ["..." + name[shared:] for name in names]
    return [x if len(x) <= _LONGEST_NAME else x[: _LONGEST_NAME - 3] + "..." for x in names]
