"""How ``protects`` judges supply that equals demand, where that leaves nothing unmet.

A guard keeps its orders clear of such a tie, unless all numbers are whole. But a tie of whole
numbers is still a tie after a fractional demand, although float64 may then put it a little short.
The books count no shortage that is only rounding, and so neither does this judgement.
"""

from certinv_gym.core.model.ops import Num, Ops, magnitude
from certinv_gym.core.model.period import State
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


def tie_tolerance(state: State, total_demand: Num) -> Num:
    """The books' rounding error, once that much more has been demanded and supplied."""
    return state.rounding_error + FLOAT64_ERROR * (magnitude(state.stock) + 2 * total_demand)


def beyond_rounding(ops: Ops, shortfall: Num, tolerance: Num) -> Num:
    """A shortfall less what may be rounding. A whole number is exact, as it is in the books."""
    return ops.where(shortfall == ops.floor(shortfall), shortfall, shortfall - tolerance)
