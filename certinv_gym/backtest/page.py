"""The page of a backtest."""

from certinv_gym.backtest import basis, tables
from certinv_gym.backtest.items import ItemResult
from certinv_gym.backtest.pictures import item_picture, ranking_figure
from certinv_gym.backtest.results import Results
from certinv_gym.backtest.verdict import verdict
from certinv_gym.reports.files import Picture, Section, Table

_BARS = 15
_ABOUT_BOUNDS = (
    "The higher the bound, the more stock it takes to rule a shortage out. A bound that demand "
    "passes voids the guarantee. The largest demand is known only afterwards, so its row shows "
    "what the best possible bound would have cost."
)


def sections(results: Results) -> list[Section]:
    ranked = results.ranked()
    found = [
        Section("", [*verdict(results), tables.comparison(results)]),
        Section(
            "How the price depends on the bound", [_ABOUT_BOUNDS, tables.bounds_table(results)]
        ),
    ]
    extra = f"Extra cost is the certified cost per {results.period} above that of the base policy."
    if len(ranked) > 1:
        ranking = ranking_figure(ranked[:_BARS], results.period)
        found.append(Section("The dearest items", [Picture(ranking, extra)]))
    found += [Section(item.name, [item_picture(item, results.reading)]) for item in results.drawn]
    read = [basis.what_was_read(results), *basis.reading_notes(results)]
    found.append(Section("What was read", [*read]))
    found.append(Section("What was assumed", [*basis.what_was_assumed(results)]))
    if results.is_many:
        found.append(Section("Every item, dearest first", [extra, tables.full_items_table(ranked)]))
        notes = {item.name: _notes_on(item) for item in ranked}
        found += _texts_by_item("Items that could not be run", "Why", results.not_run)
        found += _texts_by_item("Notes on single items", "Notes", notes)
    return found


def _notes_on(item: ItemResult) -> str:
    void = [] if item.holds else [f"Void: {item.reason_void}."]
    return " ".join(item.notes + void)


def _texts_by_item(title: str, heading: str, texts: dict[str, str]) -> list[Section]:
    """A section with a table of the texts, or none if they are all empty."""
    rows = [(name, text) for name, text in texts.items() if text]
    return [Section(title, [Table(["Item", heading], rows, labels=2)])] if rows else []
