"""A paced gain for a shop that sees its sales, and not the demand that it turned away."""

from certinv_gym.core.gains.paced import Note, PacedGain
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import State


class SalesGain(PacedGain):
    """Learning sales as if they were demand would lower the stock, and so the sales, without end.

    A period that sold out is learnt as the demand to be expected, given that it was no less. Until
    ``report_sales`` is called, this is the paced gain.
    """

    _sold_out = False  # in the period that is observed next
    _only_sellouts = False  # whether every period so far has sold out

    def report_sales(self, sold_out: bool) -> None:
        """Say that the demand to be observed next is sales."""
        self._sold_out = sold_out
        self._rounds_up = True  # a tie now counts as an event

    def advise(self, state: State, proposed: Num) -> tuple[Num, Note]:
        wanted, note = super().advise(state, proposed)
        if self._only_sellouts:  # only a full shelf can tell how large demand is
            return self.system.order_cap, note
        return wanted, note

    def observe(self, demand: Num, note: Note) -> None:
        sold_out = self._sold_out
        self._sold_out = False
        self._only_sellouts = sold_out and not self._forecast.count
        if self._only_sellouts:
            return
        if sold_out:
            demand = self._uncensored(demand)
        super().observe(demand, note)

    def _uncensored(self, sales: Num) -> Num:
        """The demand to be expected, given that it was at least ``sales``."""
        ops = self.ops
        forecast, _, _ = self._forecast.predict()
        scale_of_span, _ = self._tail()
        scale = scale_of_span / self._span**0.5
        # The tail is exponential. Sales far below the forecast say nothing about demand.
        beyond = ops.clip(scale + (sales - forecast) / 2, 0.0, scale)
        return ops.minimum(ops.maximum(sales, forecast) + beyond, self.system.max_demand)
