"""A backtest in a planner's words."""

from certinv_gym.backtest.bounds import PEAK
from certinv_gym.backtest.items import ItemResult, Status
from certinv_gym.backtest.plan import WEEKS_IN_A_YEAR
from certinv_gym.backtest.results import Results
from certinv_gym.reports.wording import amount, exactly, percent, promise_in_full, quantity, span

_MOST_DATES = 5
_MOST_NAMES = 5
_MUCH = 1.25  # a cost this many times another is worth a warning
_FEW_EVENTS = 8


def verdict(results: Results) -> list[str]:
    """Whether the promise held, what it cost, and what drives that."""
    held = _of_many(results) if results.is_many else _of_one(results.items[0], results.period)
    warnings = [
        _about_void_items(results),
        _about_the_warmup(results),
        _about_the_bound(results),
        _about_the_budget(results),
    ]
    return [held, _price(results), _against_the_textbook(results), *filter(None, warnings)]


def _of_many(results: Results) -> str:
    held = results.with_status(Status.HELD)
    void = results.with_status(Status.VOID)
    without_demand = results.with_status(Status.NO_DEMAND)
    count = len(results.items) + len(results.not_run)
    promise = promise_in_full(results.plan.terms, results.period)
    if len(held) == count:
        return f"The guarantee of {promise} held for all {count:,} items."
    text = f"The guarantee of {promise} held for {len(held):,} of {count:,} items."
    if void:
        cause = "demand" if all(item.breaches for item in void) else "demand or a delay"
        text += (
            f" It was void for {len(void):,}, as {cause} passed its bound, and "
            f"{results.falling_short('certified'):,} of these fell short of the promise."
        )
    if without_demand:
        text += f" {len(without_demand):,} had no demand after the warm-up."
    if results.not_run:
        text += f" {len(results.not_run):,} could not be run; the report says why."
    return text


def _of_one(item: ItemResult, period: str) -> str:
    shortages = _shortages(item, period)
    if item.status is Status.NO_DEMAND:
        return "There was no demand after the warm-up, so the guarantee was not put to the test."
    if item.holds:
        return f"The guarantee held: stock ran {shortages}."
    if not item.breaches:
        return f"The guarantee did not apply: {item.reason_void}. Stock ran {shortages}."
    dates = [f"{breach.period} ({quantity(breach.demand)})" for breach in item.breaches]
    if len(dates) > _MOST_DATES:
        dates[_MOST_DATES:] = ["..."]
    needed = exactly(item.max_demand_needed or 0)
    return (
        "The guarantee did not apply: demand passed the bound of "
        f"{quantity(item.max_demand)} in {len(item.breaches)} {period}(s): "
        f"{', '.join(dates)}. Stock ran {shortages}. Run again with --max-demand {needed} or "
        "more."
    )


def _shortages(item: ItemResult, period: str) -> str:
    """How far stock ran short, by the count of each promise."""
    parts = []
    if level := item.level_certificate:
        if level.window:
            count = f"at most {level.worst_window} of any {level.window}"
        else:
            count = f"{level.events:,} of {level.periods - level.counted_from:,}"
        parts.append(f"in {count} {period}s, with {level.budget} allowed")
    if fill := item.fill_rate_certificate:
        allowed = (1 - fill.promised_fill_rate) * max(fill.demand, fill.min_total_demand)
        units = f"{amount(fill.unmet, like=fill.demand)} of {amount(fill.demand)} units"
        if item.system.lead_time:
            units += " once orders could arrive"
        parts.append(f"by {units}, with {amount(allowed, like=fill.demand)} allowed")
    return "short " + ", and ".join(parts)


def _price(results: Results) -> str:
    certified = results.total("certified", "cost")
    bare = results.total("bare", "cost")
    verb = "Guaranteeing" if all(item.holds for item in results.items) else "Aiming at"
    subject = f"{verb} {promise_in_full(results.plan.terms, results.period)}"
    if results.is_many:
        subject += f" for the {len(results.items):,} item(s) that ran"
    difference = amount(abs(certified - bare), like=certified)
    direction = "more" if certified >= bare else "less"
    if results.cost_is_stock:
        unit = "Cost is counted in units in stock, as no prices were given."
    else:
        holding = span([item.system.holding_cost for item in results.items])
        unit = (
            f"Cost is in your currency, with {holding} for a unit in stock for a {results.period}."
        )
    return (
        f"{subject} would have cost {amount(certified)} per {results.period}, which is "
        f"{difference} {direction} than the base policy. {unit}"
    )


def _against_the_textbook(results: Results) -> str:
    terms = results.plan.terms
    if terms.service_level is None:
        reached = f"a fill rate of {percent(results.share_of_demand_met('textbook'))}"
    else:
        reached = percent(results.mean("textbook", "service_level"))
    missed = results.falling_short("textbook")
    if results.is_many:
        scope = "of all demand" if terms.service_level is None else "as a mean over the items"
        outcome = f"{reached} {scope}, and fell short of the promise for {missed:,} item(s)"
    elif not missed:
        outcome = f"{reached}, which keeps the promise, this time"
    elif terms.window or terms.fill_rate is not None:
        outcome = f"{reached} overall, but broke the promise on the way"
    else:
        outcome = f"{reached}, which breaks the promise"
    cost = amount(results.total("textbook", "cost"))
    return (
        f"The textbook rule, which guarantees nothing, would have cost {cost}. It reached "
        f"{outcome}."
    )


def _about_void_items(results: Results) -> str | None:
    needs = [
        f"{item.name} ({exactly(item.max_demand_needed)})"
        for item in results.ranked()
        if item.max_demand_needed
    ]
    if not results.is_many or not needs:
        return None
    if len(needs) > _MOST_NAMES:
        needs[_MOST_NAMES:] = [f"and {len(needs) - _MOST_NAMES:,} more in the report"]
    return f"Void, with the bound that each would have needed: {', '.join(needs)}."


def _about_the_warmup(results: Results) -> str | None:
    """A bound that is guessed from less than a year knows nothing of the high season."""
    surprised = [
        item
        for item in results.items
        if item.breaches and item.max_demand_derived and item.warmup < WEEKS_IN_A_YEAR
    ]
    long_enough = [item for item in surprised if item.count - item.skipped >= 2 * WEEKS_IN_A_YEAR]
    if not results.reading.is_weekly or not long_enough:
        return None
    return (
        "The bound was guessed from less than a year, which may lack the high season. Try "
        f"--warmup {WEEKS_IN_A_YEAR}."
    )


def _about_the_bound(results: Results) -> str | None:
    used = results.bound_trials[0]
    peak = next(trial for trial in results.bound_trials if trial.title == PEAK)
    if used.cost is None or peak.cost is None or used.cost <= _MUCH * peak.cost:
        return None
    tried = [item for item in results.items if item.name in used.max_demands]
    bound = "guessed bound" if any(item.max_demand_derived for item in tried) else "bound"
    of_peak = f" of {quantity(peak.only_max_demand)}" if peak.only_max_demand else ""
    for_items = f" for the {len(tried)} costliest items" if len(tried) < len(results.items) else ""
    return (
        f"The {bound} on demand drives this price. With a bound at the real peak{of_peak}, the "
        f"cost{for_items} falls from {amount(used.cost)} to {amount(peak.cost)}. Give the lowest "
        "--max-demand that you can stand behind."
    )


def _about_the_budget(results: Results) -> str | None:
    budgets = []
    their_cost = 0.0
    for item in results.items:
        level = item.level_certificate
        is_expensive = item.cost("certified") > _MUCH * item.cost("textbook")
        if is_expensive and level and level.budget <= _FEW_EVENTS + item.system.lead_time:
            budgets.append(level.budget)
            their_cost += item.cost("certified")
    if their_cost <= results.total("certified", "cost") / 4:
        return None
    for_items = f" for {len(budgets):,} item(s)" if results.is_many else ""
    return (
        f"A tiny budget drives this price{for_items}: only {span(budgets)} {results.period}(s) may "
        "run short, and with none to spare the stock must cover the bound on demand. A lower "
        "level, a longer series or window, or a tighter bound is cheaper."
    )
