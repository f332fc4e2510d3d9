"""The wrapper that guarantees a service level."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.gains import GainChoice, control_for
from certinv_gym.core.guarantee.control import Decision
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import ForeignBooks, OwnBooks, StateReader
from certinv_gym.wrappers.layer import Layer


class Certifying(Layer):
    """Runs the control loop around an environment or a batch."""

    def _certify(
        self,
        env: Any,
        record_in_info: bool,
        system: InventorySystem | None = None,
        read_state: StateReader | None = None,
        periods: int | None = None,
        **terms: Any,
    ) -> None:
        self._wrap(env, terms)
        self._record_in_info = checks.flag("record_in_info", record_in_info)
        simulator = self._simulator
        own = simulator is not None and system is None and read_state is None
        # Somebody else's action wrappers may be what turns their actions into items.
        stack.refuse_inside(env, "CertifyServiceLevel", actions=simulator is not None)
        self._books = books = OwnBooks(env) if own else ForeignBooks(env, system, read_state)
        terms["periods"] = periods = stack.episode_length(env, periods)
        seasons = simulator.seasons if simulator else ()
        self.certinv_core = control_for(books, books.guarded, self._ops, seasons, **terms)
        self._fix({"system": books.system, "periods": periods})
        if own:  # elsewhere the start is known only after a reset
            self.certinv_core.start()
        self._running = False
        if self._screen:
            self._screen.drawn_by = self

    @property
    def certificate(self) -> Any:
        """The state of the promise in the current episode, as an immutable record."""
        return self._records(self.certinv_core.certificates())

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        control = self.certinv_core
        observation, info = self.env.reset(seed=seed, options=options)
        self._running = False
        control.start(self._books.start(observation, info, control.promise.budget))
        self._running = True
        if not self._record_in_info:
            info = info if self._simulator else dict(info)
            self._like_a_step(info)
            entries = {"proposed_order": self._ops.zero + 0.0}
            control.promise.describe(entries)
            info |= self._masked(entries)
        if self._screen:
            self._screen.refresh(self)
        return observation, info

    def step_once(self, action: Any) -> Any:
        control, batch = self.certinv_core, self._batch
        promise, decision = control.promise, self._decide(action)
        observation, reward, terminated, truncated, info = control.carry_out(decision)
        entries = {} if batch else info
        _, entries["proposed_order"], _ = decision
        promise.describe(entries)
        if promise.period == promise.periods or (batch.ended if batch else terminated or truncated):
            control.end()
            self._running, truncated = False, truncated if batch else truncated or not terminated
            if self._record_in_info:
                entries["certificate"] = self._records(control.certificates(), for_info=True)
        if batch:
            info.update(self._masked(entries))
        if self._screen:
            self._screen.refresh(self)
        if control.standing.warning:
            control.standing.warn()
        return observation, reward, terminated, truncated, info

    def _decide(self, action: Any) -> Decision:
        control = self.certinv_core
        if not self._running:
            raise reset_needed(control.promise.period)
        self._books.check(control.standing)
        return control.decide(self._ops.from_action(action))


class CertifyServiceLevel(Certifying, gym.ActionWrapper, RecordConstructorArgs):
    """Raises the agent's orders where needed, so that every episode reaches ``service_level``.

    The only assumption about demand is that it stays within ``max_demand``. Both spaces are left
    as they are. Step info gains ``proposed_order``, ``events`` and ``allowance``, and in the last
    step ``certificate``. A promise that cannot be kept is refused before the first step.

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
        system: For an environment from elsewhere: its rules.
        read_state: For an environment from elsewhere: a function of observation and info that
            returns a dict with ``stock``, ``pipeline`` and ``ages`` where they apply, and after a
            step ``demand``. See docs/own-environment.md.
        periods: The length of an episode, where the environment does not state it. The wrapper
            truncates the episode there.
        record_in_info: False leaves only numbers in info, under the same keys after every reset
            and step, as some libraries need. The attribute ``certificate`` remains.

    Example:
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
        system: InventorySystem | None = None,
        read_state: StateReader | None = None,
        periods: int | None = None,
        record_in_info: bool = True,
    ) -> None:
        self._certify(env, **self._recorded(locals()))

    step = Certifying.step_once

    def action(self, action: Any) -> Any:
        """The certified order as an action, rounded up to float32. It changes nothing."""
        order, proposed, _ = self._decide(action)
        return self._books.encode(order, proposed)[0]
