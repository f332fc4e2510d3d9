"""Fit a description to the orders that somebody else's action space can place."""

from dataclasses import dataclass, replace

from certinv_gym.core import checks
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import NEARLY_A_LOT


@dataclass(frozen=True)
class OrderRange:
    """The orders from 0 to ``high``.

    Attributes:
        whole: Whether they must be whole numbers.
        relative_error: How far ``high`` may be rounded below the number that was meant.
        is_action: Whether an action is taken to be the order itself, for want of ``read_order``.
    """

    high: float
    whole: bool
    relative_error: float
    is_action: bool = True

    def fitted(self, system: InventorySystem, most: float = checks.LARGEST / 2) -> InventorySystem:
        """Take the cap, up to ``most``, and whole units where the description leaves them open."""
        if self.whole:
            lot_size = system.lot_size or 1.0
            if not lot_size.is_integer():
                raise ValueError(
                    "The action space takes whole orders, so lot_size must be a whole number."
                )
            system = replace(system, lot_size=lot_size)
        leeway = 1 + self.relative_error
        if system.max_order is None:
            cap = min(self.high, most)
            if lot := system.lot_size:
                cap = min(cap * leeway, cap + NEARLY_A_LOT * lot) // lot * lot
            system = replace(system, max_order=cap)
        if system.order_cap > self.high * leeway:
            raise ValueError(self._too_short_for(float(system.order_cap)))
        return system

    def _too_short_for(self, cap: float) -> str:
        fault = (
            f"The description allows orders of {cap:g}, but the action space ends at "
            f"{self.high:g}. Lower max_order, or leave it out. If the promise needs such orders, "
            "the environment must take larger ones."
        )
        if not self.is_action:
            return fault
        return f"{fault} If an action is not the order in items, as with a menu, pass read_order=."
