"""The service-level guarantee for someone who places real orders, without an environment."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.gains import GainChoice, OrderStatus, control_for
from certinv_gym.core.guarantee.certificate import Certificate
from certinv_gym.core.keeping import ledger
from certinv_gym.core.keeping.audit import Auditor, Report, counted_state, refuse_backlog
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.system import InventorySystem, uncapped, vars_of
from certinv_gym.core.model.tolerances import HAIR, MARGIN


class _Shop(Auditor):
    """The user places the order, and brings the news."""

    def place(self, order: Num, proposed: Num, news: Report) -> Report:
        return news


class Certifier(FixedSettings):
    """Turns your orders into certified ones and keeps the books: ``order``, then ``observe``.

    Args:
        system: The rules of the stocking point and its initial stock.
        periods: The number of periods that the promise is about.
        service_level: The least share of those periods without an event.
        gain: As in ``CertifyServiceLevel``.
        bound: As in ``CertifyServiceLevel``.
        trim: As in ``CertifyServiceLevel``.
        demand_history: Earlier demand, oldest first. It lowers the cost of the first periods.
        season: The length of a known cycle, such as 7 for daily demand, or several lengths.

    Example:
        >>> system = InventorySystem(max_demand=50, lot_size=1)
        >>> certifier = Certifier(system, periods=30, service_level=0.95, gain="none")
        >>> certifier.order(20)  # one event is allowed, so this order may stand
        20.0
        >>> certifier.observe(demand=26, delivered=20)
        >>> certifier = Certifier.from_json(certifier.to_json())  # the next morning
        >>> certifier.order(20)  # the budget is spent
        51.0
    """

    def __init__(
        self,
        system: InventorySystem,
        periods: int,
        service_level: float = 0.95,
        *,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        demand_history: Sequence[float] = (),
        season: int | Sequence[int] | None = None,
    ) -> None:
        if not isinstance(system, InventorySystem):
            raise TypeError(f"system must be an InventorySystem(max_demand=...), got {system!r}.")
        history = checks.quantities("demand_history", demand_history).tolist()
        seasons = checks.seasons(season)
        self._books = books = _Shop(uncapped(system))
        terms: dict[str, Any] = {"periods": periods, "service_level": service_level}
        terms |= {"gain": gain, "bound": bound, "trim": trim}
        self._control = control = control_for(books, books.system, FLOATS, seasons, **terms)
        control.start(history)
        terms |= {"periods": control.promise.periods, "service_level": control.promise.level}
        terms |= {"trim": control.guard.trim, "demand_history": history, "season": seasons}
        self._settings = {"system": system, **terms}
        self._log: list[dict[str, Any]] = []
        self._fix(vars_of(system) | self._settings)

    @property
    def certificate(self) -> Certificate:
        """The state of the promise."""
        return self._control.certificates()[0]

    @property
    def stock(self) -> float:
        """Stock at the end of the last observed period, net of backorders."""
        return self._books.state.stock

    @property
    def position(self) -> float:
        """That stock plus the orders that were then under way."""
        return self._books.state.position()

    def order(self, proposed: float = 0.0) -> float:
        """Return the order to place in this period, given the one that you would have placed."""
        promise = self._control.promise
        if self._awaiting_demand():
            raise RuntimeError(
                f"This period's order is already set at {self._log[-1]['order']:.15g}. Place it, "
                "and call observe(demand) at the end of the period."
            )
        if promise.period == promise.periods:
            raise RuntimeError(
                f"All {promise.periods} periods are over. Start a new Certifier from today's stock."
            )
        proposed = checks.number("proposed", proposed, -math.inf)
        self._decision = self._control.decide(proposed)
        order = float(self._decision[0])
        self._log.append({"proposed": proposed, "order": order})
        return order

    def observe(
        self,
        demand: float,
        *,
        delivered: float | None = None,
        ordered: float | None = None,
        stock: float | None = None,
        pipeline: Sequence[float] | None = None,
        ages: Sequence[float] | None = None,
    ) -> None:
        """Close the period.

        Args:
            demand: All demand of the period, served or not.
            delivered: What arrived in the period. Without it, a delivery that no count can confirm
                is taken on trust.
            ordered: What was really ordered, if not the certified order. Less than the guard
                needs withdraws the certificate.
            stock: A stock count at the end of the period. It replaces the books, and withdraws
                the certificate if it differs from them.
            pipeline: With a count: the orders under way, next delivery first. By default, as in
                the books.
            ages: With a count and a shelf life: the stock by age, newest first.
        """
        if not self._awaiting_demand():
            raise RuntimeError("Call order() first: each period has one order, then its demand.")
        entry = {**self._log[-1], "demand": checks.number("demand", demand)}
        if delivered is not None:
            entry["delivered"] = checks.number("delivered", delivered)
        if ordered is not None:
            entry["order"] = checks.number("ordered", ordered)
        if not (stock is None and pipeline is None and ages is None):
            if pipeline is None:
                pipeline = (*self._books.state.pipeline, entry["order"])[1:]
            system = self._books.system
            count = counted_state(system, {"stock": stock, "pipeline": pipeline, "ages": ages})
            refuse_backlog(system, count)
            entry["count"] = ledger.stored_count(count)
        self._close(entry)
        self._control.standing.warn()

    def to_json(self) -> str:
        """The settings and every period so far, as versioned JSON."""
        return ledger.dumps(self._settings, self._log)

    @classmethod
    def from_json(
        cls,
        text: str | bytes,
        *,
        gain: Callable[[OrderStatus], float] | None = None,
        bound: Callable[[int], float] | None = None,
    ) -> "Certifier":
        """Resume exactly. JSON holds no code, so pass your own ``gain`` or ``bound`` again."""
        settings, log = ledger.loads(text, gain=gain, bound=bound)
        certifier = cls(**settings)
        for entry in log:
            certifier.order(entry["proposed"])
            certifier._log[-1] = entry  # what was ordered then stands, whatever the gain says now
            if "demand" in entry:
                certifier._close(entry)
        certifier._control.standing.warning = None  # it was given when it arose
        return certifier

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``to_json`` to a file. A crash leaves the previous file whole.

        A ledger there that this one does not continue is kept beside it, with a warning.
        """
        if kept := ledger.save(Path(path), self.to_json()):
            warnings.warn(
                f"{path} held a ledger that this one does not continue. It is kept as {kept}. To "
                "carry a ledger on, get it with Certifier.load.",
                stacklevel=2,
            )

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        gain: Callable[[OrderStatus], float] | None = None,
        bound: Callable[[int], float] | None = None,
    ) -> "Certifier":
        """Resume from a file written by ``save``."""
        return cls.from_json(Path(path).read_bytes(), gain=gain, bound=bound)

    def _awaiting_demand(self) -> bool:
        return len(self._log) > self._books.period

    def _close(self, entry: dict[str, Any]) -> None:
        control, books, order = self._control, self._books, entry["order"]
        least = float(control.guard.limits(books.state)[0])
        if order < least * (1 - HAIR):
            fault = "{} was ordered where the guard needed {}".format(*checks.apart(order, least))
            if least - order < 2 * MARGIN * books.system.need:
                fault += " (it keeps a margin for rounding; with lot_size it asks for whole lots)"
            control.standing.withdraw(f"in period {books.period}, {fault}")
        count = counted_state(books.system, entry["count"]) if "count" in entry else None
        control.carry_out(
            self._decision, Report(order, entry["demand"], entry.get("delivered"), count)
        )
        self._log[-1] = entry
