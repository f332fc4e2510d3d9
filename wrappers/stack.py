"""Look down a stack of wrappers, of one environment or of a batch."""

from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, TypeVar, overload

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.fixed import settings_of
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.promise import ENDLESS
from certinv_gym.core.intervals.coverage import Coverage
from certinv_gym.envs.simulator import AnySimulator, Simulator

Core = TypeVar("Core")
AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv
WRAPPERS = (gym.Wrapper, gym.vector.VectorWrapper)
_ACTION_WRAPPERS = (gym.ActionWrapper, gym.vector.VectorActionWrapper)
RIGHT_ORDER = (
    "Wrap in this order, innermost first: CertifyServiceLevel or CertifyFillRate, CostInterval, "
    "ObserveBudget, then ScaleForLearning and anything else that changes actions or resets."
)


def layers(env: AnyEnv) -> Iterator[AnyEnv]:
    """The wrappers from the outside in, then the environment."""
    while isinstance(env, WRAPPERS):
        yield env
        env = env.env
    yield env


def owner(env: AnyEnv, name: str) -> AnyEnv:
    """The outermost layer that has the attribute ``name``; failing that, the outermost."""
    return next((layer for layer in layers(env) if hasattr(layer, name)), env)


def find(env: AnyEnv, name: str) -> Any:
    """The outermost setting with this name; failing that, the outermost attribute, or None."""
    for layer in layers(env):
        if name in settings_of(layer):
            return settings_of(layer)[name]
    return getattr(owner(env, name), name, None)


def cores(env: AnyEnv, kind: type[Core]) -> list[Core]:
    """Each of our layers is a shell over one object, its ``certinv_core``. These are of a kind."""
    found = (getattr(layer, "certinv_core", None) for layer in layers(env))
    return [core for core in found if isinstance(core, kind)]


def simulator_of(env: AnyEnv) -> AnySimulator | None:
    """The books of one of our environments; None for anybody else's."""
    return next(iter(cores(env, Simulator)), None)


def own_simulator(env: AnyEnv) -> AnySimulator:
    """The same, where anybody else's environment is a TypeError."""
    if (simulator := simulator_of(env)) is None:
        raise TypeError(f"This needs a CertInv environment, got {env!r}.")
    return simulator


def refuse_inside(env: AnyEnv, owner: str, *, actions: bool, twin: str = "") -> None:
    """Refuse inner wrappers that reset by themselves or, if ``actions``, change the order.

    A certificate may be inside another, unless both make the record ``twin``.
    """
    for layer in layers(env):
        resets = isinstance(layer, gym.wrappers.Autoreset)
        if resets or (actions and _changes_orders(layer, twin)):
            raise ValueError(
                f"{type(layer).__name__} is inside {owner}, where it would void the guarantee. "
                + RIGHT_ORDER
            )


def refuse_second(env: AnyEnv, kind: type, owner: str) -> None:
    """Refuse a stack that already has a core of this kind, which is that of ``owner``."""
    if cores(env, kind):
        raise ValueError(f"This environment is already inside {owner}. Apply it once.")


@overload
def episode_length(
    env: AnyEnv, periods: int | None = None, required: Literal[True] = True
) -> int: ...


@overload
def episode_length(env: AnyEnv, periods: int | None = None, *, required: bool) -> int | None: ...


def episode_length(env: AnyEnv, periods: int | None = None, required: bool = True) -> int | None:
    """The periods that an episode will have: the least of all that the stack or caller states.

    It is None where nobody does and it is not ``required``.
    """
    limits = _stated_lengths(env)
    if periods is not None:
        limits.append(checks.whole("periods", periods, 1))
    if not limits:
        if not required:
            return None
        raise ValueError(
            "The promise is about a fixed number of periods. Pass periods=. A service level in "
            "every window=, or a fill rate, needs no horizon."
        )
    length = min(limits)
    if periods is not None and periods > length:
        raise ValueError(
            f"periods={periods}, but the environment ends after {length}. Leave periods out, "
            "or lengthen the episode in gym.make."
        )
    for guaranteed in _guaranteed_lengths(env):
        if guaranteed > length:
            raise ValueError(
                f"The episode would end after {length} periods, but a guarantee inside is "
                f"about {guaranteed}. Set the length once, with periods= in gym.make."
            )
    return length


def _changes_orders(layer: AnyEnv, twin: str) -> bool:
    core = getattr(layer, "certinv_core", None)
    if isinstance(core, Control):
        return core.promise.record_name == twin
    if isinstance(layer, _ACTION_WRAPPERS):
        return True
    return isinstance(layer, WRAPPERS) and layer.action_space != layer.env.action_space


def _stated_lengths(env: AnyEnv) -> list[int]:
    """The periods after which each layer that has a limit ends the episode."""
    lengths = []
    for layer in layers(env):
        if isinstance(layer, gym.wrappers.TimeLimit):
            lengths.append(layer._max_episode_steps)  # noqa: SLF001 (its only record of it)
        periods = settings_of(layer).get("periods")
        if isinstance(periods, int):
            lengths.append(periods)
    return lengths


def _guaranteed_lengths(env: AnyEnv) -> list[int]:
    """The periods that each guarantee with a horizon is about."""
    promised = [control.promise.periods for control in cores(env, Control)]
    covered = [coverage.periods for coverage in cores(env, Coverage)]
    return [length for length in promised + covered if length != ENDLESS]


def refuse_old_gym(env: object) -> None:
    """An environment of the ``gym`` package has another ``reset`` and ``step``."""
    if any(kind.__module__.split(".")[0] == "gym" for kind in type(env).__mro__):
        raise TypeError(
            f"{type(env).__name__} is an environment of the old gym package. Convert it with "
            "Shimmy (pip install shimmy): shimmy.GymV21CompatibilityV0(env=env), or "
            "GymV26CompatibilityV0 if its step returns five values."
        )
