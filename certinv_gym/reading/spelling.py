"""Every way in which one piece of text can be read as a date."""

import datetime
import re
from functools import lru_cache

from certinv_gym.reading.words import without_accents

ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (  # English, German, French, Spanish, Portuguese, Italian, Dutch, Swedish
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 99)
    if name[:length] != "jui"
}
_DAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miercoles jueves viernes sabado domingo"
)
WEEKDAYS = {name[:n] for name in _DAY_NAMES.split() for n in (2, 3, 4, 5, 99)} - set(MONTHS)
_FILLERS = WEEKDAYS | {"st", "nd", "rd", "th", "er", "of", "de", "del", *"年月日년월일"}
_MARKERS = {"q": 4, "qtr": 4, "quarter": 4, "quartal": 4, "t": 4, "m": 12}
_MARKERS |= dict.fromkeys(("w", "wk", "week", "kw"), 53)
_CLOCK = re.compile(
    r"(?:[T,\s]\s*)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)?\s*$",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"\s*(\*+|[(\[]([a-z]|note \d+)[)\]])$")
Day = datetime.date | None


def split_clock(text: str) -> tuple[str, int]:
    """The date part, and the seconds on the local clock."""
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return text, 0
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4][0] in "pP")
    return text[: clock.start()], 3600 * hours + 60 * int(clock[2]) + int(clock[3] or 0)


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\s*(19|20)[0-9]{2}\s*", text))


def month_of(text: str) -> int:
    """The month with which a lone month or quarter begins; 0 for any other text."""
    text = without_accents(text).strip(" .")
    quarter = re.fullmatch(r"q(?:tr|uarter)? ?([1-4])", text)
    return 3 * int(quarter[1]) - 2 if quarter else MONTHS.get(text, 0)


def is_date(text: str) -> bool:
    return len(text) < 60 and any(readings(split_clock(text)[0]))


@lru_cache(maxsize=2**16)
def readings(text: str) -> tuple[Day, Day, Day]:
    """The day under each of ``ORDERS``. A month, quarter or week is its first day."""
    text = _FOOTNOTE.sub("", without_accents(text).strip())
    start, *end = re.split(r" (?:-|\u2013|to|bis) |(?<=\d{4}-\d\d-\d\d)/", text, maxsplit=1)
    if end and len(text) < 60 and any(readings(start)) and any(readings(end[0])):
        return readings(start)  # a range
    if len(text) > 60 or re.search(r"[^\w\s.,/'\u2013-]", text):
        return None, None, None
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    digits = re.findall("[0-9]+", text)
    if not words and len(digits) == 3:
        a, b, c = digits
        if len(a) == 4:
            return (_day(a, b, c),) * 3
        return _day(c, b, a), _day(c, a, b), _day(a, b, c)
    if not words and len(digits) == 2 and not re.fullmatch(r"-?\d+[., ]\d+", text):
        month, year = sorted(digits, key=len)
        return (_day(year, month, "1") if len(year) == 4 else None,) * 3
    if len(words) == 1 and words[0] in MONTHS:
        return _with_month_name(str(MONTHS[words[0]]), digits, text[0].isdigit())
    if len(words) == 1 and words[0] in _MARKERS and len(digits) == 2:
        return (_with_marker(text, words[0], digits),) * 3
    return None, None, None


def _with_month_name(month: str, digits: list[str], digit_first: bool) -> tuple[Day, Day, Day]:
    if len(digits) == 1:  # Jan-22 is January 2022
        return (_day(digits[0], month, "1"),) * 3
    if len(digits) != 2:
        return None, None, None
    a, b = digits
    if len(a) == 4:
        return (_day(a, month, b),) * 3
    usual = _day(b, month, a)
    return usual, usual, _day(a, month, b) if digit_first and len(b) < 4 else usual


def _with_marker(text: str, marker: str, digits: list[str]) -> Day:
    """2024-Q1, Q1_86, 1Q86, 2024M01, 2024-W05."""
    part, year = digits
    if len(part) > len(year) or (len(part) == len(year) and not text.startswith(marker)):
        year, part = part, year
    start, parts = _day(year, "1", "1"), _MARKERS[marker]
    if start is None or len(part) > 2 or not 1 <= int(part) <= parts:
        return None
    if parts != 53:
        return start.replace(month=(int(part) - 1) * 12 // parts + 1)
    return datetime.date.fromisocalendar(start.year, 1, 1) + datetime.timedelta(weeks=int(part) - 1)


def _day(year: str, month: str, day: str) -> Day:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 40 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
