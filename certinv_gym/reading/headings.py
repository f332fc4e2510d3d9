"""Recognise a header in which time runs across the top."""

import re
from collections import Counter, defaultdict
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.numbers import is_number
from certinv_gym.reading.spelling import is_date, month_of

_COUNTED = re.compile(
    r"(?P<before>[^\W\d_]*)[ _.-]{0,3}[0-9]{1,6} ?(?P<after>[^\W\d_]*?)s?(?: ago)?"
)
_PACKED = re.compile(r"20\d\d-?[0-5]\d|0?[01]\d\.20\d\d")
_FISCAL_YEAR = re.compile(r"(?i)^f?y ?(\d{1,4})[ _./-]*(?=[pmwq])")
_LABEL_WORDS = words.ITEM | words.PLACE | {"id", "code", "ref"}
_PERIOD_WORDS = words.TIME | {"", "d", "w", "m", "q"}
_DAYS_IN_A_PERIOD = ({1}, {7}, {28, 29, 30, 31})


class Style(Enum):
    """How headings name their periods."""

    DATES = auto()  # 2025-01, or Jan 2025
    MONTHS = auto()  # Jan, or Q1
    COUNTED = auto()  # Week 1, or d_1


class TimeHeadings(NamedTuple):
    style: Style
    is_time: np.ndarray  # for each cell of the row
    texts: np.ndarray  # the cells without the words that say nothing about time


def time_headings(
    row: np.ndarray, dates_below: bool = False, columns_are_items: bool = False
) -> TimeHeadings:
    """How a row names periods. If it is no such header, no cell is marked as a time.

    If the first column has dates, time runs down, and headings such as 2001 or May are items.
    ``columns_are_items`` says that the user has asked for them as such.
    """
    row = np.array([words.tidy(text) for text in row], object)
    candidates = [TimeHeadings(Style.DATES, _dates(row), row)]
    if not dates_below:
        row = _without_fiscal_years(row)
        for texts in (row, _without_measure(row, columns_are_items)):
            candidates += [
                TimeHeadings(Style.DATES, _dates(texts), texts),
                TimeHeadings(Style.MONTHS, _months(texts), texts),
                TimeHeadings(Style.DATES, _numbers_that_are_dates(texts), texts),
                TimeHeadings(Style.COUNTED, _counted(texts), texts),
            ]
    best = max(candidates, key=lambda candidate: np.count_nonzero(candidate.is_time))
    # Two dates may as well be a title's "from" and "to", unless they end a header.
    ends_with_dates = best.style is Style.DATES and len(row) > 2 and best.is_time[-2:].all()
    if np.count_nonzero(best.is_time) >= 3 or (ends_with_dates and not dates_below):
        return best
    return best._replace(is_time=np.zeros(len(row), bool))


def count_of(heading: str) -> int:
    """12, for d_12 or Week 12."""
    return int(re.sub("[^0-9]", "", heading))


def _dates(row: np.ndarray) -> np.ndarray:
    return np.array([is_date(text) for text in row])


def _months(row: np.ndarray) -> np.ndarray:
    return np.array([month_of(text) > 0 for text in row])


def _without_fiscal_years(row: np.ndarray) -> np.ndarray:
    """Drop the year from FY23 P01, if the order of the headings already tells it."""
    years = [int(match[1]) for match in map(_FISCAL_YEAR.match, row) if match]
    if years != sorted(years):
        return row
    return np.array([_FISCAL_YEAR.sub("", text) for text in row], object)


def _without_measure(row: np.ndarray, columns_are_items: bool) -> np.ndarray:
    """Drop the words that many headings share, as in "Usage 1" or "Units sold Jan 2025"."""
    rows_are_items = any(words.says(text, _LABEL_WORDS) for text in (*row[:3], row[-1]))
    if columns_are_items and not rows_are_items:
        return row
    phrases = [_words_beside_time(text) for text in row]
    measure = _likely_measure(phrases, rows_are_items)
    if measure is None:
        return row
    texts = row.copy()
    for index, phrase in enumerate(phrases):
        if phrase == measure:
            rest = re.sub("|".join(measure.split()), "", words.without_accents(row[index]))
            rest = rest.strip(" _.:-()[]#")
            texts[index] = f"t{rest}" if rest.isdecimal() and len(rest) < 4 else rest
    return texts


def _words_beside_time(heading: str) -> str:
    parts = words.parts(heading)
    return " ".join(word for word in parts if word not in _PERIOD_WORDS and not month_of(word))


def _likely_measure(phrases: list[str], rows_are_items: bool) -> str | None:
    """The frequent phrase that most likely stands for demand."""
    other_things = words.ITEM | words.PLACE | words.NOT_DEMAND
    frequent = [
        phrase
        for phrase, count in Counter(phrases).most_common()
        if phrase and count >= 3 and not words.says(phrase, other_things)
    ]
    for vocabulary in (words.QUANTITY, words.DEMAND):
        for phrase in frequent:
            if words.says(phrase, vocabulary):
                return phrase
    return frequent[0] if frequent and rows_are_items else None


def _numbers_that_are_dates(row: np.ndarray) -> np.ndarray:
    """Which cells form a run of years, or of a spreadsheet's serial dates, or such as 202501."""
    packed = np.array([bool(_PACKED.fullmatch(text)) for text in row])
    if len(set(row[packed])) >= max(4, len(row) / 2):
        return packed
    values = np.array([int(text) if re.fullmatch("[0-9]{4,5}", text) else 0 for text in row])

    run = (values >= 1900) & (values < 2100)
    has_label = words.says(row[0], words.ITEM | words.PLACE | (words.CALENDAR - words.YEAR))
    fewest_years = 2 if has_label and not any(map(is_number, row[~run])) else 4
    gaps = np.diff(values[run])
    is_regular = len(gaps) + 1 >= fewest_years and set(abs(gaps)) <= {1}
    if not is_regular:
        run = (values >= 15_000) & (values < 80_000)
        gaps = np.diff(values[run])
        is_regular = len(gaps) >= 3 and any(set(abs(gaps)) <= days for days in _DAYS_IN_A_PERIOD)
    runs_one_way = (gaps > 0).all() or (gaps < 0).all()
    return run if is_regular and runs_one_way else np.zeros(len(row), bool)


def _counted(row: np.ndarray) -> np.ndarray:
    """Which cells count periods, as d_1, d_2 or plain 1, 2 do after a label."""
    cells = np.zeros(len(row), bool)
    word, run = _longest_counted_run(row)
    if len(run) < (4 if word else 8):
        return cells
    counts = np.array([count_of(row[index]) for index in run])
    new_year = (counts[1:] == 1) & (counts[:-1] >= 4)
    steps = np.diff(counts)[~new_year]
    in_order = len(set(np.sign(steps))) == 1 and np.mean(abs(steps) == 1) > 0.8
    sorted_as_text = bool(word) and set(np.diff(np.sort(counts))) == {1}
    has_label = run[0] > 0 or words.says(row[-1], _LABEL_WORDS)
    looks_counted = bool(word) or counts.min() == 1
    # After a column of weeks, say, the headings are those of shops or machines.
    time_runs_down = not new_year.any() and any(map(_heads_a_column_of_time, row[: run[0]]))
    cells[run] = (in_order or sorted_as_text) and has_label and looks_counted and not time_runs_down
    return cells


def _longest_counted_run(row: np.ndarray) -> tuple[str, list[int]]:
    """The word for a period that most numbered headings have, if any, and where those stand."""
    runs = defaultdict(list)
    for index, text in enumerate(row):
        if match := _COUNTED.fullmatch(text.casefold()):
            word = match["before"] + match["after"]
            if word in _PERIOD_WORDS:
                runs[word].append(index)
    word = max(runs, key=lambda word: len(runs[word]), default="")
    return word, runs[word]


def _heads_a_column_of_time(heading: str) -> bool:
    is_duration = words.says(heading, words.RATE | {"lead"})
    return words.says(heading, words.TIME - words.YEAR) and not is_duration
