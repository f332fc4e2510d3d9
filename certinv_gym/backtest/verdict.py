"""A backtest in a planner's words."""

import pandas as pd

from certinv_gym.backtest.bounds import PEAK
from certinv_gym.backtest.items import ItemResult
from certinv_gym.backtest.results import Results
from certinv_gym.evaluation.summary import falls_short
from certinv_gym.reports.wording import amount, percent, promise_in_full, quantity, span

_MOST_DATES = 5
_MUCH = 1.25  # a cost this many times another is worth a warning
_FEW_EVENTS = 8


def verdict(results: Results) -> list[str]:
    """Whether the promise held, what it cost, and what drives that."""
    held = _of_many(results) if results.is_many else _of_one(results.items[0], results.period)
    warnings = [_about_the_bound(results), _about_the_budget(results)]
    return [held, _price(results), _against_the_textbook(results), *filter(None, warnings)]


def _of_many(results: Results) -> str:
    ran = len(results.items)
    not_run = len(results.not_run)
    void = [item for item in results.items if not item.holds]
    promise = promise_in_full(results.plan.terms, results.period)
    if not void and not not_run:
        return f"The guarantee of {promise} held for all {ran:,} items."
    text = f"The guarantee of {promise} held for {ran - len(void):,} of {ran + not_run:,} items."
    if void:
        cause = "demand" if all(item.breaches for item in void) else "demand or a delay"
        text += f" It was void for {len(void):,}, as {cause} passed its bound."
    if not_run:
        text += f" {not_run:,} could not be run; the report says why."
    return text


def _of_one(item: ItemResult, period: str) -> str:
    shortages = _shortages(item, period)
    if item.holds:
        return f"The guarantee held: stock ran {shortages}."
    if not item.breaches:
        return f"The guarantee did not apply: {item.reason_void}. Stock ran {shortages}."
    dates = [f"{breach.period} ({quantity(breach.demand)})" for breach in item.breaches]
    if len(dates) > _MOST_DATES:
        dates[_MOST_DATES:] = ["..."]
    needed = max(breach.demand for breach in item.breaches)
    return (
        "The guarantee did not apply: demand passed the bound of "
        f"{quantity(item.max_demand)} in {len(item.breaches)} {period}(s): "
        f"{', '.join(dates)}. Stock ran {shortages}. Run again with --max-demand {needed:.10g} or "
        "more."
    )


def _shortages(item: ItemResult, period: str) -> str:
    """How far stock ran short, by the count of each promise."""
    parts = []
    if level := item.level_certificate:
        if level.window:
            count = f"at most {level.worst_window} of any {level.window}"
        else:
            count = f"{level.events:,} of {level.periods:,}"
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
    return (
        f"{subject} would have cost {amount(certified)} per {results.period}, which is "
        f"{difference} {direction} than the base policy."
    )


def _against_the_textbook(results: Results) -> str:
    terms = results.plan.terms
    if terms.service_level is None:
        reached = f"a fill rate of {percent(results.mean('textbook', 'fill_rate'))}"
    else:
        reached = percent(results.mean("textbook", "service_level"))
    figures = pd.DataFrame(item.figures["textbook"] for item in results.items)
    missed = int(falls_short(figures, terms).sum())
    if results.is_many:
        outcome = f"{reached} on average, and broke the promise for {missed:,} item(s)"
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


def _about_the_bound(results: Results) -> str | None:
    used = results.bound_trials[0]
    peak = next(trial for trial in results.bound_trials if trial.title == PEAK)
    if used.cost is None or peak.cost is None or used.cost <= _MUCH * peak.cost:
        return None
    tried = [item for item in results.items if item.name in used.max_demands]
    bound = "guessed bound" if any(item.max_demand_derived for item in tried) else "bound"
    of_peak = f" of {quantity(peak.only_max_demand)}" if peak.only_max_demand else ""
    for_items = f" for the {len(tried)} dearest items" if len(tried) < len(results.items) else ""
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
        "level, or a longer series or window, is cheaper."
    )
