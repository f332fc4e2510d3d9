"""The record of a promise that is made to each store of a network."""

from collections.abc import Mapping
from dataclasses import dataclass

from certinv_gym.core import records
from certinv_gym.core.guarantee.certificate import AnyCertificate


@dataclass(frozen=True)
class NetworkCertificate:
    """The state of a promise in a network. It is made to each store separately.

    Attributes:
        stores: Each store's own ``Certificate`` or ``FillRateCertificate``, by its name.

    Examples:
        >>> import gymnasium as gym
        >>> from certinv_gym.wrappers import CertifyServiceLevel
        >>> env = CertifyServiceLevel(gym.make("CertInv/Warehouse-v0"), 0.95)
        >>> _ = env.reset(seed=0)
        >>> env.certificate.holds, env.certificate.stores["store_1"].events
        (True, 0)
    """

    stores: Mapping[str, AnyCertificate]

    @property
    def holds(self) -> bool:
        """Whether the premises were kept, and every store is within its promise."""
        return all(record.holds for record in self.stores.values())

    @property
    def met(self) -> bool:
        """Whether every store is within its promise so far, whatever became of the premises."""
        return all(record.met for record in self.stores.values())

    @property
    def protected(self) -> bool:
        """Whether all the promises can still be kept from the present state."""
        return all(record.protected for record in self.stores.values())

    @property
    def complete(self) -> bool:
        """Whether all planned periods have run."""
        return all(record.complete for record in self.stores.values())

    @property
    def reason(self) -> str | None:
        """Why it does not hold, or None. It names a store, unless all have the same reason."""
        reasons = {name: record.reason for name, record in self.stores.items()}
        if len(set(reasons.values())) == 1:
            return next(iter(reasons.values()))
        return next(f"at {name!r}, {reason}" for name, reason in reasons.items() if reason)

    def __hash__(self) -> int:
        return hash(tuple(self.stores.items()))

    def __str__(self) -> str:
        return "\n".join(f"{name}: {record}" for name, record in self.stores.items())

    def __repr__(self) -> str:
        return records.shown(self, "holds", "met", "protected", "reason")
