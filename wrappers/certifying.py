"""The logic of the wrappers that keep a promise."""

from typing import Any, cast

from certinv_gym.core import checks
from certinv_gym.core.assembly import PromiseTerms, control_for
from certinv_gym.core.fixed import fix_settings, settings_of
from certinv_gym.core.guarantee.control import AnyControl, Control, Decision
from certinv_gym.core.kinds import kind_of
from certinv_gym.core.model.protocol import System, no_order
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import OwnBooks, StackedBooks, StateReader, WrappedBooks
from certinv_gym.wrappers.foreign_books import ForeignBooks
from certinv_gym.wrappers.layer import Layer


class Certifying(Layer):
    """Runs the control loop around an environment or a batch."""

    certinv_core: AnyControl
    _twin: str  # the record of a wrapper that may not be inside this one

    def _certify(
        self,
        env: Any,
        record_in_info: bool,
        system: System | None = None,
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
        books: WrappedBooks[Any, Any]
        if inner:
            books = StackedBooks(env, inner[0], cast(WrappedBooks[Any, Any], inner[0].books))
        elif simulator and system is None and read_state is None:
            books = OwnBooks(env, simulator)
        else:
            books = ForeignBooks(env, system, read_state)
        self._books = books
        described = books.model.system
        if inner and inner[0].guard.trim and not kind_of(described).trims_inside:
            raise ValueError(
                "Chains do not support trim=True inside another certificate, as it could lower an "
                "order that the outer one needs. Pass trim=True to the outer wrapper instead."
            )
        needs_horizon = "window" in terms and terms["window"] is None
        self._last = stack.episode_length(env, periods, required=needs_horizon)
        self.certinv_core = control_for(
            books,
            books.guarded,
            self._ops,
            PromiseTerms(**terms, periods=self._last),
            seasons=simulator.seasons if simulator else (),
            stated=described if isinstance(books, ForeignBooks) else None,
            stacked=bool(inner),
        )
        fix_settings(self, {"system": described, "periods": self._last}, reserved=["system"])
        if simulator and books.model is simulator.model:  # elsewhere it takes a reset to tell
            self.certinv_core.guard.start(books.model.initial_state())
        self.certinv_core.warn_of_expense()
        self._running = False
        if self._screen:
            self._screen.drawn_by = self

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        control = self.certinv_core
        observation, info = self.env.reset(seed=seed, options=options)
        self._running = False
        self._books.start(observation, info)
        control.start(self._books.history)
        self._running = True
        if not settings_of(self)["record_in_info"]:
            info = info if self._simulator else dict(info)
            self._like_a_step(info)
            entries: dict[str, Any] = self._books.proposal(no_order(control.model))
            control.promise.describe(entries)
            info |= self._masked(entries)
        if self._screen:
            self._screen.refresh(self)
        return observation, info

    def step_once(self, action: Any) -> Any:
        control = self.certinv_core
        promise = control.promise
        books = self._books
        batch = self._batch
        decision = self._decide(action)
        entries: dict[str, Any] = books.proposal(decision.proposed)
        observation, reward, terminated, truncated, info = books.step(
            decision.order, decision.proposed
        )
        control.record(decision, books.outcome)
        promise.describe(entries)
        if promise.period == self._last or (batch.ended if batch else terminated or truncated):
            control.end()
            self._running = False
            if not batch and not terminated:
                truncated = True
            if settings_of(self)["record_in_info"]:
                entries[promise.record_name] = self._records(control.certificates(), for_info=True)
        info.update(self._masked(entries))
        if self._screen:
            self._screen.refresh(self)
        if control.premises.warning:
            control.premises.warn()
        return observation, reward, terminated, truncated, info

    def certified_action(self, action: Any) -> Any:
        """The certified order as an action, rounded up to float32. It changes nothing."""
        decision = self._decide(action)
        certified, _ = self._books.encode(decision.order, decision.proposed)
        return certified

    def _decide(self, action: Any) -> Decision[Any]:
        control = self.certinv_core
        if not self._running:
            raise reset_needed(control.promise.period)
        self._books.require_in_step()
        return control.decide(control.model.read_action(action))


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
