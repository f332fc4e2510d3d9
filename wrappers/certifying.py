"""The logic of the wrappers that keep a promise, for one environment or a batch."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.assembly import control_for
from certinv_gym.core.budget import Bound
from certinv_gym.core.fixed import fix_settings
from certinv_gym.core.gains import GainChoice
from certinv_gym.core.guarantee.control import AnyControl, Control, Decision
from certinv_gym.core.kinds import kind_of
from certinv_gym.core.model.protocol import System, no_order
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.parts import CountedFrom, PromiseTerms
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.envs.specs import restored_bound, restored_system
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import (
    Info,
    OwnBooks,
    StackedBooks,
    StateReader,
    Step,
    WrappedBooks,
)
from certinv_gym.wrappers.foreign_books import ForeignBooks, foreign_books
from certinv_gym.wrappers.layer import Layer
from certinv_gym.wrappers.mapped_actions import OrderReader

# The record that a wrapper gives. Around a network, users name it as the class's argument.
if TYPE_CHECKING:  # typing takes a default only from Python 3.13 on
    import typing_extensions

    from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate
    from certinv_gym.core.network.certificate import NetworkCertificate

    LevelRecord = typing_extensions.TypeVar(
        "LevelRecord", bound=Certificate | NetworkCertificate, default=Certificate
    )
    FillRecord = typing_extensions.TypeVar(
        "FillRecord", bound=FillRateCertificate | NetworkCertificate, default=FillRateCertificate
    )
else:
    LevelRecord = TypeVar("LevelRecord")
    FillRecord = TypeVar("FillRecord")


class Certifying(Layer):
    """Runs the control loop around an environment or a batch.

    Args:
        terms: The promise, without its horizon, which is found here.
        shown: The terms that the user can read back as attributes.
        record_name: The name of the promise's record. No wrapper inside may make the same one.
        needs_horizon: Whether the promise is about a fixed number of periods.
    """

    certinv_core: AnyControl
    gain: GainChoice
    trim: bool
    system: InventorySystem | SerialSystem | NetworkSystem
    periods: int | None
    record_in_info: bool

    def __init__(
        self,
        env: stack.AnyEnv,
        terms: PromiseTerms,
        *,
        shown: Collection[str],
        record_name: str,
        needs_horizon: bool,
        system: System | None,
        read_state: StateReader | None,
        read_order: OrderReader | None,
        periods: int | None,
        record_in_info: bool,
    ) -> None:
        self.__record_in_info = checks.flag("record_in_info", record_in_info)
        settings = {name: getattr(terms, name) for name in shown}
        super().__init__(env, settings | {"record_in_info": self.__record_in_info})
        frame = self.certinv_frame
        simulator = frame.simulator
        # Somebody else's action wrappers may be what turns their actions into items.
        is_in_items = simulator is not None and read_order is None
        stack.refuse_inside(env, type(self).__name__, actions=is_in_items, twin=record_name)
        inner = next(iter(stack.cores(env, Control)), None)
        books = _books_of(env, inner, restored_system(system), read_state, read_order)
        described = books.model.system
        if inner and inner.guard.trim and not kind_of(described).trims_inside:
            raise ValueError(
                "Chains do not support trim=True inside another certificate, as it could lower an "
                "order that the outer one needs. Pass trim=True to the outer wrapper instead."
            )
        periods = stack.episode_length(env, periods, required=needs_horizon)
        self.certinv_core = control_for(
            books,
            books.guarded,
            frame.ops,
            replace(terms, periods=periods),
            seasons=simulator.seasons if simulator else (),
            stated=described if isinstance(books, ForeignBooks) else None,
            stacked=inner is not None,
        )
        self.__books = books
        self.__periods = periods
        self.__is_running = False
        fix_settings(self, {"system": described, "periods": periods}, reserved=["system"])
        if simulator and books.model is simulator.model:  # elsewhere it takes a reset to tell
            self.certinv_core.guard.start(books.model.initial_state())
        self.certinv_core.warn_of_expense()
        if frame.screen:
            frame.screen.drawn_by = self

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode, and the promise afresh.

        Returns:
            The observation and the info of the environment inside.

        Raises:
            ValueError: If the promise cannot be kept from the first state.
        """
        control = self.certinv_core
        frame = self.certinv_frame
        books = self.__books
        observation, info = self.env.reset(seed=seed, options=options)
        self.__is_running = False  # and it stays so if the start is refused
        books.start(observation, info)
        control.start(books.history)
        self.__is_running = True
        if not self.__record_in_info:
            info = frame.writable(info)
            frame.give_step_keys(info)
            entries: Info = control.model.proposal_entries(
                books.booked_state, no_order(control.model)
            )
            control.promise.describe(entries)
            info.update(frame.masked(entries))
        if frame.screen:
            frame.screen.refresh(self)
        return observation, info

    def step_once(self, action: Any) -> Step:
        """Run one period with the certified order in place of the agent's.

        Returns:
            The observation, the reward, ``terminated``, ``truncated`` and the info, to which the
            promise has added its entries.

        Raises:
            ValueError: If the action is not a finite order. Nothing is changed.
            RuntimeError: If no episode is running, or the environment was stepped or reset without
                going through this wrapper.
        """
        control = self.certinv_core
        frame = self.certinv_frame
        books = self.__books
        promise = control.promise

        decision = self.__decide(action)
        entries: Info = control.model.proposal_entries(books.booked_state, decision.proposed)
        observation, reward, terminated, truncated, info = books.step(
            decision.order, decision.proposed
        )
        control.record(decision, books.outcome)
        promise.describe(entries)

        if promise.period == self.__periods or frame.has_ended(terminated, truncated):
            control.end()
            self.__is_running = False
            truncated = frame.truncated_at_end(terminated, truncated)
            if self.__record_in_info:
                entries[promise.record_name] = frame.info_entry(control.certificates())
        info.update(frame.masked(entries))
        if frame.screen:
            frame.screen.refresh(self)
        if control.premises.warning:
            control.premises.warn()
        return observation, reward, terminated, truncated, info

    def certinv_action(self, action: Any) -> Any:
        """Return the certified order as an action, rounded up to float32. It changes nothing.

        Raises:
            ValueError: If the action is not a finite order.
            RuntimeError: If no episode is running.
        """
        decision = self.__decide(action)
        certified, _ = self.__books.encode(decision.order, decision.proposed)
        return certified

    def __decide(self, action: object) -> Decision[Any]:
        control = self.certinv_core
        if not self.__is_running:
            raise reset_needed(control.promise.period)
        self.__books.require_in_step()
        return control.decide(self.__books.read_action(action))


class CertifyingLevel(Certifying):
    """Keeps a service level."""

    service_level: float
    bound: Bound | None
    window: int | None
    counted_from: CountedFrom

    def __init__(
        self,
        env: stack.AnyEnv,
        *,
        service_level: float,
        gain: GainChoice,
        bound: Bound | None,
        trim: bool,
        window: int | None,
        counted_from: CountedFrom,
        record_in_info: bool,
        system: System | None = None,
        read_state: StateReader | None = None,
        read_order: OrderReader | None = None,
        periods: int | None = None,
    ) -> None:
        terms = PromiseTerms(
            service_level=service_level,
            gain=gain,
            bound=restored_bound(bound),
            trim=trim,
            window=window,
            counted_from=counted_from,
        )
        super().__init__(
            env,
            terms,
            shown=("service_level", "gain", "bound", "trim", "window", "counted_from"),
            record_name="certificate",
            needs_horizon=window is None,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
        )


class CertifyingFillRate(Certifying):
    """Keeps a fill rate."""

    fill_rate: float
    min_total_demand: float

    def __init__(
        self,
        env: stack.AnyEnv,
        *,
        fill_rate: float,
        gain: GainChoice,
        trim: bool,
        min_total_demand: float,
        record_in_info: bool,
        system: System | None = None,
        read_state: StateReader | None = None,
        read_order: OrderReader | None = None,
        periods: int | None = None,
    ) -> None:
        checks.share("fill_rate", fill_rate)  # in the terms, None would mean a service level
        terms = PromiseTerms(
            fill_rate=fill_rate, gain=gain, trim=trim, min_total_demand=min_total_demand
        )
        super().__init__(
            env,
            terms,
            shown=("fill_rate", "gain", "trim", "min_total_demand"),
            record_name="fill_rate_certificate",
            needs_horizon=False,
            system=system,
            read_state=read_state,
            read_order=read_order,
            periods=periods,
            record_in_info=record_in_info,
        )


def _books_of(
    env: stack.AnyEnv,
    inner: AnyControl | None,
    system: System | None,
    read_state: StateReader | None,
    read_order: OrderReader | None,
) -> WrappedBooks[Any, Any]:
    """Those of the certificate inside, of our own simulator, or of the user's description."""
    if inner:
        return StackedBooks(env, inner, cast(WrappedBooks[Any, Any], inner.books))
    simulator = stack.simulator_of(env)
    if simulator and system is None and read_state is None and read_order is None:
        return OwnBooks(env, simulator)
    return foreign_books(cast(gym.Env[Any, Any], env), system, read_state, read_order)
