"""The tables of a backtest, for the page and the terminal."""

from collections.abc import Callable, Sequence

from certinv_gym.backtest.bounds import BoundTrial
from certinv_gym.backtest.items import ItemResult
from certinv_gym.backtest.results import Results
from certinv_gym.backtest.running import POLICIES
from certinv_gym.reports.files import Table
from certinv_gym.reports.wording import amount, exactly, percent, quantity


def comparison(results: Results) -> Table:
    """Of several items, each row says how it puts them together."""
    period = results.period
    terms = results.plan.terms

    def row(title: str, of_many: str, cell: Callable[[str], str]) -> list[str]:
        return [f"{title}, {of_many}" if results.is_many else title, *map(cell, POLICIES)]

    def mean(title: str, figure: str, show: Callable[[float], str] = percent) -> list[str]:
        return row(title, "mean over items", lambda policy: show(results.mean(policy, figure)))

    def total(title: str, figure: str) -> list[str]:
        return row(title, "sum over items", lambda policy: amount(results.total(policy, figure)))

    def share_met(policy: str) -> str:
        return percent(results.share_of_demand_met(policy))

    rows = [mean(f"{period.capitalize()}s with all demand met", "service_level")]
    if terms.window is not None:
        title = f"Most {period}s short in any {terms.window}"
        rows.append(mean(title, "worst_window", "{:.3g}".format))
    rows.append(row("Share of demand met", "of all units", share_met))
    if terms.fill_rate is not None:
        rows.append(mean("Fill rate at its lowest", "lowest_fill_rate"))
    if results.is_many:
        counts = (f"{results.falling_short(policy):,}" for policy in POLICIES)
        rows.append(["Items that fell short of the promise", *counts])
    rows.append(total("Average stock (units)", "stock"))
    if any(results.total(policy, "waste") for policy in POLICIES):
        rows.append(total(f"Waste per {period} (units)", "waste"))
    rows.append(total(f"Cost per {period} ({results.cost_unit})", "cost"))
    rows.append(mean("Orders raised", "orders_changed"))
    return Table(["All items" if results.is_many else "", *POLICIES.values()], rows)


def void_table(items: Sequence[ItemResult]) -> Table:
    """The void items, and what it would have taken to keep each one's guarantee."""
    rows = [
        [
            item.name,
            item.reason_void or "",
            item.breaches[0].period if item.breaches else "",
            quantity(item.max_demand),
            exactly(item.max_demand_needed) if item.max_demand_needed else "",
            percent(item.figures["certified"]["service_level"]),
        ]
        for item in items
    ]
    header = ["Item", "Why", "First passed in", "Bound used", "Bound needed", "Service reached"]
    return Table(header, rows, labels=2)


def bounds_table(results: Results) -> Table:
    used = results.bound_trials[0]
    heading = "Bound on demand"
    if len(used.max_demands) < len(results.items):
        heading += f" ({len(used.max_demands)} costliest items)"
    rows = [_bound_row(trial, like=used.cost) for trial in results.bound_trials]
    cost = f"Certified cost per {results.period} ({results.cost_unit})"
    return Table([heading, cost, "Guarantee"], rows)


def _bound_row(trial: BoundTrial, like: float | None) -> list[str]:
    max_demand = trial.only_max_demand
    title = trial.title if max_demand is None else f"{trial.title}: {quantity(max_demand)}"
    if trial.cost is None:
        return [title, "cannot be kept", ""]
    void = f"void for {trial.void:,}" if max_demand is None else "void"
    return [title, amount(trial.cost, like), void if trial.void else "valid"]


def brief_items_table(items: Sequence[ItemResult], names: Sequence[str]) -> Table:
    """A table that fits a terminal. ``names`` are the items' names, shortened."""
    header = ["Costliest items", "Extra cost", "Certified cost", "Service", "Textbook cost"]
    rows = [[name, *_costs(item), item.status] for name, item in zip(names, items, strict=True)]
    return Table([*header, "Guarantee"], rows)


def full_items_table(items: Sequence[ItemResult]) -> Table:
    header = ["Item", "Extra cost", "Certified cost", "Service", "Textbook cost", "Service"]
    header += ["Guarantee", "Certified fill rate", "Max demand", "Periods"]
    rows = [
        [
            item.name,
            *_costs(item),
            percent(item.figures["textbook"]["service_level"]),
            _guarantee(item),
            percent(item.figures["certified"]["fill_rate"]),
            quantity(item.max_demand),
            f"{item.count:,}",
        ]
        for item in items
    ]
    return Table(header, rows)


def _costs(item: ItemResult) -> list[str]:
    """The extra cost, the certified cost with the service that it bought, and the textbook's."""
    certified = item.cost("certified")
    return [
        amount(item.extra_cost, like=certified),
        amount(certified),
        percent(item.figures["certified"]["service_level"]),
        amount(item.cost("textbook"), like=certified),
    ]


def _guarantee(item: ItemResult) -> str:
    return f"void from {item.breaches[0].period}" if item.breaches else item.status
