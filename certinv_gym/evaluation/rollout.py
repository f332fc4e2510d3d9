"""Run one episode, in one environment or a batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from certinv_gym.envs.trace import promises_of, stage_columns, trajectory
from certinv_gym.wrappers import stack


class Player(Protocol):
    """What an episode needs of an agent."""

    def reset(self, info: Mapping[str, Any], /) -> None: ...
    def predict(self, observation: np.ndarray, /) -> tuple[Any, object]: ...


@dataclass(frozen=True)
class Run:
    """A finished episode. For a batch, the trajectory's arrays are (periods, environments)."""

    trajectory: dict[str, np.ndarray]
    last_info: dict[str, Any]

    @classmethod
    def played(cls, env: gym.Env | VectorEnv, infos: list[dict[str, Any]]) -> "Run":
        """From the info of the reset and of each step."""
        promises = promises_of(*stack.layers(env))
        horizon = stack.find(env, "horizon")
        simulator = stack.simulator_of(env)
        columns = simulator.columns if simulator else stage_columns
        return cls(trajectory(infos, horizon, promises=promises, columns=columns), infos[-1])

    def mean(self, key: str) -> np.ndarray:
        """The mean over the periods. For one environment it is a NumPy scalar."""
        return self.trajectory[key].mean(axis=0)

    @property
    def service_level(self) -> np.ndarray:
        return service_level(self.trajectory["critical"])

    def coverage(self, field: str = "coverage") -> np.ndarray:
        """A field of each environment's coverage record."""
        records = np.ravel(self.last_info["coverage_record"])
        return np.array([getattr(record, field) for record in records])

    def of(self, index: int) -> dict[str, np.ndarray]:
        """The trajectory of one environment of a batch."""
        return {
            key: column[:, index] if column.ndim > 1 else column
            for key, column in self.trajectory.items()
        }


def service_level(critical: np.ndarray) -> np.ndarray:
    """Divided as in the certificate, so that it compares exactly with a promised level."""
    return (len(critical) - critical.sum(axis=0)) / len(critical)


def run_episode(env: gym.Env | VectorEnv, agent: Player, seed: int | list[int] | None) -> Run:
    """Run ``agent`` until the episode ends. A batch must not autoreset in the same step."""
    # Unlike Gymnasium's base class, our batches take a seed for each environment.
    observation, info = env.reset(seed=seed)  # type: ignore[arg-type]
    agent.reset(info)
    infos = [info]
    ended = False
    while not ended:
        order = agent.predict(observation)[0]
        observation, _, terminated, truncated, info = env.step(order)
        infos.append(info)
        ended = bool(np.any(terminated | truncated))
    return Run.played(env, infos)
