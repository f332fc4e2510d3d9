"""``certinv backtest``."""

from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo


def _supply(text: str) -> OptionInfo:
    return typer.Option(help=text, rich_help_panel="Supply and costs")


def _reading(text: str, *names: str) -> OptionInfo:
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
    waste_cost: Annotated[float, _supply("Per unit that expires or is turned away.")] = 0.0,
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
    where: Annotated[
        list[str] | None, _reading("type=issue keeps only the rows with that value in that column.")
    ] = None,
    max_order: Annotated[
        float | None, _supply("The largest order. Below the peak, it needs --max-total-demand.")
    ] = None,
    max_stock: Annotated[
        float | None, _supply("What the store holds. More is turned away, as waste.")
    ] = None,
    max_position: Annotated[
        float | None, _supply("An order is cut so that stock plus open orders is at most this.")
    ] = None,
    counted_from: Annotated[
        str,
        typer.Option(help="Periods that the service level leaves out at first, or first_delivery."),
    ] = "0",
) -> None:
    """What would a guaranteed service level or fill rate have cost on your own demand?"""
    from certinv_gym.agents.terms import Terms
    from certinv_gym.backtest.plan import Plan
    from certinv_gym.cli import backtest_flags as flags
    from certinv_gym.cli.backtest_steps import refuse_to_overwrite, run_and_report
    from certinv_gym.reading.options import Options

    refuse_to_overwrite([file, item_table], output)
    conditions = flags.parse_where(where)
    if service_level is None and (fill_rate is None or window is not None):
        service_level = 0.95
    try:
        terms = Terms.of(service_level, window, fill_rate, min_total_demand)
        rules = {
            "max_demand": max_demand,
            "lead_time": lead_time,
            "lot_size": lot_size,
            "shelf_life": shelf_life,
            "initial_stock": initial_stock,
            "holding_cost": holding_cost,
            "unit_cost": unit_cost,
            "fixed_cost": fixed_cost,
            "shortage_cost": shortage_cost,
            "waste_cost": waste_cost,
            "backorders": backorders,
            "max_delay": max_delay,
            "review_period": review_period,
            "min_order": min_order,
            "max_order": max_order,
            "max_stock": max_stock,
            "max_position": max_position,
            "delay": flags.parse_delay(delay),
            "max_total_demand": flags.parse_totals(max_total_demand),
        }
        given = {name: value for name, value in rules.items() if value is not None}
        plan = Plan(terms, given, warmup, counted_from=flags.parse_counted_from(counted_from))
        options = Options(
            column=column,
            item=item,
            all_columns=all_columns,
            date_column=date_column,
            item_column=item_column,
            period=period,
            count=count,
            repeats=repeats,
            gaps=gaps,
            negatives=negatives,
            date_order=date_order,
            date_format=date_format,
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
            oldest=oldest,
            where=conditions,
        )
    except ValueError as error:
        raise ValueError(flags.in_flags(str(error))) from None
    run_and_report(file, options, plan, item_table, output, as_json)
