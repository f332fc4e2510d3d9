"""A backtest in a planner's words."""

from typing import Any

import pandas as pd

from certinv_gym.backtest.bounds import PEAK
from certinv_gym.backtest.results import Results
from certinv_gym.envs.trace import RECORDS
from certinv_gym.evaluation.summary import falls_short
from certinv_gym.reports.wording import amount, percent, promise_in_full, quantity, span

_MOST_DATES = 5
_MUCH = 1.25  # a cost this many times another is worth a warning
_FEW_EVENTS = 8


def verdict(results: Results) -> list[str]:
    """Whether the promise held, what it cost, and what drives that."""
    held = _of_many(results) if results.is_many else _of_one(results.records[0], results)
    return [held, *_costs(results), *_drivers(results)]


def reason_void(record: dict[str, Any]) -> str:
    return next(record[x]["reason"] for x in RECORDS if x in record and not record[x]["holds"])


def _of_many(results: Results) -> str:
    run, skipped = len(results.records), len(results.not_run)
    void = [x for x in results.records if not x["holds"]]
    promise = promise_in_full(results.plan.terms, results.period)
    if not void and not skipped:
        return f"The guarantee of {promise} held for all {run:,} items."
    text = f"The guarantee of {promise} held for {run - len(void):,} of {run + skipped:,} items."
    if void:
        above = all(x["above_max_demand"] for x in void)
        cause = "demand passed its bound" if above else "demand or a delay passed its bound"
        text += f" It was void for {len(void):,}, as {cause}."
    return text + f" {skipped:,} could not be run; the report says why." * bool(skipped)


def _of_one(record: dict[str, Any], results: Results) -> str:
    period, above = results.period, record["above_max_demand"]
    tally = _tally(record, period)
    if record["holds"]:
        return f"The guarantee held: stock ran {tally}."
    if not above:
        return f"The guarantee did not apply: {reason_void(record)}. Stock ran {tally}."
    dates = ", ".join(f"{x['period']} ({quantity(x['demand'])})" for x in above[:_MOST_DATES])
    return (
        f"The guarantee did not apply: demand passed the bound of {quantity(record['max_demand'])} "
        f"in {len(above)} {period}(s): {dates}{', ...' * (len(above) > _MOST_DATES)}. Stock ran "
        f"{tally}. Run again with --max-demand {max(x['demand'] for x in above):.10g} or more."
    )


def _tally(record: dict[str, Any], period: str) -> str:
    """How far stock ran short, by the count of each promise."""
    parts = []
    if level := record.get("certificate"):
        count = f"{level['events']:,} of {level['periods']:,}"
        if level["window"]:
            count = f"at most {level['worst_window']} of any {level['window']}"
        parts.append(f"in {count} {period}s, with {level['budget']} allowed")
    if fill := record.get("fill_rate_certificate"):
        allowed = (1 - fill["promised_fill_rate"]) * max(fill["demand"], fill["min_total_demand"])
        unmet, demand, most = (
            amount(x, fill["demand"]) for x in (fill["unmet"], fill["demand"], allowed)
        )
        counted = " once orders could arrive" * (record["lead_time"] > 0)
        parts.append(f"by {unmet} of {demand} units{counted}, with {most} allowed")
    return "short " + ", and ".join(parts)


def _costs(results: Results) -> list[str]:
    terms, period, count = results.plan.terms, results.period, len(results.records)
    certified, bare, textbook = map(results.total_cost, ("certified", "bare", "textbook"))
    items = f" for the {count:,} item(s) that ran" * results.is_many
    key = "fill_rate" if terms.service_level is None else "service_level"
    reached = "a fill rate of " * (key == "fill_rate") + percent(results.mean("textbook", key))
    missed = int(falls_short(pd.DataFrame(x["textbook"] for x in results.records), terms).sum())
    outcome = "which breaks the promise" if missed else "which keeps the promise, this time"
    if results.is_many:
        outcome = f"on average, and broke the promise for {missed:,} item(s)"
    elif missed and (terms.window or terms.fill_rate is not None):
        outcome = "overall, but broke the promise on the way"
    verb = "Guaranteeing" if all(x["holds"] for x in results.records) else "Aiming at"
    return [
        f"{verb} {promise_in_full(terms, period)}{items} would have cost {amount(certified)} "
        f"per {period}, which is {amount(abs(certified - bare), certified)} "
        f"{'more' if certified >= bare else 'less'} than the base policy.",
        f"The textbook rule, which guarantees nothing, would have cost {amount(textbook)}. It "
        f"reached {reached}{',' * outcome.startswith('which')} {outcome}.",
    ]


def _drivers(results: Results) -> list[str]:
    period, lines, (used, *others) = results.period, [], results.bounds
    peak = next(x for x in others if x["bound"] == PEAK)
    if peak["cost"] is not None and used["cost"] > _MUCH * peak["cost"]:
        guessed = any(x["max_demand_derived"] for x in results.ranked()[: used["items"]])
        items = f" for the {used['items']} dearest items" * (used["items"] < len(results.records))
        bound = f" of {quantity(peak['max_demand'])}" if peak["max_demand"] else ""
        lines.append(
            f"The {'guessed ' * guessed}bound on demand drives this price. With a bound at the "
            f"real peak{bound}, the cost{items} falls from {amount(used['cost'])} to "
            f"{amount(peak['cost'])}. Give the lowest --max-demand that you can stand behind."
        )
    tight = [x for x in results.records if _has_tiny_budget(x)]
    if sum(x["certified"]["cost"] for x in tight) > results.total_cost("certified") / 4:
        budgets = span([x["certificate"]["budget"] for x in tight])
        lines.append(
            f"A tiny budget drives this price{f' for {len(tight):,} item(s)' * results.is_many}: "
            f"only {budgets} {period}(s) may run short, and with none to spare the stock must "
            "cover the bound on demand. A lower level, or a longer series or window, is cheaper."
        )
    return lines


def _has_tiny_budget(record: dict[str, Any]) -> bool:
    dear = record["certified"]["cost"] > _MUCH * record["textbook"]["cost"]
    level = record.get("certificate")
    return bool(dear and level and level["budget"] <= _FEW_EVENTS + record["lead_time"])
