"""Hold each period's demand to the bounds that the user stated."""

from dataclasses import replace

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import Flag, Num, Ops
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE
from certinv_gym.core.premises import PremiseStatus


class DemandWatch:
    """Counts the periods in which demand was above a bound.

    Args:
        guarded: The system as the guard sees it.
        stated: The system as the user described it, if the guard's bounds have room for rounding.
            Demand may pass these by a rounding, but never those of the guard.
    """

    def __init__(
        self, guarded: InventorySystem, ops: Ops, stated: InventorySystem | None = None
    ) -> None:
        self._ops = ops
        self._max_demand = guarded.max_demand
        totals = dict(guarded.max_total_demand or {})
        if stated is not None:
            leeway = 1 + REPORT_TOLERANCE
            self._max_demand = ops.minimum(guarded.max_demand, stated.max_demand * leeway)
            for periods, total in (stated.max_total_demand or {}).items():
                totals[periods] = min(totals[periods], total * leeway)
        self._totals = None
        if totals:
            self._totals = DemandBounds(replace(guarded, max_total_demand=totals), ops)

    def reset(self) -> None:
        if self._totals:
            self._totals.reset()

    def check(self, demand: Num, premises: PremiseStatus, period: int) -> None:
        ops = self._ops
        over_one_period = demand > self._max_demand
        if ops.any(over_one_period):
            _report(premises, period, over_one_period, demand, self._max_demand, "max_demand")
        if self._totals is None:
            return
        allowed, tolerance = self._totals.room()
        over_total = ops.logical_and(demand > allowed + tolerance, ops.logical_not(over_one_period))
        if ops.any(over_total):
            _report(premises, period, over_total, demand, allowed, "max_total_demand")
        self._totals.record(demand)


def _report(
    premises: PremiseStatus, period: int, above: Flag, demand: Num, most: Num, bound: str
) -> None:
    first = np.argmax(above)
    shown, allowed = (x.flat[first] for x in np.broadcast_arrays(demand, most))
    report_excess(premises, period, above, shown, allowed, bound)


def report_excess(
    premises: PremiseStatus,
    period: int,
    above: Flag,
    demand: float,
    most: float,
    bound: str,
    place: str = "",
) -> None:
    """Count the environments whose demand was ``above`` a bound, and warn with one example."""
    shown, allowed = checks.apart(demand, most)
    premises.violate(
        above,
        f"demand was above {bound}",
        f"Demand of {shown}{place} in period {period} is above {bound}, which allowed {allowed}, "
        "so the guarantee does not apply to this episode. Orders are still guarded. Raise "
        f"{bound} to a true bound.",
    )
