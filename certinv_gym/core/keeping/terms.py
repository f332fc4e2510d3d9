"""The settings of a ``Certifier``."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.kinds import is_system
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.parts import CountedFrom, checked_counted_from


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Each field is the argument of ``Certifier`` with that name, in the order of a ledger.

    Those with a default were added after the first release.
    """

    system: InventorySystem
    periods: int | None
    service_level: float | None
    window: int | None = None
    fill_rate: float | None = None
    min_total_demand: float = 0.0
    counted_from: CountedFrom = 0
    gain: GainChoice
    bound: Bound | None
    trim: bool
    demand_history: Sequence[float]
    season: int | Sequence[int] | None

    def checked(self) -> "Terms":
        """The same in plain Python types. Raises a TypeError or a ValueError if one is wrong."""
        _require_one_stocking_point(self.system)
        terms = replace(
            self,
            demand_history=checks.quantities("demand_history", self.demand_history).tolist(),
            season=checks.seasons(self.season),
            periods=_optional_length("periods", self.periods),
            service_level=_optional_share("service_level", self.service_level),
            window=_optional_length("window", self.window),
            fill_rate=_optional_share("fill_rate", self.fill_rate),
            min_total_demand=checks.number("min_total_demand", self.min_total_demand),
            counted_from=checked_counted_from(self.counted_from),
            trim=checks.flag("trim", self.trim),
        )
        terms.refuse_contradictions()
        return terms

    def by_name(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def refuse_contradictions(self) -> None:
        if self.service_level is None:
            if self.fill_rate is None or self.window is not None or self.bound is not None:
                raise ValueError(
                    "service_level=None leaves only the fill rate. Pass fill_rate=, and neither "
                    "window nor bound."
                )
        elif self.periods is None and self.window is None:
            raise ValueError(
                "A share of periods needs their number. Pass periods=; or to run for ever, "
                "window= or service_level=None with a fill_rate."
            )
        if self.counted_from and self.service_level is None:
            raise ValueError(
                "counted_from belongs to a service level, as a fill rate always counts from the "
                "first delivery. Leave it out."
            )
        if self.min_total_demand and self.fill_rate is None:
            raise ValueError("min_total_demand belongs to a fill rate. Pass fill_rate= too.")


def later_defaults(arguments: Mapping[str, object]) -> dict[str, object]:
    """The arguments that the first release did not have, where they are at their defaults."""
    defaults = {field.name: field.default for field in fields(Terms)}
    return {
        name: value
        for name, value in arguments.items()
        if isinstance(value, int | float | None) and value == defaults.get(name, MISSING)
    }


def _require_one_stocking_point(system: object) -> None:
    if isinstance(system, InventorySystem):
        return
    if is_system(system):
        raise TypeError(
            "Certifier does not support chains, but only one stocking point. Wrap the system as an "
            "environment: see docs/chains.md."
        )
    raise TypeError(f"system must be an InventorySystem(max_demand=...), got {system!r}.")


def _optional_share(name: str, value: float | None) -> float | None:
    return None if value is None else checks.share(name, value)


def _optional_length(name: str, value: int | None) -> int | None:
    return None if value is None else checks.whole(name, value, 1)
