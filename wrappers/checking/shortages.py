"""Compare the shortages that a description gives with the environment's own."""

import enum
import math

from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking.episodes import number_in, shows_shortage

_CLEAR_SHORTAGE = 1e-4  # of the largest demand: a shortage that no rounding explains
_OTHER_AMOUNT = 0.01  # of the largest demand: a gap that not even rounded decimals explain


class Evidence(enum.Flag):
    """What must be seen at least once, as a wrong description can fit all other periods."""

    NONE = 0
    OWN_SHORTAGE = enum.auto()  # the environment's signal works
    UNSERVED_DEMAND = enum.auto()  # what is given as demand is not just the sales
    TIMELY_DELIVERY = enum.auto()  # goods serve demand as soon as the description has them
    ALL = OWN_SHORTAGE | UNSERVED_DEMAND | TIMELY_DELIVERY


class ShortageComparison:
    """Takes in the periods of a replay, with the audit's own outcome and what was ``told``.

    Attributes:
        evidence: What the periods so far have shown, provided that none disagreed.
    """

    def __init__(self, system: InventorySystem, largest_demand: float) -> None:
        self._system = system
        self._clear = _CLEAR_SHORTAGE * largest_demand
        self._other_amount = _OTHER_AMOUNT * largest_demand
        self._highest_flagged = -math.inf
        self._lowest_unflagged = math.inf
        self.evidence = Evidence.NONE

    def take_in(self, opening_stock: float, outcome: Outcome, told: Reading) -> str | None:
        """Return how the two disagree, if they do."""
        self.evidence |= self._evidence_in(opening_stock, outcome, told)
        return (
            self._unexpected_shortage(outcome, told)
            or self._other_shortage(outcome, told)
            or self._erratic_flag(outcome, told)
        )

    def _unexpected_shortage(self, outcome: Outcome, told: Reading) -> str | None:
        if outcome.unmet > 0 or outcome.stock < 0 or outcome.sold_out:
            return None
        unmet = number_in(told, "unmet")
        if unmet > self._clear:
            return f"the environment leaves {unmet:g} unmet, but the description serves all demand"
        if told.get("event") and not outcome.event:
            return "the environment has a stockout, but the description has none"
        return None

    def _other_shortage(self, outcome: Outcome, told: Reading) -> str | None:
        # A store that is cleared only at closing can serve more than it holds.
        may_serve_more = outcome.demand > (self._system.max_stock or math.inf)
        if outcome.sold_out or may_serve_more:
            return None
        expected = float(outcome.unmet)
        if expected > self._clear and not shows_shortage(told):
            return f"the description leaves {expected:g} unmet, but the environment none"
        unmet = number_in(told, "unmet")
        whole_backlog = max(-float(outcome.stock), expected)
        gap = min(abs(unmet - expected), abs(unmet - whole_backlog))
        if "unmet" in told and gap > self._other_amount:
            return f"the environment leaves {unmet:g} unmet, but the description {expected:g}"
        return None

    def _erratic_flag(self, outcome: Outcome, told: Reading) -> str | None:
        """A critical level excuses a flag at a low stock, but then all lower stocks need one."""
        level = float(outcome.stock)
        if self._system.shelf_life:
            level += float(outcome.waste)
        if level <= self._clear:
            return None
        if told.get("event"):
            self._highest_flagged = max(self._highest_flagged, level)
        else:
            self._lowest_unflagged = min(self._lowest_unflagged, level)
        if self._highest_flagged <= self._lowest_unflagged + self._clear:
            return None
        return (
            f"the environment has had a stockout at a stock of {self._highest_flagged:g}, but none "
            f"at {self._lowest_unflagged:g}"
        )

    def _evidence_in(self, opening_stock: float, outcome: Outcome, told: Reading) -> Evidence:
        if not shows_shortage(told):
            needed_delivery = outcome.demand > max(opening_stock, 0.0) + self._clear
            return Evidence.TIMELY_DELIVERY if needed_delivery else Evidence.NONE
        if outcome.sold_out or outcome.unmet > self._clear:
            return Evidence.OWN_SHORTAGE | Evidence.UNSERVED_DEMAND
        return Evidence.OWN_SHORTAGE
