"""Read numbers with either decimal mark, and decide from the file which one it uses."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from certinv_gym.core import checks
from certinv_gym.reading.options import Choice, Place, ReadError
from certinv_gym.reading.texts import Texts

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "null", "none", "missing", "?"}
_MISSING |= {"-", "--", "\u2013", "\u2014", ".", "..", "...", ":", ": c", ": u", ": z"}
_FLAG = re.compile(r"(?<=\d) [bcdepu]{1,2}$")  # statistics offices write "14 p" for provisional
_CURRENCY = re.compile(r"^(R?\$|[€£¥₹])\s?|\s?[$€£¥₹]$")
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_EXPONENT = re.compile(r"\d+([.,]\d*)?[eE][+-]?\d+")
_PATTERNS = {
    # Groups of two before the last are the Indian way of writing.
    mark: re.compile(rf"([1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}}|\d*)([{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
_CHUNK = 5000
_ENOUGH_VOTES = 25


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def parse_number(text: str, mark: str) -> float | None:
    """The value under one decimal mark; NaN for a missing value, None for something else."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    text = _FLAG.sub("", text)
    if is_missing(text):
        return math.nan
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        sign = -1.0
        digits = text[1:-1]
    else:
        digits = text.strip("-")
        sign = 1.0 if digits == text else -1.0
    digits = _SPACED.sub("", _CURRENCY.sub("", digits.removeprefix("+")))
    if _EXPONENT.fullmatch(digits):
        digits = digits.replace(",", ".")
    elif digits.strip(".,") and _PATTERNS[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    else:
        return None
    return sign * float(digits)


def is_number(text: str) -> bool:
    return not is_missing(text) and any(parse_number(text, mark) is not None for mark in ".,")


def read_numbers(texts: Texts, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the values, NaN where missing or bad, and which texts are bad."""
    values = _cast_plain_numbers(texts, mark)
    if values is None:
        parsed = [parse_number(text, mark) for text in texts.distinct]
        values = np.array(parsed, np.float64)[texts.codes]
        bad = np.array([value is None for value in parsed])[texts.codes]
    else:
        bad = np.zeros(len(texts), bool)
    bad |= np.abs(values) > checks.LARGEST
    return np.where(bad, np.nan, values), bad


def _cast_plain_numbers(texts: Texts, mark: str) -> np.ndarray | None:
    """The fast path, for a column without signs of currency or thousands separators."""
    if mark == ",":
        spoilt_points = pc.replace_substring(texts.arrow, ".", "x")  # they separate thousands
        texts = Texts(pc.replace_substring(spoilt_points, ",", "."))
    return texts.cast("float64")


def decimal_mark(
    texts: Texts, others: Iterable[str], separator: str | None, place: Place, notes: list[str]
) -> str:
    """Decide between 1,234.5 and 1.234,5. ``others`` are cells of the file's other columns."""
    votes, doubtful = _evidence(_with_a_mark(texts))
    if votes or not doubtful:
        return max(".,", key=votes.count)

    # Every mark is followed by three digits, as in 25.461.
    example = doubtful[0]
    used, unused = (".", ",") if "." in example else (",", ".")
    usual_as_decimal = np.median([abs(parse_number(text, used) or 0) for text in doubtful])
    unmarked = [text for text in texts.distinct[:5000] if used not in text and is_number(text)]
    largest_unmarked = max((abs(parse_number(text, used) or 0) for text in unmarked), default=0)
    elsewhere = set(_evidence(others)[0])
    if elsewhere == {","} or (elsewhere == {"."} and used == ","):
        mark = elsewhere.pop()
        why = "going by the other columns"
    elif max(100, 10 * usual_as_decimal) <= largest_unmarked < 1000:
        mark = unused
        why = "going by the size of the other values"
    elif used == "," and separator == ",":
        mark = "."
        why = "as is usual in a comma-separated file"
    else:
        raise ReadError(
            f"{place(example)}: {example.strip()!r} can be read in two ways.",
            Choice("decimal", unused, f"it is {parse_number(example, unused):g}"),
            Choice("decimal", used, f"it is {parse_number(example, used):g}"),
        )
    notes.append(f"Read {example.strip()!r} as {parse_number(example, mark):g}, {why}.")
    return mark


def _with_a_mark(texts: Texts) -> Iterator[str]:
    """The texts with a point or a comma. They are fetched in chunks, as a few usually decide."""
    only_digits = pc.ascii_is_decimal(texts.arrow).to_numpy(zero_copy_only=False)
    positions = np.flatnonzero(texts.filled & ~only_digits)
    for start in range(0, len(positions), _CHUNK):
        for text in dict.fromkeys(texts[positions[start : start + _CHUNK]]):
            if "." in text or "," in text:
                yield text


def _evidence(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """The marks that some texts demand, and the texts whose value depends on the mark."""
    votes: list[str] = []
    doubtful: list[str] = []
    for text in islice(texts, 4 * _CHUNK):
        with_point = parse_number(text, ".")
        with_comma = parse_number(text, ",")
        if with_point is not None and with_comma is not None:
            if with_point != with_comma and not math.isnan(with_point):
                doubtful.append(text)
        elif with_point is not None:
            votes.append(".")
        elif with_comma is not None:
            votes.append(",")
        if len(votes) == _ENOUGH_VOTES:
            break
    return votes, doubtful
