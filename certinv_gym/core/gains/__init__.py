"""Gains: heuristics that raise the agent's order. They set the cost and never the guarantee."""

from collections.abc import Callable
from typing import Literal, TypeAlias

from certinv_gym.core import checks
from certinv_gym.core.gains.paced import PacedGain
from certinv_gym.core.gains.simple import Gain, LinearGain, OrderStatus, TangentGain

GAINS = {"paced": PacedGain, "tangent": TangentGain, "linear": LinearGain, "none": Gain}
GainName: TypeAlias = Literal["paced", "tangent", "linear", "none"]
GainChoice: TypeAlias = GainName | Callable[[OrderStatus], float]


def kind_of_gain(gain: GainChoice, for_fill_rate: bool) -> type[Gain]:
    """The class of a named gain, or the base class for a function. Refuses any other name."""
    if callable(gain):
        return Gain
    names = ("paced", "none") if for_fill_rate else GAINS
    return GAINS[checks.choice("gain", gain, names, "a function")]


__all__ = ["GAINS", "GainChoice", "GainName", "OrderStatus", "kind_of_gain"]
