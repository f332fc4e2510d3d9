"""Put month names of any language into English, before the table is looked for.

A single word proves nothing, as "pro" or "led" is a month somewhere. So a language is taken only
for a whole row or column, in which several different months of it stand.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from certinv_gym.reading import cldr, words
from certinv_gym.reading.headings import time_headings
from certinv_gym.reading.options import Options
from certinv_gym.reading.spelling import MONTHS, is_date, is_year, month_of, split_clock
from certinv_gym.reading.texts import Texts
from certinv_gym.reading.top import Top

_ENGLISH = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TOKEN = re.compile(r"\d+|[^\d\s.,/'\u2019_-]+")
_WORD_FOR_YEAR = re.compile(r"(?<=\d{4}) ?[^\W\d]{1,4}\.?$")  # follows it in many languages
_DAY_AND_YEAR = re.compile(r"\d\D+\d{4}|\d{4}\D+\d")
_NUMBERED = re.compile(r"[mt]? ?\d+")  # CLDR's stand-in where it knows no name
_LONGEST_NAME = 4  # tokens
_FEWEST_MONTHS = 3
_HEADER_ROWS = 20
_SAMPLED_CELLS = 1000


class _Match(NamedTuple):
    month: int
    in_english: str


def in_english(
    cells: list[pa.Array], top: Top, options: Options, notes: list[str]
) -> list[pa.Array]:
    """The file's columns with foreign months translated; the same list if it has none."""
    if options.date_format:
        return cells
    translated = _with_english_headings(cells, top)
    if translated is cells:
        translated = _with_english_columns(cells, top)
    if translated is not cells:
        notes.append("Translated the names of the months into English.")
    return translated


def _with_english_headings(cells: list[pa.Array], top: Top) -> list[pa.Array]:
    if (np.count_nonzero(top.dates, axis=0) >= _FEWEST_MONTHS).any():
        return cells  # beside a column of dates, headings are items, whatever they are called
    for row, texts in enumerate(top.texts[:_HEADER_ROWS]):
        if _may_hold_months(texts, top) and (locale := _locale_of(texts[~top.numbers[row]])):
            header = [_translated(text, locale) for text in texts]
            if time_headings(np.array(header, object)).is_time.any():
                cells = _with_row(cells, top.empty_rows + row, header)
    return cells


def _with_english_columns(cells: list[pa.Array], top: Top) -> list[pa.Array]:
    for index in np.flatnonzero(top.words.any(axis=0)).tolist():
        if not _may_hold_months(top.texts[:, index], top) or _has_header_of_periods(top):
            continue
        column = Texts(cells[index])
        if locale := _locale_of(column.distinct[:_SAMPLED_CELLS]):
            texts = np.array([_translated(text, locale) for text in column.distinct], object)
            cells = [*cells[:index], Texts(texts[column.codes]).arrow, *cells[index + 1 :]]
    return cells


def _may_hold_months(line: np.ndarray, top: Top) -> bool:
    """In a file with dates, only a line whose months are partly understood is worth a search."""
    has_dates = np.count_nonzero(top.dates) >= _FEWEST_MONTHS
    return not has_dates or any(map(_has_known_month, line))


def _has_header_of_periods(top: Top) -> bool:
    """Then the rows are items. Only under years may they be months."""
    for row in top.texts[:_HEADER_ROWS]:
        times = row[time_headings(row).is_time]
        if not all(map(is_year, times)):
            return True
    return False


def _with_row(cells: list[pa.Array], row: int, texts: list[str]) -> list[pa.Array]:
    return [
        pa.concat_arrays([column[:row], pa.array([text], column.type), column[row + 1 :]])
        for column, text in zip(cells, texts, strict=True)
    ]


def _has_known_month(text: str) -> bool:
    return any(word in MONTHS for word in words.parts(text))


def _locale_of(line: Iterable[str]) -> str | None:
    """The locale whose months fill a row or a column, unless they are understood anyway."""
    texts = [text for text in dict.fromkeys(line) if 0 < len(text) < 60]
    unknown = [text for text in texts if not (month_of(text) or is_date(text))]
    known_months = {MONTHS.get(word) for text in texts for word in words.parts(text)} - {None}
    if not unknown or len(texts) < _FEWEST_MONTHS or len(known_months) == 12:
        return None

    months: dict[str, dict[str, int]] = defaultdict(dict)  # by locale and text
    for text in texts:
        for locale, match in _matches(text).items():
            months[locale][text] = match.month
    likely = {
        locale: list(by_text.values())
        for locale, by_text in months.items()
        if _is_enough(by_text, len(texts)) and not by_text.keys().isdisjoint(unknown)
    }
    if not likely:
        return None

    def merit(locale: str) -> tuple[int, int]:
        in_turn = [pair for pair in pairwise(likely[locale]) if (pair[1] - pair[0]) % 12 in (1, 11)]
        return len(likely[locale]), len(in_turn)

    highest = max(map(merit, likely))
    best = [locale for locale in likely if merit(locale) == highest]
    # One name is October in Croatian and November in Czech. A tie between such is not guessed.
    if any(months[locale] != months[best[0]] for locale in best):
        return None
    return best[0]


def _is_enough(months: dict[str, int], cells: int) -> bool:
    different = len(set(months.values()))
    mostly_months = 2 * len(months) >= cells
    whole_dates = [text for text in months if _DAY_AND_YEAR.search(text)]
    is_telling = max(different, len(whole_dates)) >= _FEWEST_MONTHS
    return different >= 2 * _FEWEST_MONTHS or (is_telling and mostly_months)


def _translated(text: str, locale: str) -> str:
    match = _matches(text).get(locale)
    return match.in_english if match else text


def _matches(text: str) -> dict[str, _Match]:
    """By locale, how the text reads as a month's name with at most a day, a year and a time."""
    date, _ = split_clock(text)
    found: dict[str, _Match] = {}
    for variant in dict.fromkeys((date, _WORD_FOR_YEAR.sub("", date))):
        tokens = _tokens(variant)
        for length in range(min(len(tokens), _LONGEST_NAME), 0, -1):
            for start in range(len(tokens) - length + 1):
                before = tokens[:start]
                after = tokens[start + length :]
                if len(before + after) > 2 or not all(map(str.isdecimal, before + after)):
                    continue
                for locale, month in _names().get(tokens[start : start + length], {}).items():
                    english = " ".join([*before, _ENGLISH[month - 1], *after]) + text[len(date) :]
                    found.setdefault(locale, _Match(month, english))
    return found


def _tokens(text: str) -> tuple[str, ...]:
    """The words and numbers of a text, the latter in Western digits."""
    tokens = _TOKEN.findall(words.folded(text))
    return tuple(
        "".join(str(unicodedata.decimal(digit)) for digit in token) if token.isdecimal() else token
        for token in tokens
    )


@cache
def _names() -> dict[tuple[str, ...], dict[str, int]]:
    """For the tokens of each name, its month in each locale that has it."""
    by_locale: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    for locale, name, month in cldr.month_names_of_all_locales():
        tokens = _tokens(name)
        if not _NUMBERED.fullmatch(" ".join(tokens)):
            by_locale[locale][tokens] = month
    names: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    for locale, own in by_locale.items():
        inherited = by_locale.get(locale.partition("_")[0], {})
        for tokens, month in (inherited | own).items():
            names[tokens][locale] = month
    return dict(names)
