"""A trained network as an agent, and its file. docs/learning.md describes the format."""

import json
import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from certinv_gym.agents.base import Agent
from certinv_gym.agents.gradient.network import Network, elu, position_matrix
from certinv_gym.core.files import write_atomically
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.envs.labels import is_version

FORMAT = "certinv-gym gradient agent"
VERSION = 1


class GradientAgent(Agent):
    """The agent that ``train_by_gradient`` returns. It runs, saves and loads without torch.

    Attributes:
        learning_curve: The cost per period in each round of its training.

    Examples:
        >>> import gymnasium as gym
        >>> from certinv_gym.agents import train_by_gradient
        >>> env = gym.make("CertInv/LostSales-v0")
        >>> train_by_gradient(env, effort=0.01, progress=False).save("agent.json")
        >>> len(GradientAgent.load("agent.json", env).learning_curve)
        6
    """

    def __init__(self, env: Any, layers: Any, learning_curve: Any = ()) -> None:
        super().__init__(env)
        self._fields = tuple(env.unwrapped.observation_names)
        self._network = Network(layers, position_matrix(self._fields))
        self.learning_curve = np.array(learning_curve, dtype=np.float64)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        return self._network.orders(ARRAYS, elu, observations[:, : len(self._fields)].T).T

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as JSON. A file that is there is replaced whole or not at all."""
        layers = [
            {"weights": weights.tolist(), "bias": bias.ravel().tolist()}
            for weights, bias in self._network.layers
        ]
        stored = {"format": FORMAT, "version": VERSION, "fields": self._fields, "layers": layers}
        stored["learning_curve"] = self.learning_curve.tolist()
        write_atomically(Path(path), json.dumps(stored, allow_nan=False).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str], env: Any) -> Self:
        """Read a saved agent, to act in ``env``. The file holds only names and numbers."""
        return cls(env, *parsed(Path(path).read_bytes(), env, str(path)))


def parsed(content: bytes, env: Any, name: str) -> tuple[list[Any], np.ndarray]:
    """The layers and the learning curve in a file, if they fit ``env``."""
    Agent(env)  # refuses what is no environment of ours
    wanted = tuple(env.unwrapped.observation_names)
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{name} is not a whole file from GradientAgent.save. Save it again.")
    if not is_version(stored.get("version")):
        raise ValueError(f"{name} is damaged: it has no format version. Save the agent again.")
    if stored["version"] != VERSION:
        raise ValueError(
            f"{name} has format version {stored['version']}, and this release reads version "
            f"{VERSION}. Upgrade certinv-gym."
        )
    try:
        fields, curve = tuple(stored["fields"]), _finite(stored["learning_curve"], 1)
        layers = [
            (_finite(x["weights"], 2), _finite(x["bias"], 1)[:, None]) for x in stored["layers"]
        ]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} is damaged ({error!r}). Save the agent again.") from None
    if not all(isinstance(field, str) for field in fields):
        raise ValueError(f"{name} is damaged: its fields are not names. Save the agent again.")
    if fields != wanted:
        raise ValueError(
            f"The agent in {name} observes {fields}, but this environment has {wanted}. Make it "
            "with the lead time, shelf life, lags, seasons and features of the training."
        )
    widths = [len(fields), *(len(bias) for _, bias in layers)]
    shapes, stages = [weights.shape for weights, _ in layers], len(position_matrix(wanted))
    if (
        len(layers) < 2
        or shapes != list(zip(widths[1:], widths, strict=False))
        or widths[-1] != stages
    ):
        raise ValueError(
            f"{name} is damaged: its layers do not fit together. Save the agent again."
        )
    return layers, curve


def _finite(values: Any, dimensions: int) -> np.ndarray:
    result = np.array(values, dtype=np.float64)
    if result.ndim != dimensions or not np.isfinite(result).all():
        raise ValueError("not a table of finite numbers")
    return result
