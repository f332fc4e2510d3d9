"""The kinds of system. A new one is its own files, and one entry in ``KINDS``."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeGuard

from certinv_gym.core.auditing.chain import ChainAudit
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.protocol import Audit
from certinv_gym.core.auditing.single import SingleStageAudit
from certinv_gym.core.gains.chain import ChainGain
from certinv_gym.core.gains.simple import Gain
from certinv_gym.core.guarantee.choice import chain_guard_for, guard_for
from certinv_gym.core.model.chain_model import Chain
from certinv_gym.core.model.ops import FLOATS, Ops
from certinv_gym.core.model.protocol import AnyModel, Model, OrderT, StateT, System
from certinv_gym.core.model.serial import SerialSystem, refuse_single_stage_keywords
from certinv_gym.core.model.single import SingleStage
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.audit import NetworkAudit
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.parts import network_parts
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.parts import OneCustomer, Parts, PromiseTerms, Surroundings, SystemT


def _refuse_nothing(given: Iterable[str], others: Iterable[str]) -> None:
    """One stocking point takes them all."""


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[SystemT, StateT, OrderT]):
    """How to build each part for one kind of description.

    Attributes:
        env_id: The environment that takes the description's keywords.
        parts: Makes the guard, the gain and the rest of what keeps a promise.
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
    parts: Callable[[SystemT, Any, PromiseTerms, Surroundings], Parts[StateT, OrderT]]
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
    parts=OneCustomer(guard_for, _single_gain),
    audit=SingleStageAudit,
    trims_inside=True,
)
CHAIN = Kind(
    description=SerialSystem,
    env_id="CertInv/Serial-v0",
    model=Chain,
    parts=OneCustomer(chain_guard_for, ChainGain),
    audit=ChainAudit,
    echelon_levels=True,
    required={
        "lead_times": "pass one for each stage, the customer's stage first, such as "
        "lead_times=[1, 2]"
    },
    refuse_keywords=refuse_single_stage_keywords,
)
NETWORK = Kind(
    description=NetworkSystem,
    env_id="CertInv/Network-v0",
    model=Network,
    parts=network_parts,
    audit=NetworkAudit,
    required={
        "nodes": "pass a dict from each node's name to its keywords",
        "links": "pass a list with a dict for each link, such as [{'target': 'shop'}]",
    },
)
KINDS: list[AnyKind] = [SINGLE_STAGE, CHAIN, NETWORK]


def is_system(value: object) -> TypeGuard[System]:
    return any(isinstance(value, kind.description) for kind in KINDS)


def kind_of(system: System) -> AnyKind:
    return next(kind for kind in KINDS if isinstance(system, kind.description))


def kind_with_keywords(keywords: Collection[str]) -> AnyKind:
    """The last kind whose required keywords are all among these."""
    return next(kind for kind in reversed(KINDS) if all(x in keywords for x in kind.required))


def model_of(system: System, ops: Ops = FLOATS) -> AnyModel:
    return kind_of(system).model(system, ops)
