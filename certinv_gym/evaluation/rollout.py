"""Run one episode, in one environment or a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certinv_gym.envs.trace import promises_of, trajectory
from certinv_gym.wrappers import stack


@dataclass(frozen=True)
class Run:
    """A finished episode. For a batch, the trajectory's arrays are (periods, environments)."""

    trajectory: dict[str, np.ndarray]
    last_info: dict[str, Any]

    @classmethod
    def played(cls, env: Any, infos: list[dict[str, Any]]) -> "Run":
        """From the info of the reset and of each step."""
        promises = promises_of(*stack.layers(env))
        return cls(trajectory(infos, stack.find(env, "horizon"), promises=promises), infos[-1])

    def mean(self, key: str) -> Any:
        """The mean over the periods."""
        return self.trajectory[key].mean(axis=0)

    @property
    def service_level(self) -> Any:
        # Divided as in the certificate, so that it compares exactly with a promised level.
        critical = self.trajectory["critical"]
        return (len(critical) - critical.sum(axis=0)) / len(critical)

    def coverage(self, field: str = "coverage") -> np.ndarray:
        """A field of each environment's coverage record."""
        return np.array([getattr(x, field) for x in np.ravel(self.last_info["coverage_record"])])

    def of(self, index: int) -> dict[str, np.ndarray]:
        """The trajectory of one environment of a batch."""
        return {key: x[:, index] if x.ndim > 1 else x for key, x in self.trajectory.items()}


def run_episode(env: Any, agent: Any, seed: Any) -> Run:
    """Run ``agent`` until the episode ends. A batch must not autoreset in the same step."""
    observation, info = env.reset(seed=seed)
    agent.reset(info)
    infos, ended = [info], False
    while not ended:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        infos.append(info)
        ended = bool(np.any(terminated | truncated))
    return Run.played(env, infos)
