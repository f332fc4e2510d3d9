"""Compare a chain that we do not simulate with its description, period by period."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.keeping.audit import Auditor, listed
from certinv_gym.core.keeping.reports import Report
from certinv_gym.core.model.chain import ChainState, Orders, send_down
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE, TIE_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


def counted_chain(system: SerialSystem, count: Mapping[str, Any]) -> ChainState:
    """Check the reported ``stocks`` and ``pipelines``, and return them as a state."""
    leads, stocks, pipelines = system.lead_times, count.get("stocks"), count.get("pipelines")
    if pipelines is None and not any(leads):
        pipelines = [()] * len(leads)
    for name, given in (("stocks", stocks), ("pipelines", pipelines)):
        if not hasattr(given, "__len__") or len(given) != len(leads):  # type: ignore[arg-type]
            raise ValueError(
                f"The reported state of a chain needs '{name}', with one entry for each of its "
                f"{len(leads)} stages and the customer's stage first; got {given!r}."
            )
    stages = []
    for stage, (lead, stock, orders) in enumerate(zip(leads, stocks, pipelines, strict=True)):  # type: ignore[arg-type]
        pipeline = checks.quantities(f"pipelines[{stage}]", orders)
        if len(pipeline) != lead:
            raise ValueError(
                f"pipelines[{stage}] must hold {lead} numbers (what is on its way to the stage, "
                f"next delivery first), got {len(pipeline)}."
            )
        least = -REPORT_TOLERANCE * float(system.max_demand) if stage else -math.inf
        stock = checks.number(f"stocks[{stage}]", stock, least)
        stages.append(State(max(stock, 0.0) if stage else stock, tuple(pipeline.tolist())))
    return ChainState(tuple(stages))


def audit_chain(
    customer: Auditor,
    before: ChainState,
    orders: Orders,
    after: ChainState,
    report: Report,
    premises: PremiseStatus,
) -> Outcome:
    """Check the stages upstream, and leave the customer's to the auditor of a single stage."""
    sent, upstream = send_down(FLOATS, before, orders)
    precision = customer.precision
    precision.see(*orders)
    tie = TIE_TOLERANCE * customer.system.max_demand
    faults = []
    for stage, books in enumerate(upstream, 1):
        ours, theirs = _on_hand_by_period(books), _on_hand_by_period(after.stages[stage])
        precision.see(*theirs)
        coming = sum(before.stages[stage].pipeline, sent[stage])
        # The rounding of a large stock says nothing of what is still on its way.
        sizes = before.stages[stage].stock + coming, *[coming] * len(ours)
        agrees = True
        for booked, reported, size in zip(ours, theirs, sizes, strict=False):
            most = float(REPORT_TOLERANCE * size + tie)
            tolerance = precision.tolerance(most, size, booked, reported)
            precision.compare(reported, booked, float(size + customer.system.max_demand), tolerance)
            if abs(float(booked - reported)) > tolerance:
                agrees = False
        if not agrees:
            faults.append(
                f"stage {stage + 1} has {listed(theirs)} in stock and on its way, where the "
                f"description gives {listed(ours)}"
            )
    report = replace(report, order=float(sent[0]), count=after.stages[0])
    return customer.audit(report, premises, faults)


def _on_hand_by_period(books: State) -> list[Num]:
    """The next arrival can be sent on as soon as the stock can, so either may be reported as it."""
    return [sum(books.pipeline[:1], books.stock), *books.pipeline[1:]]
