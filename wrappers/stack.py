"""Look down a stack of wrappers, of one environment or of a batch."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.controller import Controller
from certinv_gym.core.coverage import Coverage
from certinv_gym.envs.rendering import Screen
from certinv_gym.envs.simulator import Simulator

RIGHT_ORDER = (
    "Wrap in this order, innermost first: CertifyServiceLevel, CostInterval, ObserveBudget, then "
    "ScaleForLearning and anything else that changes actions or resets."
)


def layers(env: Any) -> Iterator[Any]:
    """The wrappers from the outside in, then the environment."""
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env
    yield env


def find(env: Any, name: str) -> Any:
    """The outermost attribute ``name`` in the stack, or None."""
    return next((getattr(layer, name) for layer in layers(env) if hasattr(layer, name)), None)


def simulator_of(env: Any) -> Simulator | None:
    """The books of one of our environments; None for anybody else's."""
    simulator = getattr(env.unwrapped, "_simulator", None)
    return simulator if isinstance(simulator, Simulator) else None


def controller_of(env: Any) -> Controller | None:
    """The logic of the certificate in the stack, if there is one."""
    controller = find(env, "_controller")
    return controller if isinstance(controller, Controller) else None


def screen_of(env: Any) -> Screen | None:
    return env.unwrapped._screen if simulator_of(env) else None


def require_single(env: Any, owner: str) -> None:
    if not isinstance(env, gym.Env):
        hint = f"certinv_gym.wrappers.vector.{owner} for a batch, or " * hasattr(env, "num_envs")
        raise TypeError(f"{owner} wraps one environment, got {env!r}. Use {hint}gym.make(...).")


def refuse_inside(env: Any, owner: str, *, actions: bool) -> None:
    """Refuse inner wrappers that reset by themselves or, if ``actions``, change the order."""
    kinds: tuple[type, ...] = (gym.wrappers.Autoreset,)
    if actions:
        kinds += (gym.ActionWrapper, gym.vector.VectorActionWrapper)
    for layer in layers(env):
        rescales = (
            actions and hasattr(layer, "env") and layer.action_space != layer.env.action_space
        )
        if isinstance(layer, kinds) or rescales or (actions and hasattr(layer, "_controller")):
            raise ValueError(
                f"{type(layer).__name__} is inside {owner}, where it would void the guarantee. "
                + RIGHT_ORDER
            )


def episode_length(env: Any, periods: int | None = None) -> int:
    """The periods that an episode will have: the least of all that the stack or caller states."""
    limits = [] if periods is None else [checks.whole("periods", periods, 1)]
    limits += [x._max_episode_steps for x in layers(env) if isinstance(x, gym.wrappers.TimeLimit)]
    ours = simulator_of(env) and env.unwrapped
    limits += [known.periods for known in (ours, controller_of(env)) if known]
    if not limits:
        raise ValueError("The promise is about a fixed number of periods. Pass periods=.")
    if periods is not None and periods > min(limits):
        raise ValueError(
            f"periods={periods}, but the environment ends after {min(limits)}. Leave periods out, "
            "or lengthen the episode in gym.make."
        )
    for inner in filter(None, (controller_of(env), find(env, "_coverage"))):
        if inner.periods > min(limits):
            raise ValueError(
                f"The episode would end after {min(limits)} periods, but a guarantee inside is "
                f"about {inner.periods}. Set the length once, with periods= in gym.make."
            )
    return min(limits)


def require_in_step(clock: Simulator | Controller | None, coverage: Coverage) -> None:
    """Stop if the layers inside have counted other periods than the open cost windows."""
    if clock is not None and clock.period != coverage.period:
        coverage.withdraw("a step or reset did not go through the wrapper")
        raise RuntimeError(
            "A step was cut short by an error, or the environment was stepped or reset without "
            "going through CostInterval. Its record is void: call reset() on the outermost wrapper."
        )


def refuse_second(env: Any, attribute: str, owner: str) -> None:
    if find(env, attribute) is not None:
        raise ValueError(f"This environment is already inside {owner}. Apply it once.")
