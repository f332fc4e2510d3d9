"""The service-level guarantee for someone who places real orders, without an environment."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from certinv_gym.core import checks
from certinv_gym.core.auditing.precision import has_float32
from certinv_gym.core.auditing.reports import counted_state
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import FixedSettings, Readout, Settings, fix_settings
from certinv_gym.core.gains import GainChoice, OrderStatus
from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate
from certinv_gym.core.keeping import ledger
from certinv_gym.core.keeping.entries import (
    Log,
    Start,
    checked_entry,
    reopened,
    report_of,
    stored_count,
)
from certinv_gym.core.keeping.journal import Journal
from certinv_gym.core.keeping.terms import Terms, later_defaults
from certinv_gym.core.model.ops import floats
from certinv_gym.core.model.system import InventorySystem, vars_of
from certinv_gym.core.parts import CountedFrom

Kind = TypeVar("Kind", bound="Certifier")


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
        counted_from: As in ``CertifyServiceLevel``.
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

    # The settings can be read as attributes, and so can the keywords of the system.
    system: InventorySystem
    periods: int | None
    service_level: float | None
    window: int | None
    fill_rate: float | None
    min_total_demand: float
    counted_from: CountedFrom
    gain: GainChoice
    bound: Bound | None
    trim: bool
    demand_history: list[float]
    season: tuple[int, ...]
    max_demand: float
    max_total_demand: Mapping[int, float] | None
    lead_time: int
    max_delay: int
    review_period: int
    backorders: bool
    shelf_life: int | None
    issue: str
    lot_size: float | None
    min_order: float
    max_order: float | None
    max_stock: float | None
    max_position: float | None
    initial_stock: float
    initial_pipeline: tuple[float, ...] | None
    critical_level: float
    event: str
    holding_cost: float
    holding_on: str
    unit_cost: float
    fixed_cost: float
    shortage_cost: float
    waste_cost: float

    # Private names are mangled, and attributes are never read back, as subclasses have their own.
    __start: Start | None = None
    __is_new = True  # and not loaded or renewed
    certinv_settings = Settings(
        fixed=frozenset({"fill_rate_certificate", "pipeline", "ages", "pending_order"})
    )

    def __init__(
        self,
        system: InventorySystem,
        periods: int | None,
        service_level: float | None = 0.95,
        *,
        window: int | None = None,
        fill_rate: float | None = None,
        min_total_demand: float = 0,
        counted_from: CountedFrom = 0,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        demand_history: Sequence[float] = (),
        season: int | Sequence[int] | None = None,
    ) -> None:
        terms = Terms(
            system=system,
            periods=periods,
            service_level=service_level,
            window=window,
            fill_rate=fill_rate,
            min_total_demand=min_total_demand,
            counted_from=counted_from,
            gain=gain,
            bound=bound,
            trim=trim,
            demand_history=demand_history,
            season=season,
        ).checked()
        self.__journal = Journal(terms, self.__start)
        self.__undone: list[Log] = []
        fix_settings(self, vars_of(system) | terms.by_name())
        if self.__is_new:
            self.__journal.shop.controls[0].warn_of_expense()

    @property
    def certificate(self) -> Certificate | Any:
        """The state of the service-level promise; without one, that of the fill rate."""
        # As in typeshed, the Any stands for the rare case, so that the usual one needs no cast.
        return self.__journal.shop.controls[0].certificates()[0]

    @Readout
    def fill_rate_certificate(self) -> FillRateCertificate | None:
        """The state of the fill-rate promise, if there is one."""
        if self.__journal.terms.fill_rate is None:
            return None
        return self.__journal.shop.controls[-1].certificates()[0]

    @property
    def stock(self) -> float:
        """Stock at the end of the last observed period, net of backorders."""
        return float(self.__journal.shop.booked_state.stock)

    @property
    def position(self) -> float:
        """That stock plus the orders that were then under way."""
        return float(self.__journal.shop.booked_state.position())

    @Readout
    def pipeline(self) -> tuple[float, ...]:
        """What was then still open of each of the latest orders, oldest first."""
        return floats(self.__journal.shop.booked_state.pipeline)

    @Readout
    def ages(self) -> tuple[float, ...]:
        """With a shelf life: that stock by its periods on the shelf, newest first."""
        return floats(self.__journal.shop.booked_state.ages)

    @Readout
    def pending_order(self) -> float | None:
        """This period's order, between ``order`` and ``observe``; otherwise None."""
        return self.__journal.pending_order

    def order(self, proposed: float = 0.0) -> float:
        """Return the order to place in this period, given the one that you would have placed.

        Raises:
            RuntimeError: If this period's order is already set, or all periods are over.
        """
        journal = self.__journal
        if journal.pending_order is not None:
            raise RuntimeError(
                f"This period's order is already set at {journal.pending_order:.15g}. Place it, "
                "and call observe(demand) at the end of the period."
            )
        if journal.period == journal.terms.periods:
            raise RuntimeError(f"All {journal.period} periods are over. Go on with renewed().")
        return journal.open(checks.number("proposed", proposed, -math.inf))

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

        Raises:
            RuntimeError: If ``order`` was not called first.
            ValueError: If the report cannot be true, in which case nothing is changed.
        """
        journal = self.__journal
        system = journal.shop.system
        if journal.pending_order is None:
            raise RuntimeError("Call order() first: each period has one order, then its demand.")
        flows = {"demand": demand, "sales": sales, "delivered": delivered, "ordered": ordered}
        given = {name: value for name, value in flows.items() if value is not None}
        entry = checked_entry({**journal.log[-1], **given}, system, closed=True)
        if not (stock is None and pipeline is None and ages is None):
            count: dict[str, object] = {"stock": stock, "pipeline": pipeline, "ages": ages}
            if pipeline is None:
                order = report_of(entry, system).order
                count["pipeline"] = journal.shop.auditor.pipeline_after(
                    order, entry.get("delivered")
                )
            entry["count"] = stored_count(counted_state(system, count))
        if has_float32([*given.values(), stock, pipeline, ages]):
            entry["rounded"] = True
        journal.close(entry)
        journal.shop.premises.warn()

    def undo(self) -> None:
        """Take back the last ``order`` or ``observe``, with all that followed from it.

        Raises:
            RuntimeError: If no order has been set.
        """
        journal = self.__journal
        if not journal.log:
            raise RuntimeError("There is nothing to undo: no order has been set.")
        kept = journal.log[:-1]
        if journal.pending_order is None:
            kept.append(reopened(journal.log[-1]))
        earlier = Journal(journal.terms, journal.start)
        for entry in kept:
            earlier.replay(entry)
        self.__journal = earlier
        self.__undone = [*self.__undone, journal.log]

    def renewed(self: Kind, **changes: object) -> Kind:
        """A new promise that starts from today's books, order days and demand history.

        Args:
            **changes: The arguments of ``Certifier`` to change, such as ``periods``. A new
                ``system`` must have the same lead time, delay and shelf life.

        Raises:
            RuntimeError: If a period is still open.
        """
        journal = self.__journal
        system = journal.shop.system
        if journal.pending_order is not None:
            raise RuntimeError("This period is still open. Call observe() or undo() first.")
        seen = [report_of(entry, system).demand for entry in journal.log]
        arguments = journal.terms.by_name()
        arguments["demand_history"] = [*journal.terms.demand_history, *seen]
        arguments |= changes
        start = journal.handover()
        new_system = arguments["system"]
        loses_sales = isinstance(new_system, InventorySystem) and not new_system.backorders
        if start["stock"] < 0 and system.backorders and loses_sales:
            raise ValueError(
                f"The books hold a backlog of {-start['stock']:g}, which a system with lost sales "
                "cannot take over. Keep backorders=True, or clear the backlog first."
            )
        return self.__starting(start, arguments)

    def to_json(self) -> str:
        """The settings and every period so far, as versioned JSON."""
        journal = self.__journal
        return ledger.dumps(journal.terms, journal.start, journal.log)

    @classmethod
    def from_json(
        cls: type[Kind],
        text: str | bytes,
        *,
        gain: Callable[[OrderStatus], float] | None = None,
        bound: Callable[[int], float] | None = None,
    ) -> Kind:
        """Resume exactly. JSON holds no code, so pass your own ``gain`` or ``bound`` again.

        Raises:
            ValueError: If the text is no saved ``Certifier``, is damaged, or is of a later release.
        """
        terms, start, log = ledger.loads(text, gain, bound)
        certifier = cls.__starting(start, terms.by_name())
        for entry in log:
            certifier.order(entry["proposed"])
            certifier.__journal.replay(entry)
        return certifier

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``to_json`` to a file. A crash leaves the previous file whole.

        A ledger there that this one does not continue is kept beside it, with a warning.
        """
        if kept := ledger.save(Path(path), self.to_json(), self.__undone):
            warnings.warn(
                f"{path} held a ledger that this one does not continue. It is kept as {kept}. To "
                "carry a ledger on, get it with Certifier.load.",
                stacklevel=2,
            )

    @classmethod
    def load(
        cls: type[Kind],
        path: str | os.PathLike[str],
        *,
        gain: Callable[[OrderStatus], float] | None = None,
        bound: Callable[[int], float] | None = None,
    ) -> Kind:
        """Resume from a file written by ``save``."""
        return cls.from_json(Path(path).read_bytes(), gain=gain, bound=bound)

    @classmethod
    def __starting(cls: type[Kind], start: Start | None, arguments: dict[str, Any]) -> Kind:
        """Build one on the books of ``start``. A subclass need not know the later arguments."""

        def build(given: dict[str, Any]) -> Kind:
            certifier = cls.__new__(cls)
            certifier.__start = start
            certifier.__is_new = False
            cls.__init__(certifier, **given)
            return certifier

        left_out = later_defaults(arguments)
        certifier = build({name: x for name, x in arguments.items() if name not in left_out})
        built = certifier.__journal.terms.by_name()
        if any(built[name] != value for name, value in left_out.items()):
            return build(arguments)  # the subclass has other defaults
        return certifier
