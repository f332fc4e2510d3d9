"""Read a stock that is shown with the next period's delivery already in it."""

import math
from collections.abc import Mapping

from certinv_gym.core import checks
from certinv_gym.core.auditing.precision import Precision
from certinv_gym.core.model.period import State
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT64_ERROR


def split_available(
    system: InventorySystem, reading: Mapping[str, object], expected: State, precision: Precision
) -> State:
    """The state that ``available`` and the later orders show, with the next delivery on its own.

    ``expected`` is the state by the books. They know that delivery, as it was our own order.
    """
    _require_one_next_delivery(system, reading)
    available = checks.number("available", reading["available"], -math.inf)
    later = _later_orders(system, reading)
    precision.see(available)
    precision.inspect(available)

    delivery = float(expected.pipeline[0])
    supply = float(expected.stock) + delivery
    shown = min(supply, system.max_stock or supply)
    float64_error = 2 * (expected.rounding_error + FLOAT64_ERROR * (abs(supply) + delivery))
    if abs(available - shown) <= float64_error + precision.error(available):
        return State(expected.stock, (delivery, *later))
    stock = available - delivery
    if stock < 0 and not system.backorders:
        return State(min(available, 0.0), (max(available, 0.0), *later))
    return State(stock - precision.error(available), (delivery, *later))


def _require_one_next_delivery(system: InventorySystem, reading: Mapping[str, object]) -> None:
    if reading.get("stock") is not None:
        raise ValueError("read_state gives both 'stock' and 'available'. Give one of them.")
    for name in ("max_delay", "shelf_life"):
        if getattr(system, name):
            raise ValueError(f"'available' is not proved with {name}. Report 'stock' instead.")
    if system.lead_time == 0:
        raise ValueError(
            "With lead_time=0 no delivery is under way, so 'available' has no meaning. Report it "
            "as 'stock'; or if an order first serves the next period's demand, pass lead_time=1."
        )


def _later_orders(system: InventorySystem, reading: Mapping[str, object]) -> list[float]:
    given = reading.get("pipeline")
    later = checks.quantities("pipeline", () if given is None else given)
    if len(later) != system.lead_time - 1:
        raise ValueError(
            f"With 'available' and lead_time={system.lead_time}, pipeline must hold "
            f"{system.lead_time - 1} numbers, as it leaves out the next delivery; got "
            f"{len(later)}. If it is right as it is, pass lead_time={len(later) + 1}."
        )
    return later.tolist()
