"""The service-level promise for one environment or a batch: gain, then guard, then the tally."""

import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.audit import Finding
from certinv_gym.core.budget import Bound, Schedule, budget
from certinv_gym.core.certificate import Certificate, PremiseWarning
from certinv_gym.core.dynamics import State, position
from certinv_gym.core.feasibility import check_cap, check_start
from certinv_gym.core.gains import Gain, LinearGain, OrderStatus, Promise, TangentGain, UsersGain
from certinv_gym.core.guard import Guard
from certinv_gym.core.ops import Arrays, Floats, Num
from certinv_gym.core.paced_gain import PacedGain
from certinv_gym.core.system import InventorySystem, executed, require_size

GAINS: dict[str, type[Gain]] = {
    "paced": PacedGain,
    "tangent": TangentGain,
    "linear": LinearGain,
    "none": Gain,
}
GainChoice: TypeAlias = str | Callable[[OrderStatus], float]


class Controller:
    """Decides orders and counts events. The caller keeps the books and passes the state in.

    ``size`` is the number of environments in a batch, or None for one that runs on floats.
    """

    def __init__(
        self,
        system: InventorySystem,
        periods: int,
        service_level: float,
        gain: GainChoice,
        bound: Bound | None,
        trim: bool,
        size: int | None = None,
        seasons: tuple[int, ...] = (),
    ) -> None:
        require_size(system, size)
        self.system = system
        self.ops = ops = Floats if size is None else Arrays
        self.periods = periods = checks.whole("periods", periods, 1)
        self.level = checks.share("service_level", service_level)
        self.trim = checks.flag("trim", trim)
        self._zero: Num = 0.0 if size is None else np.zeros(size)
        promise = Promise(system, ops, self._zero, periods, budget(self.level, periods), seasons)
        if callable(gain):
            self.gain: Gain = UsersGain(gain, promise)
        else:
            self.gain = GAINS[checks.choice("gain", gain, GAINS, "a function")](promise)
        shape = self.gain.default_bound if bound is None else bound
        self.schedule = Schedule(shape, self.level, periods, 2 + system.lead_time)
        self.guard = Guard(system, ops)
        check_cap(self.guard)
        self._short_cut = self.guard.refills_at_once and not self.trim
        self._told_of_trust = False
        self._start(self._zero)

    def _start(self, unavoidable: Num) -> None:
        self.period = 0
        self.events: Num = self._zero
        self.violations: Num = self._zero
        self.bound: float = self.schedule.budget
        self.allowance: Num = self.schedule.budget
        self.warning: Warning | None = None
        self._trusted = 0
        self._unavoidable = unavoidable
        self._withdrawn: str | None = None

    def reset(self, state: State, history: Sequence[Num] = ()) -> None:
        """Start an episode, or refuse if the promise cannot be kept from ``state``."""
        unavoidable = check_start(self.guard, state, self.level, self.periods, self.schedule.budget)
        self.gain.reset(history, unavoidable)
        self._start(unavoidable)

    def decide(self, state: State, proposed: Num) -> Num:
        """Return the certified order for an executable ``proposed`` one. Changes nothing."""
        system, ops, guard, period = self.system, self.ops, self.guard, self.period
        if not self.schedule.flat:
            self.bound, allowed = self.schedule.at(period)
            self.allowance = ops.maximum(allowed, self._unavoidable)
        held = position(state)
        wanted = self.gain.order(state, held, proposed, period, self.events, self.bound)

        # A short cut, for speed: with more slack than the rollout has periods, the guard accepts
        # any order, and the rollout would only serve to limit the gain to the safe order.
        if self._short_cut and not ops.any(self.events >= self.allowance - float(system.lead_time)):
            lifted = wanted > proposed
            if not ops.any(lifted):
                return proposed
            if not ops.any(lifted & guard.may_exceed_safe(wanted, held)):
                return executed(system, ops, ops.maximum(wanted, proposed))

        least, safe = guard.orders(state, self.allowance - self.events, self.periods - period)
        order = ops.minimum(executed(system, ops, ops.maximum(wanted, proposed)), safe)
        if not self.trim:
            order = ops.maximum(order, proposed)
        return ops.maximum(order, least)  # the guard has the last word

    def least_order(self, state: State) -> Num:
        """The smallest order that the guard accepts in the period last decided."""
        return self.guard.orders(state, self.allowance - self.events, self.periods - self.period)[0]

    def record(self, demand: Num, event: Num) -> None:
        """Count a finished period. Call ``warn`` once everything else is in order."""
        self.period += 1
        self.events = self.events + event
        self.gain.observe(demand)
        above = demand > self.system.max_demand
        if self.ops.any(above):
            if not self.ops.any(self.violations):
                worst = np.argmax(above)
                pair = (
                    np.broadcast_to(x, np.shape(above)).flat[worst]
                    for x in (demand, self.system.max_demand)
                )
                self.warning = PremiseWarning(
                    f"Demand of {checks.apart(*pair)[0]} in period {self.period - 1} is above "
                    "max_demand, so the guarantee does not apply to this episode. Orders are still "
                    "guarded. Raise max_demand to a true bound."
                )
            self.violations = self.violations + above

    def record_audited(self, demand: float, finding: Finding) -> None:
        """Count a finished period of a system that we do not simulate."""
        if finding.fault:
            self.withdraw(f"in period {self.period}, {finding.fault}")
        self.record(demand, finding.event)
        self._trusted += finding.trusted
        if finding.trusted and not (self._told_of_trust or self.warning or self._withdrawn):
            self._told_of_trust = True
            self.warning = UserWarning(
                f"The reports of period {self.period - 1} would not show a short delivery, so the "
                "certificate takes deliveries on trust. Report 'delivered' to have them checked."
            )

    def withdraw(self, reason: str) -> None:
        """Void the certificate for the rest of the episode. The first reason stands."""
        if self._withdrawn is None:
            self._withdrawn = reason
            self.warning = PremiseWarning(f"The certificate is withdrawn: {reason}.")

    def end_early(self) -> None:
        """Note that the episode stopped before the horizon that the budget was made for."""
        if self.ops.any((self.period - self.events) / self.period < self.level):
            self.withdraw(f"the episode ended after {self.period} periods, below the level")

    def warn(self) -> None:
        """Issue the pending warning. It comes last in a step, as a filter may raise it."""
        message, self.warning = self.warning, None
        if message:
            warnings.warn(message, stacklevel=3)

    def certificates(self) -> list[Certificate]:
        """One certificate for each environment."""
        columns = (np.atleast_1d(x).astype(int).tolist() for x in (self.events, self.violations))
        tallies = list(zip(*columns, strict=True))
        shared = {tally: self._certificate(*tally) for tally in set(tallies)}
        return [shared[tally] for tally in tallies]

    def _certificate(self, events: int, violations: int) -> Certificate:
        budget, reason = self.schedule.budget, self._withdrawn
        if reason is None and violations:
            reason = f"demand was above max_demand in {violations} of {self.period} periods"
        if reason is None and events > budget:
            reason = "the events exceed the budget"
        return Certificate(
            events, budget, self.period, self.periods, self.level, violations, reason, self._trusted
        )
