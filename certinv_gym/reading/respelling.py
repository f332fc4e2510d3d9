"""Dates that only their whole column reveals, such as 202501, 2024/25 or "Jan" below "2025"."""

import re
from collections.abc import Callable

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.calendar import DAY
from certinv_gym.reading.kinds import Kind
from certinv_gym.reading.numbers import parse_number
from certinv_gym.reading.spelling import is_year, month_of
from certinv_gym.reading.table import Column
from certinv_gym.reading.texts import Texts

_SERIAL_ZERO = np.datetime64("1899-12-30")  # spreadsheets count days from here
_YEAR_AND_PART = re.compile(r"\s*(?P<year>(?:19|20)\d\d)[-/ ](?P<part>\d\d?|\d{4})\s*")
_WEEK_AND_YEAR = re.compile(r"^(?P<week>\d\d?)[-/ .](?P<year>\d{4})$")
_DOTTED_MONTHS = (
    re.compile(r"0?(?P<month>0[1-9]|1[0-2])\.(?P<year>\d{4})"),
    re.compile(r"(?P<year>\d{4})\.(?P<month>0[1-9]|1[0-2])"),
)
_QUARTER = re.compile(r"(?<![a-z])q(tr|uarter)? ?[1-4]", re.IGNORECASE)
_MOST_OUTLINED = 20_000  # more labels than this are no pivot table's
_Speller = Callable[[float], str | None]


def spelled_out(column: Column) -> np.ndarray | None:
    """The column's distinct texts as plain dates; None if they only count the periods."""
    if spelled := from_pairs(column):
        return np.array(spelled, object)
    if column.kind is not Kind.NUMBER:
        return column.cells.distinct
    numbered = _from_numbers(column)
    return None if numbered is None else np.array(numbered, object)


def from_pairs(column: Column) -> list[str]:
    """The texts as dates, if they are weeks such as 2025-37 or fiscal years such as 2024/25."""
    texts = list(column.cells.distinct)
    is_weekly = column.says(words.WEEK)
    year_first = texts
    if is_weekly:
        year_first = [_WEEK_AND_YEAR.sub(r"\g<year>-\g<week>", text) for text in texts]
    pairs = [pair for text in year_first[:200] if (pair := _YEAR_AND_PART.fullmatch(text))]
    if len(pairs) > 1 and all(str(int(pair["year"]) + 1).endswith(pair["part"]) for pair in pairs):
        return [_YEAR_AND_PART.sub(r"\g<year>-01", text) for text in texts]
    if pairs and is_weekly:
        return [_as_week(text) for text in year_first]
    return []


def _as_week(text: str) -> str:
    pair = _YEAR_AND_PART.fullmatch(text)
    return f"{pair['year']}-W{pair['part']}" if pair else text


def _from_numbers(column: Column) -> list[str] | None:
    texts = column.cells.distinct
    values = np.array([parse_number(text, ".") for text in texts], np.float64)
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    months = [_from_dotted_month(text) for text in texts]
    if len(known) == len(months) - months.count(None) and not column.says(words.WEEK):
        return [month or text for month, text in zip(months, texts, strict=True)]

    spell = _speller(column, known)
    if spell is None:
        return None
    largest = 1e3 * np.median(known)
    return [
        (spell(value) or text) if 0 < value < largest else text
        for text, value in zip(texts, values, strict=True)
    ]


def _from_dotted_month(text: str) -> str | None:
    for pattern in _DOTTED_MONTHS:
        if match := pattern.fullmatch(text.strip()):
            return f"{match['year']}-{match['month']}"
    return None


def _speller(column: Column, values: np.ndarray) -> _Speller | None:
    """How to write these numbers as dates, going by their size; None if they are no dates."""
    median = np.median(values)
    if 6e11 < median < 2e12:  # Unix time in milliseconds
        return lambda value: str(np.datetime64(int(value) // 1000, "s"))
    if 6e8 < median < 2e9:  # and in seconds
        return lambda value: str(np.datetime64(int(value), "s"))
    if 18_000_000 < median < 22_000_000:
        return _from_packed_day
    if 180_000 < median < 220_000:
        return lambda value: _from_packed_part(value, "W" if column.says(words.WEEK) else "")
    if 15_000 < median < 80_000:
        return lambda value: str(_SERIAL_ZERO + np.timedelta64(round(value * DAY), "s"))
    if 1500 < median < 2200:
        has_fractions = (values % 1).any()
        if has_fractions and np.allclose(12 * values, np.round(12 * values), rtol=0, atol=0.05):
            return _from_fraction_of_year
        if column.says(words.YEAR):
            return lambda value: _from_fraction_of_year(value) if value.is_integer() else None
    return None


def _from_packed_day(value: float) -> str:
    digits = str(int(value))
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"


def _from_packed_part(value: float, marker: str) -> str:
    digits = str(int(value))
    return f"{digits[:4]}-{marker}{digits[4:]}"


def _from_fraction_of_year(value: float) -> str:
    """R writes February 1949 as 1949.083."""
    year, months_before = divmod(round(12 * value), 12)
    return f"{year}-{months_before + 1}"


def from_outline(column: Column) -> Column | None:
    """A pivot table's labels, with each year above its months, as a column of dates."""
    if len(column.cells) < 3 or not (is_year(column.cells[0]) and month_of(column.cells[1])):
        return None
    year = ""
    cells = []
    for text in column.cells[:]:
        if is_year(text):
            year = text.strip()
        cells.append(f"{year} {text}" if month_of(text) else text)
    return Column(column.name, Texts(cells), Kind.DATE)


def longer_periods(texts: np.ndarray, dated: np.ndarray) -> np.ndarray:
    """Which texts are years or quarters that sum up the shorter periods among them."""
    none = np.zeros(len(texts), bool)
    if len(texts) > _MOST_OUTLINED:
        return none
    lengths = np.array([_months_in(text) for text in texts])
    longer = lengths > lengths[dated].min(initial=12)
    # Years before the months begin have nothing to sum up, but then they are the fewer.
    return longer if np.count_nonzero(dated & ~longer) > np.count_nonzero(longer) else none


def _months_in(period: str) -> int:
    if is_year(period):
        return 12
    return 3 if _QUARTER.search(period) else 1
