"""Read demand from files as people save them. Importing this package loads pandas."""

import os
from collections.abc import Sequence

import pandas as pd

from certinv_gym.reading.assemble import read_items
from certinv_gym.reading.options import Options, ReadError, Where


def read_demand(
    path: str | os.PathLike[str],
    column: str | None = None,
    item: str | None = None,
    *,
    date_column: str | None = None,
    item_column: str | Sequence[str] | None = None,
    period: str | None = None,
    count: bool = False,
    repeats: str | None = None,
    gaps: str | None = None,
    negatives: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    oldest: str | None = None,
    where: Where | None = None,
) -> pd.Series:
    """Read one item's demand from a text file, a workbook or a Parquet file, oldest first.

    Most files need no option. Where a file can be read in two ways, the ``ValueError`` names the
    place, the choices and the option that settles it. The index holds the start of each period,
    or numbers if there are no dates. ``attrs["period"]`` names the period, and ``attrs["notes"]``
    lists what was skipped, filled, added up or concluded.

    Args:
        path: The file.
        column: The column of demand.
        item: The item, if the file has several.
        date_column: The column of dates; ``"none"`` takes the rows in their order.
        item_column: The column, or columns, that name the item; ``"none"`` for no such column.
        period: Add up to ``"day"``, ``"week"`` (from Monday), ``"month"``, ``"quarter"`` or
            ``"year"``.
        count: Each row is one unit.
        repeats: Rows with the same date are to be added (``"sum"``) or are copies (``"drop"``).
        gaps: Periods without a value had no demand (``"zero"``), are to be left out (``"skip"``)
            or had the demand of the period before (``"previous"``).
        negatives: Negative values count as nothing (``"zero"``), or are subtracted from their
            period's demand, down to zero (``"net"``), or are the demand (``"demand"``).
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
        date_format: A ``strptime`` format, for dates that are not recognised.
        decimal: The decimal mark, ``"."`` or ``","``.
        sheet: The sheet of a workbook, or the file of a zip archive.
        encoding: The encoding of a text file.
        oldest: Without dates, whether the ``"first"`` or ``"last"`` row or heading is the oldest.
        where: Keep only the rows with this value, or one of these values, in each of these
            columns, as in ``{"type": "issue"}``.

    Returns:
        The demand of each period, named after the item.

    Raises:
        FileNotFoundError: If there is no such file.
        TypeError: If ``where`` is not a mapping.
        ValueError: If an option is invalid, or the file is faulty or can be read in two ways.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("sales.csv").write_text("Datum;Menge\\n31.01.2025;1.204,5\\n30.01.2025;980\\n")
        >>> read_demand("sales.csv").tolist()
        [980.0, 1204.5]
    """
    options = Options(
        column=column,
        item=item,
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
        where=where,
    )
    reading = read_items(path, options)
    names = [*reading.items, *reading.problems]
    if len(names) > 1:
        raise ReadError.among(f"The file has {len(names)} items.", "item", names)
    if reading.problems:
        raise reading.problems[names[0]]
    found = reading.items[names[0]]
    series = pd.Series(found.values, reading.calendar.index(found.periods), name=names[0])
    series.attrs = {"period": reading.calendar.name, "notes": [*reading.notes, *found.notes]}
    return series
