"""What a backtest read and what it assumed, in a planner's words."""

from certinv_gym.backtest.plan import BOUND_FACTOR
from certinv_gym.backtest.results import Results
from certinv_gym.core.model.system import RATES
from certinv_gym.reports.wording import quantity, span


def what_was_read(results: Results) -> list[str]:
    reading, items = results.reading, results.reading.items.values()
    first, last = min(x.periods[0] for x in items), max(x.periods[-1] for x in items)
    count, total = sum(len(x.values) for x in items), sum(x.values.sum() for x in items)
    subject = f"{len(items):,} items" if results.is_many else repr(next(iter(reading.items)))
    return [
        f"Read {subject} from {results.file} ({reading.source}): one value per {results.period}, "
        f"from {reading.calendar.label(first)} to {reading.calendar.label(last)}, {count:,} "
        f"values, total {total:,.13g}.",
        *reading.notes,
        *([] if results.is_many else results.records[0]["notes"]),
    ]


def what_was_assumed(results: Results) -> list[str]:
    records, plan, period = results.records, results.plan, results.period
    given = [plan.given(x["item"]) for x in records]

    def rule(name: str) -> str:
        """Empty if no item has it."""
        values = [x[name] for x in given if x.get(name)]
        return span(values) + " for some items" * (len(values) < len(given)) if values else ""

    warmup, bound, lead = (
        span([x[key] for x in records]) for key in ("warmup", "max_demand", "lead_time")
    )
    guessed = sum(x["max_demand_derived"] for x in records)
    derived = f", derived as {BOUND_FACTOR} times the largest demand of the warm-up alone"
    derived = (derived + f" for {guessed:,} item(s)" * (guessed < len(records))) * bool(guessed)
    totals = plan.rules.get("max_total_demand", {}).items()
    lots = {x["lot_size"] for x in records}
    size = (
        "of any size"
        if lots == {None}
        else "in whole units" + " where the warm-up is" * (None in lots)
    )
    late = rule("max_delay") or len(plan.rules.get("delay", [0])) - 1
    supply = [
        f"Orders are {f'in lots of {x}' if (x := rule('lot_size')) else size}",
        *[f"at least {rule('min_order')}"] * bool(rule("min_order")),
        *[f"placed every {rule('review_period')} {period}s"]
        * any(x.get("review_period", 1) > 1 for x in given),
    ]
    later = f", or up to {late} later" + " (here none was late)" * ("delay" not in plan.rules)
    keep = f"keep for {life} {period}(s)" if (life := rule("shelf_life")) else "do not expire"
    unserved = "waits" if plan.rules.get("backorders") else "is lost"
    costs = [f"{name.removesuffix('_cost')} {x}" for name in RATES if (x := rule(name))]
    lines = [
        f"The first {warmup} {period}s are a warm-up. The guarantee assumes that no {period}'s "
        f"demand is above {bound} (max demand{derived})."
        + "".join(f" No {n} {period}s in a row demand more than {quantity(x)}." for n, x in totals),
        f"{', '.join(supply)}. They arrive after {lead} {period}(s){later * bool(late)}, and "
        f"{keep}. Unserved demand {unserved}. Costs: {', '.join(costs) or 'none'}.",
        f"The base policy covers the average demand of the last {plan.memory} {period}s until the "
        "next delivery, plus any safety stock that the shortage cost pays for. The textbook rule "
        "covers the mean plus z standard deviations, with z from the promise and the normal curve.",
    ]
    if plan.terms.fill_rate is not None:
        least = plan.terms.min_total_demand
        lines.append(
            f"The fill rate is kept after every {period} that an order is sure to reach."
            + f" Until demand reaches {least:,g}, it counts as if it had." * bool(least)
        )
    return lines
