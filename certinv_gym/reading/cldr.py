"""The names of months and weekdays, from the Unicode CLDR as Babel ships it."""

import pickle
from collections.abc import Iterator, Sequence

from babel import localedata
from babel.dates import get_day_names, get_month_names


def month_names(locales: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Each full or abbreviated name, with its month from 1 to 12."""
    for locale in locales:
        for names in (
            get_month_names("wide", locale=locale),
            get_month_names("abbreviated", locale=locale),
        ):
            for month, name in names.items():
                yield name, month


def weekday_names(locales: Sequence[str]) -> list[str]:
    return [name for locale in locales for name in get_day_names("wide", locale=locale).values()]


def month_names_of_all_locales() -> Iterator[tuple[str, str, int]]:
    """The locale, name and month of every name that a locale does not just inherit.

    Babel would keep all the data of each locale that it has loaded, which comes to hundreds of
    megabytes. So its files are read here, one at a time.
    """
    for locale in sorted(localedata.locale_identifiers()):
        with open(localedata.resolve_locale_filename(locale), "rb") as file:
            contexts = pickle.load(file).get("months", {})
        for widths in contexts.values():  # within a date, and standing alone
            for width in ("wide", "abbreviated"):
                names = widths.get(width)
                if isinstance(names, dict):  # and not a reference to other names
                    yield from ((locale, name, month) for month, name in names.items())
