"""Hold recorded episodes against one reading of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.protocol import Audit, Reading
from certinv_gym.core.kinds import kind_of, model_of
from certinv_gym.core.model.ops import FLOATS, floats
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import OrderT, StateT, System
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers.checking.probes import Episode, shows_shortage

_CLEAR_SHORTAGE = 1e-4  # of max_demand: a shortage that no rounding explains
_SIGNALS = ("unmet", "event")


@dataclass(frozen=True)
class Hypothesis:
    """A description, and what the user's functions would have to give for it.

    Attributes:
        renamed: Pairs of a key of ``read_state`` and the key that its value really is.
        real_order: The order that was really placed, given the one that we meant.
        trusts_pipeline: Whether the reported pipeline is used, and not that of the books.
        advice: How the user gets here from their own description.
    """

    system: System
    renamed: tuple[tuple[str, str], ...] = ()
    real_order: Callable[[float], float] = float
    trusts_pipeline: bool = True
    advice: tuple[str, ...] = ()


def first_misfit(hypothesis: Hypothesis, episodes: Sequence[Episode], float32: bool) -> str | None:
    """The first thing in the episodes that contradicts the hypothesis, if there is one."""
    system = hypothesis.system
    any_order = [OrderRange(math.inf, whole=False, relative_error=0.0)]
    try:
        audit = kind_of(system).audit(system, any_order * len(model_of(system).echelons), float32)
        for episode in episodes:
            if misfit := _replay(hypothesis, audit, episode):
                return misfit
    except ValueError as error:
        return str(error).rstrip(".")
    return None


def _replay(hypothesis: Hypothesis, audit: Audit[StateT, OrderT], episode: Episode) -> str | None:
    premises = PremiseStatus(FLOATS)
    model = audit.model
    reading = audit.take_in(_as_meant(hypothesis, episode.first))
    if not hypothesis.trusts_pipeline:
        reported = np.ravel(np.asarray(reading.get("pipeline", ()), float)).tolist()
        reading = _with_pipeline(reading, [0.0] * model.customer.deadline + reported, audit)
    audit.start(reading, premises)
    for period, (parts, told) in enumerate(zip(episode.orders, episode.readings, strict=True)):
        order = model.join([hypothesis.real_order(part) for part in parts])
        reading = audit.take_in(_as_meant(hypothesis, told))
        if not hypothesis.trusts_pipeline:
            open_orders = floats(model.open_orders(audit.booked_state, order))
            reading = _with_pipeline(reading, open_orders, audit)
        outcome = audit.audit(order, reading, premises)
        if premises.have_failed():
            return premises.reasons(period + 1)[0]
        if misfit := _compare_shortage(outcome, told, float(model.system.max_demand)):
            return f"in period {period}, {misfit}"
    return None


def _as_meant(hypothesis: Hypothesis, reading: Reading) -> Reading:
    """Without the environment's own verdict, so that the audit's can be compared with it."""
    renamed = dict(hypothesis.renamed)
    return {renamed.get(key, key): x for key, x in reading.items() if key not in _SIGNALS}


def _with_pipeline(
    reading: Reading, latest_orders: Sequence[float], audit: Audit[StateT, OrderT]
) -> Reading:
    length = audit.model.customer.deadline
    if "available" in reading:
        length -= 1
    return {**reading, "pipeline": latest_orders[len(latest_orders) - max(length, 0) :]}


def _compare_shortage(outcome: Outcome, told: Reading, max_demand: float) -> str | None:
    clear = _CLEAR_SHORTAGE * max_demand
    if outcome.unmet > clear and not shows_shortage(told) and not outcome.sold_out:
        return f"the description leaves {outcome.unmet:g} unmet, but the environment none"
    may_be_short = outcome.unmet > 0 or outcome.stock < 0 or outcome.sold_out
    unmet = float(np.asarray(told.get("unmet", 0.0)).item())
    if unmet > clear and not may_be_short:
        return f"the environment leaves {unmet:g} unmet, but the description serves all demand"
    if told.get("event") and not (may_be_short or outcome.event):
        return "the environment has a stockout, but the description has none"
    return None
