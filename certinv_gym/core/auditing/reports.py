"""What a shop or somebody else's environment says of a period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from certinv_gym.core import checks
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE


@dataclass(frozen=True)
class Report:
    """One period, as it was reported.

    Attributes:
        order: What was ordered.
        demand: All demand, or with ``is_sales`` only the part that was served.
        delivered: What arrived, if that is reported.
        count: The state at the end of the period, if that is reported.
        event: The reporter's own verdict.
        unmet: The reporter's own figure for the demand that was not served.
        float32: Whether these numbers came as float32.
    """

    order: float
    demand: float
    delivered: float | None = None
    count: State | None = None
    event: bool = False
    unmet: float = 0.0
    is_sales: bool = False
    float32: bool = False


def counted_state(system: InventorySystem, count: Mapping[str, object]) -> State:
    """Check a reported ``stock``, ``pipeline`` and ``ages``, and return them as a state."""
    if count.get("stock") is None:
        known = sorted(name for name, value in count.items() if value is not None)
        raise ValueError(f"The reported state needs 'stock', but has only {known}.")
    stock = checks.number("stock", count["stock"], -math.inf)
    pipeline = _numbers(
        count, "pipeline", system.deadline, "what is open of the latest orders, oldest first"
    )
    ages = _numbers(count, "ages", system.shelf_life or 0, "the stock by age, newest first")
    on_shelf = max(stock, 0.0)
    if ages and abs(sum(ages) - on_shelf) > REPORT_TOLERANCE * len(ages) * on_shelf:
        total, given = checks.apart(sum(ages), stock)
        raise ValueError(f"ages add up to {total}, but stock is {given}. They must agree.")
    return State(stock, pipeline, ages)


def _numbers(
    count: Mapping[str, object], name: str, length: int, meaning: str
) -> tuple[float, ...]:
    given = count.get(name)
    values = checks.quantities(name, () if given is None else given)
    if len(values) == length:
        return tuple(values.tolist())
    fault = f"{name} must hold {length} numbers ({meaning}), got {len(values)}."
    if name == "pipeline" and given is not None:
        fault += " Its length is lead_time + max_delay."
        if len(values) == length - 1:
            fault += (
                " If an environment shows its stock with the next delivery already in it, keep "
                "the lead time, and report 'available' in place of 'stock'."
            )
    raise ValueError(fault)
