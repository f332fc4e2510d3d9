"""Dates that only their whole column reveals, such as 202501, 2024/25 or "Jan" below "2025"."""

import re

import numpy as np

from certinv_gym.reading import words
from certinv_gym.reading.numbers import number
from certinv_gym.reading.spelling import is_year, month_of
from certinv_gym.reading.table import DATE, NUMBER, Column
from certinv_gym.reading.texts import Texts

_SERIAL_ZERO = np.datetime64("1899-12-30")  # spreadsheets count days from here
_YEAR_AND_PART = re.compile(r"\s*((?:19|20)\d\d)[-/ ](\d\d?|\d{4})\s*")
_DOTTED_MONTH = re.compile(r"0?(0[1-9]|1[0-2])\.(\d{4})|(\d{4})\.(0[1-9]|1[0-2])")
_QUARTER = re.compile(r"(?<![a-z])q(tr|uarter)? ?[1-4]", re.IGNORECASE)


def spelled_out(column: Column) -> np.ndarray | None:
    """The column's distinct texts as plain dates; None if they only count the periods."""
    texts = column.cells.coded[1]
    spelled = from_pairs(column) or (_from_numbers(column) if column.kind == NUMBER else [])
    return None if spelled is None else np.array(spelled or texts, object)


def from_pairs(column: Column) -> list[str]:
    """The texts as dates, if they are weeks such as 2025-37 or fiscal years such as 2024/25."""
    texts, weekly = column.cells.coded[1], column.says(words.WEEK)
    turned = [re.sub(r"^(\d\d?)[-/ .](\d{4})$", r"\2-\1", x) for x in texts] if weekly else texts
    pairs = [match for text in turned[:200] if (match := _YEAR_AND_PART.fullmatch(text))]
    if len(pairs) > 1 and all(str(int(x[1]) + 1).endswith(x[2]) for x in pairs):
        return [_YEAR_AND_PART.sub(r"\1-01", text) for text in texts]
    weeks = (f"{x[1]}-W{x[2]}" if (x := _YEAR_AND_PART.fullmatch(t)) else t for t in turned)
    return list(weeks) if pairs and weekly else []


def _from_numbers(column: Column) -> list[str] | None:
    texts = column.cells.coded[1]
    values = np.array([number(text, ".") for text in texts], np.float64)
    known = values[np.isfinite(values)]
    middle = np.median(known) if len(known) else 0
    dotted = [_DOTTED_MONTH.fullmatch(text.strip()) for text in texts]
    if 0 < len(known) == sum(map(bool, dotted)) and not column.says(words.WEEK):
        spelled = [x and f"{x[2] or x[3]}-{x[1] or x[4]}" for x in dotted]
        return [new or old for new, old in zip(spelled, texts, strict=True)]
    # R writes February 1949 as 1949.083.
    twelfths = (known % 1).any() and np.allclose(12 * known, np.round(12 * known), 0, 0.05)

    def spell(text: str, value: float) -> str:
        if not 0 < value < 1e3 * middle:
            return text
        digits = str(int(value))
        if middle > 1e8:  # Unix time, in seconds or milliseconds
            return str(np.datetime64(int(value) // (1000 if middle > 1e11 else 1), "s"))
        if middle > 1e7:
            return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
        if middle > 1e5:
            return f"{digits[:4]}-{'W' * column.says(words.WEEK)}{digits[4:]}"
        if middle > 1e4:
            return str(_SERIAL_ZERO + np.timedelta64(round(value * 86_400), "s"))
        year, month = divmod(round(12 * value), 12)
        return f"{year}-{month + 1}" if twelfths or value.is_integer() else text

    ranges = [(15_000, 80_000), (180_000, 220_000), (1.8e7, 2.2e7), (6e8, 2e9), (6e11, 2e12)]
    ranges += [(1500, 2200)] * bool(twelfths or column.says(words.YEAR))
    if any(low < middle < high for low, high in ranges):
        return [spell(*pair) for pair in zip(texts, values, strict=True)]
    return None


def from_outline(column: Column) -> Column | None:
    """A pivot table's labels, with each year above its months, as a column of dates."""
    if len(column.cells) < 3 or not (is_year(column.cells[0]) and month_of(column.cells[1])):
        return None
    year, cells = "", []
    for text in column.cells[:]:
        year = text.strip() if is_year(text) else year
        cells.append(f"{year} {text}" if month_of(text) else text)
    return Column(column.name, Texts(cells), DATE)


def longer_periods(texts: np.ndarray, dated: np.ndarray) -> np.ndarray:
    """Which texts are years or quarters that sum up the shorter periods among them."""
    if len(texts) > 20_000:
        return np.zeros(len(texts), bool)
    lengths = np.array([12 if is_year(x) else 3 if _QUARTER.search(x) else 1 for x in texts])
    shortest = lengths[dated].min(initial=12)
    longer = lengths > shortest
    # Years before the months begin have nothing to sum up, but then they are the fewer.
    return longer & (np.sum(dated & ~longer) > np.sum(longer))
