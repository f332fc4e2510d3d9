"""What ``certinv backtest`` does with its flags. Importing this loads pandas and matplotlib."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from certinv_gym.backtest import basis, page, tables, written_table
from certinv_gym.backtest.item_table import with_item_table
from certinv_gym.backtest.plan import Plan, usual_seasons
from certinv_gym.backtest.results import OUTPUTS, Results, run
from certinv_gym.backtest.verdict import verdict
from certinv_gym.cli import terminal
from certinv_gym.cli.backtest_flags import in_flags
from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.options import Options, ReadError
from certinv_gym.reports.files import write_page
from certinv_gym.reports.wording import as_flags

_MOST_ITEMS = 10
_LONGEST_NAME = 30


def refuse_to_overwrite(inputs: list[Path | None], output: Path) -> None:
    for name in OUTPUTS:
        target = output / name
        if _is_input(target, inputs):
            raise ValueError(
                f"{target} is an input, and would be overwritten. Choose another --output."
            )


def run_and_report(
    file: Path, options: Options, plan: Plan, item_table: Path | None, output: Path, as_json: bool
) -> None:
    with _errors_about(file):
        reading = read_items(file, options, as_flags)
    if item_table:
        with _errors_about(item_table):
            plan = with_item_table(plan, item_table, reading, options)
    if options.gaps != "skip":  # leaving periods out would put the seasons out of step
        plan = replace(plan, seasons=usual_seasons(reading.calendar), is_weekly=reading.is_weekly)

    with terminal.progress("Items", len(reading.items)) as done:
        results = run(file.name, reading, plan, output, in_flags, done)
    write_page(output / "report.html", f"Backtest of {file.name}", page.sections(results))
    about_table = _write_item_table(results, output, [file, item_table])
    if as_json:
        print(json.dumps(results.as_json(), indent=1, allow_nan=False))
    else:
        _show(results)
        terminal.say(f"Report: {output / 'report.html'}, with periods.csv and items.csv beside it.")
        terminal.say(about_table)


def _write_item_table(results: Results, output: Path, inputs: list[Path | None]) -> str:
    """Return a sentence on what became of it. An input, or a table with edits, is left alone."""
    target = output / written_table.FILE_NAME
    if _is_input(target, inputs) or not written_table.may_replace(target):
        return f"{target} is yours, and was left as it is."
    written_table.write_item_table(target, results)
    return f"To set each item's bound and rules, edit {target} and pass it with --item-table."


def _is_input(target: Path, inputs: list[Path | None]) -> bool:
    existing = [path for path in inputs if path and path.exists()]
    return target.exists() and any(map(target.samefile, existing))


@contextmanager
def _errors_about(file: Path) -> Iterator[None]:
    """Name the file in a fault of reading, and the ways out as flags."""
    try:
        yield
    except ReadError as error:
        raise ValueError(f"{file.name}: {error.text(as_flags)}") from None


def _show(results: Results) -> None:
    """The verdict and what it is about, then what matters most. All else is in the report."""
    for line in (*verdict(results), basis.what_was_read(results), *basis.reading_notes(results)):
        terminal.say(line)
    if len(results.items) > 1:
        items = results.ranked()[:_MOST_ITEMS]
        overview = tables.brief_items_table(items, _shortened([item.name for item in items]))
    else:
        overview = tables.comparison(results)
    for table in (overview, tables.bounds_table(results)):
        terminal.table(table.header, table.rows)

    assumed = basis.what_was_assumed(results)
    for line in assumed[:1] if results.is_many else assumed:
        terminal.say(line)
    noted = [item for item in results.items if item.notes]
    if results.is_many and noted:
        terminal.say(f"The report has notes on {len(noted):,} single item(s).")


def _shortened(names: list[str]) -> list[str]:
    """Long names lose what they share at the start, and then their end."""
    shared = len(os.path.commonprefix(names)) - 5  # noqa: RUF071 (these are no paths)
    if max(map(len, names)) > _LONGEST_NAME and shared > 3:
        names = ["..." + name[shared:] for name in names]
    return [
        name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..." for name in names
    ]
