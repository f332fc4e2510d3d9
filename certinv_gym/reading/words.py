"""Tidy text, and recognise what a column's name or a row's label says about it."""

import re
import unicodedata
from collections.abc import Set

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\u200b\u200e\u200f\ufeff]")
_JOINED = "quantity|qty|menge|prices?|number$|(order|product|item)(?=code|date|id$|line|n[aou])"


def tidy(text: str) -> str:
    """Text as it looks: one spelling of accents, single spaces, nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(text: object) -> str:
    """A form in which letter case and spacing do not matter."""
    return unicodedata.normalize("NFKC", tidy(str(text))).casefold()


def without_accents(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(char for char in decomposed if not unicodedata.combining(char))


def parts(text: str) -> list[str]:
    """The words of a text, also in snake_case, camelCase or RUNTOGETHER."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    spaced = re.sub(r"(?i)(?<=stock)[ _](?=code)", "", spaced)  # an item, and not its stock
    return re.findall(r"[^\W\d_]+", re.sub(_JOINED, r" \g<0> ", without_accents(spaced)))


def says(text: str, vocabulary: Set[str]) -> bool:
    return not vocabulary.isdisjoint(parts(text))


def is_total(label: str) -> bool:
    """Whether a label is that of a sum, and not of a product such as "Total Care 500 ml"."""
    return bool(_TOTAL.fullmatch(without_accents(tidy(label)).rstrip(":")))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?( general)?|totale|totaal|totalt|sum|summe|summa|suma|somme|gesamt"
    r"|gesamtsumme|gesamtergebnis|insgesamt|all( items| products)?|итого|合计|合計"
)
SUMMARY = _words("total totals subtotal sum summe gesamt average mean")
QUANTITY = _words("quantity qty units pcs menge anzahl quantite cantidad quantidade quantita")
SALES = _words("sales ventes ventas vendas")  # which may be money
DEMAND = QUANTITY | SALES | _words("demand sold usage used consumption consumed dispensed issued")
DEMAND |= _words("transfused absatz verbrauch bedarf nachfrage demande consommation demanda")
DEMAND |= _words("consumo aantal antal")
ORDERED = DEMAND | _words("order ordered bestell shipped delivered billed invoiced net total of")
MONEY = _words("value amount usd eur gbp")
BACKWARDS = _words("ago lag prev previous prior last past back minus history hist vor")
NOT_DEMAND = _words(
    "price prices cost costs revenue profit discount tax forecast predicted stock hand "
    "received returned rep preis prix precio preco"
)
RATE = _words("per")
TRANSACTION = _words("transaction invoice receipt ticket document doc beleg")
IDENTIFIER = TRANSACTION | _words("id index idx unnamed rowid instant")
ITEM = _words(
    "item items sku product products article artikel material drug medicine medication part "
    "produkt produit producto produto articulo stockcode route series ndc ean gtin upc pzn"
)
PLACE = _words("store shop branch location site warehouse region dept department filiale")
DATE = _words("date dates datetime timestamp datum fecha data dato ds дата 日期 日付")
YEAR = _words("year yr jahr annee ano anno jaar")
QUARTER = _words("quarter qtr quartal trimestre")
MONTH = _words("month mnth monat mois mes mese maand")
WEEK = _words("week wk woche kw semaine semana")
DAY = _words("day tag jour dia giorno dag")
HOUR = _words("hour hr stunde heure hora")
CLOCK = HOUR | _words("time zeit uhrzeit")
CALENDAR = YEAR | QUARTER | MONTH | WEEK | DAY | HOUR | _words("weekday dayofweek holiday")
TIME = DATE | YEAR | QUARTER | MONTH | WEEK | DAY | _words("period periode time t")
