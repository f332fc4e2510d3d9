"""The kinds of system. A new one is its own files, and one entry in ``KINDS``."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeGuard, TypeVar

from certinv_gym.core.auditing.chain import ChainAudit
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.protocol import Audit
from certinv_gym.core.auditing.single import SingleStageAudit
from certinv_gym.core.gains.chain import ChainGain
from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.guarantee.choice import chain_guard_for, guard_for
from certinv_gym.core.guarantee.control import Adviser
from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.guarantee.protocol import Guard
from certinv_gym.core.model.chain_model import Chain
from certinv_gym.core.model.ops import FLOATS, Ops
from certinv_gym.core.model.protocol import AnyModel, Model, OrderT, StateT, System
from certinv_gym.core.model.serial import SerialSystem, refuse_single_stage_keywords
from certinv_gym.core.model.single import SingleStage
from certinv_gym.core.model.system import InventorySystem

SystemT = TypeVar("SystemT", bound=System)


def _refuse_nothing(given: Iterable[str], others: Iterable[str]) -> None:
    """One stocking point takes them all."""


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[SystemT, StateT, OrderT]):
    """How to build each part for one kind of description.

    Attributes:
        env_id: The environment that takes the description's keywords.
        gain: Makes the system's gain, given a way to make gains for one stocking point.
        audit: Follows somebody else's environment, given its orders and whether it is in float32.
        trims_inside: Whether a trim is proved to keep the order of a second promise around it.
        echelon_levels: Whether its base-stock policy is the echelon one, even for one stage.
        required: The keywords that it needs besides ``max_demand``, each with a hint for the user.
        refuse_keywords: Raises for given keywords that only one stocking point takes. It is also
            told the keywords of that environment which are not the description's.
    """

    description: type[SystemT]
    env_id: str
    model: Callable[[SystemT, Ops], Model[StateT, OrderT]]
    guard: Callable[[SystemT, Promise, DemandBounds, bool], Guard[StateT, OrderT]]
    gain: Callable[[SystemT, Callable[[], Gain]], Adviser[StateT, OrderT]]
    audit: Callable[[SystemT, Sequence[OrderRange], bool], Audit[StateT, OrderT]]
    trims_inside: bool = False
    echelon_levels: bool = False
    required: Mapping[str, str] = field(default_factory=dict)
    refuse_keywords: Callable[[Iterable[str], Iterable[str]], None] = _refuse_nothing


def _single_gain(system: InventorySystem, make: Callable[[], Gain]) -> Gain:
    return make()


AnyKind: TypeAlias = Kind[Any, Any, Any]
SINGLE_STAGE = Kind(
    description=InventorySystem,
    env_id="CertInv/Inventory-v0",
    model=SingleStage,
    guard=guard_for,
    gain=_single_gain,
    audit=SingleStageAudit,
    trims_inside=True,
)
CHAIN = Kind(
    description=SerialSystem,
    env_id="CertInv/Serial-v0",
    model=Chain,
    guard=chain_guard_for,
    gain=ChainGain,
    audit=ChainAudit,
    echelon_levels=True,
    required={
        "lead_times": "pass one for each stage, the customer's stage first, such as "
        "lead_times=[1, 2]"
    },
    refuse_keywords=refuse_single_stage_keywords,
)
KINDS: list[AnyKind] = [SINGLE_STAGE, CHAIN]


def is_system(value: object) -> TypeGuard[System]:
    return any(isinstance(value, kind.description) for kind in KINDS)


def kind_of(system: System) -> AnyKind:
    return next(kind for kind in KINDS if isinstance(system, kind.description))


def kind_with_keywords(keywords: Collection[str]) -> AnyKind:
    """The last kind whose required keywords are all among these."""
    return next(kind for kind in reversed(KINDS) if all(x in keywords for x in kind.required))


def model_of(system: System, ops: Ops = FLOATS) -> AnyModel:
    return kind_of(system).model(system, ops)
