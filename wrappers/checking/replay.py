"""Hold recorded episodes against one reading of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.protocol import OneCustomerAudit
from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.kinds import kind_of, model_of
from certinv_gym.core.model.ops import FLOATS, floats
from certinv_gym.core.model.period import State
from certinv_gym.core.model.protocol import OrderT, StateT
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers.checking.episodes import (
    Episode,
    all_readings,
    pipeline_of,
    stock_key,
    stock_of,
    taken_in,
)
from certinv_gym.wrappers.checking.hypotheses import Hypothesis, Request
from certinv_gym.wrappers.checking.shortages import Evidence, ShortageComparison

_SIGNALS = ("unmet", "event")
_ANY_ORDER = OrderRange(math.inf, whole=False, relative_error=0.0)


@dataclass(frozen=True)
class Findings:
    """``misfit`` is the first thing that contradicts a hypothesis, if there is one."""

    misfit: str | None = None
    evidence: Evidence = Evidence.NONE


class Replay:
    """Audits these episodes as a certificate would. ``float32`` is the observation's type."""

    def __init__(self, episodes: Sequence[Episode], float32: bool) -> None:
        self.episodes = episodes
        self._float32 = float32
        self._largest_demand = max(map(taken_in, all_readings(episodes)))

    def fits(self, hypothesis: Hypothesis) -> bool:
        return self.findings(hypothesis).misfit is None

    def findings(self, hypothesis: Hypothesis) -> Findings:
        system = hypothesis.system
        model = model_of(system)
        shortages = ShortageComparison(model.customer, self._largest_demand)
        try:
            ranges = [_ANY_ORDER] * len(model.echelons)
            audit = cast(
                OneCustomerAudit[Any, Any], kind_of(system).audit(system, ranges, self._float32)
            )
            for episode in map(hypothesis.as_meant, self.episodes):
                if misfit := self._first_misfit(hypothesis, audit, shortages, episode):
                    return Findings(misfit)
        except ValueError as error:
            return Findings(str(error).rstrip("."))
        return Findings(evidence=shortages.evidence)

    def _first_misfit(
        self,
        hypothesis: Hypothesis,
        audit: OneCustomerAudit[StateT, OrderT],
        shortages: ShortageComparison,
        episode: Episode,
    ) -> str | None:
        premises = PremiseStatus(FLOATS)
        model = audit.model
        first = audit.take_in(episode.first)
        audit.start(_completed(hypothesis, first, _first_books(model.customer, first)), premises)
        for period, (parts, told) in enumerate(zip(episode.orders, episode.readings, strict=True)):
            opening = audit.auditor.state
            stock = float(opening.stock)
            position = float(opening.position())
            requests = [Request(x, stage, period, stock, position) for stage, x in enumerate(parts)]
            order = model.join([hypothesis.real_order(request) for request in requests])

            # The audit must not hear the environment's own verdict, which it is compared with.
            reading = audit.take_in({key: x for key, x in told.items() if key not in _SIGNALS})
            if hypothesis.from_books:
                books = model.run_period(audit.booked_state, order, taken_in(reading))
                reading = _completed(hypothesis, reading, model.outcome(books))
            outcome = audit.audit(order, reading, premises)

            if premises.have_failed():
                return premises.reasons(period + 1)[0]
            misfit = shortages.take_in(stock, outcome, told)
            if misfit and hypothesis.compares_shortages:
                return f"in period {period}, {misfit}"
        return None


def _first_books(system: InventorySystem, reading: Reading) -> State:
    """A start with fresh stock, and with the reported orders as the latest."""
    stock = stock_of(reading)
    ages = (stock, *[0.0] * (system.shelf_life - 1)) if system.shelf_life else ()
    return State(stock, (*[0.0] * system.deadline, *pipeline_of(reading)), ages)


def _completed(hypothesis: Hypothesis, reading: Reading, books: State) -> Reading:
    """The reading, with what the hypothesis takes from the books."""
    completed = dict(reading)
    key = stock_key(reading)
    if "pipeline" in hypothesis.from_books:
        length = pipeline_length(hypothesis, key)
        completed["pipeline"] = floats(books.pipeline)[len(books.pipeline) - length :]
    if "ages" in hypothesis.from_books:
        completed["ages"] = floats(books.ages)
    if "backlog" in hypothesis.from_books and key == "stock" and stock_of(reading) == 0:
        completed[key] = min(float(books.stock), 0.0)
    if "open orders" in hypothesis.from_books:
        completed[key] = stock_of(reading) - sum(floats(books.pipeline))
    return completed


def pipeline_length(hypothesis: Hypothesis, key: str) -> int:
    """The number of open orders that go with a stock which is given under this key."""
    deadline = model_of(hypothesis.system).customer.deadline
    return max(deadline - 1, 0) if key == "available" else deadline
