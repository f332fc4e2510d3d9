"""What a backtest keeps of each item: everything but its periods."""

from dataclasses import asdict, dataclass
from enum import StrEnum

import numpy as np

from certinv_gym.backtest.plan import Plan
from certinv_gym.backtest.running import Certificates, ItemRuns
from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.reading.assemble import Reading

POLICIES_IN_FILES = ("bare", "certified", "textbook")


class Status(StrEnum):
    """What became of an item's guarantee."""

    HELD = "held"
    VOID = "void"
    NO_DEMAND = "no demand"  # after the warm-up, so that it was never put to the test


@dataclass(frozen=True)
class Breach:
    """A period whose demand was above ``max_demand``."""

    period: str
    demand: float


@dataclass(frozen=True, kw_only=True)
class ItemResult:
    name: str
    first_period: str
    last_period: str
    count: int  # of periods, with the warm-up
    total: float  # of demand, with the warm-up
    notes: list[str]
    skipped: int  # the periods before the warm-up
    peak: float  # the largest demand, with the warm-up
    scored_demand: float  # the total after the warm-up
    warmup: int
    system: InventorySystem
    max_demand: float
    max_demand_derived: bool
    figures: dict[str, dict[str, float]]  # by policy
    certificates: Certificates
    breaches: list[Breach]
    extra_cost: float
    holds: bool

    @classmethod
    def of(cls, runs: ItemRuns, reading: Reading, plan: Plan) -> "ItemResult":
        item = reading.items[runs.name]
        label = reading.calendar.label
        scored = item.values[runs.first_scored :]
        above = runs.first_scored + np.flatnonzero(scored > runs.system.max_demand)
        notes = list(item.notes)
        if runs.skipped:
            start = label(item.periods[runs.skipped])
            reason = "as the item table says" if runs.name in plan.skipped else "its first sale"
            notes.append(f"Started at {start}, {reason}, after {runs.skipped:,} period(s).")
        breach_periods = reading.calendar.labels(item.periods[above])
        return cls(
            name=runs.name,
            first_period=label(item.periods[0]),
            last_period=label(item.periods[-1]),
            count=len(item.values),
            total=float(item.values.sum()),
            notes=notes,
            skipped=runs.skipped,
            peak=float(item.values.max()),
            scored_demand=float(scored.sum()),
            warmup=runs.warmup,
            system=runs.system,
            max_demand=float(runs.system.max_demand),
            max_demand_derived="max_demand" not in plan.given(runs.name),
            figures=runs.figures,
            certificates=runs.certificates,
            breaches=list(map(Breach, breach_periods, item.values[above].tolist())),
            extra_cost=runs.extra_cost,
            holds=runs.holds,
        )

    def cost(self, policy: str) -> float:
        """The policy's cost per period."""
        return self.figures[policy]["cost"]

    @property
    def status(self) -> Status:
        if not self.holds:
            return Status.VOID
        return Status.HELD if self.scored_demand else Status.NO_DEMAND

    @property
    def max_demand_needed(self) -> float | None:
        """The lowest bound that demand would not have passed; None if it did not pass this one."""
        return max((breach.demand for breach in self.breaches), default=None)

    @property
    def level_certificate(self) -> Certificate | None:
        found = self.certificates.get("certificate")
        return found if isinstance(found, Certificate) else None

    @property
    def fill_rate_certificate(self) -> FillRateCertificate | None:
        found = self.certificates.get("fill_rate_certificate")
        return found if isinstance(found, FillRateCertificate) else None

    @property
    def reason_void(self) -> str | None:
        reasons = (certificate.reason for certificate in self.certificates.values())
        return next(filter(None, reasons), None)

    def as_json(self) -> dict[str, object]:
        """The item as ``--json`` prints it, and as items.csv has it."""
        certificates = {
            key: asdict(certificate) | {"holds": certificate.holds}
            for key, certificate in self.certificates.items()
        }
        return {
            "item": self.name,
            "first_period": self.first_period,
            "last_period": self.last_period,
            "count": self.count,
            "total": self.total,
            "notes": self.notes,
            "warmup": self.warmup,
            "max_demand": self.max_demand,
            "lot_size": self.system.lot_size,
            **{policy: self.figures[policy] for policy in POLICIES_IN_FILES},
            **certificates,
            "above_max_demand": [asdict(breach) for breach in self.breaches],
            "lead_time": self.system.lead_time,
            "max_demand_derived": self.max_demand_derived,
            "extra_cost": self.extra_cost,
            "holds": self.holds,
            "skipped_periods": self.skipped,
            "scored_demand": self.scored_demand,
            "max_demand_needed": self.max_demand_needed,
        }
