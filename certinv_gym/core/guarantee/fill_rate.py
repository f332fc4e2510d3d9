"""The promise about the share of demand that is served on time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.certificate import FillRateCertificate
from certinv_gym.core.guarantee.event_promise import EventPromise
from certinv_gym.core.guarantee.promise import PartT, Promise, RefusalWords, Verdict, rounded_down
from certinv_gym.core.model.ops import Flag, Num, Ops, everywhere
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import TIE_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


class FillRate(Promise):
    """After every period, unmet demand is at most (1 - rate) x max(demand, ``min_total_demand``).

    Attributes:
        first: The first period that counts, which is the first that an order is sure to reach.
        demand: The demand of the counted periods so far.
        unmet: The part of it that was not served on time.
        slack: How much more could go unmet now.
    """

    record_name = "fill_rate_certificate"
    info_keys = ("fill_rate_slack",)

    def __init__(
        self, system: InventorySystem, ops: Ops, rate: float, min_total_demand: float, first: int
    ) -> None:
        super().__init__(system, ops, counted_from=first)
        self.rate = checks.share("fill_rate", rate)
        self.min_total_demand = checks.number("min_total_demand", min_total_demand)
        # The share that may go unmet is kept as a fraction: (1 - 0.9) * 10 is 0.999..., but
        # 1 * 10 / 10 is 1.
        meant = Fraction(self.rate).limit_denominator()
        unmet_share = 1 - (meant if float(meant) == self.rate else Fraction(self.rate))
        self._numerator = float(unmet_share.numerator)
        self._denominator = float(unmet_share.denominator)
        self._demand_of_wait = system.max_demand * (system.deadline + system.review_period)
        self.start(())

    def select(
        self,
        *,
        for_events: Callable[[EventPromise], PartT],
        for_unmet_demand: Callable[["FillRate"], PartT],
    ) -> PartT:
        return for_unmet_demand(self)

    def start(self, worst_case: Iterable[Outcome], words: RefusalWords | None = None) -> None:
        self.period = 0
        self.events = self.demand = self.unmet = self.ops.zero
        self._broken = everywhere(self.ops, False)
        self._leeway: Num = 0.0  # by which a tally of rounded reports may pass the promise
        self.slack = self.room(0.0)
        self._require_room(list(worst_case), words)

    def record(self, outcome: Outcome) -> None:
        self.period += 1
        # Rounded reports are counted against us, after the guard has ordered for them.
        self._leeway = outcome.relative_error * self._demand_of_wait
        if self.period <= self.counted_from:
            return
        self.demand = self.demand + outcome.counted_demand()
        self.unmet = self.unmet + outcome.unmet
        self.events = self.events + self.ops.as_float(outcome.unmet > 0.0)
        self.slack = self.room(0.0)
        if self.ops.any(self.slack < 0.0):
            overdrawn = self.slack < -TIE_TOLERANCE * self.unmet - self._leeway
            self._broken = self._broken | overdrawn

    def room(self, more_demand: Num) -> Num:
        """How much more may go unmet, by the time that ``more_demand`` has come."""
        demand = self.demand + more_demand
        if self.min_total_demand:
            demand = self.ops.maximum(demand, self.min_total_demand)
        return self._numerator * demand / self._denominator - self.unmet

    def room_for_unmet_alone(self) -> Num:
        """The same if no other demand comes. What goes unmet is demand too, and makes some room."""
        if self._numerator == self._denominator:
            return math.inf
        scaled_slack = self._numerator * self.demand - self._denominator * self.unmet
        return self.ops.maximum(scaled_slack / (self._denominator - self._numerator), self.slack)

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        fits = everywhere(self.ops, True)
        for demand, unmet in self._running_totals(worst_case):
            fits = fits & (unmet <= self.room(demand))
        return fits

    def survives(self, worst_case: Iterable[Outcome]) -> Flag:
        """It allows for rounding as ``record`` does, but saves half the leeway for what comes."""
        survives = self.is_met()
        rounding = TIE_TOLERANCE * self.unmet + self._leeway / 2
        for demand, unmet in self._running_totals(worst_case):
            survives = survives & (unmet * (1 - TIE_TOLERANCE) <= self.room(demand) + rounding)
        return survives

    def is_met(self) -> Flag:
        return self.ops.logical_not(self._broken)

    def describe(self, info: dict[str, Any]) -> None:
        info["fill_rate_slack"] = self.slack + 0.0  # a copy, which the caller may change

    def left(self) -> dict[str, Num]:
        """The slack, as a share of the most that the wait for an order can demand."""
        return {"slack_left": self.ops.clip(self.slack / self._demand_of_wait, 0.0, 1.0)}

    def _running_totals(self, worst_case: Iterable[Outcome]) -> Iterator[tuple[Num, Num]]:
        """The demand and the unmet demand from now until each coming period that counts."""
        demand = unmet = self.ops.zero
        for ahead, outcome in enumerate(worst_case):
            if ahead >= self.uncounted():
                demand = demand + outcome.demand
                unmet = unmet + outcome.unmet
                yield demand, unmet

    def _require_room(self, worst_case: list[Outcome], words: RefusalWords | None) -> None:
        fits = self.fits(worst_case)
        if self.ops.all(fits):
            return
        words = words or RefusalWords.of_stocking_point(self.system)
        item = int(np.argmin(fits))
        totals = [
            (np.ravel(demand)[item], np.ravel(unmet)[item])
            for demand, unmet in self._running_totals(worst_case)
        ]
        demand, unmet = max(totals, key=lambda total: total[1] - (1 - self.rate) * total[0])
        fixes = [f"raise {words.max_order}"]
        worst = "a backlog that the largest orders would take very long to clear"
        if np.isfinite(unmet):
            worst = f"{unmet:.6g} of {demand:.6g} going unmet"
            reachable = min(1 - lost / asked for asked, lost in totals if asked)
            fixes.append(f"lower fill_rate to {rounded_down(reachable)}")
            if self.rate < 1:
                _, all_unmet = totals[-1]
                needed = np.ceil(all_unmet * self._denominator / self._numerator)
                fixes.append(f"pass min_total_demand={needed:.15g}")
        claim = f"fill_rate={self.rate:g} counts from period {self.counted_from}"
        raise self._refusal(words, item, claim, worst, fixes)

    def _is_on_trust(self, premises: PremiseStatus) -> bool:
        return premises.unmet_on_trust

    def _own_reason(self, premises: PremiseStatus) -> str | None:
        return premises.stockout_of_unknown_size

    def _tally(self) -> Sequence[Num]:
        return self.unmet, self.demand, self.is_met()

    def _certificate(self, verdict: Verdict, tally: Sequence[float]) -> FillRateCertificate:
        unmet, demand, met = tally
        reason = verdict.reason
        if not (reason or met):
            reason = "too much demand went unmet"
        return FillRateCertificate(
            unmet=unmet,
            demand=demand,
            periods=self.period,
            promised_fill_rate=self.rate,
            min_total_demand=self.min_total_demand,
            bound_violations=verdict.bound_violations,
            reason=reason,
            met=bool(met),
            protected=verdict.protected,
            trusted_deliveries=verdict.trusted_deliveries,
            counted_from=self.counted_from,
            description_on_trust=verdict.description_on_trust,
        )
