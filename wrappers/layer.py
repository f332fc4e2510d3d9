"""The bases of a wrapper's logic: around one environment, and around a batch.

Each wrapper's logic is written once, as a subclass of ``Layer``. The public class combines it with
one of Gymnasium's wrappers for one environment, or with ``BatchLayer`` for a batch.

A user's subclass may use any name for things of its own. So all that a layer keeps on the instance
is either name-mangled or starts with ``certinv_``.
"""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.wrappers.vector import DictInfoToList

from certinv_gym.core.fixed import FixedSettings, fix_settings
from certinv_gym.envs.autoreset import Autoresetting, BatchStep
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.books import Info
from certinv_gym.wrappers.frame import BatchFrame, Frame

_RESERVED_NAMES = ("system", "horizon", "max_cost")


class Layer(FixedSettings):
    """A wrapper of one environment, whose ``settings`` can be read as attributes but not set."""

    env: Any  # Gymnasium's two kinds of wrapper declare it, with types that exclude each other
    certinv_frame: Frame

    def __init__(self, env: stack.AnyEnv, settings: Mapping[str, object]) -> None:
        if not isinstance(env, gym.Env):
            stack.refuse_old_gym(env)
            name = type(self).__name__
            remedy = "gym.make(...)"
            if hasattr(env, "num_envs"):
                remedy = f"certinv_gym.wrappers.vector.{name} for a batch, or {remedy}"
            elif hasattr(env, "step"):  # it only has the same methods
                remedy = "a subclass of gymnasium.Env around it, with Gymnasium's spaces"
            raise TypeError(f"{name} wraps one environment, got {env!r}. Use {remedy}.")
        gym.Wrapper.__init__(self, env)  # type: ignore[arg-type]  # the public class is one
        self.certinv_frame = Frame(env)
        fix_settings(self, settings, inside=stack.layers(env), reserved=_RESERVED_NAMES)


class BatchLayer(Autoresetting, Layer, gym.vector.VectorWrapper):
    """The same for a batch. It applies the hooks that Gymnasium's single wrappers have."""

    def __init__(self, env: gym.vector.VectorEnv, settings: Mapping[str, object]) -> None:
        name = type(self).__name__
        innermost = getattr(env, "unwrapped", None)
        if not isinstance(innermost, InventoryVectorEnv):
            raise TypeError(
                f"wrappers.vector.{name} needs a native batch from gym.make_vec('CertInv/...'), "
                f"got {env!r}. For one environment, or inside a sync or async batch, use "
                f"certinv_gym.wrappers.{name}."
            )
        if any(isinstance(layer, DictInfoToList) for layer in stack.layers(env)):
            raise ValueError(f"Put DictInfoToList outside {name}, not inside.")
        gym.vector.VectorWrapper.__init__(self, env)
        self.certinv_batch = innermost.certinv_batch
        self.certinv_frame = BatchFrame(env, self.certinv_batch)
        fix_settings(self, settings, inside=stack.layers(env), reserved=_RESERVED_NAMES)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode in every environment, and return the observations and the info."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self.observation(observations), info

    def step_once(self, actions: Any) -> BatchStep:
        observations, rewards, terminated, truncated, info = self.env.step(self.action(actions))
        return self.observation(observations), rewards, terminated, truncated, info

    def observation(self, observation: Any) -> Any:
        """A hook for wrappers that change observations. Here it returns them as they are."""
        return observation

    def action(self, action: Any) -> Any:
        """A hook for wrappers that map actions. Here it returns them as they are."""
        return action

    def get_wrapper_attr(self, name: str) -> Any:
        """Return the attribute ``name`` of the outermost layer that has it.

        Raises:
            AttributeError: If no layer has it.
        """
        return getattr(stack.owner(self, name), name)
