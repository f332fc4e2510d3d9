"""Look down a stack of wrappers, of one environment or of a batch."""

from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.fixed import settings_of
from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.guarantee.promise import ENDLESS
from certinv_gym.core.intervals.coverage import Coverage
from certinv_gym.envs.simulator import Simulator

Core = TypeVar("Core")
AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv
_WRAPPERS = gym.Wrapper, gym.vector.VectorWrapper
RIGHT_ORDER = (
    "Wrap in this order, innermost first: CertifyServiceLevel or CertifyFillRate, CostInterval, "
    "ObserveBudget, then ScaleForLearning and anything else that changes actions or resets."
)


def layers(env: Any) -> Iterator[Any]:
    """The wrappers from the outside in, then the environment."""
    while isinstance(env, _WRAPPERS):
        yield env
        env = env.env
    yield env


def owner(env: Any, name: str) -> Any:
    """The outermost layer that has the attribute ``name``; failing that, the outermost."""
    return next((layer for layer in layers(env) if hasattr(layer, name)), env)


def find(env: Any, name: str) -> Any:
    """The outermost setting with this name; failing that, the outermost attribute, or None."""
    for layer in layers(env):
        if name in settings_of(layer):
            return settings_of(layer)[name]
    return getattr(owner(env, name), name, None)


def cores(env: Any, kind: type[Core]) -> list[Core]:
    """Each of our layers is a shell over one object, its ``certinv_core``. These are of a kind."""
    found = (getattr(layer, "certinv_core", None) for layer in layers(env))
    return [core for core in found if isinstance(core, kind)]


def simulator_of(env: Any) -> Simulator | None:
    """The books of one of our environments; None for anybody else's."""
    return next(iter(cores(env, Simulator)), None)


def own_simulator(env: Any) -> Simulator:
    if (simulator := simulator_of(env)) is None:
        raise TypeError(f"This needs a CertInv environment, got {env!r}.")
    return simulator


def refuse_inside(env: Any, owner: str, *, actions: bool, twin: str = "") -> None:
    """Refuse inner wrappers that reset by themselves or, if ``actions``, change the order.

    A certificate may be inside another, unless both make the record ``twin``.
    """
    kinds = gym.ActionWrapper, gym.vector.VectorActionWrapper
    for layer in layers(env):
        rescales = isinstance(layer, _WRAPPERS) and layer.action_space != layer.env.action_space
        core = getattr(layer, "certinv_core", None)
        changes = (
            core.promise.record_name == twin
            if isinstance(core, Control)
            else rescales or isinstance(layer, kinds)
        )
        if isinstance(layer, gym.wrappers.Autoreset) or (actions and changes):
            raise ValueError(
                f"{type(layer).__name__} is inside {owner}, where it would void the guarantee. "
                + RIGHT_ORDER
            )


def episode_length(env: Any, periods: int | None = None, required: bool = True) -> Any:
    """The periods that an episode will have: the least of all that the stack or caller states.

    It is None where nobody does and it is not ``required``.
    """
    limits = [] if periods is None else [checks.whole("periods", periods, 1)]
    for layer in layers(env):
        if isinstance(layer, gym.wrappers.TimeLimit):
            limits.append(layer._max_episode_steps)  # noqa: SLF001 (its only record of it)
    promised = [control.promise.periods for control in cores(env, Control)]
    promised = [horizon for horizon in promised if horizon != ENDLESS]
    stated = (settings_of(layer).get("periods") for layer in layers(env))
    limits += [length for length in stated if isinstance(length, int)]
    if not limits and not required:
        return None
    if not limits:
        raise ValueError(
            "The promise is about a fixed number of periods. Pass periods=. A service level in "
            "every window=, or a fill rate, needs no horizon."
        )
    if periods is not None and periods > min(limits):
        raise ValueError(
            f"periods={periods}, but the environment ends after {min(limits)}. Leave periods out, "
            "or lengthen the episode in gym.make."
        )
    for inner in promised + [coverage.periods for coverage in cores(env, Coverage)]:
        if inner > min(limits):
            raise ValueError(
                f"The episode would end after {min(limits)} periods, but a guarantee inside is "
                f"about {inner}. Set the length once, with periods= in gym.make."
            )
    return min(limits)


def refuse_second(env: Any, kind: type, owner: str) -> None:
    if cores(env, kind):
        raise ValueError(f"This environment is already inside {owner}. Apply it once.")
