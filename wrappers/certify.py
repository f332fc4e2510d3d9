"""The wrappers that guarantee a service level or a fill rate."""

from typing import Generic

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core.budget import Bound
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.parts import CountedFrom
from certinv_gym.wrappers.books import StateReader
from certinv_gym.wrappers.certifying import (
    Certifying,
    CertifyingFillRate,
    CertifyingLevel,
    FillRecord,
    LevelRecord,
)
from certinv_gym.wrappers.mapped_actions import OrderReader


# An ActionWrapper only so that action() shows the certified action. step does not call it.
class CertifyServiceLevel(
    CertifyingLevel, gym.ActionWrapper, RecordConstructorArgs, Generic[LevelRecord]
):
    """Raises the agent's orders where needed, so that every episode reaches ``service_level``.

    The only assumption about demand is that it stays within ``max_demand``. Both spaces are left
    as they are. Step info gains ``proposed_order``, ``events`` and ``allowance``, and in the last
    step ``certificate``. A promise that cannot be kept is refused before the first step.
    Around a network, tell a type checker so with ``CertifyServiceLevel[NetworkCertificate](env)``.

    Args:
        env: The environment, with no wrapper inside that changes actions.
        service_level: The least share of an episode's periods without an event.
        gain: What raises orders before the guard has to. It changes the cost, never the
            guarantee: ``"paced"``, ``"tangent"`` (the paper's eq. 14), ``"linear"`` (eq. 15),
            ``"none"``, or a function from a status record to the number of items to add.
        bound: How fast the budget may be spent: ``"flat"``, ``"rising"`` (eq. 9), a
            ``RisingBound``, or a function of the period. By default rising for the paper's gains,
            otherwise flat.
        trim: Also lower orders that exceed the safe order (the paper's Remark 1).
        window: Keep the level in every ``window`` periods in a row, instead of over the episode.
            That needs no known length, and goes without ``bound``.
        counted_from: The first period that the promise counts. ``"first_delivery"`` is the first
            that an order is sure to reach, so that an empty start does not spend the budget.
        system: For an environment from elsewhere: its rules. Try them with ``check_description``.
        read_state: For an environment from elsewhere: a function of observation and info that
            returns a dict with ``stock``, ``pipeline`` and ``ages`` where they apply, and after a
            step ``demand`` and ``unmet``. docs/own-environment.md has the other keys.
        read_order: Where its action is not the order in items: a function of action and
            observation that returns the order. An acceptable action is then passed on unchanged.
        periods: The length of an episode, where the environment does not state it. The wrapper
            truncates the episode there.
        record_in_info: False leaves only numbers in info, under the same keys after every reset
            and step, as some libraries need. The attribute ``certificate`` remains.

    Raises:
        ValueError: If the promise cannot be kept, a setting is out of range, or a wrapper inside
            would void the guarantee.
        TypeError: If ``env`` is a batch, or is from elsewhere and is not described.

    Examples:
        >>> env = CertifyServiceLevel(gym.make("CertInv/Restaurant-v0"), service_level=0.95)
        >>> _ = env.reset(seed=0)
        >>> while not env.step([0.0])[3]:  # an agent that never orders
        ...     pass
        >>> env.certificate.holds, env.certificate.service_level >= 0.95
        (True, True)
    """

    def __init__(
        self,
        env: gym.Env,
        service_level: float = 0.95,
        gain: GainChoice = "paced",
        bound: Bound | None = None,
        trim: bool = False,
        *,
        window: int | None = None,
        counted_from: CountedFrom = 0,
        system: InventorySystem | SerialSystem | NetworkSystem | None = None,
        read_state: StateReader | None = None,
        read_order: OrderReader | None = None,
        periods: int | None = None,
        record_in_info: bool = True,
    ) -> None:
        RecordConstructorArgs.__init__(
            self,
            service_level=service_level,
            gain=gain,
            bound=bound,
            trim=trim,
            window=window,
            counted_from=counted_from,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
            _disable_deepcopy=True,
        )
        super().__init__(
            env,
            service_level=service_level,
            gain=gain,
            bound=bound,
            trim=trim,
            window=window,
            counted_from=counted_from,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
        )

    @property
    def certificate(self) -> LevelRecord:
        """The state of the promise in the current episode, as an immutable record."""
        return self.certinv_core.certificates()[0]

    step = Certifying.step_once
    """Run one period with the certified order, and return what ``gymnasium.Env.step`` does.

    It raises a ``ValueError`` for an action that is not a finite order, and a ``RuntimeError``
    outside an episode or after a step or reset that did not go through this wrapper.
    """
    action = Certifying.certinv_action
    """Return the action that ``step`` would pass on, and change nothing."""


class CertifyFillRate(
    CertifyingFillRate, gym.ActionWrapper, RecordConstructorArgs, Generic[FillRecord]
):
    """Raises the agent's orders where needed, so that ``fill_rate`` of demand is served on time.

    After every period, unmet demand so far is at most ``1 - fill_rate`` of the demand so far. Both
    count from the first period that an order is sure to reach, and no horizon is needed. Step info
    gains ``proposed_order`` and ``fill_rate_slack``, and in the last step
    ``fill_rate_certificate``. It can be stacked with ``CertifyServiceLevel``, in either order.

    Args:
        env: The environment, with no wrapper inside that changes actions.
        fill_rate: The least share of demand that is served in its own period.
        gain: ``"paced"``, ``"none"``, or a function from a status record to the items to add.
        trim: As in ``CertifyServiceLevel``, like the arguments not named here.
        min_total_demand: Until demand so far reaches this, the promise counts as if it had. That
            saves the large stock which the first periods would need.

    Raises:
        ValueError: If the promise cannot be kept, a setting is out of range, or a wrapper inside
            would void the guarantee.
        TypeError: If ``env`` is a batch, or is from elsewhere and is not described.

    Examples:
        >>> env = CertifyFillRate(gym.make("CertInv/Restaurant-v0"), fill_rate=0.98)
        >>> _ = env.reset(seed=0)
        >>> while not env.step([0.0])[3]:  # an agent that never orders
        ...     pass
        >>> env.fill_rate_certificate.holds, env.fill_rate_certificate.fill_rate >= 0.98
        (True, True)
    """

    def __init__(
        self,
        env: gym.Env,
        fill_rate: float = 0.98,
        gain: GainChoice = "paced",
        trim: bool = False,
        min_total_demand: float = 0,
        *,
        system: InventorySystem | SerialSystem | NetworkSystem | None = None,
        read_state: StateReader | None = None,
        read_order: OrderReader | None = None,
        periods: int | None = None,
        record_in_info: bool = True,
    ) -> None:
        RecordConstructorArgs.__init__(
            self,
            fill_rate=fill_rate,
            gain=gain,
            trim=trim,
            min_total_demand=min_total_demand,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
            _disable_deepcopy=True,
        )
        super().__init__(
            env,
            fill_rate=fill_rate,
            gain=gain,
            trim=trim,
            min_total_demand=min_total_demand,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
        )

    @property
    def fill_rate_certificate(self) -> FillRecord:
        """The state of the promise in the current episode, as an immutable record."""
        return self.certinv_core.certificates()[0]

    step = Certifying.step_once
    """Run one period with the certified order, and return what ``gymnasium.Env.step`` does.

    It raises a ``ValueError`` for an action that is not a finite order, and a ``RuntimeError``
    outside an episode or after a step or reset that did not go through this wrapper.
    """
    action = Certifying.certinv_action
    """Return the action that ``step`` would pass on, and change nothing."""
