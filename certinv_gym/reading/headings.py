"""Recognise a header in which time runs across the top."""

import re
from collections import defaultdict

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.spelling import is_date, month_of

DATES, MONTHS, COUNTED = "dates", "months", "counted"
_COUNTED = re.compile(r"([^\W\d_]*)[ _.-]?([0-9]{1,6})")
_PERIOD = words.TIME | {"", "d", "w", "m"}


def time_headings(row: np.ndarray, *, dates_below: bool) -> tuple[str, np.ndarray]:
    """How a row names periods, and in which of its cells; in none if it is no such header.

    If the first column has dates, time runs down, and headings such as 2001 or May are items.
    """
    row = np.array([words.tidy(text) for text in row], object)
    styles = [(DATES, np.array([is_date(text) for text in row]))]
    if not dates_below:
        styles += [(MONTHS, np.array([month_of(text) > 0 for text in row]))]
        styles += [(DATES, _years_or_serials(row)), (COUNTED, _counted(row))]
    style, cells = max(styles, key=lambda pair: pair[1].sum())
    # Two dates may as well be a title's "from" and "to", unless they end a header.
    short = style == DATES and not dates_below and len(row) > 2 and cells[-2:].all()
    return style, cells & (cells.sum() >= 3 or short)


def count_of(heading: str) -> int:
    """12, for d_12 or Week 12."""
    return int(re.sub("[^0-9]", "", heading))


def _years_or_serials(row: np.ndarray) -> np.ndarray:
    """Which cells form a run of years, or of a spreadsheet's serial dates."""
    values = np.array([int(x) if re.fullmatch("[0-9]{4,5}", x) else 0 for x in row])
    for low, high, steps in ((1900, 2100, [{1}]), (15_000, 80_000, [{1}, {7}, {28, 29, 30, 31}])):
        run = (low <= values) & (values < high)
        gaps = np.diff(values[run])
        named = words.says(row[0], words.ITEM | words.PLACE | words.MONTH | words.QUARTER)
        few = low == 1900 and named and not any(map(is_number, row[~run]))
        if len(gaps) >= (1 if few else 3) and any(set(abs(gaps)) <= each for each in steps):
            return run & (abs(np.sign(gaps).sum()) == len(gaps))
    return np.zeros(len(row), bool)


def _counted(row: np.ndarray) -> np.ndarray:
    """Which cells count periods, as d_1, d_2 or plain 1, 2 do after a label."""
    runs = defaultdict(list)
    for index, text in enumerate(row):
        if (match := _COUNTED.fullmatch(text)) and match[1].casefold() in _PERIOD:
            runs[match[1].casefold()].append(index)
    prefix, run = max(runs.items(), key=lambda pair: len(pair[1]), default=("", []))
    counts = [count_of(row[index]) for index in run]
    cells = np.zeros(len(row), bool)
    if len(run) >= (4 if prefix else 8) and run[0] and set(np.diff(counts)) in ({1}, {-1}):
        # After a column of weeks, say, the headings are those of shops or machines.
        timed = any(words.says(text, words.TIME - words.YEAR) for text in row[: run[0]])
        cells[run] = not timed and bool(prefix or min(counts) == 1)
    return cells
