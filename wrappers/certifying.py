"""The logic of the wrappers that keep a promise."""

from typing import Any

from certinv_gym.core import checks
from certinv_gym.core.fixed import fix_settings, settings_of
from certinv_gym.core.gains import control_for
from certinv_gym.core.guarantee.control import Control, Decision
from certinv_gym.core.model.ops import stage_orders
from certinv_gym.core.model.serial import Described, SerialSystem
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import ForeignBooks, OwnBooks, StackedBooks, StateReader
from certinv_gym.wrappers.chain_books import ForeignChainBooks, OwnChainBooks
from certinv_gym.wrappers.layer import Layer


class Certifying(Layer):
    """Runs the control loop around an environment or a batch."""

    _twin: str  # the record of a wrapper that may not be inside this one

    def _certify(
        self,
        env: Any,
        record_in_info: bool,
        system: Described | None = None,
        read_state: StateReader | None = None,
        periods: int | None = None,
        **terms: Any,
    ) -> None:
        self._wrap(env, {**terms, "record_in_info": checks.flag("record_in_info", record_in_info)})
        if "fill_rate" in terms:
            checks.share("fill_rate", terms["fill_rate"])  # None would mean a service level
        simulator, inner = self._simulator, stack.cores(env, Control)
        # Somebody else's action wrappers may be what turns their actions into items.
        stack.refuse_inside(
            env, type(self).__name__, actions=simulator is not None, twin=self._twin
        )
        self._books: OwnBooks | ForeignBooks | StackedBooks
        if inner:
            self._books = StackedBooks(env, inner[0])
        elif simulator and system is None and read_state is None:
            in_chain = isinstance(simulator.described, SerialSystem)
            self._books = (OwnChainBooks if in_chain else OwnBooks)(env)
        else:
            in_chain = isinstance(system, SerialSystem)
            self._books = (ForeignChainBooks if in_chain else ForeignBooks)(env, system, read_state)
        books, seasons = self._books, simulator.seasons if simulator else ()
        self._stages = len(getattr(books.system, "lead_times", ()))  # 0 without a chain
        if self._stages and inner and inner[0].guard.trim:
            raise ValueError(
                "Chains do not support trim=True inside another certificate, as it could lower an "
                "order that the outer one needs. Pass trim=True to the outer wrapper instead."
            )
        needs_horizon = "window" in terms and terms["window"] is None
        self._last = terms["periods"] = stack.episode_length(env, periods, required=needs_horizon)
        self.certinv_core = control_for(books, books.guarded, self._ops, seasons, **terms)
        if isinstance(books, ForeignBooks):
            self.certinv_core.hold_to(books.system)
        fix_settings(self, {"system": books.system, "periods": self._last}, reserved=["system"])
        if simulator and books.system is simulator.described:  # elsewhere it takes a reset to tell
            self.certinv_core.guard.start(simulator.initial_state())
        self.certinv_core.warn_of_expense()
        self._running = False
        if self._screen:
            self._screen.drawn_by = self

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        control = self.certinv_core
        observation, info = self.env.reset(seed=seed, options=options)
        self._running = False
        control.start(self._books.start(observation, info))
        self._running = True
        if not settings_of(self)["record_in_info"]:
            info = info if self._simulator else dict(info)
            self._like_a_step(info)
            nothing = self._ops.zero + 0.0
            entries = self._books.proposal((nothing,) * self._stages or nothing)
            control.promise.describe(entries)
            info |= self._masked(entries)
        if self._screen:
            self._screen.refresh(self)
        return observation, info

    def step_once(self, action: Any) -> Any:
        control, batch = self.certinv_core, self._batch
        promise, decision = control.promise, self._decide(action)
        _, proposed, _ = decision
        in_chain = self._stages and self._books.proposal(proposed)
        observation, reward, terminated, truncated, info = control.carry_out(decision)
        entries = {} if batch else info
        if in_chain:
            entries.update(in_chain)
        else:  # a copy, as the books may hold the same array
            entries["proposed_order"] = proposed + self._ops.zero
        promise.describe(entries)
        if promise.period == self._last or (batch.ended if batch else terminated or truncated):
            control.end()
            self._running, truncated = False, truncated if batch else truncated or not terminated
            if settings_of(self)["record_in_info"]:
                entries[promise.record_name] = self._records(control.certificates(), for_info=True)
        if batch:
            info.update(self._masked(entries))
        if self._screen:
            self._screen.refresh(self)
        if control.premises.warning:
            control.premises.warn()
        return observation, reward, terminated, truncated, info

    def certified_action(self, action: Any) -> Any:
        """The certified order as an action, rounded up to float32. It changes nothing."""
        order, proposed, _ = self._decide(action)
        return self._books.encode(order, proposed)[0]

    def _decide(self, action: Any) -> Decision:
        control = self.certinv_core
        if not self._running:
            raise reset_needed(control.promise.period)
        self._books.check()
        if self._stages:
            return control.decide(stage_orders(self._ops, action, self._stages))
        return control.decide(self._ops.from_action(action))


class CertifyingLevel(Certifying):
    _twin = "certificate"

    @property
    def certificate(self) -> Any:
        """The state of the promise in the current episode, as an immutable record."""
        return self._records(self.certinv_core.certificates())


class CertifyingFillRate(Certifying):
    _twin = "fill_rate_certificate"

    @property
    def fill_rate_certificate(self) -> Any:
        """The state of the promise in the current episode, as an immutable record."""
        return self._records(self.certinv_core.certificates())
