"""Read numbers with either decimal mark, and decide from the file which one it uses."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from certinv_gym.core import checks
from certinv_gym.reading.options import Place, ReadError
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
    for mark, group in (".,", ",.")
}


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def number(text: str, mark: str) -> float | None:
    """The value under one decimal mark; NaN for a missing value, None for something else."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    text = _FLAG.sub("", text)
    if is_missing(text):
        return math.nan
    negative = text[0] == "-" or text[-1] == "-" or (text[0], text[-1]) == ("(", ")")
    digits = text[1:-1] if negative and text[0] == "(" else text.strip("-") if negative else text
    digits = _SPACED.sub("", _CURRENCY.sub("", digits.removeprefix("+")))
    if _EXPONENT.fullmatch(digits):
        digits = digits.replace(",", ".")
    elif digits.strip(".,") and _PATTERNS[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    else:
        return None
    return -float(digits) if negative else float(digits)


def is_number(text: str) -> bool:
    return not is_missing(text) and any(number(text, mark) is not None for mark in ".,")


def read_numbers(texts: Texts, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the values, NaN where missing or bad, and which texts are bad."""
    plain, bad = texts, np.zeros(len(texts), bool)
    if mark == ",":
        plain = Texts(pc.replace_substring(pc.replace_substring(texts.arrow, ".", "x"), ",", "."))
    if (values := plain.cast("float64")) is None:
        codes, distinct = texts.coded
        read = [number(text, mark) for text in distinct]
        values, bad = np.array(read, np.float64)[codes], np.array([x is None for x in read])[codes]
    bad |= np.abs(values) > checks.LARGEST
    return np.where(bad, np.nan, values), bad


def decimal_mark(
    texts: Texts, others: Iterable[str], separator: str | None, place: Place, notes: list[str]
) -> str:
    """Decide between 1,234.5 and 1.234,5. ``others`` are cells of the file's other columns."""
    marked = np.flatnonzero(~pc.ascii_is_decimal(texts.arrow).to_numpy(False) & texts.filled)
    parts = (texts[marked[i : i + 5000]] for i in range(0, len(marked), 5000))
    votes, doubtful = _evidence(
        x for part in parts for x in dict.fromkeys(part) if "." in x or "," in x
    )
    if votes or not doubtful:
        return max(".,", key=votes.count)

    # Every mark is followed by three digits, as in 25.461.
    example = doubtful[0]
    used, unused = ".," if "." in example else ",."
    as_decimals = np.median([abs(number(text, used) or 0) for text in doubtful])
    whole = [
        abs(number(x, used) or 0) for x in texts.coded[1][:5000] if used not in x and is_number(x)
    ]
    elsewhere = set(_evidence(others)[0])
    if elsewhere == {","} or (elsewhere == {"."} and used == ","):
        mark, why = elsewhere.pop(), "going by the other columns"
    elif max(100, 10 * as_decimals) <= max(whole, default=0) < 1000:
        mark, why = unused, "going by the size of the other values"
    elif used == "," == separator:
        mark, why = ".", "as is usual in a comma-separated file"
    else:
        raise ReadError(
            f"{place(example)}: {example.strip()!r} can be read in two ways.",
            *(("decimal", mark, f"it is {number(example, mark):g}") for mark in (unused, used)),
        )
    notes.append(f"Read {example.strip()!r} as {number(example, mark):g}, {why}.")
    return mark


def _evidence(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """The marks that some texts demand, and the texts whose value depends on the mark."""
    votes, doubtful = list[str](), []
    for text in islice(texts, 20_000):
        point, comma = number(text, "."), number(text, ",")
        if (point is None) != (comma is None):
            votes.append("." if comma is None else ",")
            if len(votes) == 25:
                break
        elif point is not None and point != comma and not math.isnan(point):
            doubtful.append(text)
    return votes, doubtful
