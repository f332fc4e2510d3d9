"""The page of a backtest."""

from certinv_gym.backtest import basis, tables
from certinv_gym.backtest.pictures import item_picture, ranking_figure
from certinv_gym.backtest.results import Results
from certinv_gym.backtest.verdict import verdict
from certinv_gym.reports.files import Picture, Section, Table

_BARS = 15
_ABOUT_BOUNDS = (
    "The higher the bound, the more stock it takes to rule a shortage out. A bound that demand "
    "passes voids the guarantee. The largest demand is that of the whole series, with the "
    "warm-up. It is known only afterwards, so its row shows what hindsight would have cost."
)
_ABOUT_VOID = (
    "The bound needed is the largest demand that came, and a later one may be higher. To try other "
    "bounds, edit item-table.csv, which lies beside this page, and pass it with --item-table."
)


def sections(results: Results) -> list[Section]:
    """What was read comes first, as nothing else means anything if that is wrong."""
    ranked = results.ranked()
    found = [
        Section("What was read", [basis.what_was_read(results), *basis.reading_notes(results)]),
        Section("The result", [*verdict(results), tables.comparison(results)]),
    ]
    bounds = tables.bounds_table(results)
    found.append(Section("How the price depends on the bound", [_ABOUT_BOUNDS, bounds]))
    extra = (
        f"Extra cost is the certified cost per {results.period} above that of the base policy. All "
        f"costs are in {results.cost_unit}."
    )
    if len(ranked) > 1:
        ranking = ranking_figure(ranked[:_BARS], results.period, results.cost_unit)
        found.append(Section("The costliest items", [Picture(ranking, extra)]))
    void = [item for item in ranked if not item.holds]
    if void and results.is_many:
        found.append(
            Section("Items whose guarantee was void", [_ABOUT_VOID, tables.void_table(void)])
        )
    found += [Section(item.name, [item_picture(item, results.reading)]) for item in results.drawn]
    found.append(Section("What was assumed", [*basis.what_was_assumed(results)]))
    if results.is_many:
        every_item = tables.full_items_table(ranked)
        found.append(Section("Every item, costliest first", [extra, every_item]))
        notes = {item.name: " ".join(item.notes) for item in ranked}
        found += _texts_by_item("Items that could not be run", "Why", results.not_run)
        found += _texts_by_item("Notes on single items", "Notes", notes)
    return found


def _texts_by_item(title: str, heading: str, texts: dict[str, str]) -> list[Section]:
    """A section with a table of the texts, or none if they are all empty."""
    rows = [(name, text) for name, text in texts.items() if text]
    return [Section(title, [Table(["Item", heading], rows, labels=2)])] if rows else []
