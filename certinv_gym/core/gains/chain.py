"""A chain's gain: one gain of a single stage for each echelon."""

from collections.abc import Callable, Sequence
from typing import Any

from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.model.chain import ChainState, Orders
from certinv_gym.core.model.ops import Num
from certinv_gym.core.model.period import State
from certinv_gym.core.model.serial import SerialSystem

_LEAST_SHARE = 0.1  # of an equal share, for a stage that adds nothing to the cost of holding
_OVERLAP = 0.75  # a power below 1, as the same high demand often leaves several echelons short


class ChainGain(Adviser):
    """An echelon is a stage and all below it. Its lead time is the sum of theirs."""

    def __init__(self, chain: SerialSystem, make: Callable[[], Gain]) -> None:
        self._gains = [make() for _ in chain.echelons]
        for gain, echelon, risk in zip(self._gains, chain.echelons, _risks(chain), strict=True):
            gain.system, gain.risk = echelon, risk

    def reset(self, history: Sequence[Num]) -> None:
        for gain in self._gains:
            gain.reset(history)

    def advise(self, state: ChainState, proposed: Orders) -> tuple[Orders, Any]:
        stages = zip(self._gains, state.stages, state.positions(), proposed, strict=True)
        advice = [
            gain.advise(State(books.stock, (position - books.stock,)), order)
            for gain, books, position, order in stages
        ]
        wanted, notes = zip(*advice, strict=True)
        return wanted, notes

    def observe(self, demand: Num, note: Any) -> None:
        for gain, own in zip(self._gains, note, strict=True):
            gain.observe(demand, own)


def _risks(chain: SerialSystem) -> list[float]:
    """Share out the chance of an event. Most goes to where an item of safety stock costs most."""
    holding: Any = chain.holding_costs
    added = [max(own - above, 0.0) for own, above in zip(holding, (*holding[1:], 0.0), strict=True)]
    weights = [each / (sum(added) or 1.0) + _LEAST_SHARE / len(added) for each in added]
    return [(weight / sum(weights)) ** _OVERLAP for weight in weights]
