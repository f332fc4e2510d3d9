"""A paced gain for a shop that sees its sales, and not the demand that it turned away."""

from typing import Any

from certinv_gym.core.gains.paced import PacedGain
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import State


class SalesGain(PacedGain):
    """Learning sales as if they were demand would lower the stock, and so the sales, without end.

    A period that sold out is learnt as the demand to be expected, given that it was no less. Until
    ``report_sales`` is called, this is the paced gain.
    """

    _sold_out = _blind = False

    def report_sales(self, sold_out: bool) -> None:
        """Say that the demand to be observed next is sales."""
        self._sold_out, self._off_lots = sold_out, True  # a tie now counts, so round up

    def advise(self, state: State, proposed: Num) -> tuple[Num, Any]:
        wanted, note = super().advise(state, proposed)
        # With nothing but empty shelves seen, only a full one tells how large demand is.
        return self.system.order_cap if self._blind else wanted, note

    def observe(self, demand: Num, note: Any) -> None:
        sold_out, self._sold_out = self._sold_out, False
        self._blind = sold_out and not self._forecast.count
        if self._blind:
            return
        if sold_out:
            expected, _, _ = self._forecast.predict()
            scale, _ = self._tail()
            scale = scale / self._span**0.5
            # The tail is exponential. Sales far below the forecast say nothing about demand.
            beyond = self.ops.clip(scale + (demand - expected) / 2, 0.0, scale)
            demand = self.ops.maximum(demand, expected) + beyond
            demand = self.ops.minimum(demand, self.system.max_demand)
        super().observe(demand, note)
