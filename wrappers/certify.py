"""The wrapper that guarantees a service level."""

from typing import Any, SupportsFloat

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from certinv_gym.core import checks
from certinv_gym.core.budget import Bound
from certinv_gym.core.certificate import Certificate
from certinv_gym.core.controller import Controller, GainChoice
from certinv_gym.core.fixed import FixedSettings
from certinv_gym.core.ops import Floats
from certinv_gym.core.system import InventorySystem, executed
from certinv_gym.envs.simulator import reset_needed
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.links import ForeignLink, OwnLink, StateReader
from certinv_gym.wrappers.plain_info import like_a_step


class CertifyServiceLevel(FixedSettings, gym.ActionWrapper, RecordConstructorArgs):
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
        RecordConstructorArgs.__init__(
            self,
            service_level=service_level,
            gain=gain,
            bound=bound,
            trim=trim,
            system=system,
            read_state=read_state,
            periods=periods,
            record_in_info=record_in_info,
            _disable_deepcopy=True,
        )
        stack.require_single(env, "CertifyServiceLevel")
        gym.ActionWrapper.__init__(self, env)
        self._record_in_info = checks.flag("record_in_info", record_in_info)
        simulator = stack.simulator_of(env)
        foreign = simulator is None or system is not None or read_state is not None
        # Somebody else's action wrappers may be what turns their actions into items.
        stack.refuse_inside(env, "CertifyServiceLevel", actions=simulator is not None)
        self._link: OwnLink | ForeignLink = (
            ForeignLink(env, system, read_state) if foreign else OwnLink(env)
        )
        self.system = self._link.system
        periods = stack.episode_length(env, periods)
        self._controller = Controller(
            self._link.guarded,
            periods,
            service_level,
            gain,
            bound,
            trim,
            seasons=simulator.seasons if simulator else (),
        )
        if not foreign:  # elsewhere the start is known only after a reset
            self._controller.reset(self._link.state)
        self._running = False
        self._screen = stack.screen_of(env)
        if self._screen:
            self._screen.drawn_by = self
        settings = {"service_level": service_level, "gain": gain, "bound": bound, "trim": trim}
        self.fix({**settings, "system": self.system, "periods": periods}, stack.layers(env))

    @property
    def certificate(self) -> Certificate:
        """The state of the promise in the current episode, as an immutable record."""
        return self._controller.certificates()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._running = False
        history = self._link.start(observation, info)
        self._controller.reset(self._link.state, history)
        self._running = True
        if not self._record_in_info:
            own = {"proposed_order": 0.0, "events": 0, "allowance": int(self._controller.allowance)}
            if stack.simulator_of(self):
                like_a_step(info, None, **own)
            else:
                info = info | own
        if self._screen:
            self._screen.refresh(self)
        return observation, info

    def action(self, action: Any) -> Any:
        """The certified order as an action, rounded up to float32. It changes nothing."""
        return self._link.encode(*self._certify(action))[0]

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        control = self._controller
        order, proposed = self._certify(action)
        observation, reward, terminated, truncated, info = self._link.step(control, order, proposed)
        info["proposed_order"] = proposed
        info["events"] = int(control.events)
        info["allowance"] = int(control.allowance)
        if terminated or truncated or control.period == control.periods:
            if control.period < control.periods:
                control.end_early()
            self._running, truncated = False, truncated or not terminated
            if self._record_in_info:
                info["certificate"] = self.certificate
        if self._screen:
            self._screen.refresh(self)
        if control.warning:
            control.warn()
        return observation, reward, terminated, truncated, info

    def _certify(self, action: Any) -> tuple[float, float]:
        """Return the certified order and the proposed one."""
        control, link = self._controller, self._link
        if not self._running:
            raise reset_needed(control.period)
        link.check(control)
        proposed = executed(self.system, Floats, checks.order(action))
        return control.decide(link.state, proposed), proposed
