"""The promise about the share of demand that is served on time."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.certificate import FillRateCertificate
from certinv_gym.core.guarantee.promise import Promise, rounded_down
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import TIE_TOLERANCE


class FillRate(Promise):
    """After every period, unmet demand is at most (1 - rate) x max(demand, ``least_demand``).

    Both count from period ``first``, the first that an order is sure to reach.
    """

    record_name = "fill_rate_certificate"

    def __init__(
        self, system: InventorySystem, ops: Ops, rate: float, least_demand: float, first: int
    ) -> None:
        super().__init__(system, ops)
        self.rate, self.first = checks.share("fill_rate", rate), first
        self.least_demand = checks.number("min_total_demand", least_demand)
        # (1 - 0.9) * 10 is 0.999..., but 1 * 10 / 10 is 1.
        meant = Fraction(self.rate).limit_denominator()
        lost = 1 - (meant if float(meant) == self.rate else Fraction(self.rate))
        self._lost, self._of = float(lost.numerator), float(lost.denominator)
        self.start(())

    def start(self, worst_case: Iterable[Outcome]) -> None:
        self.period = 0
        self.events = self.demand = self.unmet = self.ops.zero
        self._broken: Flag = self.ops.zero > 0
        self.slack = self.room(0.0)
        self._require_room(list(worst_case))

    def record(self, outcome: Outcome) -> None:
        self.period += 1
        if self.period > self.first:
            self.demand = self.demand + outcome.counted_demand()
            self.unmet = self.unmet + outcome.unmet
            self.events = self.events + (outcome.unmet > 0.0)
            self.slack = slack = self.room(0.0)
            if self.ops.any(slack < 0.0):
                # Rounded reports are counted against us, after the guard has ordered for them.
                system = self.system
                covered = system.max_demand * (system.deadline + system.review_period)
                rounding = outcome.relative_error * covered
                self._broken = self._broken | (slack < -TIE_TOLERANCE * self.unmet - rounding)

    def room(self, more_demand: Num) -> Num:
        """How much more may go unmet, by the time that ``more_demand`` has come."""
        demand = self.demand + more_demand
        if self.least_demand:
            demand = self.ops.maximum(demand, self.least_demand)
        return self._lost * demand / self._of - self.unmet

    def room_for_unmet_alone(self) -> Num:
        """The same if no other demand comes. What goes unmet is demand too, and makes some room."""
        if self._lost == self._of:
            return math.inf
        grown = (self._lost * self.demand - self._of * self.unmet) / (self._of - self._lost)
        return self.ops.maximum(grown, self.slack)

    def uncounted(self) -> int:
        """How many of the coming periods do not count."""
        return self.first - self.period if self.period < self.first else 0

    def fits(self, worst_case: Iterable[Outcome]) -> Flag:
        fits: Flag = self.ops.zero == 0
        for demand, unmet in self._totals(worst_case):
            fits = fits & (unmet <= self.room(demand))
        return fits

    def is_met(self) -> Flag:
        return self._broken == 0

    def describe(self, info: dict[str, Any]) -> None:
        info["fill_rate_slack"] = self.slack + 0.0

    def left(self) -> dict[str, Num]:
        """The slack, as a share of the most that the wait for an order can demand."""
        system = self.system
        most = system.max_demand * (system.deadline + system.review_period)
        return {"slack_left": self.ops.clip(self.slack / most, 0.0, 1.0)}

    def _totals(self, worst_case: Iterable[Outcome]) -> Iterable[tuple[Num, Num]]:
        demand = unmet = self.ops.zero
        for ahead, outcome in enumerate(worst_case):
            if ahead >= self.uncounted():
                demand, unmet = demand + outcome.demand, unmet + outcome.unmet
                yield demand, unmet

    def _require_room(self, worst_case: list[Outcome]) -> None:
        if np.all(fits := self.fits(worst_case)):
            return
        item = int(np.argmin(fits))
        totals = [[np.ravel(x)[item] for x in pair] for pair in self._totals(worst_case)]
        demand, unmet = max(totals, key=lambda pair: pair[1] - (1 - self.rate) * pair[0])
        fixes = [f"raise max_order (now {np.min(self.system.order_cap):g})"]
        worst = "a backlog that the largest orders would take very long to clear"
        if np.isfinite(unmet):
            worst = f"{unmet:.6g} of {demand:.6g} going unmet"
            reachable = min(1 - lost / asked for asked, lost in totals if asked)
            fixes.append(f"lower fill_rate to {rounded_down(reachable)}")
            if self.rate < 1:
                needed = np.ceil(totals[-1][1] * self._of / self._lost)
                fixes.append(f"pass min_total_demand={needed:.15g}")
        raise self._refusal(
            item, f"fill_rate={self.rate:g} counts from period {self.first}", worst, fixes
        )

    def _tally(self) -> Sequence[Num]:
        return self.unmet, self.demand, self.is_met()

    def _certificate(self, trusted: int, *row: Any) -> FillRateCertificate:
        reason, violations, protected, unmet, demand, met = row
        reason = reason or (None if met else "too much demand went unmet")
        tally = unmet, demand, self.period, self.rate, self.least_demand, int(violations)
        return FillRateCertificate(*tally, reason, met, protected, trusted, self.first)
