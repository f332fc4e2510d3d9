"""Run a function, or any object with ``predict``, as an agent for one episode at a time."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from certinv_gym.evaluation.packing import deep_copy


class SupportsPredict(Protocol):
    """An agent, a Stable-Baselines3 model, or anything else with a ``predict`` method."""

    def predict(self, observation: Any, /) -> Any: ...


class ForeignPolicy:
    """Somebody else's policy. It may have state and may not know batches, so it gets none."""

    def __init__(self, policy: SupportsPredict | Callable[..., Any]) -> None:
        self._given = policy

    def reset(self, info: Mapping[str, Any]) -> None:
        """Let no episode see the traces of an earlier one."""
        policy = self._for_new_episode()
        if reset := getattr(policy, "reset", None):
            if inspect.signature(reset).parameters:
                reset(info)
            else:
                reset()
        if hasattr(policy, "predict"):
            self._act = policy.predict
            self._is_like_sb3 = "episode_start" in inspect.signature(policy.predict).parameters
        else:
            self._act = policy
            self._is_like_sb3 = False
        self._state = None
        self._is_first_period = True

    def predict(self, observation: np.ndarray) -> tuple[Any, None]:
        if self._is_like_sb3:
            episode_start = np.array([self._is_first_period])
            self._is_first_period = False
            answer = self._act(
                observation, state=self._state, episode_start=episode_start, deterministic=True
            )
        else:
            answer = self._act(observation)
        if isinstance(answer, tuple) and len(answer) == 2:
            order, self._state = answer
            return order, None
        return answer, None

    def _for_new_episode(self) -> Any:
        if inspect.isclass(self._given):
            return self._given()
        if hasattr(self._given, "reset"):
            return self._given
        return deep_copy("The policy", self._given)
