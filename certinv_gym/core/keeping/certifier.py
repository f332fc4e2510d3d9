"""The service-level guarantee for someone who places real orders, without an environment."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.gains import GainChoice, OrderStatus, control_for
from certinv_gym.core.gains.sales import SalesGain
from certinv_gym.core.guarantee.certificate import FillRateCertificate
from certinv_gym.core.guarantee.control import Control, Following
from certinv_gym.core.keeping import ledger
from certinv_gym.core.keeping.audit import counted_state, refuse_backlog
from certinv_gym.core.keeping.shop import Shop
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem, uncapped, vars_of


class Certifier(FixedSettings):
    """Turns your orders into certified ones and keeps the books: ``order``, then ``observe``.

    Args:
        system: The rules of the stocking point and its initial stock.
        periods: The number of periods that the promise is about. None runs for ever, which a
            ``window`` or a ``fill_rate`` alone allows.
        service_level: The least share of those periods without an event. None leaves only the
            fill rate.
        window: As in ``CertifyServiceLevel``.
        fill_rate: A fill rate to promise as well, as in ``CertifyFillRate``.
        min_total_demand: As in ``CertifyFillRate``.
        gain: As in ``CertifyServiceLevel``.
        bound: As in ``CertifyServiceLevel``.
        trim: As in ``CertifyServiceLevel``.
        demand_history: Earlier demand, oldest first. It lowers the cost of the first periods.
        season: The length of a known cycle, such as 7 for daily demand, or several lengths.

    Examples:
        >>> system = InventorySystem(max_demand=50, lot_size=1)
        >>> certifier = Certifier(system, periods=30, service_level=0.95, gain="none")
        >>> certifier.order(20)  # one event is allowed, so this order may stand
        20.0
        >>> certifier.observe(demand=26, delivered=20)
        >>> certifier = Certifier.from_json(certifier.to_json())  # the next morning
        >>> certifier.order(20)  # the budget is spent
        51.0
    """

    _start: dict[str, Any] | None = None  # the books that a renewed promise began with

    def __init__(
        self,
        system: InventorySystem,
        periods: int | None,
        service_level: float | None = 0.95,
        *,
        window: int | None = None,
        fill_rate: float | None = None,
        min_total_demand: float = 0,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        demand_history: Sequence[float] = (),
        season: int | Sequence[int] | None = None,
    ) -> None:
        if isinstance(system, SerialSystem):
            raise TypeError(
                "Certifier does not support chains. Wrap the chain as an environment: see "
                "docs/chains.md."
            )
        if not isinstance(system, InventorySystem):
            raise TypeError(f"system must be an InventorySystem(max_demand=...), got {system!r}.")
        history = checks.quantities("demand_history", demand_history).tolist()
        seasons = checks.seasons(season)
        self._settings: dict[str, Any] = {
            "system": system,
            "periods": periods if periods is None else checks.whole("periods", periods, 1),
            "service_level": _share("service_level", service_level),
            "window": window if window is None else checks.whole("window", window, 1),
            "fill_rate": _share("fill_rate", fill_rate),
            "min_total_demand": checks.number("min_total_demand", min_total_demand),
            "gain": gain,
            "bound": bound,
            "trim": checks.flag("trim", trim),
            "demand_history": history,
            "season": seasons,
        }
        _refuse_contradictions(**self._settings)
        self._undone: list[list[dict[str, Any]]] = []
        self._replay([])
        self._fix(vars_of(system) | self._settings)

    @property
    def certificate(self) -> Any:
        """The state of the service-level promise; without one, that of the fill rate."""
        return self._controls[0].certificates()[0]

    @property
    def fill_rate_certificate(self) -> FillRateCertificate | None:
        """The state of the fill-rate promise, if there is one."""
        return None if self._settings["fill_rate"] is None else self._controls[-1].certificates()[0]

    @property
    def stock(self) -> float:
        """Stock at the end of the last observed period, net of backorders."""
        return self._books.state.stock

    @property
    def position(self) -> float:
        """That stock plus the orders that were then under way."""
        return self._books.state.position()

    @property
    def pipeline(self) -> tuple[float, ...]:
        """What was then still open of each of the latest orders, oldest first."""
        return self._books.state.pipeline

    @property
    def ages(self) -> tuple[float, ...]:
        """With a shelf life: that stock by its periods on the shelf, newest first."""
        return self._books.state.ages

    @property
    def pending_order(self) -> float | None:
        """This period's order, between ``order`` and ``observe``; otherwise None."""
        return self._log[-1]["order"] if len(self._log) > self._books.period else None

    def order(self, proposed: float = 0.0) -> float:
        """Return the order to place in this period, given the one that you would have placed."""
        if self.pending_order is not None:
            raise RuntimeError(
                f"This period's order is already set at {self.pending_order:.15g}. Place it, "
                "and call observe(demand) at the end of the period."
            )
        if self._books.period == self._settings["periods"]:
            raise RuntimeError(f"All {self._books.period} periods are over. Go on with renewed().")
        proposed = checks.number("proposed", proposed, -math.inf)
        self._decisions = self._books.decide(self._controls, proposed)
        order = float(self._decisions[0][0])
        self._log.append({"proposed": proposed, "order": order})
        return order

    def observe(
        self,
        demand: float | None = None,
        *,
        sales: float | None = None,
        delivered: float | None = None,
        ordered: float | None = None,
        stock: float | None = None,
        pipeline: Sequence[float] | None = None,
        ages: Sequence[float] | None = None,
    ) -> None:
        """Close the period.

        Args:
            demand: All demand of the period, served or not.
            sales: Instead of that, what was sold. A period that sells out then counts as an event.
            delivered: What arrived in the period. Without it, a delivery that no count can confirm
                is taken on trust. With ``max_delay``, it or a counted ``pipeline`` is needed.
            ordered: What was really ordered, if not the certified order. Less than the guard
                needs withdraws the certificate.
            stock: A stock count at the end of the period. It replaces the books, and withdraws
                the certificate if it differs from them.
            pipeline: With a count: what is open of the latest orders, oldest first. By default, as
                in the books.
            ages: With a count and a shelf life: the stock by age, newest first.
        """
        books, system = self._books, self._books.system
        if self.pending_order is None:
            raise RuntimeError("Call order() first: each period has one order, then its demand.")
        given = {"demand": demand, "sales": sales, "delivered": delivered, "ordered": ordered}
        entry = self._log[-1] | {name: x for name, x in given.items() if x is not None}
        entry = ledger.checked_entry(entry, system, closed=True)
        if not (stock is None and pipeline is None and ages is None):
            counted: dict[str, Any] = {"stock": stock, "pipeline": pipeline, "ages": ages}
            if pipeline is None:
                placed = entry.get("ordered", entry["order"])
                counted["pipeline"] = books.pipeline_after(placed, entry.get("delivered"))
            count = counted_state(system, counted)
            refuse_backlog(system, count)
            entry["count"] = ledger.stored_count(count)
        books.close(self._controls, self._decisions, entry)
        self._log[-1] = entry
        self._controls[0].premises.warn()

    def undo(self) -> None:
        """Take back the last ``order`` or ``observe``, with all that followed from it."""
        if not (log := self._log):
            raise RuntimeError("There is nothing to undo: no order has been set.")
        reopened = {name: log[-1][name] for name in ("proposed", "order")}
        earlier = copy.copy(self)  # so that nothing is changed if your own gain raises
        Certifier._replay(earlier, log[:-1] + [reopened] * (self.pending_order is None))
        vars(self).update(vars(earlier), _undone=[*self._undone, log])

    def renewed(self, **changes: Any) -> "Certifier":
        """A new promise that starts from today's books, order days and demand history.

        Args:
            **changes: The arguments of ``Certifier`` to change, such as ``periods``. A new
                ``system`` must have the same lead time, delay and shelf life.
        """
        if self.pending_order is not None:
            raise RuntimeError("This period is still open. Call observe() or undo() first.")
        seen = [entry.get("sales", entry.get("demand")) for entry in self._log]
        settings = self._settings | {"demand_history": self._settings["demand_history"] + seen}
        waits = getattr((settings | changes)["system"], "backorders", True)
        if self.stock < 0 and self._books.system.backorders and not waits:
            raise ValueError(
                f"The books hold a backlog of {-self.stock:g}, which a system with lost sales "
                "cannot take over. Keep backorders=True, or clear the backlog first."
            )
        start = ledger.stored_count(self._books.state) | {
            "wait": self._controls[0].demand_bounds.wait
        }
        return self._starting(
            start | {"drift": self._books.state.rounding_error}, settings | changes
        )

    def to_json(self) -> str:
        """The settings and every period so far, as versioned JSON."""
        return ledger.dumps(self._settings, self._start, self._log)

    @classmethod
    def from_json(
        cls,
        text: str | bytes,
        *,
        gain: Callable[[OrderStatus], float] | None = None,
        bound: Callable[[int], float] | None = None,
    ) -> "Certifier":
        """Resume exactly. JSON holds no code, so pass your own ``gain`` or ``bound`` again."""
        settings, start, log = ledger.loads(text, gain=gain, bound=bound)
        certifier = cls._starting(start, settings)
        cls._replay(certifier, log)
        return certifier

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``to_json`` to a file. A crash leaves the previous file whole.

        A ledger there that this one does not continue is kept beside it, with a warning.
        """
        if kept := ledger.save(Path(path), self.to_json(), self._undone):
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

    @classmethod
    def _starting(cls, start: dict[str, Any] | None, settings: dict[str, Any]) -> "Certifier":
        certifier = cls.__new__(cls)
        vars(certifier)["_start"] = start
        cls.__init__(certifier, **settings)
        return certifier

    def _replay(self, log: list[dict[str, Any]]) -> None:
        """Start afresh and run a log. What was ordered then stands, whatever the gain says now."""
        terms, start = dict(self._settings), self._start
        self._books = books = Shop(uncapped(terms.pop("system")))
        history, seasons = terms.pop("demand_history"), terms.pop("season")
        if start:
            books.start(replace(counted_state(books.system, start), rounding_error=start["drift"]))
            terms["wait"] = start["wait"] % books.system.review_period
        promises: list[dict[str, Any]] = [{"fill_rate": None}] * (
            terms["service_level"] is not None
        )
        promises += [{}] * (terms["fill_rate"] is not None)
        self._controls: list[Control] = []
        for own in promises:
            seen = Following(self._controls[0]) if self._controls else books
            control = control_for(
                seen, books.system, FLOATS, seasons, paced=SalesGain, **terms | own
            )
            control.start(history)
            self._controls.append(control)
        self._log: list[dict[str, Any]] = []
        for entry in log:
            self.order(entry["proposed"])
            self._log[-1] = entry
            if ledger.is_closed(entry):
                try:
                    books.close(self._controls, self._decisions, entry)
                except ValueError as error:
                    raise ledger.damaged(error, books.period) from None
        self._controls[0].premises.warning = None  # it was given when it arose


def _share(name: str, value: float | None) -> float | None:
    return None if value is None else checks.share(name, value)


def _refuse_contradictions(
    periods: Any, service_level: Any, window: Any, fill_rate: Any, bound: Any, **others: Any
) -> None:
    if service_level is None and (fill_rate is None or window is not None or bound is not None):
        raise ValueError(
            "service_level=None leaves only the fill rate. Pass fill_rate=, and neither window "
            "nor bound."
        )
    if periods is None and service_level is not None and window is None:
        raise ValueError(
            "A share of periods needs their number. Pass periods=; or to run for ever, window= or "
            "service_level=None with a fill_rate."
        )
    if others["min_total_demand"] and fill_rate is None:
        raise ValueError("min_total_demand belongs to a fill rate. Pass fill_rate= too.")
