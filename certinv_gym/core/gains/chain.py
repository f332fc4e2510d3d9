"""A chain's gain: one gain of a single stage for each echelon."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import State
from certinv_gym.core.model.serial import SerialSystem

_LEAST_SHARE = 0.1  # of an equal share, for a stage that adds nothing to the cost of holding
_OVERLAP = 0.75  # a power below 1, as the same high demand often leaves several echelons short


class ChainGain(Adviser[ChainState, Orders]):
    """An echelon is a stage and all below it. Its lead time is the sum of theirs."""

    def __init__(self, chain: SerialSystem, make: Callable[[], Gain]) -> None:
        self._gains = [make() for _ in chain.echelons]
        self.follows_demand = self._gains[0].follows_demand
        for gain, echelon, risk in zip(self._gains, chain.echelons, _risks(chain), strict=True):
            gain.system = echelon
            gain.risk = risk

    def reset(self, history: Sequence[Num]) -> None:
        for gain in self._gains:
            gain.reset(history)

    def advise(self, state: ChainState, proposed: Orders) -> tuple[Orders, Sequence[object]]:
        wanted = []
        notes = []
        stages = zip(self._gains, state.stages, state.positions(), proposed, strict=True)
        for gain, stage, position, order in stages:
            # A gain needs only the position, so all but the stage's stock is shown as one order.
            echelon = State(stage.stock, (position - stage.stock,))
            advice, note = gain.advise(echelon, order)
            wanted.append(advice)
            notes.append(note)
        return tuple(wanted), notes

    def observe(self, demand: Num, note: Sequence[object]) -> None:
        for gain, own_note in zip(self._gains, note, strict=True):
            gain.observe(demand, own_note)


def _risks(chain: SerialSystem) -> list[float]:
    """Share out the chance of an event. Most goes to where an item of safety stock costs most."""
    local_costs = (*(chain.holding_costs or ()), 0.0)  # the outside supplier's stock is free
    echelon_costs = [max(own - above, 0.0) for own, above in pairwise(local_costs)]
    total = sum(echelon_costs) or 1.0
    weights = [cost / total + _LEAST_SHARE / len(echelon_costs) for cost in echelon_costs]
    return [(weight / sum(weights)) ** _OVERLAP for weight in weights]
