"""Recognise a header in which time runs across the top."""

import re
from collections import Counter, defaultdict

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.spelling import is_date, month_of

DATES, MONTHS, COUNTED = "dates", "months", "counted"
_COUNTED = re.compile(r"([^\W\d_]*)[ _.-]{0,3}([0-9]{1,6}) ?([^\W\d_]*?)s?(?: ago)?")
_PACKED = re.compile(r"20\d\d-?[0-5]\d|0?[01]\d\.20\d\d")
_FISCAL = re.compile(r"(?i)^f?y ?(\d{1,4})[ _./-]*(?=[pmwq])")
_LABEL = words.ITEM | words.PLACE | {"id", "code", "ref"}
_PERIOD = words.TIME | {"", "d", "w", "m", "q"}


def time_headings(
    row: np.ndarray, dates_below: bool = False, chosen: bool = False
) -> tuple[str, np.ndarray, np.ndarray]:
    """How a row names periods, in which of its cells (none if it is no such header), and its texts.

    If the first column has dates, time runs down, and headings such as 2001 or May are items.
    ``chosen`` says that the user has asked for columns as items.
    """
    row = np.array([words.tidy(text) for text in row], object)
    styles = [(DATES, np.array([is_date(text) for text in row]), row)]
    if (years := [int(x[1]) for x in map(_FISCAL.match, row) if x]) == sorted(years):
        row = np.array([_FISCAL.sub("", text) for text in row], object)  # as in FY23 P01
    for x in () if dates_below else (row, _without_measure(row, chosen)):
        styles += [(DATES, np.array([is_date(text) for text in x]), x)]
        styles += [(MONTHS, np.array([month_of(text) > 0 for text in x]), x)]
        styles += [(DATES, _years_or_serials(x), x), (COUNTED, _counted(x), x)]
    style, cells, row = max(styles, key=lambda each: each[1].sum())
    # Two dates may as well be a title's "from" and "to", unless they end a header.
    short = style == DATES and not dates_below and len(row) > 2 and cells[-2:].all()
    return style, cells & (cells.sum() >= 3 or short), row


def count_of(heading: str) -> int:
    """12, for d_12 or Week 12."""
    return int(re.sub("[^0-9]", "", heading))


def _without_measure(row: np.ndarray, chosen: bool) -> np.ndarray:
    """Drop the words that many headings share, as in "Usage 1" or "Units sold Jan 2025"."""
    own = [[x for x in words.parts(text) if x not in _PERIOD and not month_of(x)] for text in row]
    shared = [x for x, n in Counter(map(" ".join, own)).most_common() if x and n >= 3]
    shared = [x for x in shared if not words.says(x, words.ITEM | words.PLACE | words.NOT_DEMAND)]
    of_items = any(words.says(text, _LABEL) for text in (*row[:3], row[-1]))
    measure = [x for each in (words.QUANTITY, words.DEMAND) for x in shared if words.says(x, each)]
    measure += shared * of_items
    if not measure or (chosen and not of_items):
        return row

    def stripped(text: str, shared: list[str]) -> str:
        text = re.sub("|".join(shared), "", words.without_accents(text)).strip(" _.:-()[]#")
        return f"t{text}" if text.isdecimal() and len(text) < 4 else text

    pairs = zip(row, own, strict=True)
    return np.array([stripped(x, y) if " ".join(y) == measure[0] else x for x, y in pairs], object)


def _years_or_serials(row: np.ndarray) -> np.ndarray:
    """Which cells form a run of years, or of a spreadsheet's serial dates, or such as 202501."""
    packed = np.array([bool(_PACKED.fullmatch(x)) for x in row])
    if len(set(row[packed])) >= max(4, len(row) / 2):
        return packed
    values = np.array([int(x) if re.fullmatch("[0-9]{4,5}", x) else 0 for x in row])
    for low, high, steps in ((1900, 2100, [{1}]), (15_000, 80_000, [{1}, {7}, {28, 29, 30, 31}])):
        run = (low <= values) & (values < high)
        gaps = np.diff(values[run])
        named = words.says(row[0], words.ITEM | words.PLACE | words.CALENDAR - words.YEAR)
        few = low == 1900 and named and not any(map(is_number, row[~run]))
        if len(gaps) >= (1 if few else 3) and any(set(abs(gaps)) <= each for each in steps):
            return run & (abs(np.sign(gaps).sum()) == len(gaps))
    return np.zeros(len(row), bool)


def _counted(row: np.ndarray) -> np.ndarray:
    """Which cells count periods, as d_1, d_2 or plain 1, 2 do after a label."""
    runs = defaultdict(list)
    for index, text in enumerate(row):
        if (match := _COUNTED.fullmatch(text.casefold())) and match[1] + match[3] in _PERIOD:
            runs[match[1] + match[3]].append(index)
    prefix, run = max(runs.items(), key=lambda pair: len(pair[1]), default=("", []))
    counts = np.array([count_of(row[index]) for index in run])
    again = (counts[1:] == 1) & (counts[:-1] >= 4)  # with a new year
    steps = np.diff(counts)[~again]
    regular = len(set(np.sign(steps))) == 1 and np.mean(abs(steps) == 1) > 0.8
    regular |= bool(prefix) and set(np.diff(np.sort(counts))) == {1}  # perhaps sorted as text
    cells = np.zeros(len(row), bool)
    labelled = run and (run[0] or words.says(row[-1], _LABEL))
    if labelled and len(run) >= (4 if prefix else 8) and regular:
        # After a column of weeks, say, the headings are those of shops or machines.
        before = (x for x in row[: run[0]] if not words.says(x, words.RATE | {"lead"}))
        timed = any(words.says(x, words.TIME - words.YEAR) for x in before) and not again.any()
        cells[run] = not timed and bool(prefix or min(counts) == 1)
    return cells
