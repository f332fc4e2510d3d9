"""What a backtest read and what it assumed, in a planner's words."""

from certinv_gym.backtest.plan import BOUND_FACTOR, WEEKS_IN_A_YEAR
from certinv_gym.backtest.results import Results
from certinv_gym.core.model.system import RATES
from certinv_gym.reports.wording import quantity, span


def what_was_read(results: Results) -> str:
    reading = results.reading
    items = reading.items.values()
    first = reading.calendar.label(min(item.periods[0] for item in items))
    last = reading.calendar.label(max(item.periods[-1] for item in items))
    count = sum(len(item.values) for item in items)
    total = sum(item.values.sum() for item in items)
    subject = f"{len(items):,} items" if results.is_many else repr(results.items[0].name)
    return (
        f"Read {subject} from {results.file} ({reading.source}): one value per {results.period}, "
        f"from {first} to {last}, {count:,} values, total {total:,.13g}."
    )


def reading_notes(results: Results) -> list[str]:
    """The notes on the file, and those on its item if it has only one."""
    if results.is_many:
        started_late = [item for item in results.items if item.skipped]
        if not started_late:
            return results.reading.notes
        note = f"{len(started_late):,} item(s) start late, as they had no demand at first."
        return [*results.reading.notes, note]
    return results.reading.notes + results.items[0].notes


def what_was_assumed(results: Results) -> list[str]:
    """A paragraph each about demand, supply, the policies, and any fill rate or late count."""
    paragraphs = [_about_demand(results), _about_supply(results), _about_policies(results)]
    if results.plan.terms.fill_rate is not None:
        paragraphs.append(_about_fill_rate(results))
    if results.plan.counted_from:
        paragraphs.append(_about_the_count(results))
    return paragraphs


def _about_demand(results: Results) -> str:
    period = results.period
    warmup = span([item.warmup for item in results.items])
    max_demand = span([item.max_demand for item in results.items])
    guessed = [item for item in results.items if item.max_demand_derived]
    origin = "max demand"
    if guessed:
        origin += f", derived as {BOUND_FACTOR} times the largest demand of the warm-up alone"
    if 0 < len(guessed) < len(results.items):
        origin += f" for {len(guessed):,} item(s)"
    text = (
        f"The first {warmup} {period}s are a warm-up. The guarantee assumes that no {period}'s "
        f"demand is above {max_demand} ({origin})."
    )
    in_hindsight = [
        item
        for item in results.items
        if item.max_demand == item.peak and not item.max_demand_derived
    ]
    if in_hindsight:
        for_items = f" for {len(in_hindsight):,} item(s)" if results.is_many else ""
        text += f" That is the real peak{for_items}, which nobody knows in advance."
    for length, total in results.plan.rules.get("max_total_demand", {}).items():
        text += f" No {length} {period}s in a row demand more than {quantity(total)}."
    return text


def _about_supply(results: Results) -> str:
    shelf_life = _given(results, "shelf_life")
    expiry = f"keep for {shelf_life} {results.period}(s)" if shelf_life else "do not expire"
    unserved = "waits" if results.plan.rules.get("backorders") else "is lost"
    rates = {name.removesuffix("_cost"): _given(results, name) for name in RATES}
    costs = ", ".join(f"{name} {rate}" for name, rate in rates.items() if rate)
    return (
        f"Orders are {_orders(results)}. They arrive {_arrival(results)}, and {expiry}. "
        f"Unserved demand {unserved}. Costs: {costs or 'none'}.{_limits(results)}"
    )


def _limits(results: Results) -> str:
    text = ""
    if max_stock := _given(results, "max_stock"):
        text += f" The store holds {max_stock}, and what does not fit is turned away as waste."
    if max_position := _given(results, "max_position"):
        text += f" An order is cut so that stock and open orders are at most {max_position}."
    return text


def _orders(results: Results) -> str:
    lot_sizes = {item.system.lot_size for item in results.items}
    if lot_size := _given(results, "lot_size"):
        parts = [f"in lots of {lot_size}"]
    elif lot_sizes == {None}:
        parts = ["of any size"]
    elif None in lot_sizes:
        parts = ["in whole units where the warm-up is"]
    else:
        parts = ["in whole units"]
    if min_order := _given(results, "min_order"):
        parts.append(f"at least {min_order}")
    if max_order := _given(results, "max_order"):
        parts.append(f"at most {max_order}")
    if any(item.system.review_period > 1 for item in results.items):
        parts.append(f"placed every {_given(results, 'review_period')} {results.period}s")
    return ", ".join(parts)


def _arrival(results: Results) -> str:
    text = f"after {span([item.system.lead_time for item in results.items])} {results.period}(s)"
    chances = results.plan.rules.get("delay", [1.0])
    if max_delay := _given(results, "max_delay") or len(chances) - 1:
        text += f", or up to {max_delay} later"
        if "delay" not in results.plan.rules:
            text += " (here none was late)"
    return text


def _given(results: Results, rule: str) -> str:
    """The values that the user gave for a rule; empty if no item has it."""
    every = [results.plan.given(item.name).get(rule) for item in results.items]
    values = [value for value in every if value]
    if not values:
        return ""
    return span(values) if len(values) == len(every) else f"{span(values)} for some items"


def _about_policies(results: Results) -> str:
    text = (
        f"The base policy covers the average demand of the last {results.plan.memory} "
        f"{results.period}s until the next delivery, plus any safety stock that the shortage cost "
        "pays for. The textbook rule covers the mean plus z standard deviations, with z from the "
        "promise and the normal curve."
    )
    lengths = [item.count - item.skipped for item in results.items]
    if WEEKS_IN_A_YEAR in results.plan.seasons_for(max(lengths)):
        text += " Only the certified policy also learns a yearly season."
    return text


def _about_the_count(results: Results) -> str:
    certificates = filter(None, (item.level_certificate for item in results.items))
    left_out = span([certificate.counted_from for certificate in certificates])
    return (
        f"The service level of every policy leaves out the first {left_out} {results.period}(s) "
        "after the warm-up. Costs and the share of demand met include them."
    )


def _about_fill_rate(results: Results) -> str:
    text = f"The fill rate is kept after every {results.period} that an order is sure to reach."
    if min_total_demand := results.plan.terms.min_total_demand:
        text += f" Until demand reaches {min_total_demand:,g}, it counts as if it had."
    return text
